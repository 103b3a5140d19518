static const char help[] = "Kernels of floating, partly supported, hinged, disconnected and nearly floating subdomains.\n\n";

#include "support/support.h"

static const struct {
  const char *problem;
  PetscInt    kernels;    /* the dimensions of the subdomains' kernels, summed; negative if it is not checked */
  PetscInt    free_modes; /* of the whole structure */
} CASES[] = {
  {"-parts 3", 18, 0},
  {"-dim 3 -parts 2 -cells 2", 24, 0},
  {"-dim 3 -parts 2 -cells 1 -order 2", 24, 0},
  {"-physics diffusion", 6, 0},
  {"-physics diffusion -dim 3 -cells 2", 18, 0},
  {"-shape plate -parts 2 -thickness 0.1", 12, 0},
  {"-support rollers", 16, 0},
  {"-support rollers -dim 3 -parts 2 -cells 2", 18, 0},
  {"-partition hinged -parts 4", 20, 0},
  {"-partition hinged -dim 3 -parts 2 -cells 2 -axis 2", 14, 0},
  {"-partition disconnected -parts 4", 36, 0},
  {"-partition disconnected -parts 4 -physics diffusion", 12, 0},
  {"-material random -contrast 1e4", 18, 0},
  {"-support sliding", -1, 1},
  {"-support sliding -dim 3 -parts 2 -cells 2", -1, 3},
  {"-support none", -1, 3},
  {"-support none -dim 3 -parts 2 -cells 2", -1, 6},
  {"-support none -physics diffusion", -1, 1},
  {"-support none -shape plate -parts 2 -thickness 0.1", -1, 6},
  {"-support none -shape bracket -cells 2", -1, 6},
};

/* FETI's coarse space is exactly the kernels. */
static PetscErrorCode CheckKernels(Problem *problem, PetscInt c, const char kernel[])
{
  const ModelSettings *model = &problem->model.settings;
  /* Coordinates give rigid motions only where a node has one unknown for each axis. */
  const PetscBool hinted =
    (PetscBool)(problem->hints.modes || (problem->hints.coordinates && model->physics == PHYSICS_ELASTICITY && model->shape != SHAPE_PLATE));
  Solver   solver;
  PetscInt free_modes;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, TIGHT " -pc_type feti -pc_dd_adaptive_threshold 0 -pc_dd_kernel %s", kernel));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectDirect(&solver));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, hinted && !strcmp(kernel, "geometric") ? "kernels (geometric)" : "kernels (algebraic)"));
  if (CASES[c].kernels >= 0) PetscCall(ExpectCoarseSize(&solver, CASES[c].kernels));
  PetscCall(PCDDGetFreeModeCount(solver.pc, &free_modes));
  PetscCall(Expect(&solver, free_modes == CASES[c].free_modes, "%" PetscInt_FMT " free modes, not %" PetscInt_FMT, free_modes, CASES[c].free_modes));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWithoutHints(void)
{
  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < LENGTH(CASES); c++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s -hint_block 0", CASES[c].problem));
    PetscCall(CheckKernels(&problem, c, "auto"));
    for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(CheckAgainstDirect(&problem, "%s", METHODS[m]));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed("without hints"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWithHint(const char hint[])
{
  const char *const kernels[] = {"auto", "algebraic", "geometric"};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < LENGTH(CASES); c++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s -keep_supports %s", CASES[c].problem, hint));
    for (PetscInt k = 0; k < LENGTH(kernels); k++) PetscCall(CheckKernels(&problem, c, kernels[k]));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed(hint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates that belong to no mesh suggest rigid modes that are not in the kernel. */
static PetscErrorCode CheckMisleadingHint(void)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "%s -hint_coordinates", CASES[0].problem));
  for (PetscInt n = 0; n < problem.model.node_count; n++) problem.model.node[n].x[0] = Noise(n);
  PetscCall(CheckKernels(&problem, 0, "auto"));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("wrong coordinates"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A little mass removes the kernels. Without their coarse vectors, 36 subdomains would take several times the iterations. */
static PetscErrorCode CheckNearlyFloating(void)
{
  const char *const shifts[] = {"0", "1e-13", "1e-10", "1e-7", "1e-4"};
  PetscInt          floating[METHOD_COUNT], count;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < LENGTH(shifts); s++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "-parts 6 -shift %s", shifts[s]));
    for (PetscInt m = 0; m < METHOD_COUNT; m++) {
      PetscCall(CountIterations(&problem, &count, "%s", METHODS[m]));
      if (!s) floating[m] = count;
      else
        PetscCall(Expect(NULL, 2 * count <= 3 * floating[m], "%" PetscInt_FMT " iterations, %" PetscInt_FMT " without the shift: methods %s %s", count,
                         floating[m], problem.options.text, METHODS[m]));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(CheckAllMethods("-shift 1e-9", ""));
  PetscCall(CheckAllMethods("-shift 1e-4 -support none -load random", ""));
  PetscCall(CheckAllMethods("-shift 10", ""));
  PetscCall(Passed("nearly floating"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse matrix of a free structure is singular. It must not amplify rounding errors, which would cost a restart near 1e-10. */
static PetscErrorCode CheckFreeStructure(void)
{
  const char *const shapes[] = {"-parts 3 -cells 3", "-parts 6 -cells 5", "-dim 3 -parts 3 -cells 3"};

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < LENGTH(shapes); s++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s -support none -load balanced", shapes[s]));
    for (PetscInt t = 0; t < TYPE_COUNT; t++) {
      PetscInt half, whole;

      PetscCall(CountIterations(&problem, &half, "%s -ksp_rtol 1e-6", METHODS[t]));
      PetscCall(CountIterations(&problem, &whole, "%s -ksp_rtol 1e-12", METHODS[t]));
      PetscCall(Expect(NULL, whole <= 2 * half + 4, "%" PetscInt_FMT " iterations for 12 digits, %" PetscInt_FMT " for 6: methods %s %s", whole, half,
                       problem.options.text, METHODS[t]));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Passed("a free structure to full accuracy"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One face joins several pieces here, so that no set of face constraints holds them all. */
static PetscErrorCode CheckCondensedPieces(void)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, "-parts 3 -cells 3 -partition disconnected"));
  for (PetscInt t = 0; t < 2; t++) {
    Solver solver;

    PetscCall(SolverCreate(&solver, &problem, TIGHT " %s -pc_dd_constraint_handling condense", METHODS[t]));
    solver.augmented = PETSC_TRUE;
    PetscCall(SolverSolve(&solver));
    PetscCall(ExpectDirect(&solver));
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Passed("condensed constraints on disconnected subdomains"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckWithoutHints());
  PetscCall(CheckWithHint("-hint_coordinates"));
  PetscCall(CheckWithHint("-hint_modes"));
  PetscCall(CheckMisleadingHint());
  PetscCall(CheckNearlyFloating());
  PetscCall(CheckFreeStructure());
  PetscCall(CheckCondensedPieces());
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: 2

  test:
    suffix: serial_slow
    output_file: output/kernels_all.out

TEST*/
