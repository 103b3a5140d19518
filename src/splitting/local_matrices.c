/* Parts from the connected pieces of a MATIS local matrix. */
#include "splitting/parts.h"

/* A local matrix that falls into more than `many_crumbs` pieces below `crumb_size` unknowns has a field that is not
   coupled in space. Those pieces are no subdomains, and stay together. */
static const PetscInt crumb_size = 16, many_crumbs = 32;

/* The root of a set is its lowest row. */
static void Join(PetscInt parent[], PetscInt i, PetscInt j)
{
  const PetscInt a = FindRoot(parent, i), b = FindRoot(parent, j);

  parent[PetscMax(a, b)] = PetscMin(a, b);
}

static PetscErrorCode JoinCrumbs(PetscInt size, const PetscScalar unknown[], PetscInt parent[])
{
  PetscInt *members, crumbs = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size, &members));
  for (PetscInt i = 0; i < size; i++) members[FindRoot(parent, i)] += unknown[i] != (PetscScalar)0;
  for (PetscInt i = 0; i < size; i++) crumbs += members[i] && members[i] < crumb_size;
  for (PetscInt i = 0, first = -1; crumbs > many_crumbs && i < size; i++) {
    if (!members[i] || members[i] >= crumb_size) continue;
    if (first < 0) first = i;
    Join(parent, first, i);
  }
  PetscCall(PetscFree(members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the unknowns from first to end - 1, and returns end. */
static PetscInt JoinRange(PetscInt first, PetscInt end, const PetscScalar unknown[], PetscInt parent[])
{
  for (PetscInt i = first, previous = -1; i < end; i++) {
    if (unknown[i] == (PetscScalar)0) continue;
    if (previous >= 0) Join(parent, previous, i);
    previous = i;
  }
  return end;
}

/* Labels the rows of the local matrix with their pieces, and prescribed rows with -1. A node stays in one piece, and so
   does a variable block where MATIS uses those to tell subdomains apart. */
static PetscErrorCode FindPieces(const Model *model, const Sparse *matrix, const PetscScalar unknown[], PetscInt *count, PetscInt label[])
{
  const PetscInt *block_sizes;
  PetscInt       *parent, node_size, blocks;
  PetscBool       has_subdomains;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(model->local, &node_size));
  PetscCall(MatGetVariableBlockSizes(model->local, &blocks, &block_sizes));
  PetscCall(MatISGetAllowRepeated(model->matrix, &has_subdomains));
  PetscCall(PetscMalloc1(matrix->size, &parent));
  for (PetscInt i = 0; i < matrix->size; i++) parent[i] = i;
  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = matrix->start[i]; unknown[i] != (PetscScalar)0 && k < matrix->start[i + 1]; k++)
      if (unknown[matrix->column[k]] != (PetscScalar)0 && parent[i] != parent[matrix->column[k]]) Join(parent, i, matrix->column[k]);
  for (PetscInt i = 0; i < matrix->size;) i = JoinRange(i, i + node_size, unknown, parent);
  if (has_subdomains && blocks > 1)
    for (PetscInt b = 0, i = 0; b < blocks; b++) i = JoinRange(i, i + block_sizes[b], unknown, parent);
  else PetscCall(JoinCrumbs(matrix->size, unknown, parent));
  *count = 0;
  for (PetscInt i = 0; i < matrix->size; i++) {
    if (unknown[i] == (PetscScalar)0) label[i] = -1;
    else label[i] = parent[i] == i ? (*count)++ : label[FindRoot(parent, i)];
  }
  PetscCall(PetscFree(parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the rows of one piece. place[] is -1 on prescribed rows, and work space on the others. */
static PetscErrorCode ExtractPiece(const Part *whole, PetscInt size, const PetscInt rows[], PetscInt place[], Part *piece)
{
  const Sparse *matrix  = &whole->stiffness;
  PetscInt      entries = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < size; i++) {
    place[rows[i]] = i;
    entries += matrix->start[rows[i] + 1] - matrix->start[rows[i]];
  }
  PetscCall(SparseAllocate(size, entries, &piece->stiffness));
  PetscCall(PetscMalloc1(size, &piece->global));
  if (whole->modulus) PetscCall(PetscMalloc1(size, &piece->modulus));
  entries = 0;
  for (PetscInt i = 0; i < size; i++) {
    for (PetscInt k = matrix->start[rows[i]]; k < matrix->start[rows[i] + 1]; k++) {
      if (place[matrix->column[k]] < 0) continue;
      piece->stiffness.column[entries]  = place[matrix->column[k]];
      piece->stiffness.value[entries++] = matrix->value[k];
    }
    piece->stiffness.start[i + 1] = entries;
    piece->global[i]              = whole->global[rows[i]];
    if (whole->modulus) piece->modulus[i] = whole->modulus[rows[i]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces the one unsorted part by its connected pieces. */
static PetscErrorCode SplitIntoPieces(const Model *model, Splitting *splitting)
{
  Part     *whole = splitting->parts, *pieces;
  PetscInt  count = 0, *label, *first, *member;
  RowCopies copies;

  PetscFunctionBegin;
  PetscCall(PartsCreateCopies(model, splitting, model->unknown, &copies));
  PetscCall(PetscMalloc1(whole->stiffness.size, &label));
  PetscCall(FindPieces(model, &whole->stiffness, copies.value, &count, label));
  PetscCall(RowCopiesDestroy(&copies));
  if (count > 1) {
    PetscCall(GroupByLabel(whole->stiffness.size, label, count, &first, &member));
    PetscCall(PetscCalloc1(count, &pieces));
    for (PetscInt s = 0; s < count; s++) PetscCall(ExtractPiece(whole, first[s + 1] - first[s], member + first[s], label, &pieces[s]));
    PetscCall(PartsDestroy(splitting));
    splitting->count = count;
    splitting->parts = pieces;
    PetscCall(PetscFree(first));
    PetscCall(PetscFree(member));
  }
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives finished parts. */
PetscErrorCode PartsFromLocalMatrix(const Model *model, Splitting *splitting)
{
  PetscFunctionBegin;
  PetscCall(PartsCreate(1, splitting));
  PetscCall(PartFromMat(model->local, model->local_global, GivenModuli(model, splitting, 0), splitting->parts));
  PetscCall(SplitIntoPieces(model, splitting));
  for (PetscInt s = 0; s < splitting->count; s++) PetscCall(PartSort(&splitting->parts[s]));
  PetscCall(PartsRemoveSupports(model, splitting));
  PetscCall(PartsRemoveZeroRows(splitting));
  PetscCall(PartsFindSymmetry(model, splitting));
  PetscFunctionReturn(PETSC_SUCCESS);
}
