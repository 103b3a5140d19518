/* Shear moduli: checks of those that the user gives, and the one that an element matrix reveals, up to a factor that depends on the kind of element.

   Elimination with the largest pivot first uses up the changes of volume, which alone feel Poisson's ratio. The late
   pivots are then shear stiffnesses. In three dimensions they also grow with the element's diameter, which a matrix
   without coordinates cannot tell from a stiffer material. */
#include "splitting/mesh.h"

/* Pivots below this share of the first one belong to rigid motions. Shear stays above it up to a Poisson's ratio of 0.499999. */
static const PetscReal negligible_pivot = 1e-7;

/* The pivot after half of the unknowns, or the last one of a simplex. Changes of volume take at most 3 of 8, in the
   bilinear quadrilateral. It destroys the dense matrix; pivot[] is work space. */
static PetscReal FindLatePivot(PetscInt size, PetscScalar dense[], PetscReal pivot[])
{
  PetscInt rank = 0;

  for (; rank <= size / 2; rank++) {
    PetscInt p = 0;

    for (PetscInt i = 1; i < size; i++)
      if (PetscAbsScalar(dense[i * size + i]) > PetscAbsScalar(dense[p * size + p])) p = i;
    pivot[rank] = PetscAbsScalar(dense[p * size + p]);
    if (pivot[rank] <= negligible_pivot * pivot[0]) break;
    for (PetscInt i = 0; i < size; i++) {
      const PetscScalar multiplier = dense[i * size + p] / dense[p * size + p];

      if (i == p || multiplier == (PetscScalar)0) continue;
      for (PetscInt j = 0; j < size; j++) dense[i * size + j] -= multiplier * dense[p * size + j];
    }
    for (PetscInt j = 0; j < size; j++) dense[p * size + j] = 0;
  }
  return rank ? pivot[rank - 1] : 0;
}

/* One value for each element. Boundary terms, and cells that have lost nodes to supports, get 0. */
PetscErrorCode MeshEstimateModuli(const Mesh *mesh, PetscReal modulus[])
{
  const PetscScalar *known = NULL;
  PetscScalar       *dense;
  PetscReal         *pivot, late = 0;
  PetscInt          *host;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(mesh->largest * mesh->largest, &dense, mesh->largest, &pivot, mesh->elements, &host));
  PetscCall(MeshFindHosts(mesh, host));
  for (PetscInt e = 0; e < mesh->elements; e++) {
    const Element *element = mesh->element[e];

    modulus[e] = 0;
    if (element->size < mesh->element[host[e]]->size) continue;
    if (element->value != known) {
      for (PetscInt k = 0; k < element->size; k++) ElementGetRow(element, k, dense + k * element->size);
      late  = FindLatePivot(element->size, dense, pivot);
      known = element->value;
    }
    modulus[e] = PetscAbsScalar(mesh->factor[e]) * late;
  }
  PetscCall(PetscFree3(dense, pivot, host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode CheckGivenModuli(const Model *model)
{
  const PetscInt matrices = model->given ? model->hints->subdomain_count : model->local != NULL;
  Fault          fault    = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0, length, rows; s < PetscMin(matrices, model->hints->moduli_count); s++) {
    PetscCall(VecGetLocalSize(model->hints->moduli[s], &length));
    PetscCall(MatGetSize(model->given ? model->hints->matrices[s] : model->local, &rows, NULL));
    if (length != rows)
      FaultRecord(&fault, PETSC_ERR_ARG_SIZ,
                  "Vector %" PetscInt_FMT " of PCDDSetShearModuli() on rank %d has %" PetscInt_FMT " entries, but its local matrix has %" PetscInt_FMT " rows",
                  s, model->rank, length, rows);
  }
  PetscCall(FaultRaise(model->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode PartsCheckModuli(const Model *model, const Splitting *splitting)
{
  Fault fault = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < splitting->count; s++) {
    const Part *part = &splitting->parts[s];

    if (!part->modulus)
      FaultRecord(&fault, PETSC_ERR_ARG_WRONGSTATE,
                  "Shear scaling needs the shear moduli, and rank %d has neither those nor captured elements. Call PCDDSetShearModuli() with one vector "
                  "for each given subdomain or MATIS local matrix, or use -pc_dd_scaling stiffness",
                  model->rank);
    for (PetscInt i = 0; part->modulus && i < part->stiffness.size; i++)
      if (!(part->modulus[i] > 0) || PetscIsInfReal(part->modulus[i]))
        FaultRecord(&fault, PETSC_ERR_ARG_OUTOFRANGE,
                    "The shear modulus at row %" PetscInt_FMT
                    " is %g on rank %d; give positive ones with PCDDSetShearModuli(), or use -pc_dd_scaling stiffness",
                    part->global[i], (double)part->modulus[i], model->rank);
  }
  PetscCall(FaultRaise(model->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
