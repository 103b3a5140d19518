/* What a solver says of itself in KSPView(): which route it took, and what it fell back on. */
#include "support.h"

/* Collective. Gives every rank the text. */
PetscErrorCode ViewRead(KSP ksp, View *view)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  FILE          *file = tmpfile();
  PetscViewer    viewer;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open a temporary file");
  PetscCall(PetscViewerASCIIOpenWithFILE(comm, file, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  view->text[fread(view->text, 1, sizeof(view->text) - 1, file)] = '\0';
  (void)fclose(file);
  PetscCallMPI(MPI_Bcast(view->text, sizeof(view->text), MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects the view to have these words or, if `present` is false, to lack them. */
PetscErrorCode ExpectInView(const Solver *solver, PetscBool present, const char words[])
{
  View view;

  PetscFunctionBeginUser;
  PetscCall(ViewRead(solver->ksp, &view));
  PetscCall(Expect(solver, !strstr(view.text, words) == !present, "the view %s \"%s\":\n%.1800s", present ? "lacks" : "has", words, view.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
