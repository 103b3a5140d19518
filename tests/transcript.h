/* Catches what is printed to a viewer, for the tests of the diagnostics. */
#ifndef TESTS_TRANSCRIPT_H
#define TESTS_TRANSCRIPT_H

#include <unistd.h>
#include "support/support.h"

typedef struct {
  char        file[64], text[8192];
  PetscViewer viewer;
} Transcript;

/* A file name that no other running test uses. */
static inline PetscErrorCode ScratchName(const char ending[], char name[64])
{
  int process = (int)getpid();

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&process, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  (void)snprintf(name, 64, "scratch%d.%s", process, ending);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode RemoveScratch(const char name[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  (void)remove(name);
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode TranscriptBegin(Transcript *transcript)
{
  PetscFunctionBeginUser;
  PetscCall(ScratchName("txt", transcript->file));
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, transcript->file, &transcript->viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the text. */
static inline PetscErrorCode TranscriptEnd(Transcript *transcript)
{
  FILE *file;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerDestroy(&transcript->viewer));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  file = fopen(transcript->file, "r");
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot read %s", transcript->file);
  transcript->text[fread(transcript->text, 1, sizeof(transcript->text) - 1, file)] = '\0';
  (void)fclose(file);
  PetscCall(RemoveScratch(transcript->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ExpectText(const Solver *solver, const Transcript *transcript, const char text[])
{
  return Expect(solver, strstr(transcript->text, text) != NULL, "expected \"%s\" in\n%.1800s", text, transcript->text);
}

/* The number after the first occurrence of a label, or NaN. */
static inline PetscReal NumberAfter(const Transcript *transcript, const char label[])
{
  const char *place = strstr(transcript->text, label);

  return place ? strtod(place + strlen(label), NULL) : NAN;
}

/* Solves with a report, whatever the outcome. */
static inline PetscErrorCode SolveWithReport(Solver *solver, Transcript *transcript)
{
  PetscFunctionBeginUser;
  PetscCall(TranscriptBegin(transcript));
  PetscCall(PCDDSetReport(solver->pc, transcript->viewer));
  PetscCall(SolverAttempt(solver));
  PetscCall(PCDDSetReport(solver->pc, NULL));
  PetscCall(TranscriptEnd(transcript));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
