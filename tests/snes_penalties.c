static const char help[] = "A penalty with a non-zero value inflates a SNES's first residual, and must not end the solve early.\n\n";

#include "support/support.h"

/* A chain of hardening springs. Penalties hold its first end at 0 and pull its last to 1. */
enum { NODES = 40, SPRINGS = NODES - 1, ELEMENTS = SPRINGS + 2 };

static PetscReal Hardening(PetscInt e)
{
  return e < SPRINGS / 4 ? 1e4 : 0;
}

static PetscErrorCode Force(PetscInt e, const PetscScalar u[], PetscScalar force[], void *penalty)
{
  const PetscScalar drop = u[0] - u[1];

  force[0] = e < SPRINGS ? drop + Hardening(e) * drop * drop * drop : *(PetscReal *)penalty * (u[0] - (PetscReal)(e - SPRINGS));
  force[1] = -force[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode Tangent(PetscInt e, const PetscScalar u[], PetscScalar tangent[], void *penalty)
{
  tangent[0] = tangent[3] = e < SPRINGS ? 1 + 3 * Hardening(e) * (u[0] - u[1]) * (u[0] - u[1]) : *(PetscReal *)penalty;
  tangent[1] = tangent[2] = -tangent[0];
  return PETSC_SUCCESS;
}

/* The first rank has all elements. With `bounded`, a ceiling holds down the middle node. */
static PetscErrorCode Solve(SNESType type, PetscReal penalty, PetscReal tolerance, PetscBool bounded, Vec u, SNESConvergedReason *reason)
{
  PetscInt start[ELEMENTS + 1] = {0}, rows[2 * ELEMENTS];
  SNES     snes;
  KSP      ksp;
  PC       pc;
  Mat      jacobian;
  Vec      lower, upper, residual;

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < ELEMENTS; e++) {
    start[e + 1]    = 2 * e + 2;
    rows[2 * e]     = e < SPRINGS ? e : (e - SPRINGS) * SPRINGS;
    rows[2 * e + 1] = e < SPRINGS ? e + 1 : -1;
  }
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 3, NULL, 2, NULL, &jacobian));
  PetscCall(MatCreateVecs(jacobian, &lower, &upper));
  PetscCall(VecDuplicate(u, &residual));
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(VecSetValue(upper, NODES / 2, 0.3, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(upper));
  PetscCall(VecAssemblyEnd(upper));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, type));
  PetscCall(SNESRelocalizeSetElements(snes, PetscGlobalRank ? 0 : ELEMENTS, start, rows, Force, Tangent, &penalty));
  PetscCall(SNESSetFunction(snes, residual, SNESRelocalizeComputeFunction, NULL));
  PetscCall(SNESSetJacobian(snes, jacobian, jacobian, SNESRelocalizeComputeJacobian, NULL));
  if (bounded) PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetTolerances(snes, 0, tolerance, 0, 50, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCBDD));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecSet(u, 0));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, reason));
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&jacobian));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference has a mild penalty, which yields by about 1e-7. */
static PetscErrorCode Check(SNESType type, PetscBool bounded)
{
  const PetscReal     penalties[] = {1e6, 1e9, 1e14, 1e30};
  SNESConvergedReason reason;
  PetscReal           distance;
  Vec                 u, reference;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, NODES, &u));
  PetscCall(VecDuplicate(u, &reference));
  PetscCall(Solve(bounded ? SNESVINEWTONRSLS : SNESNEWTONLS, 1e6, 1e-15, bounded, reference, &reason));
  for (PetscInt k = 0; k < LENGTH(penalties); k++) {
    PetscCall(Solve(type, penalties[k], 1e-8, bounded, u, &reason));
    PetscCall(Distance(u, reference, &distance));
    PetscCall(
      Expect(NULL, reason > 0 && distance < 1e-6, "%s, penalty %g: %s, %g away", type, (double)penalties[k], SNESConvergedReasons[reason], (double)distance));
  }
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(Check(SNESRELOCALIZE, PETSC_FALSE));
  PetscCall(Check(SNESVIFETI, PETSC_FALSE));
  PetscCall(Check(SNESVIFETI, PETSC_TRUE));
  PetscCall(Passed("penalties"));
  return TestEnd();
}

/*TEST

  build:
    requires: !complex

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
