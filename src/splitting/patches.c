/* Shares the forces b of a pressure among the elements that it acts on, its patch. They do no work on a rigid motion, so the patch bears them
   with a displacement w, and each element takes K_e w. Those shares do no such work either, so the subdomains keep their kernels. */
#include "splitting/couplings.h"

/* Holds the patch's rigid motions, relative to its diagonal. */
static const PetscReal soft_spring = 1e-10;
/* Forces of which the springs take more than this share are not in balance. The elements then share them by their diagonals. */
static const PetscReal unbalanced = 1e-4;
/* A row with more entries is a constraint on a whole region, which is shared in that way too. Cubic hexahedra have 1,029. */
enum { LARGEST_PATCH = 1100 };

typedef struct {
  const Mesh        *mesh;
  const PetscScalar *free;    /* by the mesh's unknown */
  PetscInt          *node_of; /* likewise */
  PetscInt          *place;   /* likewise: in the patch, or -1 */
  PetscInt           size, *unknown;
  PetscInt           count, *member; /* its elements */
  PetscInt          *places;         /* of an element's unknowns */
  PetscScalar       *row, *diagonal, *force, *motion;
} Patch;

/* The mesh's unknown for a row of the matrix, or -1. */
static PetscInt Locate(const Mesh *mesh, PetscInt row)
{
  const PetscInt unknown = RecordRowsFind(&mesh->rows, row);

  return mesh->rows.global[unknown] == row ? unknown : -1;
}

/* Fills places[], and returns the element's first free unknown if all of them are in the patch, and otherwise -1. */
static PetscInt PlaceElement(const Patch *patch, PetscInt e)
{
  const Mesh *mesh  = patch->mesh;
  PetscInt    first = -1, k = 0;

  for (PetscInt n = mesh->element_start[e]; n < mesh->element_start[e + 1]; n++)
    for (PetscInt i = mesh->first_unknown[mesh->node[n]]; i < mesh->first_unknown[mesh->node[n] + 1]; i++) {
      patch->places[k++] = patch->place[i];
      if (patch->free[i] == (PetscScalar)0) continue;
      if (patch->place[i] < 0) return -1;
      if (first < 0) first = i;
    }
  return first;
}

static PetscInt FirstFree(const Patch *patch, PetscInt e)
{
  const Mesh *mesh = patch->mesh;

  for (PetscInt n = mesh->element_start[e]; n < mesh->element_start[e + 1]; n++)
    for (PetscInt i = mesh->first_unknown[mesh->node[n]]; i < mesh->first_unknown[mesh->node[n] + 1]; i++)
      if (patch->free[i] != (PetscScalar)0) return i;
  return -1;
}

/* Lists the elements whose free unknowns are all in the patch, and sums their diagonals. */
static void FindMembers(Patch *patch)
{
  const Mesh *mesh = patch->mesh;

  patch->count = 0;
  for (PetscInt p = 0; p < patch->size; p++) {
    const PetscInt node = patch->node_of[patch->unknown[p]];

    for (PetscInt k = mesh->node_start[node], previous = -1; k < mesh->node_start[node + 1]; previous = mesh->incident[k++]) {
      const PetscInt e = mesh->incident[k];

      if (e == previous || FirstFree(patch, e) != patch->unknown[p] || PlaceElement(patch, e) < 0) continue;
      patch->member[patch->count++] = e;
      for (PetscInt l = 0; l < mesh->element[e]->size; l++)
        if (patch->places[l] >= 0) patch->diagonal[patch->places[l]] += mesh->factor[e] * ElementDiagonal(mesh->element[e], l);
    }
  }
}

static void Assemble(const Patch *patch, PetscScalar stiffness[])
{
  for (PetscInt m = 0; m < patch->count; m++) {
    const Element    *element = patch->mesh->element[patch->member[m]];
    const PetscScalar factor  = patch->mesh->factor[patch->member[m]];

    (void)PlaceElement(patch, patch->member[m]);
    for (PetscInt k = 0; k < element->size; k++) {
      if (patch->places[k] < 0) continue;
      PetscScalar *sum = stiffness + patch->places[k] * patch->size;

      ElementGetRow(element, k, patch->row);
      for (PetscInt l = 0; l < element->size; l++)
        if (patch->places[l] >= 0) sum[patch->places[l]] += factor * patch->row[l];
    }
  }
}

