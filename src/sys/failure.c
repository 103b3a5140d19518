/* How a numerical failure reaches the user: as PETSc's reasons, a flagged solution and one line of text. */
#include <ctype.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "sys/failure.h"

/* PC_NOERROR for misuse. PETSC_ERR_NOT_CONVERGED stands for a system that has no solution. */
PCFailedReason FaultReason(const Fault *fault)
{
  if (fault->code == PETSC_ERR_MAT_LU_ZRPVT || fault->code == PETSC_ERR_MAT_CH_ZRPVT) return PC_FACTOR_NUMERIC_ZEROPIVOT;
  if (fault->code == PETSC_ERR_NOT_CONVERGED) return PC_INCONSISTENT_RHS;
  if (fault->code == PETSC_ERR_MEM) return PC_FACTOR_OUTMEMORY;
  return fault->code == PETSC_ERR_FP ? PC_FACTOR_OTHER : PC_NOERROR;
}

/* Collective. The object's first rank prints the message, unless the object has printed one that differs only in its numbers. */
PetscErrorCode WarnOnce(PetscObject object, const char message[])
{
  uint64_t       words = 0;
  char           key[64];
  PetscContainer said;

  PetscFunctionBegin;
  for (const char *letter = message; *letter; letter++)
    if (isalpha((unsigned char)*letter) && !(letter > message && isdigit((unsigned char)letter[-1]))) words = FingerprintWord(words, (uint64_t)*letter);
  (void)snprintf(key, sizeof(key), "Substruct said %llx", (unsigned long long)words);
  PetscCall(PetscInfo(object, "%s\n", message));
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&said));
  if (said) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &said));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)said));
  PetscCall(PetscContainerDestroy(&said));
  PetscCall(PetscFPrintf(object->comm, PETSC_STDERR, "Substruct warning (%s%s): %s\n", object->prefix ? object->prefix : "", object->type_name, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An outer solver learns of a failure by the Inf in its next norm. */
PetscErrorCode VecFlagFailed(Vec solution)
{
  PetscScalar *entries;
  PetscInt     count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(solution, &count));
  PetscCall(VecGetArrayWrite(solution, &entries));
  for (PetscInt i = 0; i < count; i++) entries[i] = (PetscReal)INFINITY;
  PetscCall(VecRestoreArrayWrite(solution, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a reason the PC is sound, and the solve has met a NaN or Inf. PETSc's solvers then leave the solution as it is. */
PetscErrorCode KSPEndWithFailure(KSP ksp, PCFailedReason reason)
{
  PetscFunctionBegin;
  ksp->pc->failedreason = reason;
  ksp->reason           = reason ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF;
  ksp->rnorm            = (PetscReal)INFINITY;
  if (reason) PetscCall(VecFlagFailed(ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}
