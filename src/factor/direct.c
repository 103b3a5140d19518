/* PETSc's direct solvers as inner solvers, and where their options are. */
#include "factor/direct.h"

static PetscErrorCode IsPrefixInUse(PetscOptions database, const char prefix[], PetscBool *used)
{
  char *all, start[PETSC_MAX_OPTION_NAME + 2];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(start, sizeof(start), " -%s", prefix));
  PetscCall(PetscOptionsGetAll(database, &all));
  PetscCall(PetscStrtolower(start));
  PetscCall(PetscStrtolower(all));
  *used = (PetscBool)(strstr(all, start + 1) == all || strstr(all, start));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options in the owner's database that start with its prefix and `name`. If there are none, those with `fallback`, unless that is NULL. */
PetscErrorCode InnerOptionsFind(PetscObject owner, const char name[], const char fallback[], InnerOptions *options)
{
  const char *outer = owner->prefix ? owner->prefix : "";
  PetscBool   used  = PETSC_TRUE;

  PetscFunctionBegin;
  options->database = owner->options;
  PetscCall(PetscSNPrintf(options->prefix, sizeof(options->prefix), "%s%s", outer, name));
  if (fallback) PetscCall(IsPrefixInUse(options->database, options->prefix, &used));
  if (!used) PetscCall(PetscSNPrintf(options->prefix, sizeof(options->prefix), "%s%s", outer, fallback));
  PetscCall(PetscOptionsHasName(options->database, options->prefix, "-pc_type", &options->chosen));
  if (!options->chosen) PetscCall(PetscOptionsHasName(options->database, options->prefix, "-pc_factor_mat_solver_type", &options->chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerOptionsAttach(const InnerOptions *options, PetscObject object)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptions(object, options->database));
  PetscCall(PetscObjectSetOptionsPrefix(object, options->prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records an error that the making of an inner solver has raised, if there is one, as a clause for the caller's message. */
void InnerOptionsBlame(const InnerOptions *options, PetscErrorCode error, Fault *fault)
{
  if (error == PETSC_ERR_MEM) FaultRecord(fault, error, "out of memory; use more ranks");
  else if (error) FaultRecord(fault, error, "see the error above, and check the options that start with -%s", options->prefix);
}

/* The options overrule the type and the package, which may be NULL. */
PetscErrorCode DirectSolverCreate(Mat matrix, PCType type, MatSolverType package, const InnerOptions *options, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)matrix), pc));
  PetscCall(InnerOptionsAttach(options, (PetscObject)*pc));
  PetscCall(PetscObjectSetOptions((PetscObject)matrix, options->database));
  PetscCall(PCSetOperators(*pc, matrix, matrix));
  PetscCall(PCSetType(*pc, type));
  if (package) PetscCall(PCFactorSetMatSolverType(*pc, package));
  if (package && !strcmp(package, MATSOLVERPETSC)) PetscCall(PCFactorSetMatOrderingType(*pc, MATORDERINGND));
  PetscCall(PCFactorSetZeroPivot(*pc, 0)); /* PETSc's threshold is absolute; the caller tests for regularity */
  PetscCall(PCSetFromOptions(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An allocator's error is known by its function, as some releases of PETSc give it a wrong code. */
static PetscErrorCode RecordError(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function, PETSC_UNUSED const char *file, PetscErrorCode code,
                                  PETSC_UNUSED PetscErrorType type, const char *message, void *raised)
{
  if (function && strstr(function, "allocAlign")) FaultRecord(raised, PETSC_ERR_MEM, "Out of memory");
  FaultRecord(raised, code, "%s", message ? message : "");
  return code;
}

static PetscErrorCode SetUp(void *pc)
{
  return PCSetUp(pc);
}

static PetscErrorCode RecordReason(PC pc, PCFailedReason reason, Fault *fault)
{
  const char   *prefix = ((PetscObject)pc)->prefix;
  MatSolverType package;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (reason != PC_FACTOR_OUTMEMORY) FaultRecord(fault, PETSC_ERR_LIB, "the solver -%spc_type failed with %s; try another", prefix, PCFailedReasons[reason]);
  else if (package && !strcmp(package, MATSOLVERMUMPS))
    FaultRecord(fault, PETSC_ERR_MEM, "MUMPS ran out of work space or memory; raise -%smat_mumps_icntl_14, or use more ranks", prefix);
  else FaultRecord(fault, PETSC_ERR_MEM, "the solver -%spc_type ran out of memory; use more ranks", prefix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `done` is this rank's view. A bad pivot is an answer, even where a package makes it an error. Any other cause of failure, which no
   shift of the matrix would cure, is also recorded, as a clause for the caller's message. */
PetscErrorCode DirectSolverFactorize(PC pc, PetscBool *done, Fault *fault)
{
  Fault          raised = {0};
  PCFailedReason reason;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(RecordError, &raised));
  const ThreadLimits   limits = LimitThreads(ONE_THREAD);
  const PetscErrorCode error  = CallIsolated(SetUp, pc);

  (void)LimitThreads(limits);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PCGetFailedReason(pc, &reason));
  *done = (PetscBool)(!error && reason == PC_NOERROR);
  if (*done || error == PETSC_ERR_MAT_CH_ZRPVT || error == PETSC_ERR_MAT_LU_ZRPVT) PetscFunctionReturn(PETSC_SUCCESS);
  if (error) FaultRecord(fault, raised.code ? raised.code : error, "the solver -%spc_type says: %s", ((PetscObject)pc)->prefix, raised.message);
  else if (reason == PC_FACTOR_OUTMEMORY || reason == PC_FACTOR_OTHER) PetscCall(RecordReason(pc, reason, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Form form, Vec load, Vec solution)
{
  const ThreadLimits   limits = LimitThreads(ONE_THREAD);
  const PetscErrorCode error  = form == PLAIN ? PCApply(pc, load, solution) : PCApplyTranspose(pc, load, solution);

  (void)LimitThreads(limits);
  return error;
}

/* A singular factor gives Inf or NaN, by which the callers know it. */
PetscErrorCode DirectSolverApply(PC pc, Form form, Vec load, Vec solution)
{
  PetscFunctionBegin;
  if (form == ADJOINT) PetscCall(VecConjugate(load));
  CallUntrapped(Apply(pc, form, load, solution));
  if (form == ADJOINT) {
    PetscCall(VecConjugate(load));
    PetscCall(VecConjugate(solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's share of the factors. */
PetscErrorCode DirectSolverAddMemory(PC pc, Memory *memory)
{
  MatInfo   info = {0};
  PetscBool direct, tells = PETSC_FALSE;
  Mat       factored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  if (direct) PetscCall(PCFactorGetMatrix(pc, &factored));
  if (direct) PetscCall(MatHasOperation(factored, MATOP_GETINFO, &tells));
  if (tells) PetscCall(MatGetInfo(factored, MAT_LOCAL, &info));
  memory->bytes += info.nz_used * sizeof(PetscScalar);
  if (!(info.nz_used > 0)) memory->incomplete = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
