static const char help[] = "A structure of solids, shells and beams, with three or six unknowns a node.\n\n";

#include "support/support.h"

#define STRUCTURE "-shape stiffened -thickness 0.05 "

static PetscErrorCode CheckVariants(void)
{
  const char *const variants[] = {"-pc_type bdd -pc_dd_constraints corners", "-pc_type feti -pc_dd_constraints corners,edges,faces",
                                  "-pc_type bdd -pc_dd_constraints corners -pc_dd_constraint_handling condense",
                                  "-pc_type feti -pc_dd_constraints corners,faces -pc_dd_constraint_handling condense",
                                  "-pc_type hybriddd -pc_hybriddd_treatment dddppp"};
  Problem           problem;
  Solver            solver;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, STRUCTURE "-hint_components"));
  for (PetscInt v = 0; v < LENGTH(variants); v++) PetscCall(CheckAgainstDirect(&problem, "%s", variants[v]));
  PetscCall(SolverCreate(&solver, &problem, "-pc_type feti -pc_dd_adaptive_threshold 0"));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectCoarseSize(&solver, 6 * 6));
  PetscCall(ExpectFixedForm(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckAllMethods(STRUCTURE, ""));
  PetscCall(CheckAllMethods(STRUCTURE "-support none -hint_modes", ""));
  PetscCall(CheckAllMethods(STRUCTURE "-partition irregular", ""));
  PetscCall(Passed("given subdomains"));
  PetscCall(CheckAllMethods(STRUCTURE "-source matis", "-pc_dd_subdomains_per_rank 4"));
  PetscCall(Passed("captured elements"));
  PetscCall(CheckVariants());
  PetscCall(Passed("constraints and a split by component"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 3

  test:
    suffix: serial_slow
    output_file: output/stiffened_all.out

TEST*/
