/* Once parts exist, a large record keeps only their sums. Later set-ups get the same parts back from those. */
#include "splitting/mesh.h"

/* A record below this size is not worth the loss of its elements, without which no other cut is possible. */
static const size_t smallest_summed_record = (size_t)8 << 20;

static size_t CountKept(const Sparse *matrix, PetscBool hermitian)
{
  const size_t entries = (size_t)matrix->start[matrix->size];

  return hermitian ? (entries + (size_t)matrix->size) / 2 : entries;
}

static void Pack(const Sparse *matrix, PetscBool hermitian, PetscScalar packed[])
{
  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = hermitian ? SparseDiagonalPosition(matrix, i) : matrix->start[i]; k < matrix->start[i + 1]; k++) *packed++ = matrix->value[k];
}

/* Fills a matrix that has its pattern with factor times the packed values. */
static PetscErrorCode Unpack(const PetscScalar packed[], PetscBool hermitian, PetscScalar factor, Sparse *matrix)
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(matrix->size, &next));
  PetscCall(PetscArraycpy(next, matrix->start, matrix->size));
  for (PetscInt i = 0; i < matrix->size; i++)
    for (PetscInt k = next[i]; k < matrix->start[i + 1]; k++, packed++) {
      if (hermitian) matrix->value[next[matrix->column[k]]++] = factor * PetscConj(*packed);
      matrix->value[k] = factor * *packed;
    }
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the parts as they come from the record's elements. It does nothing where that would free little: for a small
   record, one of equal elements, or one whose elements other matrices share. */
PetscErrorCode RecordKeepSums(Record *record, const Decomposition *decomposition)
{
  Term     *term      = record->terms;
  Batch    *batch     = term->batch;
  Sums     *sums      = &batch->sums;
  PetscBool hermitian = (PetscBool)(PetscImaginaryPart(term->factor) == 0);
  size_t    kept      = 0;

  PetscFunctionBegin;
  if (record->count > 1 || batch->references > 1 || batch->values.bytes < smallest_summed_record) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Element *element = batch->first; element; element = element->next)
    if (!element->hermitian) hermitian = PETSC_FALSE;
  for (PetscInt s = 0; s < decomposition->count; s++) kept += CountKept(&decomposition->parts[s].stiffness, hermitian);
  if (kept * sizeof(PetscScalar) >= batch->values.bytes) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(BatchDropValues(batch));
  term->factor    = 1;
  sums->hermitian = hermitian;
  sums->count     = decomposition->count;
  PetscCall(PetscCalloc2(batch->count, &sums->label, sums->count, &sums->value));
  PetscCall(PetscArraycpy(sums->label, decomposition->partition->label, batch->count));
  for (PetscInt s = 0; s < sums->count; s++) {
    PetscCall(PetscMalloc1(CountKept(&decomposition->parts[s].stiffness, hermitian), &sums->value[s]));
    Pack(&decomposition->parts[s].stiffness, hermitian, sums->value[s]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The label of the labelled element that has most nodes in common with e, or 0 if none touches it. shared[] is zero between calls. */
static PetscInt LabelOfNearest(const Mesh *mesh, PetscInt e, const PetscInt label[], PetscInt shared[])
{
  PetscInt nearest = -1;

  for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++)
    for (PetscInt l = mesh->node_start[mesh->node[k]]; l < mesh->node_start[mesh->node[k] + 1]; l++) {
      const PetscInt other = mesh->incident[l];

      if (label[other] < 0) continue;
      shared[other]++;
      if (nearest < 0 || shared[other] > shared[nearest]) nearest = other;
    }
  for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++)
    for (PetscInt l = mesh->node_start[mesh->node[k]]; l < mesh->node_start[mesh->node[k] + 1]; l++) shared[mesh->incident[l]] = 0;
  return nearest < 0 ? 0 : label[nearest];
}

/* Summed elements keep their parts, and the others join the nearest. */
static PetscErrorCode LabelElements(const Mesh *mesh, const Record *record, PetscInt *count, PetscInt label[])
{
  PetscInt *shared;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt t = 0, e = 0; t < record->count; t++) {
    const Batch *batch = record->terms[t].batch;

    *count = PetscMax(*count, batch->sums.count);
    for (PetscInt k = 0; k < batch->count; k++) label[e++] = batch->sums.count ? batch->sums.label[k] : -1;
  }
  PetscCall(PetscCalloc1(mesh->elements, &shared));
  for (PetscInt e = 0; e < mesh->elements; e++)
    if (label[e] < 0) label[e] = LabelOfNearest(mesh, e, label, shared);
  PetscCall(PetscFree(shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts of one term, whose elements are those from `first` on. */
static PetscErrorCode AssembleTerm(const Mesh *mesh, const Term *term, PetscInt first, PetscInt count, const PetscInt label[], Part parts[])
{
  const Sums *sums = &term->batch->sums;
  PetscInt   *own;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->elements, &own));
  for (PetscInt e = 0; e < mesh->elements; e++) own[e] = e >= first && e < first + term->batch->count ? label[e] : -1;
  PetscCall(MeshAssemble(mesh, count, own, NULL, parts));
  for (PetscInt s = 0; s < sums->count; s++) PetscCall(Unpack(sums->value[s], sums->hermitian, term->factor, &parts[s].stiffness));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds each of `more` to its part, and destroys it. */
static PetscErrorCode AddParts(PetscInt count, Part more[], Part parts[])
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) {
    Part pair[2] = {parts[s], more[s]};

    PetscCall(PartSum(2, pair, &parts[s]));
    PetscCall(PartDestroy(&pair[0]));
    PetscCall(PartDestroy(&more[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsFromSums(const Mesh *mesh, const Record *record, Decomposition *decomposition)
{
  PetscInt *label;
  Part     *more;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->elements, &label));
  PetscCall(LabelElements(mesh, record, &decomposition->count, label));
  PetscCall(PetscCalloc1(decomposition->count, &decomposition->parts));
  PetscCall(PetscCalloc1(decomposition->count, &more));
  for (PetscInt t = 0, first = 0; t < record->count; first += record->terms[t++].batch->count) {
    PetscCall(AssembleTerm(mesh, &record->terms[t], first, decomposition->count, label, t ? more : decomposition->parts));
    if (t) PetscCall(AddParts(decomposition->count, more, decomposition->parts));
  }
  PetscCall(PetscFree(more));
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
