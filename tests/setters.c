static const char help[] = "Each C setter does what its option does, also on a solver that has already solved; its getter and the view tell of it.\n\n";

#include "support/support.h"

/* In the order of Set() */
static const struct {
  const char *method, *option, *viewed;
} CASES[] = {
  {"-pc_type bdd", "-pc_dd_scaling multiplicity", "multiplicity"},
  {"-pc_type bdd", "-pc_dd_subdomains_per_rank 5", "element"},
  {"-pc_type bdd", "-pc_dd_constraints corners,edges", "edges"},
  {"-pc_type bdd -pc_dd_constraints corners", "-pc_dd_constraint_handling condense", "condense"},
  {"-pc_type bdd", "-pc_bdd_balance 0", "balance"},
  {"-pc_type feti", "-pc_feti_preconditioner lumped", "lumped"},
  {"-pc_type feti", "-pc_feti_projector identity", "identity"},
  {"-pc_type feti", "-pc_feti_splitting none", "none"},
  {"-pc_type feti -pc_feti_projector identity", "-pc_feti_multipliers nonredundant", "nonredundant"},
  {"-pc_type hybriddd", "-pc_hybriddd_treatment pd", "pd"},
  {"-pc_type hybriddd", "-pc_hybriddd_projector identity", "identity"},
  {"-pc_type hybriddd", "-pc_hybriddd_balance 0", "balance"},
  {"-pc_type mixeddd -pc_mixeddd_stiffness neighbor", "-pc_mixeddd_stiffness lumped", "lumped"},
  {"-pc_type mixeddd -pc_mixeddd_stiffness strip", "-pc_mixeddd_strip_layers 4", "layers"},
  {"-pc_type mixeddd", "-pc_mixeddd_coarse none", "none"},
  {"-pc_type bdd", "-ksp_projected_method gmres", "GMRES"},
  {"-pc_type mixeddd", "-ksp_projected_restart 2", "2"},
};

static PetscErrorCode Set(PetscInt c, KSP ksp, PC pc)
{
  switch (c) {
  case 0:
    return PCDDSetScaling(pc, PC_DD_SCALING_MULTIPLICITY);
  case 1:
    return PCDDSetSubdomainsPerRank(pc, 5);
  case 2:
    return PCDDSetConstraints(pc, PC_DD_CONSTRAINT_CORNERS | PC_DD_CONSTRAINT_EDGES);
  case 3:
    return PCDDSetConstraintHandling(pc, PC_DD_CONSTRAINTS_CONDENSE);
  case 4:
    return PCBDDSetBalance(pc, PETSC_FALSE);
  case 5:
    return PCFETISetPreconditioner(pc, PC_FETI_PRECONDITIONER_LUMPED);
  case 6:
    return PCFETISetProjector(pc, PC_FETI_PROJECTOR_IDENTITY);
  case 7:
    return PCFETISetSplitting(pc, PC_FETI_SPLITTING_NONE);
  case 8:
    return PCFETISetMultipliers(pc, PC_FETI_MULTIPLIERS_NONREDUNDANT);
  case 9:
    return PCHybridDDSetTreatment(pc, "pd");
  case 10:
    return PCHybridDDSetProjector(pc, PC_FETI_PROJECTOR_IDENTITY);
  case 11:
    return PCHybridDDSetBalance(pc, PETSC_FALSE);
  case 12:
    return PCMixedDDSetStiffness(pc, PC_MIXEDDD_STIFFNESS_LUMPED);
  case 13:
    return PCMixedDDSetStripLayers(pc, 4);
  case 14:
    return PCMixedDDSetCoarse(pc, PC_MIXEDDD_COARSE_NONE);
  case 15:
    return KSPProjectedSetMethod(ksp, KSP_PROJECTED_GMRES);
  default:
    return KSPProjectedSetRestart(ksp, 2);
  }
}

