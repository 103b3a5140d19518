/* The scaled assembly At = (A W A')^-1 A W: the average of the copies of an unknown under the weights W. */
#include "interface/blocks.h"

/* Diagonal weights, as a positive trace. NULL weighs all copies alike. */
PetscErrorCode AverageCreate(const Interface *interface, Vec weights, Map *average)
{
  Vec own, total;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, &own));
  PetscCall(InterfaceCreateAssembled(interface, &total));
  PetscCall(weights ? VecCopy(weights, own) : VecSet(own, 1));
  PetscCall(MapApply(interface->assembly, own, total));
  PetscCall(VecReciprocal(total));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDuplicate(interface->assembly.form[form], MAT_COPY_VALUES, &average->form[form]));
  PetscCall(MatDiagonalScale(average->form[PLAIN], total, own));
  PetscCall(MatDiagonalScale(average->form[ADJOINT], own, total));
  PetscCall(VecDestroyEach(&own, &total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The assembly, with each unknown divided by the root of its multiplicity. With its adjoint it makes the identity. */
PetscErrorCode RootAverageCreate(const Interface *interface, Map *average)
{
  PetscScalar *weight;
  Vec          weights;

  PetscFunctionBegin;
  PetscCall(InterfaceCreateTrace(interface, &weights));
  PetscCall(VecGetArrayWrite(weights, &weight));
  for (PetscInt c = 0; c < interface->copies; c++) weight[c] = 1 / PetscSqrtReal((PetscReal)InterfaceMultiplicity(interface, c));
  PetscCall(VecRestoreArrayWrite(weights, &weight));
  for (Form form = PLAIN; form <= ADJOINT; form++) PetscCall(MatDuplicate(interface->assembly.form[form], MAT_COPY_VALUES, &average->form[form]));
  PetscCall(MatDiagonalScale(average->form[PLAIN], NULL, weights));
  PetscCall(MatDiagonalScale(average->form[ADJOINT], weights, NULL));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A group's diagonal block, which starts at `place` in a matrix of `size` rows. */
static void CopyGroup(PetscInt size, const PetscScalar matrix[], PetscInt place, PetscInt width, const PetscScalar kind[], PetscScalar block[])
{
  DenseCopyColumns(width, width, matrix + place * (size + 1), size, block, width);
  if (!kind) return;
  for (PetscInt k = 0; k < width * width; k++)
    if (kind[k / width] != kind[k % width]) block[k] = 0;
}

typedef struct {
  const Blocks      *blocks;
  const PetscScalar *kind;
  Rows               rows; /* of At' */
  Fault              fault;
} Weighing;

/* Appends the rows of a group, which starts at `place` in its subdomain's block and in the assembly of that. */
static PetscErrorCode WeighGroup(Weighing *weighing, PetscInt s, PetscInt group, PetscInt place, const PetscScalar sum[])
{
  const Blocks      *blocks = weighing->blocks;
  const PetscInt     first = blocks->interface->group_start[group], width = blocks->interface->group_start[group + 1] - first;
  const PetscScalar *kind = weighing->kind ? weighing->kind + first : NULL;
  PetscScalar       *own, *inverse, *share;
  PetscBool          done;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(width * width, &own, width * width, &inverse, width * width, &share));
  CopyGroup(BlockSize(blocks, s), blocks->value + blocks->first_value[s], place, width, kind, own);
  CopyGroup(BlockSize(blocks, s), sum, place, width, kind, inverse);
  PetscCall(DenseInvert(width, inverse, &done));
  if (!done) FaultRecord(&weighing->fault, PETSC_ERR_MAT_LU_ZRPVT, "Deluxe scaling met a face or edge without stiffness; use -pc_dd_scaling stiffness");
  DenseMultiply(PLAIN, PLAIN, width, width, width, 1, inverse, own, 0, share);
  for (PetscInt i = 0; i < width; i++) {
    for (PetscInt j = 0; j < width; j++) PetscCall(RowsAdd(&weighing->rows, blocks->interface->assembled[first] + j, PetscConj(share[j * width + i])));
    PetscCall(RowsEnd(&weighing->rows));
  }
  PetscCall(PetscFree3(own, inverse, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the rows of a subdomain, whose groups start at *group. Those outside its block keep their diagonal weights. */
static PetscErrorCode WeighSubdomain(Weighing *weighing, const Rows *diagonal, PetscInt s, PetscInt *group)
{
  const Blocks    *blocks    = weighing->blocks;
  const Interface *interface = blocks->interface;
  const PetscInt   size      = BlockSize(blocks, s);
  PetscScalar     *sum;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size * size, &sum));
  BlocksAssemble(blocks, s, sum);
  for (PetscInt place = 0; interface->group_start[*group] < interface->trace_start[s + 1]; ++*group) {
    const PetscInt first = interface->group_start[*group], end = interface->group_start[*group + 1];

    if (place < size && blocks->copy[blocks->start[s] + place] == first) {
      PetscCall(WeighGroup(weighing, s, *group, place, sum));
      place += end - first;
    } else
      for (PetscInt c = first; c < end; c++) {
        PetscCall(RowsAdd(&weighing->rows, diagonal->column[c], diagonal->value[c]));
        PetscCall(RowsEnd(&weighing->rows));
      }
  }
  PetscCall(PetscFree(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The average comes with diagonal weights. */
PetscErrorCode AverageByBlocks(const Blocks *blocks, Vec kinds, Map *average)
{
  const Interface *interface = blocks->interface;
  Weighing         weighing  = {.blocks = blocks};
  Rows             diagonal  = {0};
  Mat              adjoint;
  Map              reversed;

  PetscFunctionBegin;
  PetscCall(RowsAppend(&diagonal, average->form[ADJOINT]));
  PetscCall(MapDestroy(average));
  if (kinds) PetscCall(VecGetArrayRead(kinds, &weighing.kind));
  for (PetscInt s = 0, group = 0; s < interface->count; s++) PetscCall(WeighSubdomain(&weighing, &diagonal, s, &group));
  if (kinds) PetscCall(VecRestoreArrayRead(kinds, &weighing.kind));
  PetscCall(RowsDestroy(&diagonal));
  PetscCall(RowsToMat(interface->comm, &weighing.rows, interface->owned, &adjoint));
  PetscCall(MapCreate(&adjoint, &reversed));
  *average = (Map){{reversed.form[ADJOINT], reversed.form[PLAIN]}};
  PetscCall(FaultRaise(interface->comm, &weighing.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
