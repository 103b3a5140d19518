static const char help[] = "No method, diagnostic or degenerate model raises a floating-point exception. Run it with -fp_trap.\n\n";

#define _GNU_SOURCE
#include <fenv.h>
#include <petsc/private/petscimpl.h>
#include "transcript.h"

static const char *const MODELS[] = {
  "-parts 3 -cells 2",
  "-parts 1 -cells 2",                              /* one subdomain, and so no interface */
  "-parts 1 -cells 1 -source aij",                  /* one element */
  "-parts 2 -cells 1 -keep_supports -source matis", /* no interior */
  "-parts 2 -cells 2 -shift 1 -idle_ranks 1",       /* no kernels */
  "-parts 2 -cells 2 -support none -load balanced", /* a singular coarse matrix */
  "-parts 1 -cells 2 -support none -load balanced",
  "-parts 2 -cells 2 -physics convection",
  "-parts 2 -cells 2 -shift -0.1",
  "-parts 2 -cells 4 -partition hinged -hint_coordinates",
};

static const char *const VARIANTS[] = {
  ("-pc_type bdd " UNDER_CG),
  "-pc_type bdd -pc_dd_scaling deluxe -pc_dd_constraint_handling condense",
  "-pc_type bdd -pc_dd_capture 0 -pc_dd_subdomains_per_rank 2 -pc_bdd_direct_limit 4",
  "-pc_type feti -ksp_projected_method mpcg -pc_dd_adaptive_threshold 0.5",
  "-pc_type feti -pc_dd_constraints corners,edges,faces,moments -pc_feti_multipliers orthonormal",
  "-pc_type mixeddd -pc_mixeddd_stiffness neighbor -pc_mixeddd_coarse interface",
};

/* Solves for the load, for the same load again, and for none. A method may refuse a model, or fail on it, but the default must not. */
static PetscErrorCode Watch(Problem *problem, const char method[], PetscBool must_solve)
{
  Solver     solver;
  Transcript transcript;
  Refusal    refusal;
  View       view;
  Vec        load = problem->load, zero;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(load, &zero));
  PetscCall(SolverCreate(&solver, problem, "%s -ksp_max_it 60", method));
  solver.spare_options = PETSC_TRUE;
  PetscCall(TranscriptBegin(&transcript));
  PetscCall(PCDDSetReport(solver.pc, transcript.viewer));
  PetscCall(PCDDSetMonitor(solver.pc, transcript.viewer));
  PetscCall(RefusalListen(&refusal));
  for (int k = 0; k < 3 && !refusal.message[0]; k++) {
    problem->load = k < 2 ? load : zero;
    if (!SolverAttempt(&solver) && must_solve) PetscCall(ExpectResidual(&solver, 1e-6));
  }
  problem->load = load;
  PetscCall(PetscPopErrorHandler());
  PetscCall(Expect(&solver, !refusal.message[0] || (refusal.explained && !must_solve), "the error \"%s\"", refusal.message));
  PetscCall(PCDDSetReport(solver.pc, NULL));
  PetscCall(PCDDSetMonitor(solver.pc, NULL));
  PetscCall(PCDDSetViewSubdomains(solver.pc, transcript.viewer));
  if (!refusal.message[0]) {
    PetscCall(ViewRead(solver.ksp, &view));
    PetscCall(PetscObjectStateIncrease((PetscObject)problem->matrix));
    PetscCall(KSPSetUp(solver.ksp));
    PetscCall(SolverAttempt(&solver));
  }
  PetscCall(SolverDestroy(&solver));
  PetscCall(TranscriptEnd(&transcript));
  if (must_solve) PetscCall(ExpectText(NULL, &transcript, "Substruct report"));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt k = 0; k < LENGTH(MODELS); k++) {
    Problem problem;

    PetscCall(ProblemCreate(&problem, "%s", MODELS[k]));
    for (PetscInt m = 0; m < METHOD_COUNT; m++) PetscCall(Watch(&problem, METHODS[m], (PetscBool)(m == 0)));
    for (PetscInt m = 0; m < LENGTH(VARIANTS); m++) PetscCall(Watch(&problem, VARIANTS[m], PETSC_FALSE));
    PetscCall(ProblemDestroy(&problem));
  }
#if defined(__GLIBC__) && defined(__x86_64__)
  PetscCall(Expect(NULL, fegetexcept() & FE_INVALID, "the traps are off"));
#endif
  PetscCall(Passed("no trap"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2}}
    args: -fp_trap

TEST*/
