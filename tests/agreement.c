static const char help[] = "Every method and option value against a direct solve, on the problem that the options describe.\n\n";

#include "support/support.h"

static Problem problem;

/* Runs a method under projected, and its fixed form under cg. */
static PetscErrorCode Check(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);
static PetscErrorCode Check(const char format[], ...)
{
  Solver solver;
  char   options[256];

  PetscFunctionBeginUser;
  FORMAT_ARGUMENTS(options, format);
  PetscCall(CheckAgainstDirect(&problem, "%s", options));
  PetscCall(SolverCreate(&solver, &problem, TIGHT " " UNDER_CG " -ksp_max_it 3000 %s", options));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(ExpectFixedForm(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const PROJECTORS[] = {"identity", "superlumped", "lumped", "dirichlet"};

static PetscErrorCode CheckSharedOptions(void)
{
  const char *const scalings[] = {"multiplicity", "stiffness", "shear", "deluxe"}, *const kernels[] = {"algebraic", "geometric"};

  PetscFunctionBeginUser;
  for (PetscInt t = 0; t < TYPE_COUNT; t++)
    for (PetscInt k = 0; k < LENGTH(scalings); k++) PetscCall(Check("%s -pc_dd_scaling %s", METHODS[t], scalings[k]));
  for (PetscInt k = 0; k < LENGTH(kernels); k++) PetscCall(Check("-pc_type feti -pc_dd_kernel %s", kernels[k]));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckAgainstDirect(&problem, "%s -ksp_projected_method gmres", METHODS[t]));
  PetscCall(Passed("scalings, kernels and Krylov methods"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPrimalAndDual(void)
{
  const char *const multipliers[] = {"nonredundant", "orthonormal", "local"};

  PetscFunctionBeginUser;
  PetscCall(Check("-pc_type bdd -pc_bdd_balance 0"));
  for (PetscInt k = 0; k < LENGTH(PROJECTORS); k++) PetscCall(Check("-pc_type feti -pc_feti_preconditioner dirichlet -pc_feti_projector %s", PROJECTORS[k]));
  PetscCall(Check("-pc_type feti -pc_feti_preconditioner lumped"));
  PetscCall(Check("-pc_type feti -pc_feti_preconditioner lumped -pc_feti_projector identity"));
  PetscCall(CheckAgainstDirect(&problem, "-pc_type feti -pc_feti_preconditioner superlumped"));
  PetscCall(CheckAgainstDirect(&problem, "-pc_type feti -pc_feti_splitting none"));
  PetscCall(CheckAgainstDirect(&problem, "-pc_type feti -pc_feti_splitting classical"));
  PetscCall(CheckAgainstDirect(&problem, "-pc_type feti -pc_feti_splitting condensed -pc_feti_multipliers redundant"));
  for (PetscInt k = 0; k < LENGTH(multipliers); k++) {
    PetscCall(Check("-pc_type feti -pc_feti_multipliers %s", multipliers[k]));
    PetscCall(CheckAgainstDirect(&problem, "-pc_type feti -pc_feti_multipliers %s -pc_feti_projector identity -pc_dd_constraints corners", multipliers[k]));
  }
  PetscCall(Passed("bdd and feti"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHybrid(void)
{
  const char *const treatments[] = {"pdpdp", "ddpdd", "ppppp", "ddddd"};
  const int         width        = (int)problem.block_size;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(treatments); k++) PetscCall(Check("-pc_type hybriddd -pc_hybriddd_treatment %.*s", width, treatments[k]));
  for (PetscInt k = 0; k < LENGTH(PROJECTORS); k++)
    PetscCall(Check("-pc_type hybriddd -pc_hybriddd_treatment %.*s -pc_hybriddd_projector %s", width, "dpdpp", PROJECTORS[k]));
  PetscCall(Check("-pc_type hybriddd -pc_hybriddd_treatment %.*s -pc_hybriddd_balance 0", width, "dpdpp"));
  PetscCall(Passed("hybriddd"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMixed(void)
{
  const char *const stiffnesses[] = {"neighbor", "strip", "lumped"}, *const spaces[] = {"none", "rigid", "interface"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(stiffnesses); k++) PetscCall(Check("-pc_type mixeddd -pc_mixeddd_stiffness %s", stiffnesses[k]));
  for (PetscInt k = 0; k < LENGTH(spaces); k++) PetscCall(Check("-pc_type mixeddd -pc_mixeddd_coarse %s", spaces[k]));
  PetscCall(Check("-pc_type mixeddd -pc_mixeddd_stiffness strip -pc_mixeddd_strip_layers 3"));
  PetscCall(Passed("mixeddd"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckConstraints(void)
{
  const char *const sets[] = {"corners", "triangles", "edges", "faces", "moments", "corners,edges,faces"}, *const handlings[] = {"augment", "condense"};

  PetscFunctionBeginUser;
  for (PetscInt t = 0; t < 2; t++) {
    for (PetscInt k = 0; k < LENGTH(sets); k++)
      for (PetscInt h = 0; h < LENGTH(handlings); h++)
        PetscCall(Check("%s -pc_dd_constraints %s -pc_dd_constraint_handling %s", METHODS[t], sets[k], handlings[h]));
    PetscCall(Check("%s -pc_dd_constraints strains", METHODS[t]));
  }
  for (PetscInt t = 2; t < TYPE_COUNT; t++) PetscCall(Check("%s -pc_dd_constraints corners,edges", METHODS[t]));
  PetscCall(Check("-pc_type feti -pc_feti_preconditioner lumped -pc_dd_constraints corners,edges -pc_dd_constraint_handling condense"));
  PetscCall(Passed("constraints"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "%s", ""));
  PetscCall(CheckSharedOptions());
  PetscCall(CheckPrimalAndDual());
  PetscCall(CheckHybrid());
  PetscCall(CheckMixed());
  PetscCall(CheckConstraints());
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}

/*TEST

  testset:
    args: -hint_coordinates -hint_shear
    output_file: output/agreement.out
    test:
      suffix: heterogeneous
      nsize: 3
      args: -material random -contrast 1e3
    test:
      suffix: heterogeneous_serial_slow
      args: -material random -contrast 1e3
    test:
      suffix: plate_slow
      nsize: {{1 3}}
      args: -shape plate -cells 3 -thickness 0.1
    test:
      suffix: bracket_slow
      nsize: {{1 3}}
      args: -shape bracket -cells 2

TEST*/