/* The residual after four iterations tells methods apart. */
static PetscErrorCode Fingerprint(Solver *solver, PetscReal *residual)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSolve(solver->ksp, solver->problem->load, solver->u));
  PetscCall(TrueResidual(solver, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSetter(Problem *problem, PetscInt c)
{
  const char *const shared = "-ksp_max_it 4 -ksp_projected_recycle 0 -pc_dd_subdomains_per_rank 8";
  Solver            by_option, by_setter;
  PetscReal         expected, before, after;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&by_option, problem, "%s %s %s", shared, CASES[c].method, CASES[c].option));
  PetscCall(SolverCreate(&by_setter, problem, "%s %s", shared, CASES[c].method));
  PetscCall(Fingerprint(&by_option, &expected));
  PetscCall(Fingerprint(&by_setter, &before));
  PetscCall(Set(c, by_setter.ksp, by_setter.pc));
  PetscCall(Fingerprint(&by_setter, &after));
  PetscCall(Expect(&by_option, PetscAbsReal(before / expected - 1) > 1e-4, "%s changes nothing", CASES[c].option));
  PetscCall(Expect(&by_option, PetscAbsReal(after / expected - 1) < 1e-6, "the setter of %s does something else", CASES[c].option));
  PetscCall(ExpectInView(&by_option, PETSC_TRUE, CASES[c].viewed));
  PetscCall(SolverDestroy(&by_option));
  PetscCall(SolverDestroy(&by_setter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls the setter with *value if asked to, and then the getter. */
#define ACCESSOR(object, prefix, name, Type) \
  static PetscErrorCode Access##prefix##name(const Solver *solver, PetscBool set, PetscReal *value) \
  { \
    Type got; \
    PetscFunctionBeginUser; \
    if (set) PetscCall(prefix##Set##name(solver->object, (Type)*value)); \
    PetscCall(prefix##Get##name(solver->object, &got)); \
    *value = (PetscReal)got; \
    PetscFunctionReturn(PETSC_SUCCESS); \
  }

ACCESSOR(pc, PCDD, SubdomainsPerRank, PetscInt)
ACCESSOR(pc, PCDD, SubdomainSize, PetscInt)
ACCESSOR(pc, PCDD, Capture, PetscBool)
ACCESSOR(pc, PCDD, Redistribute, PetscBool3)
ACCESSOR(pc, PCDD, Scaling, PCDDScaling)
ACCESSOR(pc, PCDD, Kernel, PCDDKernel)
ACCESSOR(pc, PCDD, Constraints, PetscInt)
ACCESSOR(pc, PCDD, ConstraintHandling, PCDDConstraintHandling)
ACCESSOR(pc, PCDD, AdaptiveThreshold, PetscReal)
ACCESSOR(pc, PCDD, StoreImages, PetscBool3)
ACCESSOR(pc, PCBDD, Balance, PetscBool)
ACCESSOR(pc, PCBDD, DirectLimit, PetscInt)
ACCESSOR(pc, PCBDD, KeepFactors, PetscBool)
ACCESSOR(pc, PCBDD, SinglePrecision, PetscBool3)
ACCESSOR(pc, PCBDD, Direct, PetscBool3)
ACCESSOR(pc, PCFETI, Preconditioner, PCFETIPreconditioner)
ACCESSOR(pc, PCFETI, Projector, PCFETIProjector)
ACCESSOR(pc, PCFETI, Splitting, PCFETISplitting)
ACCESSOR(pc, PCFETI, Direct, PetscBool3)
ACCESSOR(pc, PCFETI, Multipliers, PCFETIMultipliers)
ACCESSOR(pc, PCHybridDD, Projector, PCFETIProjector)
ACCESSOR(pc, PCHybridDD, Balance, PetscBool)
ACCESSOR(pc, PCMixedDD, Stiffness, PCMixedDDStiffness)
ACCESSOR(pc, PCMixedDD, StripLayers, PetscInt)
ACCESSOR(pc, PCMixedDD, Coarse, PCMixedDDCoarse)
ACCESSOR(ksp, KSPProjected, Method, KSPProjectedMethod)
ACCESSOR(ksp, KSPProjected, Restart, PetscInt)
ACCESSOR(ksp, KSPProjected, Recycle, PetscInt)

static const struct {
  PetscErrorCode (*access)(const Solver *, PetscBool, PetscReal *);
  const char *type, *option;
  PetscReal   value, initial;
  const char *viewed; /* NULL if the view repeats the option */
} TRIPS[] = {
  {AccessPCDDSubdomainsPerRank, "bdd", "-pc_dd_subdomains_per_rank 3", 3, PETSC_DECIDE, NULL},
  {AccessPCDDSubdomainSize, "feti", "-pc_dd_subdomain_size 70", 70, PETSC_DECIDE, NULL},
  {AccessPCDDCapture, "hybriddd", "-pc_dd_capture false", PETSC_FALSE, PETSC_TRUE, NULL},
  {AccessPCDDRedistribute, "feti", "-pc_dd_redistribute true", PETSC_BOOL3_TRUE, PETSC_BOOL3_UNKNOWN, NULL},
  {AccessPCDDScaling, "mixeddd", "-pc_dd_scaling deluxe", PC_DD_SCALING_DELUXE, PC_DD_SCALING_AUTO, NULL},
  {AccessPCDDKernel, "bdd", "-pc_dd_kernel geometric", PC_DD_KERNEL_GEOMETRIC, PC_DD_KERNEL_AUTO, NULL},
  {AccessPCDDConstraints, "bdd", "-pc_dd_constraints corners,strains", PC_DD_CONSTRAINT_CORNERS | PC_DD_CONSTRAINT_STRAINS, PETSC_DECIDE, NULL},
  {AccessPCDDConstraintHandling, "feti", "-pc_dd_constraint_handling condense", PC_DD_CONSTRAINTS_CONDENSE, PC_DD_CONSTRAINTS_AUGMENT, NULL},
  {AccessPCDDAdaptiveThreshold, "bdd", "-pc_dd_adaptive_threshold 0.25", 0.25, PETSC_DECIDE, NULL},
  {AccessPCDDStoreImages, "bdd", "-pc_dd_store_images false", PETSC_BOOL3_FALSE, PETSC_BOOL3_UNKNOWN, NULL},
  {AccessPCBDDBalance, "bdd", "-pc_bdd_balance false", PETSC_FALSE, PETSC_TRUE, NULL},
  {AccessPCBDDDirectLimit, "bdd", "-pc_bdd_direct_limit 40", 40, PETSC_DECIDE, NULL},
  {AccessPCBDDKeepFactors, "bdd", "-pc_bdd_keep_factors false", PETSC_FALSE, PETSC_TRUE, NULL},
  {AccessPCBDDDirect, "bdd", "-pc_bdd_direct true", PETSC_BOOL3_TRUE, PETSC_BOOL3_UNKNOWN, NULL},
  {AccessPCBDDSinglePrecision, "bdd", "-pc_bdd_single_precision true", PETSC_BOOL3_TRUE, PETSC_BOOL3_UNKNOWN, NULL},
  {AccessPCFETIPreconditioner, "feti", "-pc_feti_preconditioner superlumped", PC_FETI_PRECONDITIONER_SUPERLUMPED, PC_FETI_PRECONDITIONER_DIRICHLET, NULL},
  {AccessPCFETIProjector, "feti", "-pc_feti_projector lumped", PC_FETI_PROJECTOR_LUMPED, PC_FETI_PROJECTOR_AUTO, NULL},
  {AccessPCFETISplitting, "feti", "-pc_feti_splitting classical", PC_FETI_SPLITTING_CLASSICAL, PC_FETI_SPLITTING_CONDENSED, NULL},
  {AccessPCFETIDirect, "feti", "-pc_feti_direct true", PETSC_BOOL3_TRUE, PETSC_BOOL3_UNKNOWN, NULL},
  {AccessPCFETIMultipliers, "feti", "-pc_feti_multipliers local", PC_FETI_MULTIPLIERS_LOCAL, PC_FETI_MULTIPLIERS_REDUNDANT, NULL},
  {AccessPCHybridDDProjector, "hybriddd", "-pc_hybriddd_projector superlumped", PC_FETI_PROJECTOR_SUPERLUMPED, PC_FETI_PROJECTOR_DIRICHLET, NULL},
  {AccessPCHybridDDBalance, "hybriddd", "-pc_hybriddd_balance false", PETSC_FALSE, PETSC_TRUE, NULL},
  {AccessPCMixedDDStiffness, "mixeddd", "-pc_mixeddd_stiffness strip", PC_MIXEDDD_STIFFNESS_STRIP, PC_MIXEDDD_STIFFNESS_LUMPED, NULL},
  {AccessPCMixedDDStripLayers, "mixeddd", "-pc_mixeddd_strip_layers 5", 5, 2, NULL},
  {AccessPCMixedDDCoarse, "mixeddd", "-pc_mixeddd_coarse interface", PC_MIXEDDD_COARSE_INTERFACE, PC_MIXEDDD_COARSE_RIGID, NULL},
  {AccessKSPProjectedMethod, "bdd", "-ksp_projected_method mpcg", KSP_PROJECTED_MPCG, KSP_PROJECTED_AUTO, "method: mpcg"},
  {AccessKSPProjectedRestart, "bdd", "-ksp_projected_restart 7", 7, 200, "restart: 7"},
  {AccessKSPProjectedRecycle, "bdd", "-ksp_projected_recycle 9", 9, 200, "recycle: 9"},
  {AccessPCDDConstraints, "feti", "-pc_dd_constraints none", 0, PETSC_DECIDE, NULL},
  {AccessPCBDDSinglePrecision, "bdd", "-pc_bdd_single_precision false", PETSC_BOOL3_FALSE, PETSC_BOOL3_UNKNOWN, NULL},
};

static PetscErrorCode ExpectValue(const Solver *solver, PetscInt t, PetscBool set, PetscReal expected)
{
  PetscReal value = expected;

  PetscFunctionBeginUser;
  PetscCall(TRIPS[t].access(solver, set, &value));
  PetscCall(Expect(solver, value == expected, "the getter for %s gives %g, not %g", TRIPS[t].option, (double)value, (double)expected));
  PetscCall(ExpectInView(solver, (PetscBool)(expected == TRIPS[t].value), TRIPS[t].viewed ? TRIPS[t].viewed : TRIPS[t].option));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRoundTrip(Problem *problem, PetscInt t)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-pc_type %s %s", TRIPS[t].type, TRIPS[t].option));
  PetscCall(ExpectValue(&solver, t, PETSC_FALSE, TRIPS[t].value));
  PetscCall(ExpectValue(&solver, t, PETSC_TRUE, TRIPS[t].initial));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, problem, "-pc_type %s", TRIPS[t].type));
  PetscCall(ExpectValue(&solver, t, PETSC_FALSE, TRIPS[t].initial));
  PetscCall(ExpectValue(&solver, t, PETSC_TRUE, TRIPS[t].value));
  PetscCall(KSPSetFromOptions(solver.ksp));
  PetscCall(ExpectValue(&solver, t, PETSC_FALSE, TRIPS[t].value));
  PetscCall(SolverDestroy(&solver));
  if (TRIPS[t].initial != PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverCreate(&solver, problem, "-pc_type %s %.*s automatic", TRIPS[t].type, (int)strcspn(TRIPS[t].option, " "), TRIPS[t].option));
  PetscCall(ExpectValue(&solver, t, PETSC_TRUE, TRIPS[t].value));
  PetscCall(KSPSetFromOptions(solver.ksp));
  PetscCall(ExpectValue(&solver, t, PETSC_FALSE, PETSC_DECIDE));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A setter may be given what its getter has lent. PCReset() forgets the rows and fields, but not the letters. */
static PetscErrorCode CheckTreatment(Problem *problem)
{
  const PetscInt *fields;
  const char     *letters;
  PetscInt        count;
  Solver          solver;
  IS              rows, kept;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-pc_type hybriddd -pc_hybriddd_treatment Pd -pc_hybriddd_dual_fields 2,0"));
  PetscCall(PCHybridDDGetDualFields(solver.pc, &count, &fields));
  PetscCall(PCHybridDDSetDualFields(solver.pc, count, fields));
  PetscCall(PCHybridDDGetDualFields(solver.pc, &count, &fields));
  PetscCall(Expect(&solver, count == 2 && fields[0] == 2 && fields[1] == 0, "the getter gives other fields"));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "-pc_hybriddd_dual_fields 2,0"));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "-pc_hybriddd_treatment pd"));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, 1, 0, 1, &rows));
  PetscCall(PCHybridDDSetDualUnknowns(solver.pc, rows));
  PetscCall(PCHybridDDGetDualUnknowns(solver.pc, &kept));
  PetscCall(Expect(&solver, kept == rows, "the getter gives other rows"));
  PetscCall(ISDestroy(&rows));
  PetscCall(PCReset(solver.pc));
  PetscCall(PCHybridDDGetDualFields(solver.pc, &count, NULL));
  PetscCall(PCHybridDDGetDualUnknowns(solver.pc, &kept));
  PetscCall(PCHybridDDGetTreatment(solver.pc, &letters));
  PetscCall(Expect(&solver, !count && !kept && strcmp(letters, "pd") == 0, "a reset leaves %" PetscInt_FMT " fields and the letters %s", count, letters));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDiagnostics(Problem *problem)
{
  const PetscViewer output = PETSC_VIEWER_STDOUT_WORLD;
  PetscViewer       report, monitor, fields;
  const char       *text;
  Solver            solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-pc_dd_report -pc_dd_view_subdomains ascii"));
  PetscCall(PCDDGetReport(solver.pc, &report));
  PetscCall(PCDDGetMonitor(solver.pc, &monitor));
  PetscCall(PCDDGetViewSubdomains(solver.pc, &fields, &text));
  PetscCall(Expect(&solver, report == output && !monitor && !fields && strcmp(text, "ascii") == 0, "the getters do not give the options' viewers"));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "-pc_dd_report true"));
  PetscCall(PCDDSetReport(solver.pc, NULL));
  PetscCall(PCDDSetMonitor(solver.pc, output));
  PetscCall(PCDDSetViewSubdomains(solver.pc, output));
  PetscCall(PCDDGetReport(solver.pc, &report));
  PetscCall(PCDDGetMonitor(solver.pc, &monitor));
  PetscCall(PCDDGetViewSubdomains(solver.pc, &fields, &text));
  PetscCall(Expect(&solver, !report && monitor == output && fields == output && !text, "the getters do not give the setters' viewers"));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "-pc_dd_monitor true"));