/* Solves L L' x = x. */
static void Substitute(PetscInt n, const PetscScalar lower[], PetscScalar x[])
{
  for (PetscInt i = 0; i < n; i++) {
    PetscScalar known;

    DenseMultiply(PLAIN, PLAIN, 1, 1, i, 1, lower + i * n, x, 0, &known);
    x[i] = (x[i] - known) / lower[i * n + i];
  }
  for (PetscInt i = n - 1; i >= 0; i--) {
    x[i] /= lower[i * n + i];
    for (PetscInt j = 0; j < i; j++) x[j] -= PetscConj(lower[i * n + j]) * x[i];
  }
}

/* An unknown without an element is held. A tangent may be indefinite. */
static PetscErrorCode Displace(const Patch *patch, const PetscScalar stiffness[], PetscScalar work[], PetscBool *done)
{
  const PetscInt n = patch->size;

  PetscFunctionBegin;
  *done = PETSC_FALSE;
  for (int definite = 1; definite >= 0 && !*done; definite--) {
    PetscCall(PetscArraycpy(work, stiffness, n * n));
    for (PetscInt i = 0; i < n; i++) work[i * n + i] += patch->diagonal[i] != (PetscScalar)0 ? soft_spring * patch->diagonal[i] : 1;
    PetscCall(definite ? DenseCholesky(n, work, done) : DenseInvert(n, work, done));
    PetscCall(PetscArraycpy(patch->motion, patch->force, n));
    if (*done && definite) Substitute(n, work, patch->motion);
    else if (*done) DenseMultiply(PLAIN, PLAIN, n, 1, n, 1, work, patch->force, 0, patch->motion);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the motion, and takes what it bears off the force. */
static PetscErrorCode Bear(const Patch *patch)
{
  const PetscInt n = patch->size;
  PetscScalar   *stiffness, *work;
  PetscReal      held = 0;
  PetscBool      done;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n * n, &stiffness, n * n, &work));
  PetscCall(PetscArrayzero(stiffness, n * n));
  Assemble(patch, stiffness);
  PetscCall(Displace(patch, stiffness, work, &done));
  for (PetscInt i = 0; i < n; i++) held += Squared(soft_spring * patch->diagonal[i] * patch->motion[i]);
  if (done && held < PetscSqr(unbalanced) * DenseColumnNormSquared(n, 1, patch->force, NULL))
    DenseMultiply(PLAIN, PLAIN, n, 1, n, -1, stiffness, patch->motion, 1, patch->force);
  else PetscCall(PetscArrayzero(patch->motion, n));
  PetscCall(PetscFree2(stiffness, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One row of the couplings. */
typedef struct {
  PetscInt           row, length;
  const PetscInt    *column;
  const PetscScalar *value, *free;
} Coupling;

static PetscInt PlaceOf(const Patch *patch, PetscInt column)
{
  const PetscInt unknown = Locate(patch->mesh, column);

  return unknown < 0 ? -1 : patch->place[unknown];
}

static PetscBool IsCovered(const Patch *patch, PetscInt column)
{
  const PetscInt place = PlaceOf(patch, column);

  return (PetscBool)(place >= 0 && patch->diagonal[place] != (PetscScalar)0);
}

/* A tie has no elements. It becomes one, with its entries for any unknowns that have no stiffness either. */
static PetscErrorCode AppendUncovered(const Patch *patch, Coupling coupling, PetscReal ratio, Record *record)
{
  PetscInt    *index, size = 1;
  PetscScalar *entry, *value;
  PetscBool    any = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(coupling.length + 1, &index, coupling.length + 1, &entry));
  index[0] = coupling.row;
  for (PetscInt k = 0; k < coupling.length; k++) {
    if (coupling.value[k] == (PetscScalar)0 || coupling.column[k] == coupling.row || IsCovered(patch, coupling.column[k])) continue;
    if (coupling.free[k] != (PetscScalar)0) any = PETSC_TRUE;
    index[size]   = coupling.column[k];
    entry[size++] = coupling.value[k];
  }
  if (any) {
    PetscCall(PetscCalloc1((size_t)size * (size_t)size, &value));
    for (PetscInt k = 1; k < size; k++) {
      value[k]                = entry[k];
      value[(size_t)k * size] = ratio * PetscConj(entry[k]);
    }
    PetscCall(RecordAppend(record, size, index, value));
    PetscCall(PetscFree(value));
  }
  PetscCall(PetscFree2(index, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareRow(Patch *patch, Coupling coupling, PetscReal ratio, Rows shares[SHARINGS], Record *record)
{
  PetscFunctionBegin;
  patch->size = 0;
  for (PetscInt k = 0; k < coupling.length; k++) {
    const PetscInt unknown = coupling.free[k] != (PetscScalar)0 ? Locate(patch->mesh, coupling.column[k]) : -1;

    if (unknown < 0) continue;
    patch->place[unknown]        = patch->size;
    patch->diagonal[patch->size] = patch->motion[patch->size] = 0;
    patch->force[patch->size]                                 = PetscConj(coupling.value[k]);
    patch->unknown[patch->size++]                             = unknown;
  }
  FindMembers(patch);
  for (PetscInt p = 0; p < patch->size; p++)
    if (patch->diagonal[p] == (PetscScalar)0) patch->force[p] = 0;
  if (patch->count > 1 && patch->size <= LARGEST_PATCH) PetscCall(Bear(patch));
  PetscCall(AppendUncovered(patch, coupling, ratio, record));
  for (PetscInt p = 0; p < patch->size; p++) {
    const PetscInt column = patch->mesh->rows.global[patch->unknown[p]];

    PetscCall(RowsAdd(&shares[BY_STIFFNESS], column, patch->motion[p]));
    PetscCall(RowsAdd(&shares[BY_DIAGONAL], column, patch->diagonal[p] != (PetscScalar)0 ? patch->force[p] / patch->diagonal[p] : 0));
    patch->place[patch->unknown[p]] = -1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchesShare(const Model *model, const Couplings *couplings, const Mesh *around, Rows shares[SHARINGS], Record *record)
{
  const PetscInt size  = around->rows.size;
  Patch          patch = {.mesh = around};
  Rows           rows  = {0};
  RowCopies      in_mesh, in_rows;

  PetscFunctionBegin;
  PetscCall(RowsAppend(&rows, couplings->entries));
  PetscCall(RowCopiesCreate(model->layout, rows.entries, rows.column, &in_rows));
  PetscCall(RowCopiesFromRows(&in_rows, couplings->free));
  PetscCall(RowCopiesCreate(model->layout, size, around->rows.global, &in_mesh));
  PetscCall(RowCopiesFromRows(&in_mesh, couplings->free));
  patch.free = in_mesh.value;
  PetscCall(PetscMalloc5(size, &patch.node_of, size, &patch.place, size, &patch.unknown, around->elements, &patch.member, around->largest, &patch.places));
  PetscCall(PetscMalloc4(around->largest, &patch.row, size, &patch.diagonal, size, &patch.force, size, &patch.motion));
  for (PetscInt n = 0; n < around->nodes; n++)
    for (PetscInt i = around->first_unknown[n]; i < around->first_unknown[n + 1]; i++) patch.node_of[i] = n;
  for (PetscInt i = 0; i < size; i++) patch.place[i] = -1;
  for (PetscInt i = 0; i < rows.rows; i++) {
    const PetscInt first = rows.start[i], length = rows.start[i + 1] - first;

    if (length)
      PetscCall(ShareRow(&patch, (Coupling){model->layout->rstart + i, length, rows.column + first, rows.value + first, in_rows.value + first},
                         couplings->ratio, shares, record));
    for (int k = 0; k < SHARINGS; k++) PetscCall(RowsEnd(&shares[k]));
  }
  PetscCall(PetscFree5(patch.node_of, patch.place, patch.unknown, patch.member, patch.places));
  PetscCall(PetscFree4(patch.row, patch.diagonal, patch.force, patch.motion));
  PetscCall(RowCopiesDestroy(&in_mesh));
  PetscCall(RowCopiesDestroy(&in_rows));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
