/* The shear modulus that an element matrix reveals, up to a factor that depends on the kind of element.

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