#if defined(PETSC_HAVE_HDF5)
  PetscCall(PCDDSetSave(solver.pc, "unwritten.h5"));
  PetscCall(PCDDGetSave(solver.pc, &text));
  PetscCall(PCDDSetSave(solver.pc, text));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "-pc_dd_save unwritten.h5"));
#endif
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetProjector(Solver *solver)
{
  PetscReal value = PC_FETI_PROJECTOR_LUMPED;

  return AccessPCFETIProjector(solver, PETSC_TRUE, &value);
}

static PetscErrorCode GetThreshold(Solver *solver)
{
  PetscReal value = 0;

  return AccessPCDDAdaptiveThreshold(solver, PETSC_TRUE, &value);
}

static PetscErrorCode GetRestart(Solver *solver)
{
  PetscReal value = 1;

  return AccessKSPProjectedRestart(solver, PETSC_TRUE, &value);
}

/* The setter is ignored, and the getter names both types. */
static PetscErrorCode CheckOtherTypes(Problem *problem)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-ksp_type cg -pc_type hybriddd"));
  PetscCall(ExpectRefusal(&solver, GetProjector, "type feti, not hybriddd"));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "-pc_hybriddd_projector dirichlet"));
  PetscCall(ExpectRefusal(&solver, GetRestart, "type projected, not cg"));
  PetscCall(PCSetType(solver.pc, PCJACOBI));
  PetscCall(ExpectRefusal(&solver, GetThreshold, "bdd, feti, hybriddd or mixeddd, not jacobi"));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRelocalize(void)
{
  OptionSet options;
  PetscInt  count, size, layers, max_it, sweeps;
  PetscReal rtol;
  PetscBool global;
  SNES      snes;

  PetscFunctionBeginUser;
  PetscCall(OptionSetInsert("-snes_type relocalize -snes_relocalize_subdomains_per_rank 3 -snes_relocalize_overlap 1 -snes_relocalize_local_rtol 0.5 "
                            "-snes_relocalize_local_max_it 6 -snes_relocalize_sweeps 7 -snes_relocalize_global_step 0",
                            &options));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetOptionsPrefix(snes, options.prefix));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESRelocalizeGetSubdomainsPerRank(snes, &count));
  PetscCall(SNESRelocalizeGetOverlap(snes, &layers));
  PetscCall(SNESRelocalizeGetLocalTolerances(snes, &rtol, &max_it, &sweeps));
  PetscCall(SNESRelocalizeGetGlobalStep(snes, &global));
  PetscCheck(count == 3 && layers == 1 && rtol == 0.5 && max_it == 6 && sweeps == 7 && !global, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The getters do not give the options");
  PetscCall(SNESRelocalizeSetSubdomainSize(snes, 50));
  PetscCall(SNESRelocalizeGetSubdomainSize(snes, &size));
  PetscCall(SNESRelocalizeGetSubdomainsPerRank(snes, &count));
  PetscCheck(size == 50 && count == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The size does not replace the count");
  PetscCall(SNESDestroy(&snes));
  PetscCall(OptionSetRemove(&options, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-source matis -cells 8 -material random -load random"));
  for (PetscInt c = 0; c < LENGTH(CASES); c++) PetscCall(CheckSetter(&problem, c));
  for (PetscInt t = 0; t < LENGTH(TRIPS); t++) PetscCall(CheckRoundTrip(&problem, t));
  PetscCall(CheckTreatment(&problem));
  PetscCall(CheckDiagnostics(&problem));
  PetscCall(CheckOtherTypes(&problem));
  PetscCall(CheckRelocalize());
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("setters"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}

TEST*/
