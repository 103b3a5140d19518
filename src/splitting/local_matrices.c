/* Parts from sequential matrices that the application holds: given ones, and the local matrix of MATIS. */
#include "splitting/partition.h"
#include "splitting/sources.h"

/* A local matrix that falls into more than `many_crumbs` pieces below `crumb_size` unknowns has a field that is not
   coupled in space. Those pieces are no subdomains, and stay together. */
static const PetscInt crumb_size = 16, many_crumbs = 32;

/* The part's indices are not sorted yet. moduli may be NULL. */
static PetscErrorCode PartFromMat(Mat mat, const PetscInt global[], Vec moduli, Part *part)
{
  const PetscScalar *modulus;

  PetscFunctionBegin;
  PetscCall(SparseFromMat(mat, &part->stiffness));
  PetscCall(PetscMalloc1(part->stiffness.size, &part->global));
  PetscCall(PetscArraycpy(part->global, global, part->stiffness.size));
  if (!moduli) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(part->stiffness.size, &part->modulus));
  PetscCall(VecGetArrayRead(moduli, &modulus));
  for (PetscInt i = 0; i < part->stiffness.size; i++) part->modulus[i] = PetscRealPart(modulus[i]);
  PetscCall(VecRestoreArrayRead(moduli, &modulus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Vec GetModuli(const DecompositionRequest *request, PetscInt s)
{
  return request->want_moduli && s < request->moduli_count ? request->moduli[s] : NULL;
}

/* 0 for a matrix that cannot be read in place. */
static PetscErrorCode FingerprintGiven(Mat mat, IS rows, uint64_t *origin)
{
  const PetscInt    *start, *column, *global;
  const PetscScalar *value;
  PetscInt           size;
  PetscBool          readable;

  PetscFunctionBegin;
  *origin = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATSEQAIJ, &readable));
  PetscCall(ISGetLocalSize(rows, &size));
  if (!readable || !size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISGetIndices(rows, &global));
  PetscCall(MatGetRowIJ(mat, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &readable));
  PetscCall(MatSeqAIJGetArrayRead(mat, &value));
  *origin = FingerprintBytes(0, (size_t)size * sizeof(PetscInt), global);
  *origin = FingerprintBytes(*origin, (size_t)(size + 1) * sizeof(PetscInt), start);
  *origin = FingerprintBytes(*origin, (size_t)start[size] * sizeof(PetscInt), column);
  *origin = FingerprintBytes(*origin, (size_t)start[size] * sizeof(PetscScalar), value);
  PetscCall(MatSeqAIJRestoreArrayRead(mat, &value));
  PetscCall(MatRestoreRowIJ(mat, 0, PETSC_FALSE, PETSC_FALSE, &size, &start, &column, &readable));
  PetscCall(ISRestoreIndices(rows, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorted parts, with their supports still in them unless they are unchanged. The request has been checked. */
PetscErrorCode PartsFromGiven(const Input *input, Decomposition *decomposition)
{
  const DecompositionRequest *request = input->request;
  const PetscInt              count   = PetscMax(request->given_count, 0);
  uint64_t                   *origin;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &origin));
  for (PetscInt s = 0; s < count && !input->opaque; s++) PetscCall(FingerprintGiven(request->given_matrices[s], request->given_rows[s], &origin[s]));
  PetscCall(PartsRecall(count, origin, decomposition));
  PetscCall(PetscFree(origin));
  for (PetscInt s = 0; s < count; s++) {
    const PetscInt *global;

    if (decomposition->parts[s].unchanged) continue;
    PetscCall(ISGetIndices(request->given_rows[s], &global));
    PetscCall(PartFromMat(request->given_matrices[s], global, GetModuli(request, s), &decomposition->parts[s]));
    PetscCall(ISRestoreIndices(request->given_rows[s], &global));
    PetscCall(PartSort(&decomposition->parts[s]));
  }
  PartsAttachOutlines(decomposition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt FindRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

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
static PetscErrorCode FindPieces(const Input *input, const Sparse *matrix, const PetscScalar unknown[], PetscInt *count, PetscInt label[])
{
  const PetscInt *block_sizes;
  PetscInt       *parent, node_size, blocks;
  PetscBool       has_subdomains;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(input->local, &node_size));
  PetscCall(MatGetVariableBlockSizes(input->local, &blocks, &block_sizes));
  PetscCall(MatISGetAllowRepeated(input->matrix, &has_subdomains));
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
static PetscErrorCode SplitIntoPieces(const Input *input, Decomposition *decomposition)
{
  Part    *whole = decomposition->parts, *pieces;
  PetscInt count = 0, *label, *first, *member;
  Copies   copies;

  PetscFunctionBegin;
  PetscCall(CopiesCreate(input, 1, whole, &copies));
  PetscCall(CopiesFromRows(&copies, input->unknown));
  PetscCall(PetscMalloc1(whole->stiffness.size, &label));
  PetscCall(FindPieces(input, &whole->stiffness, copies.value, &count, label));
  PetscCall(CopiesDestroy(&copies));
  if (count > 1) {
    PetscCall(GroupByLabel(whole->stiffness.size, label, count, &first, &member));
    PetscCall(PetscCalloc1(count, &pieces));
    for (PetscInt s = 0; s < count; s++) PetscCall(ExtractPiece(whole, first[s + 1] - first[s], member + first[s], label, &pieces[s]));
    PetscCall(PartsDestroy(decomposition));
    decomposition->count = count;
    decomposition->parts = pieces;
    PetscCall(PetscFree(first));
    PetscCall(PetscFree(member));
  }
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives finished parts. */
PetscErrorCode PartsFromLocalMatrix(const Input *input, Decomposition *decomposition)
{
  PetscFunctionBegin;
  decomposition->count = 1;
  PetscCall(PetscCalloc1(1, &decomposition->parts));
  PetscCall(PartFromMat(input->local, input->local_global, GetModuli(input->request, 0), decomposition->parts));
  PetscCall(SplitIntoPieces(input, decomposition));
  for (PetscInt s = 0; s < decomposition->count; s++) PetscCall(PartSort(&decomposition->parts[s]));
  PetscCall(PartsRemoveSupports(input, decomposition));
  PetscCall(PartsRemoveZeroRows(decomposition));
  PetscCall(PartsAreHermitian(input, decomposition, &decomposition->symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}
