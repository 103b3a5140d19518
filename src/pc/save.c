/* -pc_dd_save: writes the decomposed problem before each set-up, and again with its load before each solve. */
#include "io/entries.h"
#include "ksp/projected.h"
#include "pc/options.h"
#include "pc/save.h"

/* The PC carries under this name the state of the matrix whose load is in the file. */
static const char loaded_key[] = "PCDDSavedWithLoad";

/*@C
  PCDDSetSave, PCDDGetSave - Set and get the file to which every solve writes its decomposed problem and its load, for `substruct-replay`

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- file - the name of an HDF5 file, which is replaced; `NULL` stops the saving

  Options Database Key:
. -pc_dd_save file - the name

  Level: intermediate

  Notes:
  The file is written before the work that may fail: without a load before a set-up, and with it before a solve. It thus holds the latest
  system. A write that is interrupted leaves the former file in place, and one that fails is an error on every rank.

  PETSc must have HDF5.

.seealso: `PCBDD`, `PCFETI`, `PCHYBRIDDD`, `PCMIXEDDD`
@*/
PetscErrorCode PCDDSetSave(PC pc, const char file[])
{
  DD dd;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, TextDigest(file), 2);
  dd = DDFromPC(pc);
  if (!dd || file == dd->save_file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!file || file[0], PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "-pc_dd_save needs the name of a file");
  if (file) PetscCall(ProblemFileRequireSupport());
  PetscCall(PetscFree(dd->save_file));
  PetscCall(PetscStrallocpy(file, &dd->save_file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetSave(PC pc, const char *file[])
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, ANY_METHOD));
  *file = DDFromPC(pc)->save_file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDReadSaveOption(DD dd, OptionItems PetscOptionsObject)
{
  char      file[PETSC_MAX_PATH_LEN] = "";
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString("-pc_dd_save", "HDF5 file for the decomposed problem and its load", "PCDDSetSave", dd->save_file ? dd->save_file : "", file,
                               sizeof(file), &given));
  if (given) PetscCall(PCDDSetSave(dd->pc, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's own parts may not exist yet, or be those of an earlier matrix, so the matrix is decomposed once more.
   If that fails, the file gets no subdomains and the set-up reports why. */
static PetscErrorCode SaveParts(DD dd, SavedProblem *problem)
{
  const char *const sources[] = {"given", "elements", "local matrices", "algebraic"};
  Splitting         splitting = {0};
  Hints             hints     = dd->hints;
  Model             model;
  PetscErrorCode    error;

  PetscFunctionBegin;
  hints.components      = NULL; /* hints that are wrong must not cost the file its subdomains */
  hints.near_null_space = NULL;
  hints.dimension = hints.points = hints.vector_count = 0;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  error = ModelCreate(dd->pc->pmat, &hints, &model);
  if (!error) error = SplittingSetUp(&model, DDSplittingChoices(dd), &splitting);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscStrncpy(problem->origin.source, error ? "none" : sources[splitting.source], sizeof(problem->origin.source)));
  if (!error) PetscCall(SumOverRanks(PetscObjectComm((PetscObject)dd->pc), splitting.count, &problem->total));
  problem->has_parts = (PetscBool)(!error && splitting.source != SOURCE_ALGEBRAIC);
  if (problem->has_parts) {
    problem->count  = splitting.count;
    problem->parts  = splitting.parts;
    splitting.count = 0;
    splitting.parts = NULL;
  }
  PetscCall(SplittingReset(&splitting));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioning matrix stands in for an operator without entries, and given subdomains for such a matrix.
   A set-up leaves the operator alone, as it may not be ready to multiply. */
static PetscErrorCode SaveMatrices(DD dd, PetscBool solving, SavedProblem *problem)
{
  const PC  pc = dd->pc;
  PetscBool readable, exact = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(EntriesOfMatrix(pc->pmat, &problem->preconditioning));
  readable = (PetscBool)(problem->preconditioning != NULL);
  if (!readable && problem->has_parts) PetscCall(EntriesOfGivenSubdomains(pc->pmat, &dd->hints, &problem->preconditioning));
  if (problem->preconditioning && pc->mat != pc->pmat) PetscCall(EntriesOfMatrix(pc->mat, &problem->matrix));
  if (problem->matrix || !problem->preconditioning) PetscFunctionReturn(PETSC_SUCCESS);
  problem->matrix          = problem->preconditioning;
  problem->preconditioning = NULL;
  if (pc->mat == pc->pmat && (readable || !solving)) exact = PETSC_TRUE;
  else if (solving) PetscCall(EntriesMatchOperator(problem->matrix, pc->mat, &exact));
  problem->approximate = (PetscBool)!exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveLoad(KSP ksp, Vec load, SavedProblem *problem)
{
  Vectors *lists = problem->lists;

  PetscFunctionBegin;
  problem->transposed = ksp->transpose_solve;
  PetscCall(VecListSet(1, &load, &lists[LIST_LOAD].count, &lists[LIST_LOAD].vectors));
  PetscCall(VecListSet(ksp->guess_zero ? 0 : 1, &ksp->vec_sol, &lists[LIST_GUESS].count, &lists[LIST_GUESS].vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* During a set-up, only the methods that take constraints in know of them. */
static PetscErrorCode SaveConstraints(DD dd, KSP ksp, SavedProblem *problem)
{
  const Projected *projected    = ksp && ksp->ops->solve == KSPSolve_Projected ? ksp->data : NULL;
  const Mat        constraints  = projected ? projected->constraints.given : ksp ? NULL : dd->mpc;
  Vectors         *augmentation = &problem->lists[LIST_AUGMENTATION];

  PetscFunctionBegin;
  if (constraints) PetscCall(MatConvert(constraints, MATAIJ, MAT_INITIAL_MATRIX, &problem->constraints));
  if (!projected) PetscFunctionReturn(PETSC_SUCCESS);
  if (constraints) PetscCall(PetscObjectReference((PetscObject)(problem->target = projected->constraints.target)));
  PetscCall(VecListSet(projected->augmentation_count, projected->augmentation, &augmentation->count, &augmentation->vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is not square, or has no entries to save, is one that the set-up refuses with the reason. */
static PetscErrorCode Save(DD dd, KSP ksp, Vec load, SavedProblem *problem)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(dd->pc->pmat, &rows, &columns));
  if (rows != columns || rows < 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaveParts(dd, problem));
  PetscCall(SaveMatrices(dd, (PetscBool)(ksp != NULL), problem));
  if (!problem->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp) PetscCall(SaveLoad(ksp, load, problem));
  PetscCall(SaveConstraints(dd, ksp, problem));
  PetscCall(SaveHints(dd, problem));
  PetscCall(SaveSolver(dd, ksp, problem));
  PetscCall(ProblemFileWrite(dd->save_file, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeSnapshot(ContainerContext context)
{
  return PetscFree(ContainerContextPointer(context));
}

static PetscErrorCode GetLoadedSnapshot(PC pc, Snapshot **snapshot)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, loaded_key, (PetscObject *)&container));
  if (container) {
    PetscCall(PetscContainerGetPointer(container, (void **)snapshot));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(snapshot));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *snapshot));
  PetscCall(ContainerSetDestroy(container, FreeSnapshot));
  PetscCall(PetscObjectCompose((PetscObject)pc, loaded_key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The KSP and the load are NULL before a set-up. One that a running solve causes leaves the file with that solve's load. */
PetscErrorCode DDSave(DD dd, KSP ksp, Vec load)
{
  SavedProblem   problem = {0};
  Snapshot      *loaded;
  PetscBool      current;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!dd->save_file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetLoadedSnapshot(dd->pc, &loaded));
  PetscCall(SnapshotIsCurrent(*loaded, dd->pc->pmat, &current));
  if (!ksp && dd->pc->presolvedone && current) PetscFunctionReturn(PETSC_SUCCESS);
  CaptureSuspend();
  error = Save(dd, ksp, load, &problem);
  CaptureResume();
  PetscCall(SavedProblemDestroy(&problem));
  PetscCall(error);
  if (ksp) PetscCall(SnapshotTake(dd->pc->pmat, loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
