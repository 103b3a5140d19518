/* Checks that a numerical failure gives a reason and one warning, and no error. */
#include "support.h"

PetscErrorCode WarningsBegin(Warnings *warnings)
{
  FILE *file = tmpfile();

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "No temporary file");
  *warnings    = (Warnings){.saved = PETSC_STDERR};
  PETSC_STDERR = file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarningsEnd(Warnings *warnings)
{
  FILE *file = PETSC_STDERR;

  PetscFunctionBeginUser;
  PETSC_STDERR = warnings->saved;
  (void)fseek(file, 0, SEEK_SET);
  const size_t length = fread(warnings->text, 1, sizeof(warnings->text) - 1, file);

  (void)fclose(file);
  for (size_t k = 0; k < length; k++) warnings->lines += warnings->text[k] == '\n';
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &warnings->lines, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(warnings->text, (int)sizeof(warnings->text), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One line with the words, or none if they are NULL. */
PetscErrorCode ExpectWarning(const Solver *solver, const Warnings *warnings, const char words[])
{
  return Expect(solver, words ? warnings->lines == 1 && HasWords(warnings->text, words) : !warnings->lines, "expected the warning \"%s\", and got \"%.1500s\"",
                words ? words : "", warnings->text);
}

PetscErrorCode ExpectFailure(Solver *solver, KSPConvergedReason expected, const char words[])
{
  KSPConvergedReason reason;
  PCFailedReason     failed;
  PetscErrorCode     code;
  PetscReal          norm;
  Warnings           warnings;

  PetscFunctionBeginUser;
  PetscCall(WarningsBegin(&warnings));
  code = SolverAttempt(solver);
  PetscCall(WarningsEnd(&warnings));
  PetscCall(ExpectWarning(solver, &warnings, words));
  PetscCall(code);
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(PCGetFailedReason(solver->pc, &failed));
  PetscCall(VecNorm(solver->u, NORM_1, &norm));
  int right = reason == expected && (reason == KSP_DIVERGED_PC_FAILED ? failed && PetscIsInfOrNanReal(norm) : !failed);

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &right, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscCall(Expect(solver, right, "expected %s on every rank, and got %s with the PC's reason %d and a solution of norm %g", KSPConvergedReasons[expected],
                   KSPConvergedReasons[reason], (int)failed, (double)norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
