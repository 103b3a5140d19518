/* -pc_dd_save: writes the decomposed problem before each set-up, and again with its load before each solve. */
#include <petsc/private/kspimpl.h>
#include "io/entries.h"
#include "ksp/ksp.h"
#include "pc/options.h"
#include "pc/save.h"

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
static PetscErrorCode SaveParts(Mat matrix, Hints hints, const PlanInput *input, SavedProblem *problem)
{
  const char *const sources[] = {"given", "elements", "local matrices", "algebraic"};
  Splitting         splitting = {0};
  Plan              plan      = {0};
  Model             model;
  PetscErrorCode    error;

  PetscFunctionBegin;
  hints.components      = NULL; /* hints that are wrong must not cost the file its subdomains */
  hints.near_null_space = NULL;
  hints.dimension = hints.points = hints.vector_count = 0;
  PetscCall(PlanSplitting(input, &plan));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  error = ModelCreate(matrix, &hints, &model);
  if (!error) error = SplittingSetUp(&model, plan.splitting, &splitting);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscStrncpy(problem->origin.source, error ? "none" : sources[splitting.source], sizeof(problem->origin.source)));
  if (!error) PetscCall(SumOverRanks(model.comm, splitting.count, &problem->total));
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
static PetscErrorCode SaveMatrices(PC pc, const Hints *hints, PetscBool solving, SavedProblem *problem)
{
  PetscBool readable, exact = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(EntriesOfMatrix(pc->pmat, &problem->preconditioning));
  readable = (PetscBool)(problem->preconditioning != NULL);
  if (!readable && problem->has_parts) PetscCall(EntriesOfGivenSubdomains(pc->pmat, hints, &problem->preconditioning));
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
  const ProjectedState state = ProjectedGetState(ksp);
  Vectors             *lists = problem->lists;

  PetscFunctionBegin;
  problem->transposed = ksp->transpose_solve;
  PetscCall(VecListSet(1, &load, &lists[LIST_LOAD].count, &lists[LIST_LOAD].vectors));
  PetscCall(VecListSet(ksp->guess_zero ? 0 : 1, &ksp->vec_sol, &lists[LIST_GUESS].count, &lists[LIST_GUESS].vectors));
  PetscCall(VecListSet(state.augmentation_count, state.augmentation, &lists[LIST_AUGMENTATION].count, &lists[LIST_AUGMENTATION].vectors));
  if (state.constraints) PetscCall(PetscObjectReference((PetscObject)(problem->constraints.target = state.target)));
  if (state.inequalities) PetscCall(MatConvert(state.inequalities, MATAIJ, MAT_INITIAL_MATRIX, &problem->inequalities.matrix));
  if (state.inequalities) PetscCall(PetscObjectReference((PetscObject)(problem->inequalities.target = state.gap)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is not square, or has no entries to save, is one that the set-up refuses with the reason. */
static PetscErrorCode Save(DD dd, KSP ksp, Vec load, SavedProblem *problem)
{
  const PlanInput input       = DDPlanInput(dd);
  Mat             constraints = ksp ? ProjectedGetState(ksp).constraints : dd->request.mpc; /* a set-up knows only of those that it takes in */
  PetscInt        rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(dd->pc->pmat, &rows, &columns));
  if (rows != columns || rows < 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaveParts(dd->pc->pmat, dd->hints, &input, problem));
  PetscCall(SaveMatrices(dd->pc, &dd->hints, (PetscBool)(ksp != NULL), problem));
  if (!problem->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp) PetscCall(SaveLoad(ksp, load, problem));
  if (constraints) PetscCall(MatConvert(constraints, MATAIJ, MAT_INITIAL_MATRIX, &problem->constraints.matrix));
  PetscCall(SaveHints(dd->pc, &dd->hints, dd->settings.hybrid.dual_unknowns, problem));
  PetscCall(SaveSolver(dd->pc, ksp, problem));
  PetscCall(ProblemFileWrite(dd->save_file, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The KSP and the load are NULL before a set-up. One that a running solve causes leaves the file with that solve's load. */
PetscErrorCode DDSave(DD dd, KSP ksp, Vec load)
{
  SavedProblem   problem = {0};
  PetscBool      current;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!dd->save_file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SnapshotIsCurrent(dd->saved, dd->pc->pmat, &current));
  if (!ksp && dd->pc->presolvedone && current) PetscFunctionReturn(PETSC_SUCCESS);
  CaptureSuspend();
  error = Save(dd, ksp, load, &problem);
  CaptureResume();
  PetscCall(SavedProblemDestroy(&problem));
  PetscCall(error);
  if (ksp) PetscCall(SnapshotTake(dd->pc->pmat, &dd->saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
