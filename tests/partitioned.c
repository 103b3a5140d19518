static const char help[] = "A cube cut by METIS takes no more iterations than Gosselet and Rey (2006) report for theirs.\n\n";

#include "support/support.h"

int main(int argc, char **argv)
{
  const char *const methods[]   = {"-pc_type bdd", "-pc_type feti -pc_feti_projector identity", "-pc_type feti -pc_feti_projector dirichlet"};
  const PetscInt    published[] = {42, 44, 43};
  Problem           problem;
  PetscInt          count;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(ProblemCreate(&problem, "-dim 3 -parts 3 -cells 6 -axis 1 -load pressure -partition metis"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) {
    PetscCall(CountIterations(&problem, &count, "%s -pc_dd_scaling multiplicity -pc_dd_adaptive_threshold 0", methods[m]));
    PetscCall(Expect(NULL, count <= published[m], "%" PetscInt_FMT " iterations with %s", count, methods[m]));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("27 parts"));
  return TestEnd();
}

/*TEST

  test:
    suffix: cube

TEST*/
