static const char help[] = "Subdomains whose approximate GenEO modes fall short get the true ones and deluxe scaling, and the others do not.\n\
  -show  prints the iterations\n\n";

#include "models/structure.h"
#include "support/support.h"

enum { LENGTH_OF_BAR = 12, SUBDOMAINS = 6, BOUND = 50 };

#define TRUE_MODES "eigenproblem: the true one"
#define DELUXE     "scaling: deluxe where"

/* A clamped bar of bricks, whose last `rubber_layers` have all but no change of volume. A notch makes its cuts ragged. */
static PetscErrorCode CreateBar(PetscInt rubber_layers, Statics *statics)
{
  static const Section steel = {MEMBER_BRICK, .young = 1, .poisson = 0.3}, rubber = {MEMBER_BRICK, .young = 1, .poisson = 0.49999};
  Structure            structure = {.body_force = {0.3, 0.5, -1}};
  Lattice              bar       = {.cells = {LENGTH_OF_BAR, 8, 8}, .spacing = {1, 1, 1}};

  PetscFunctionBeginUser;
  PetscCall(StructureAddLattice(&structure, &bar));
  for (PetscInt i = 0; i < bar.cells[0]; i++)
    for (PetscInt k = i ? 0 : 1; k < 64; k++)
      PetscCall(StructureAddCell(&structure, i + rubber_layers < bar.cells[0] ? &steel : &rubber, &bar, LatticeNode(&bar, i, k / 8, k % 8), 2));
  StructureClampPlane(&structure, 0, 0);
  PetscCall(StaticsAssemble(&structure, PETSC_FALSE, statics));
  PetscCall(StructureDestroy(&structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many subdomains the view says have the true modes. */
static PetscErrorCode CountMended(const Solver *solver, int *count)
{
  View view;

  PetscFunctionBeginUser;
  PetscCall(ViewRead(solver->ksp, &view));
  const char *line = strstr(view.text, TRUE_MODES);

  *count = line ? (int)strtol(strstr(line, ", in ") + strlen(", in "), NULL, 10) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Solver *solver, PetscInt bound, int fewest, int most)
{
  PetscBool show = PETSC_FALSE;
  int       mended;

  PetscFunctionBeginUser;
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectResidual(solver, 1e-6));
  PetscCall(CountMended(solver, &mended));
  PetscCall(Expect(solver, fewest <= mended && mended <= most, "true modes in %d subdomains", mended));
  PetscCall(Expect(solver, solver->iterations <= bound, "%d iterations", (int)solver->iterations));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d iterations, %d subdomains: %s\n", (int)solver->iterations, mended, solver->options.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second set-up, for values in proportion, keeps the true modes and their scaling. */
static PetscErrorCode Check(PetscInt rubber_layers, const char options[], int fewest, int most, PetscBool deluxe)
{
  Statics statics;
  Solver  solver;

  PetscFunctionBeginUser;
  PetscCall(CreateBar(rubber_layers, &statics));
  Problem problem = {.source = FROM_AIJ, .matrix = statics.stiffness, .assembled = statics.stiffness, .load = statics.load};

  PetscCall(SolverCreate(&solver, &problem, "%s -pc_dd_subdomains_per_rank %d", options, SUBDOMAINS / PetscGlobalSize));
  PetscCall(Solve(&solver, BOUND, fewest, most));
  PetscCall(ExpectInView(&solver, deluxe, DELUXE));
  PetscCall(MatScale(statics.stiffness, 3));
  PetscCall(Solve(&solver, solver.iterations + 3, fewest, most));
  PetscCall(SolverDestroy(&solver));
  PetscCall(VecDestroy(&problem.solution));
  PetscCall(StaticsDestroy(&statics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(Check(0, "-pc_type bdd", 0, 0, PETSC_FALSE));
  PetscCall(Check(5, "-pc_type bdd", 1, SUBDOMAINS - 1, PETSC_TRUE));
  PetscCall(Check(LENGTH_OF_BAR, "-pc_type feti", SUBDOMAINS / 2, SUBDOMAINS, PETSC_TRUE));
  PetscCall(Check(LENGTH_OF_BAR, "-pc_type bdd " UNDER_CG, SUBDOMAINS / 2, SUBDOMAINS, PETSC_TRUE));
  PetscCall(Check(LENGTH_OF_BAR, "-pc_type bdd -pc_dd_scaling stiffness", SUBDOMAINS / 2, SUBDOMAINS, PETSC_FALSE));
  PetscCall(Passed("shortfalls"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
