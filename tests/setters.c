static const char help[] = "Each C setter does what its option does, also on a solver that has already solved; and the view tells of it.\n\n";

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

static PetscErrorCode ExpectInView(const Solver *solver, const char word[])
{
  char        text[8192] = "";
  FILE       *file       = tmpfile();
  PetscViewer viewer;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open a temporary file");
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(KSPView(solver->ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  text[fread(text, 1, sizeof(text) - 1, file)] = 0;
  (void)fclose(file);
  PetscCall(Expect(solver, rank || strstr(text, word), "the view does not say \"%s\"", word));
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
  PetscCall(ExpectInView(&by_option, CASES[c].viewed));
  PetscCall(SolverDestroy(&by_option));
  PetscCall(SolverDestroy(&by_setter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-source matis -cells 8 -material random -load random"));
  for (PetscInt c = 0; c < LENGTH(CASES); c++) PetscCall(CheckSetter(&problem, c));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("setters"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 2

TEST*/
