/* The direct link to CHOLMOD, which is optional. CHOLMOD factorises; the factor is then packed, and CHOLMOD keeps only its pattern. */
#include "subdomain/factor.h"
#include "subdomain/packed.h"

#if defined(HAVE_CHOLESKY)
  #include <cholmod.h>
  #include <metis.h>

typedef SuiteSparse_long Long;

struct _n_Cholesky {
  cholmod_common  common;
  cholmod_factor *pattern;
  Packed          packed;
};

/* Nested dissection of the graph of nodes, which is several times smaller than that of the unknowns. */
static PetscErrorCode OrderByDissection(const Sparse *matrix, Long order[])
{
  PetscInt nodes, *first, *node_of;
  idx_t   *start, *neighbor, *weight, *permutation, *inverse, count, edges = 0, options[METIS_NOPTIONS];

  PetscFunctionBegin;
  PetscCall(SparseFindNodes(matrix, &nodes, &first));
  PetscCall(
    PetscMalloc6(matrix->size, &node_of, nodes + 1, &start, matrix->start[matrix->size], &neighbor, nodes, &weight, nodes, &permutation, nodes, &inverse));
  for (PetscInt v = 0; v < nodes; v++)
    for (PetscInt i = first[v]; i < first[v + 1]; i++) node_of[i] = v;
  for (PetscInt v = 0; v < nodes; v++) {
    start[v]       = edges;
    weight[v]      = (idx_t)(first[v + 1] - first[v]);
    permutation[v] = (idx_t)v;
    for (PetscInt k = matrix->start[first[v]]; k < matrix->start[first[v] + 1]; k++) {
      const PetscInt other = node_of[matrix->column[k]];

      if (other != v && matrix->column[k] == first[other]) neighbor[edges++] = (idx_t)other;
    }
  }
  start[nodes] = edges;
  count        = (idx_t)nodes;
  METIS_SetDefaultOptions(options);
  options[METIS_OPTION_COMPRESS] = 0;
  PetscCheck(!edges || METIS_NodeND(&count, start, neighbor, weight, options, permutation, inverse) == METIS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "METIS could not order a matrix of %" PetscInt_FMT " rows", matrix->size);
  for (PetscInt v = 0, next = 0; v < nodes; v++)
    for (PetscInt i = first[permutation[v]]; i < first[permutation[v] + 1]; i++) order[next++] = i;
  PetscCall(PetscFree6(node_of, start, neighbor, weight, permutation, inverse));
  PetscCall(PetscFree(first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower triangle in the given order, by unsorted columns: what CHOLMOD's numerical phase would otherwise make by transposing.
   A row of the matrix is the conjugate of its column. Without an order this is the pattern alone, in the matrix's own order. */
static PetscErrorCode LowerTriangle(Cholesky cholesky, const Sparse *matrix, const PetscInt order[], const PetscReal added[], cholmod_sparse **lower)
{
  const size_t size = (size_t)matrix->size, entries = ((size_t)matrix->start[size] + size) / 2 + 1;
  const int    type = !order ? CHOLMOD_PATTERN : PetscDefined(USE_COMPLEX) ? CHOLMOD_COMPLEX : CHOLMOD_REAL;
  Long        *start, *row, next = 0;
  PetscInt    *place;
  PetscScalar *value;

  PetscFunctionBegin;
  *lower = cholmod_l_allocate_sparse(size, size, entries, !order, 1, -1, type, &cholesky->common);
  PetscCheck(*lower, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a matrix of %" PetscInt_FMT " rows", matrix->size);
  start = (*lower)->p, row = (*lower)->i, value = (*lower)->x;
  PetscCall(PetscMalloc1(size, &place));
  for (PetscInt j = 0; j < matrix->size; j++) place[order ? order[j] : j] = j;
  for (PetscInt j = 0; j < matrix->size; j++) {
    const PetscInt i = order ? order[j] : j;

    start[j]  = next;
    row[next] = j;
    if (order) value[next] = PetscRealPart(matrix->value[SparseDiagonalPosition(matrix, i)]) + (added ? added[i] : 0);
    next++;
    for (PetscInt k = matrix->start[i]; k < matrix->start[i + 1] && (size_t)next < entries;
         k++) { /* each entry is written, and kept if it is below the diagonal */
      row[next] = place[matrix->column[k]];
      if (order) value[next] = PetscConj(matrix->value[k]);
      next += row[next] > j;
    }
  }
  start[size] = next;
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackPattern(const cholmod_factor *factor, Packed *packed)
{
  const PetscInt count = (PetscInt)factor->nsuper;
  const Long    *super = factor->super, *first_row = factor->pi, *row = factor->s, *permutation = factor->Perm;

  PetscFunctionBegin;
  packed->size       = (PetscInt)factor->n;
  packed->supernodes = count;
  PetscCall(PetscMalloc5(packed->size, &packed->permutation, count + 1, &packed->first_column, count + 1, &packed->first_row, count + 1, &packed->first_entry,
                         first_row[count], &packed->row));
  for (PetscInt i = 0; i < packed->size; i++) packed->permutation[i] = (PetscInt)permutation[i];
  for (Long k = 0; k < first_row[count]; k++) packed->row[k] = (PetscInt)row[k];
  packed->first_column[0] = packed->first_row[0] = 0;
  packed->first_entry[0]                         = 0;
  for (PetscInt s = 0; s < count; s++) {
    const Long width = super[s + 1] - super[s], height = first_row[s + 1] - first_row[s];

    packed->first_column[s + 1] = (PetscInt)super[s + 1];
    packed->first_row[s + 1]    = (PetscInt)first_row[s + 1];
    packed->first_entry[s + 1]  = packed->first_entry[s] + (size_t)(width * (2 * height - width + 1) / 2);
    packed->tallest             = PetscMax(packed->tallest, (PetscInt)height);
  }
  PetscCall(PetscMalloc1(packed->size + packed->tallest + LANES, &packed->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackValues(const cholmod_factor *factor, Packed *packed)
{
  PetscScalar *entry;

  PetscFunctionBegin;
  PetscCall(PetscFree(packed->rounded));
  if (!packed->exact) PetscCall(PetscMalloc1(packed->first_entry[packed->supernodes] + LANES, &packed->exact));
  PetscCall(PetscArrayzero(packed->exact + packed->first_entry[packed->supernodes], LANES));
  entry = packed->exact;
  for (PetscInt s = 0; s < packed->supernodes; s++) {
    const PetscScalar *panel = (const PetscScalar *)factor->x + ((const Long *)factor->px)[s];
    const PetscInt     width = packed->first_column[s + 1] - packed->first_column[s], height = packed->first_row[s + 1] - packed->first_row[s];

    for (PetscInt j = 0; j < width; entry += height - j++) {
      PetscCall(PetscArraycpy(entry, panel + (size_t)j * height + j, height - j));
      entry[0] = 1 / entry[0];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Analyses the pattern of a matrix that is not empty. */
PetscErrorCode CholeskyCreate(const Sparse *matrix, Cholesky *created)
{
  Cholesky        cholesky;
  cholmod_sparse *lower;
  Long           *order;

  PetscFunctionBegin;
  PetscCall(PetscNew(&cholesky));
  *created = cholesky;
  cholmod_l_start(&cholesky->common);
  cholesky->common.print                      = 0;
  cholesky->common.supernodal                 = CHOLMOD_SUPERNODAL;
  cholesky->common.quick_return_if_not_posdef = 1;
  cholesky->common.nmethods                   = 1;
  cholesky->common.method[0].ordering         = CHOLMOD_GIVEN;
  /* Every iteration reads the zeros that merging supernodes stores, so allow fewer than CHOLMOD would. */
  cholesky->common.zrelax[0] = 0.3;
  cholesky->common.zrelax[1] = 0.05;
  cholesky->common.zrelax[2] = 0.02;
  PetscCall(PetscMalloc1(matrix->size, &order));
  PetscCall(OrderByDissection(matrix, order));
  PetscCall(LowerTriangle(cholesky, matrix, NULL, NULL, &lower));
  cholesky->pattern = cholmod_l_analyze_p(lower, order, NULL, 0, &cholesky->common);
  cholmod_l_free_sparse(&lower, &cholesky->common);
  PetscCall(PetscFree(order));
  PetscCheck(cholesky->pattern, PETSC_COMM_SELF, PETSC_ERR_LIB, "CHOLMOD's analysis failed with status %d", cholesky->common.status);
  PetscCall(PackPattern(cholesky->pattern, &cholesky->packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises the matrix with added[] on its diagonal. `done` is false if the sum is not positive definite. */
PetscErrorCode CholeskyCompute(Cholesky cholesky, const Sparse *matrix, const PetscReal added[], PetscBool *done)
{
  cholmod_common *common = &cholesky->common;
  cholmod_sparse *lower;
  double          no_shift[2] = {0, 0};
  int             depth;

  PetscFunctionBegin;
  PetscCall(LowerTriangle(cholesky, matrix, cholesky->packed.permutation, added, &lower));
  depth = LimitThreads(0);
  cholmod_l_super_numeric(lower, NULL, no_shift, cholesky->pattern, common);
  (void)LimitThreads(depth);
  *done = (PetscBool)(common->status == CHOLMOD_OK);
  PetscCheck(common->status >= CHOLMOD_OK, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "CHOLMOD failed with status %d on %" PetscInt_FMT " unknowns; if memory ran out, lower -pc_dd_subdomain_size", common->status, matrix->size);
  cholmod_l_free_sparse(&lower, common);
  if (*done) PetscCall(PackValues(cholesky->pattern, &cholesky->packed));
  cholmod_l_change_factor(CHOLMOD_PATTERN, 1, 1, 1, 1, cholesky->pattern, common);
  cholmod_l_free_work(common);
  PetscCall(PetscLogFlops(common->fl));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CholeskyRound(Cholesky cholesky)
{
  return PackedRound(&cholesky->packed);
}

PetscErrorCode CholeskySolve(Cholesky cholesky, PetscInt vectors, PetscScalar x[])
{
  return PackedSolve(&cholesky->packed, vectors, x);
}

PetscErrorCode CholeskyDestroy(Cholesky *cholesky)
{
  Packed *packed;

  PetscFunctionBegin;
  if (!*cholesky) PetscFunctionReturn(PETSC_SUCCESS);
  packed = &(*cholesky)->packed;
  PetscCall(PetscFree5(packed->permutation, packed->first_column, packed->first_row, packed->first_entry, packed->row));
  PetscCall(PetscFree(packed->exact));
  PetscCall(PetscFree(packed->rounded));
  PetscCall(PetscFree(packed->work));
  cholmod_l_free_factor(&(*cholesky)->pattern, &(*cholesky)->common);
  cholmod_l_finish(&(*cholesky)->common);
  PetscCall(PetscFree(*cholesky));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
