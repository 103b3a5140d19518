/* Sums the panel of a supernode from the matrix and from the supernodes that were finished before it. */
#include "factor/elimination.h"

PetscErrorCode EliminationCreate(const Packed *analysis, const Sparse *matrix, const PetscReal added[], Elimination *elimination)
{
  const PetscInt size = analysis->size, count = analysis->supernodes;

  PetscFunctionBegin;
  *elimination = (Elimination){.analysis = analysis, .finished = analysis, .matrix = matrix, .added = added, .shares = 1};
  PetscCall(PetscMalloc7(size, &elimination->position, size, &elimination->supernode, size, &elimination->place, size + LANES, &elimination->relative, count,
                         &elimination->head, count, &elimination->next, count, &elimination->done));
  for (PetscInt s = 0; s < count; s++) {
    elimination->head[s] = -1;
    for (PetscInt j = analysis->first_column[s]; j < analysis->first_column[s + 1]; j++) {
      elimination->position[analysis->permutation[j]] = j;
      elimination->supernode[j]                       = s;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of the matrix is the conjugate of its column. Entries in finished columns have the place -1, which is padding. */
static void StartPanel(const Elimination *elimination, PetscInt s)
{
  const Supernode node   = GetSupernode(elimination->analysis, s);
  const Sparse   *matrix = elimination->matrix;

  memset(elimination->panel - 1, 0, (size_t)(node.width * elimination->stride + 1) * sizeof(PetscScalar));
  for (PetscInt i = 0; i < node.height; i++) elimination->place[node.row[i]] = i;
  for (PetscInt j = 0; j < node.width; j++) {
    const PetscInt i      = elimination->analysis->permutation[node.row[j]];
    PetscScalar   *column = elimination->panel + j * elimination->stride;

    if (!matrix)
      memcpy(column + j, elimination->finished->exact + elimination->finished->first_entry[s] + SupernodeEntries(j, node.height),
             (size_t)(node.height - j) * sizeof(PetscScalar));
    else
      for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1]; k++)
        column[elimination->place[elimination->position[matrix->column[k]]]] = PetscConj(matrix->value[k]);
    if (elimination->added) column[j] += elimination->added[i];
  }
}

/* Copies some rows of L D. The copy's columns draw closer as the packed ones do, which a Product expects. */
INLINED void ApplySigns(Supernode source, const PetscReal sign[], PetscInt rows, const PetscScalar *restrict entries, PetscScalar *restrict copy)
{
  for (PetscInt k = 0; k < source.width; entries += source.height - 1 - k, copy += source.width + rows - k, k++) {
#pragma omp simd
    for (PetscInt i = 0; i < rows; i++) copy[i] = sign[k] * entries[i];
  }
}

/* Subtracts from the panel what the rows `first` to end - 1 of a finished supernode add to its columns. */
VECTORIZED static void UpdatePanel(const Elimination *elimination, PetscInt d, PetscInt first, PetscInt end)
{
  const Packed      *finished = elimination->finished;
  const Supernode    source   = GetSupernode(finished, d);
  const PetscScalar *entries  = finished->exact + finished->first_entry[d];
  const PetscReal   *sign     = elimination->sign;
  PetscInt *restrict relative = elimination->relative;

  for (PetscInt i = first; i < source.height; i++) relative[i] = elimination->place[source.row[i]];
  for (PetscInt i = 0; i < LANES / 2; i++) relative[source.height + i] = -1;
  for (PetscInt j = first; j < end; j += UPDATED_COLUMNS) {
    const PetscInt columns = PetscMin(UPDATED_COLUMNS, end - j), rows = source.height - j;

    if (sign) ApplySigns(source, sign + finished->first_column[d], columns, entries + j, elimination->multipliers);
    MultiplyInTiles(columns, RoundUp(rows, LANES / 2),
                    (Product){.a           = sign ? elimination->multipliers : entries + j,
                              .b           = entries + j,
                              .c           = elimination->panel,
                              .inner       = source.width,
                              .down        = 1,
                              .across      = sign ? source.width + columns : source.height - 1,
                              .b_stride    = source.height - 1,
                              .c_stride    = elimination->stride,
                              .shrink      = 1,
                              .conjugate_a = PETSC_TRUE,
                              .scattered   = PETSC_TRUE,
                              .place       = relative + j});
  }
}

/* Puts a finished supernode in the list of the one that holds its row `done`. */
static void Enlist(Elimination *elimination, PetscInt s, PetscInt done)
{
  const Supernode node = GetSupernode(elimination->finished, s);

  if (done == node.height) return;
  elimination->done[s]                                      = done;
  elimination->next[s]                                      = elimination->head[elimination->supernode[node.row[done]]];
  elimination->head[elimination->supernode[node.row[done]]] = s;
}

/* Fills the supernode's own columns, from the diagonal down. */
void EliminationSumPanel(Elimination *elimination, PetscInt s)
{
  StartPanel(elimination, s);
  for (PetscInt d = elimination->head[s], following; d >= 0; d = following) {
    const Supernode source = GetSupernode(elimination->finished, d);
    PetscInt        end    = elimination->done[d];

    while (end < source.height && source.row[end] < elimination->analysis->first_column[s + 1]) end++;
    if (source.width && d % elimination->shares == elimination->share) UpdatePanel(elimination, d, elimination->done[d], end);
    following = elimination->next[d];
    Enlist(elimination, d, end);
  }
}

/* Once the supernode is packed. Its last rows must be those that the analysis has below its columns. */
void EliminationFinish(Elimination *elimination, PetscInt s)
{
  const Supernode own = GetSupernode(elimination->analysis, s), packed = GetSupernode(elimination->finished, s);

  if (elimination->matrix) memset(elimination->finished->exact + elimination->finished->first_entry[s + 1], 0, LANES * sizeof(PetscScalar));
  for (PetscInt i = 0; i < own.width; i++) elimination->place[own.row[i]] = -1;
  if (IsTrailing(elimination->analysis, s)) return;
  for (PetscInt j = 0; j < packed.width; j++) elimination->flops += PetscSqr((double)(packed.height - j));
  Enlist(elimination, s, packed.height - (own.height - own.width));
}

PetscErrorCode EliminationDestroy(Elimination *elimination)
{
  PetscFunctionBegin;
  PetscCall(PetscFree7(elimination->position, elimination->supernode, elimination->place, elimination->relative, elimination->head, elimination->next,
                       elimination->done));
  PetscCall(LogFlops(elimination->flops / elimination->shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
