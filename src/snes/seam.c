/* Newton's method on the seam: the one patch that several ranks solve together.

   A rank's own patches hold its border, which leaves a kink where the border crosses a nonlinear zone. The seam frees that stretch. */
#include "capture/capture.h"
#include "snes/relocalize.h"

typedef struct {
  Elements *elements;
  Patch     patch;   /* this rank's elements, without a list of unknowns */
  PetscInt *row;     /* of each unknown in the seam's vectors, or -1 if it is held */
  PetscInt *rows;    /* work space for one element */
  PetscSF   to_seam; /* from the free unknowns */
} Seam;

/* Takes the elements around the shared unknowns that a chosen patch holds on any rank. On return row[] is positive at the free unknowns,
   and owned[] at their rows. */
static PetscErrorCode FindElements(const Relocalize *relocalize, Seam *seam, PetscInt owned[])
{
  const Elements *elements = seam->elements;
  PetscInt       *flag     = seam->row;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < relocalize->count; s++) {
    const Patch *patch = &relocalize->patches[s];

    if (!patch->chosen) continue;
    for (PetscInt p = patch->free_count; p < patch->size; p++) flag[patch->unknown[p]] = elements->ranks[patch->unknown[p]] > 1;
  }
  PetscCall(ElementsSumCopies(elements, flag, owned));
  PetscCall(PatchSurround(elements, relocalize->overlap, flag, &seam->patch));
  PetscCall(ElementsSumCopies(elements, flag, owned));
  for (PetscInt i = 0; i < elements->size; i++) flag[i] = flag[i] == elements->ranks[i];
  PetscCall(ElementsSumCopies(elements, flag, owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the free unknowns, each on the rank that owns its row. x is a vector of them. */
static PetscErrorCode CreateSeam(const Relocalize *relocalize, Seam *seam, Vec *x)
{
  const Elements *elements = seam->elements;
  PetscInt       *owned, *leaves, *roots, count = 0, next;
  PetscLayout     layout;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(elements->size, &seam->row, elements->largest, &seam->rows));
  PetscCall(PetscMalloc3(elements->layout->n, &owned, elements->size, &leaves, elements->size, &roots));
  PetscCall(FindElements(relocalize, seam, owned));
  for (PetscInt r = 0; r < elements->layout->n; r++) count += owned[r] > 0;
  PetscCall(VecCreateMPI(elements->layout->comm, count, PETSC_DETERMINE, x));
  PetscCall(VecGetOwnershipRange(*x, &next, NULL));
  for (PetscInt r = 0; r < elements->layout->n; r++) owned[r] = owned[r] ? next++ : -1;
  PetscCall(StarBroadcast(elements->to_rows, MPIU_INT, owned, seam->row));
  count = 0;
  for (PetscInt i = 0; i < elements->size; i++) {
    if (seam->row[i] < 0) continue;
    leaves[count]  = i;
    roots[count++] = seam->row[i];
  }
  PetscCall(VecGetLayout(*x, &layout));
  PetscCall(StarCreate(layout, count, leaves, roots, &seam->to_seam));
  PetscCall(PetscFree3(owned, leaves, roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeForces(PETSC_UNUSED SNES inner, Vec x, Vec f, void *context)
{
  const Seam *seam = (Seam *)context;

  PetscFunctionBegin;
  PetscCall(UnknownsFromVec(seam->to_seam, x, seam->elements->state));
  PetscCall(PetscArrayzero(seam->elements->force, seam->elements->size));
  for (PetscInt m = 0; m < seam->patch.element_count; m++) ElementsAddForce(seam->elements, seam->patch.element[m]);
  PetscCall(UnknownsToVec(seam->to_seam, seam->elements->force, MPIU_SUM, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without `evaluate` only the positions count. */
static PetscErrorCode AddTangents(const Seam *seam, PetscBool evaluate, Mat matrix)
{
  Elements *elements = seam->elements;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < seam->patch.element_count; m++) {
    const PetscInt e = seam->patch.element[m], size = elements->start[e + 1] - elements->start[e], *unknown = elements->unknown + elements->start[e];

    for (PetscInt k = 0; k < size; k++) seam->rows[k] = unknown[k] < 0 ? -1 : seam->row[unknown[k]];
    if (evaluate) ElementsEvaluate(elements, ELEMENT_TANGENT, e);
    PetscCall(MatSetValues(matrix, size, seam->rows, size, seam->rows, elements->output, ADD_VALUES));
  }
  PetscCall(MatAssemble(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeTangent(PETSC_UNUSED SNES inner, Vec x, PETSC_UNUSED Mat jacobian, Mat matrix, void *context)
{
  const Seam *seam = (Seam *)context;

  PetscFunctionBegin;
  PetscCall(UnknownsFromVec(seam->to_seam, x, seam->elements->state));
  PetscCall(MatZeroEntries(matrix));
  PetscCall(AddTangents(seam, PETSC_TRUE, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first of the two matrices only finds the pattern of the second. */
static PetscErrorCode CreateMatrix(const Seam *seam, Vec x, Mat *matrix)
{
  PetscInt size;
  Mat      both[2];

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &size));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatCreate(seam->elements->layout->comm, &both[k]));
    PetscCall(MatSetSizes(both[k], size, size, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(both[k], k ? MATAIJ : MATPREALLOCATOR));
  }
  PetscCall(MatSetUp(both[0]));
  PetscCall(AddTangents(seam, PETSC_FALSE, both[0]));
  PetscCall(MatPreallocatorPreallocate(both[0], PETSC_TRUE, both[1]));
  PetscCall(MatDestroy(&both[0]));
  *matrix = both[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(void *ksp)
{
  return KSPSetUp(ksp);
}

/* The factorisation may call METIS. The program's callbacks stay outside the isolation. */
static PetscErrorCode SetUpIsolated(KSP ksp, PETSC_UNUSED Vec load, PETSC_UNUSED Vec x, PETSC_UNUSED void *context)
{
  return CallIsolated(SetUp, ksp);
}

/* Solves forces(x) = load. A solve that fails leaves the last state that its line search accepted. */
static PetscErrorCode Iterate(Seam *seam, const InnerOptions *options, PetscReal tolerance, PetscInt max_it, Vec load, Vec x, PetscInt *iterations)
{
  SNES inner;
  KSP  ksp;
  PC   pc;
  Mat  matrix;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(seam, x, &matrix));
  PetscCall(SNESCreate(seam->elements->layout->comm, &inner));
  PetscCall(InnerOptionsAttach(options, (PetscObject)inner));
  PetscCall(SNESSetOptionsPrefix(inner, options->prefix)); /* for its KSP too */
  PetscCall(SNESSetType(inner, SNESNEWTONLS));
  PetscCall(SNESSetFunction(inner, NULL, ComputeForces, seam));
  PetscCall(SNESSetJacobian(inner, matrix, matrix, ComputeTangent, seam));
  PetscCall(SNESSetTolerances(inner, tolerance, 0, PETSC_DEFAULT, max_it, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(inner, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPSetPreSolve(ksp, SetUpIsolated, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PetscDefined(HAVE_MUMPS) ? PCLU : PCREDUNDANT));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(SNESSetFromOptions(inner));
  PetscCall(SNESSolve(inner, load, x));
  PetscCall(SNESGetIterationNumber(inner, iterations));
  PetscCall(SNESDestroy(&inner));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As on a rank's own patch, the load is what makes the residual start as the global one. */
static PetscErrorCode Balance(const Relocalize *relocalize, Seam *seam, const InnerOptions *options, PetscReal tolerance, Vec x, PetscInt *iterations)
{
  Vec       residual, load;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &residual));
  PetscCall(UnknownsToVec(seam->to_seam, seam->elements->force, MPI_REPLACE, residual));
  PetscCall(VecNorm(residual, NORM_2, &norm));
  if (norm > tolerance) {
    PetscCall(VecDuplicate(x, &load));
    PetscCall(UnknownsToVec(seam->to_seam, seam->elements->state, MPI_REPLACE, x));
    PetscCall(ComputeForces(NULL, x, load, seam));
    PetscCall(VecAXPY(load, -1, residual));
    CaptureSuspend();
    const PetscErrorCode code = Iterate(seam, options, tolerance, relocalize->local_max_it, load, x, iterations);
    CaptureResume();
    PetscCall(code);
    PetscCall(UnknownsFromVec(seam->to_seam, x, seam->elements->state));
    PetscCall(VecDestroy(&load));
  }
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Improves elements->state, whose residual is in elements->force, and overwrites the latter. */
PetscErrorCode SeamSolve(const Relocalize *relocalize, const InnerOptions *options, PetscReal tolerance, PetscInt *iterations)
{
  Seam seam = {.elements = relocalize->elements};
  Vec  x;

  PetscFunctionBegin;
  *iterations = 0;
  PetscCall(CreateSeam(relocalize, &seam, &x));
  PetscCall(Balance(relocalize, &seam, options, tolerance, x, iterations));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscSFDestroy(&seam.to_seam));
  PetscCall(PetscFree(seam.patch.element));
  PetscCall(PetscFree2(seam.row, seam.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
