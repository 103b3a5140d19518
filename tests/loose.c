static const char help[] = "A structure that is not held is described: how many motions are free, what they are, and where.\n\n";

#include "transcript.h"

#define PLACED "-keep_supports -hint_coordinates "
#define MODES  "-keep_supports -hint_modes "

/* Boxes of the regular partition, numbered with x fastest. Box 0 is clamped, box 4 touches it at a corner or an edge, and box 13 at a corner. */
#define BOX(number) (1 << (number))
enum { ALL_BOXES = -1, PINNED_DIAGONAL = -2, ISLANDS = -3 };

typedef struct {
  const char *problem;
  int         boxes;
  const char *expected[3];
} Case;

static const Case cases[] = {
  {PLACED "-support none", ALL_BOXES, {"3 rigid motions or mechanisms are free\n", "translation along x and y; rotation about z (all subdomains"}},
  {PLACED "-support sliding -scale 1e-12 -idle_ranks 1", ALL_BOXES, {"1 rigid motion or mechanism is free", "translation along y (", "(0, 0) and (1, 1)"}},
  {PLACED "-support sliding -dim 3 -axis 1 -scale 1e12", ALL_BOXES, {"translation along x and z; rotation about y ("}},
  {"-hint_modes -support sliding -dim 3 -axis 2 -source aij", ALL_BOXES, {"translation along x and y; rotation about z ("}},
  {"-hint_modes -support none -dim 3 -source matis", ALL_BOXES, {"translation along x, y and z; rotation about x, y and z ("}},
  {"-hint_modes -support none -shape plate", ALL_BOXES, {"translation along x, y and z; rotation about x, y and z ("}},
  {"-keep_supports -support sliding -dim 3", ALL_BOXES, {"a constant shift of components 1 and 2; 1 motion that PCSetCoordinates()"}},
  {"-hint_block 0 -support none", ALL_BOXES, {"    3 motions that PCSetCoordinates()"}},
  {"-support none -physics diffusion", ALL_BOXES, {"a constant shift (all subdomains; within rows 0 to 48)"}},
  {PLACED, BOX(0) | BOX(4), {"rotation about the point (0.33333, 0.33333) (subdomain 1;", "between (0.33333, 0.33333) and (0.66667, 0.66667)"}},
  {MODES, BOX(0) | BOX(4), {"    rotation about z (subdomain 1;"}},
  {PLACED, BOX(0) | BOX(4) | BOX(8), {"2 rigid motions", "rotation about the point (0.33333, 0.33333); 1 mechanism (subdomains 1 and 2;"}},
  {PLACED "-material checkerboard -contrast 1e6", BOX(0) | BOX(1) | BOX(5), {"rotation about the point (0.66667, 0.33333) (subdomain 2;"}},
  {PLACED, BOX(0) | BOX(2) | BOX(8), {"free, in 2 separate parts\n", "rotation about z (subdomain 1;", "between (0.66667, 0.66667) and (1, 1)"}},
  {PLACED "-dim 3", BOX(0) | BOX(4), {"    rotation about z through (0.33333, 0.33333, 0.16667) ("}},
  {MODES "-dim 3", BOX(0) | BOX(10), {"    rotation about y ("}},
  {PLACED "-dim 3", BOX(0) | BOX(13), {"3 rigid motions", "rotation about the point (0.33333, 0.33333, 0.33333) ("}},
  {PLACED "-dim 3 -support none", PINNED_DIAGONAL, {"    rotation about (0.57735, 0.57735, 0.57735) through (0.5, 0.5, 0.5) ("}},
  {MODES "-dim 3 -support none", PINNED_DIAGONAL, {"    rotation about an oblique axis ("}},
  {PLACED "-support none", ISLANDS, {"27 rigid motions or mechanisms are free, in 9 separate parts of which 3 are listed"}},
  {PLACED "-support none -dim 3", ISLANDS, {"at least 64 rigid motions", "too many motions to tell apart"}},
};

/* Elements are taken out by giving them no stiffness. */
static PetscErrorCode CreateProblem(const Case *chosen, Problem *problem)
{
  TestModel *model = &problem->model;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(problem, "-cells 2 -load balanced %s", chosen->problem));
  if (chosen->boxes == ALL_BOXES) PetscFunctionReturn(PETSC_SUCCESS);
  if (chosen->boxes == PINNED_DIAGONAL) model->node[0].held = model->node[model->node_count - 1].held = 7;
  for (ModelElement *element = model->element; element < model->element + model->element_count; element++) {
    if (chosen->boxes > 0 && !(chosen->boxes & BOX(element->part))) element->modulus = 0;
    for (int d = 0; d < 3 && chosen->boxes == ISLANDS; d++)
      if ((int)(6 * model->node[element->node[0]].x[d] + 0.5) % 2) element->modulus = 0;
  }
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckView(const Case *chosen, const char method[])
{
  Problem    problem;
  Solver     solver;
  Transcript view;

  PetscFunctionBeginUser;
  PetscCall(CreateProblem(chosen, &problem));
  PetscCall(SolverCreate(&solver, &problem, "%s", method));
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(TranscriptBegin(&view));
  PetscCall(PCView(solver.pc, view.viewer));
  PetscCall(TranscriptEnd(&view));
  for (int k = 0; k < 3 && chosen->expected[k]; k++) PetscCall(ExpectText(&solver, &view, chosen->expected[k]));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error and the report of a refused load tell the same, and the solver then takes a balanced one. */
static PetscErrorCode CheckRefusal(const char method[])
{
  Problem    problem;
  Solver     solver;
  Transcript report;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&problem, PLACED "-cells 2 -support sliding -load random"));
  PetscCall(SolverCreate(&solver, &problem, "%s", method));
  PetscCall(TranscriptBegin(&report));
  PetscCall(PCDDSetReport(solver.pc, report.viewer));
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, "unbalanced translation along y subdomains rows between -pc_dd_view_subdomains"));
  PetscCall(PCDDSetReport(solver.pc, NULL));
  PetscCall(TranscriptEnd(&report));
  PetscCall(ExpectText(&solver, &report, "refused, because the load is unbalanced"));
  PetscCall(ExpectText(&solver, &report, "free      translation along y\n"));
  problem.model.settings.load = LOAD_BALANCED;
  PetscCall(ProblemAssemble(&problem));
  PetscCall(SolverSolve(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  for (PetscInt k = 0; k < LENGTH(cases); k++) PetscCall(CheckView(&cases[k], METHODS[k % TYPE_COUNT]));
  PetscCall(Passed("descriptions"));
  PetscCall(CheckRefusal("-pc_type feti"));
  PetscCall(CheckRefusal("-pc_type bdd " UNDER_CG));
  PetscCall(Passed("refusals"));
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

TEST*/
