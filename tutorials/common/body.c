/* Creating a body, and what its description needs. */
#include "elasticity.h"
#include <stdint.h>

/* Nodes start free and unloaded. Cells start with the material of -young and -poisson. */
PetscErrorCode BodyCreate(PetscInt dim, PetscInt node_count, PetscInt cell_count, Body *body)
{
  PetscReal young = 1, poisson = 0.3;

  PetscFunctionBeginUser;
  *body = (Body){.dim = dim, .node_count = node_count, .cell_count = cell_count};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Material", NULL);
  PetscCall(PetscOptionsReal("-young", "Young's modulus", NULL, young, &young, NULL));
  PetscCall(PetscOptionsReal("-poisson", "Poisson's ratio", NULL, poisson, &poisson, NULL));
  PetscCall(PetscOptionsBool("-plane_stress", "In 2D, plane stress instead of plane strain", NULL, body->plane_stress, &body->plane_stress, NULL));
  PetscOptionsEnd();
  PetscCall(CheckElasticConstants(young, poisson));
  PetscCall(PetscCalloc2(node_count, &body->nodes, cell_count, &body->cells));
  for (PetscInt c = 0; c < cell_count; c++) body->cells[c] = (BodyCell){.young = young, .poisson = poisson};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BodyDestroy(Body *body)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(body->nodes, body->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of distinct nodes on all ranks. */
PetscErrorCode BodyCountLabels(const Body *body, PetscInt *count)
{
  PetscFunctionBeginUser;
  *count = 0;
  for (PetscInt n = 0; n < body->node_count; n++) *count = PetscMax(*count, body->nodes[n].label + 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckElasticConstants(PetscReal young, PetscReal poisson)
{
  PetscFunctionBeginUser;
  PetscCheck(young > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Young's modulus must be positive, not %g", (double)young);
  PetscCheck(poisson > -1 && poisson < 0.5, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Poisson's ratio must be above -1 and below 0.5, not %g", (double)poisson);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uniform in [0, 1), and a function of its arguments alone, so that a problem does not depend on the number of ranks. The mixing is SplitMix64's. */
PetscReal RepeatableRandom(PetscInt stream, PetscInt index)
{
  uint64_t bits = (((uint64_t)stream << 40) + (uint64_t)index + 1) * 0x9e3779b97f4a7c15U;

  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
  return (PetscReal)((double)((bits ^ (bits >> 31)) >> 11) * 0x1p-53);
}

PetscErrorCode BodyClampLowest(Body *body, PetscInt axis)
{
  const PetscReal fraction = 0.03; /* of the body's extent along the axis */
  PetscReal       low = PETSC_MAX_REAL, high = PETSC_MIN_REAL;

  PetscFunctionBeginUser;
  for (PetscInt n = 0; n < body->node_count; n++) {
    low  = PetscMin(low, body->nodes[n].position[axis]);
    high = PetscMax(high, body->nodes[n].position[axis]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &low, 1, MPIU_REAL, MPIU_MIN, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &high, 1, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  for (PetscInt n = 0; n < body->node_count; n++)
    if (body->nodes[n].position[axis] < low + fraction * (high - low)) body->nodes[n].clamped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
