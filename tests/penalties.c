static const char help[] = "No penalty, and no scaling of some rows, passes a wrong answer for converged or costs iterations.\n\
  -show       prints the iterations and the error of each solve\n\
  -form NAME  runs one form alone\n\
  -all        runs every case, where several ranks would take a sample\n\n";

#include "support/support.h"

/* A unit square in plane stress under its weight. Its left side is held, and the form says what else acts on it. */
enum { CELLS = 12, SIZE = 8, SEAM = CELLS / 2, SUBDOMAINS = 6 };
typedef enum {
  ZEROED_ROWS,
  DIAGONAL,
  FACES,
  UNEQUAL_FACES,
  EQUAL_LOADS,
  NITSCHE,
  SCALED_SUPPORTS,
  SCALED_ROWS,
  ROLLERS,
  FACE_ROLLERS,
  LINKS,
  GAPS,
  FORMS
} Form;
static const char *const FORM_NAMES[] = {"zeroed_rows",     "diagonal",    "faces",   "unequal_faces", "equal_loads", "nitsche",
                                         "scaled_supports", "scaled_rows", "rollers", "face_rollers",  "links",       "gaps"};
/* From ROLLERS on, a penalty leaves motions of its rows free, and beyond this size it rounds off their stiffness. */
static const PetscReal LARGEST_OF_LOW_RANK = 1e8;
/* Rows that are scaled without their columns keep their displacements, so that beyond this factor their rounding errors stall the iteration. */
static const PetscReal LARGEST_ROW_SCALE = 1e8;

static const PetscReal TOLERANCE = 1e-8, LARGEST_ERROR = 1e-5;
static const PetscReal YOUNG = 2e11, WEIGHT = 1e8, MOVED[2][2] = {{1e-4, 0}, {3e-4, 1e-3}}, INCLINE[2] = {0.8, 0.6}, GAP = 1e-3;

typedef struct {
  Form      form;
  PetscBool entries; /* the solver sees no elements */
  PetscReal penalty; /* over the modulus */
  PetscReal stiffer; /* the inclusions over the rest; they alone have weight if it is not 1 */
  PetscReal mass;    /* lumped, over the modulus */
} Square;

typedef struct {
  PetscInt    size, row[SIZE];
  PetscScalar matrix[SIZE][SIZE], load[SIZE];
} Element;

static PetscBool IsCut(const Square *square)
{
  return (PetscBool)(square->form == LINKS || square->form == GAPS);
}

/* A square that is cut has two columns of nodes at its seam. */
static PetscInt FirstRow(const Square *square, PetscInt cell_column, PetscInt column, PetscInt level)
{
  return 2 * ((column + (IsCut(square) && cell_column >= SEAM)) * (CELLS + 1) + level);
}

/* The shapes, and the strains and stresses of each unknown for a unit modulus, at a point of the unit cell. */
typedef struct {
  PetscReal shape[4], strain[SIZE][3], stress[SIZE][3];
} Point;

static Point Evaluate(PetscReal x, PetscReal y)
{
  Point point = {.shape = {0}};

  for (int a = 0; a < 4; a++) {
    const PetscReal along = a % 2 ? x : 1 - x, up = a / 2 ? y : 1 - y;

    point.shape[a]         = along * up;
    point.strain[2 * a][0] = point.strain[2 * a + 1][2] = a % 2 ? up : -up;
    point.strain[2 * a][2] = point.strain[2 * a + 1][1] = a / 2 ? along : -along;
  }
  for (int i = 0; i < SIZE; i++) {
    for (int d = 0; d < 2; d++) point.stress[i][d] = point.strain[i][d] + MODEL_POISSON * point.strain[i][1 - d];
    point.stress[i][2] = (1 - MODEL_POISSON) / 2 * point.strain[i][2];
  }
  return point;
}

static PetscReal Gauss(int k)
{
  return (1 + (k ? 1 : -1) / PetscSqrtReal(3)) / 2;
}

/* Holds the motion along a direction at one point of a side. Nitsche's method adds the work of the traction there. */
static void Hold(const Square *square, int side, PetscReal y, const PetscReal direction[2], Element *element)
{
  const Point     point   = Evaluate(side, y);
  const PetscReal penalty = (square->form == UNEQUAL_FACES || square->form == EQUAL_LOADS) && !side ? PetscSqrtReal(square->penalty) : square->penalty;
  const PetscReal value = (direction[0] * MOVED[side][0] + direction[1] * MOVED[side][1]) / (square->form == EQUAL_LOADS && side ? PetscSqrtReal(penalty) : 1);
  PetscReal       motion[SIZE], traction[SIZE];

  for (int i = 0; i < SIZE; i++) {
    motion[i]   = point.shape[i / 2] * direction[i % 2];
    traction[i] = square->form == NITSCHE ? (2 * side - 1) * (direction[0] * point.stress[i][0] + direction[1] * point.stress[i][2]) : 0;
  }
  for (int i = 0; i < SIZE; i++) {
    for (int j = 0; j < SIZE; j++)
      element->matrix[i][j] += YOUNG / 2 * (penalty * (motion[i] * motion[j]) - (motion[i] * traction[j] + traction[i] * motion[j]));
    element->load[i] += YOUNG / 2 * (penalty * motion[i] - traction[i]) * value;
  }
}

/* Rows and columns, as a program does that takes its supports out of each element. */
static void ZeroRows(int side, PetscReal diagonal, Element *element)
{
  for (int i = 0; i < SIZE; i++) {
    if (i / 2 % 2 != side) continue;
    for (int j = 0; j < SIZE; j++) {
      if (j / 2 % 2 != side) element->load[j] -= element->matrix[j][i] * MOVED[side][i % 2];
      element->matrix[i][j] = element->matrix[j][i] = i == j ? diagonal : 0;
    }
    element->load[i] = diagonal * MOVED[side][i % 2];
  }
}

static void AddSupports(const Square *square, int side, Element *element)
{
  const PetscReal axes[2][2] = {{1, 0}, {0, 1}};
  const Form      form       = square->form;

  if (form >= DIAGONAL && form <= NITSCHE)
    for (int k = 0; k < 4; k++) Hold(square, side, form == DIAGONAL ? k > 1 : Gauss(k / 2), axes[k % 2], element);
  else if (side && (form == ROLLERS || form == FACE_ROLLERS))
    for (int k = 0; k < 2; k++) Hold(square, side, form == ROLLERS ? k : Gauss(k), INCLINE, element);
  else if (!side || !IsCut(square)) ZeroRows(side, form == SCALED_SUPPORTS ? square->penalty * YOUNG : 1, element);
}

static Element Cell(const Square *square, PetscInt column, PetscInt level)
{
  const PetscBool inclusion = (PetscBool)(level % 4 > 1 || column % 4 > 1);
  const PetscReal modulus   = YOUNG / (inclusion == (square->stiffer > 1) ? PetscMax(square->stiffer, 1 / square->stiffer) : 1);
  Element         element   = {.size = SIZE};

  for (int q = 0; q < 4; q++) {
    const Point point = Evaluate(Gauss(q % 2), Gauss(q / 2));

    for (int k = 0; k < 3 * SIZE * SIZE; k++)
      element.matrix[k / 3 / SIZE][k / 3 % SIZE] += modulus / 4 * point.stress[k / 3 / SIZE][k % 3] * point.strain[k / 3 % SIZE][k % 3];
  }
  for (int i = 0; i < SIZE; i++) {
    element.row[i] = FirstRow(square, column, column + i / 2 % 2, level + i / 4) + i % 2;
    element.matrix[i][i] += square->mass * modulus;
    if (i % 2 && modulus == YOUNG) element.load[i] = -WEIGHT / (4 * CELLS * CELLS);
  }
  if (!column || column == CELLS - 1) AddSupports(square, column > 0, &element);
  for (int i = 0; i < SIZE && square->form == SCALED_ROWS; i++) {
    if (element.row[i] % 37) continue;
    for (int j = 0; j < SIZE; j++) element.matrix[i][j] *= square->penalty;
    element.load[i] *= square->penalty;
  }
  return element;
}

/* Joins the two nodes at one level of the seam. */
static Element Link(const Square *square, PetscInt level)
{
  const PetscReal stiffness = square->penalty * YOUNG;
  Element         element   = {.size = 4};

  for (int i = 0; i < 4; i++) {
    element.row[i]           = FirstRow(square, SEAM - 1 + i / 2, SEAM, level) + i % 2;
    element.matrix[i][i]     = stiffness;
    element.matrix[i][i ^ 2] = -stiffness;
    if (square->form == GAPS) element.load[i] = (i / 2 ? GAP : -GAP) * stiffness;
  }
  return element;
}

/* Every rank sums all elements into the dense system, and inserts those of its own columns. */
static PetscErrorCode AddElements(const Square *square, PetscInt size, PetscReal dense[], PetscReal load[], Mat matrix)
{
  const PetscInt count = CELLS * CELLS + (IsCut(square) ? CELLS + 1 : 0);

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < count; e++) {
    const PetscInt column  = e < CELLS * CELLS ? e / CELLS : SEAM;
    const Element  element = e < CELLS * CELLS ? Cell(square, column, e % CELLS) : Link(square, e - CELLS * CELLS);
    const PetscInt n       = element.size;
    PetscScalar    values[SIZE * SIZE];

    for (PetscInt i = 0; i < n; i++) load[element.row[i]] += PetscRealPart(element.load[i]);
    for (PetscInt k = 0; k < n * n; k++) {
      values[k] = element.matrix[k / n][k % n];
      dense[element.row[k / n] * size + element.row[k % n]] += PetscRealPart(values[k]);
    }
    if (!square->entries && column * PetscGlobalSize / CELLS == PetscGlobalRank)
      PetscCall(MatSetValues(matrix, n, element.row, n, element.row, values, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(Square square, Problem *problem)
{
  const PetscInt size = 2 * (CELLS + 1) * (CELLS + 1 + IsCut(&square)), row_length = 20;
  PetscReal     *dense, *load, *exact;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  *problem = (Problem){.source = FROM_AIJ};
  (void)snprintf(problem->options.text, sizeof(problem->options.text), "(%s of %g from %s, contrast %g, mass %g)", FORM_NAMES[square.form],
                 (double)square.penalty, square.entries ? "entries" : "elements", (double)square.stiffer, (double)square.mass);
  PetscCall(PetscCalloc3(size * size, &dense, size, &load, size, &exact));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &problem->matrix));
  PetscCall(MatSetSizes(problem->matrix, PETSC_DECIDE, PETSC_DECIDE, size, size));
  PetscCall(MatSetBlockSize(problem->matrix, 2));
  PetscCall(MatSetType(problem->matrix, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(problem->matrix, row_length, NULL));
  PetscCall(MatMPIAIJSetPreallocation(problem->matrix, row_length, NULL, row_length, NULL));
  PetscCall(MatCreateVecs(problem->matrix, &problem->solution, &problem->load));
  PetscCall(MatGetOwnershipRange(problem->matrix, &first, &end));
  PetscCall(AddElements(&square, size, dense, load, problem->matrix));
  PetscCall(ExtendedSolve(size, dense, load, exact));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(VecSetValue(problem->load, i, load[i], INSERT_VALUES));
    PetscCall(VecSetValue(problem->solution, i, exact[i], INSERT_VALUES));
    for (PetscInt j = 0; j < size && square.entries; j++)
      if (dense[i * size + j] != 0) PetscCall(MatSetValue(problem->matrix, i, j, dense[i * size + j], INSERT_VALUES));
  }
  PetscCall(PetscFree3(dense, load, exact));
  PetscCall(MatAssemblyBegin(problem->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->matrix, MAT_FINAL_ASSEMBLY));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecAssemblyBegin(k ? problem->load : problem->solution));
    PetscCall(VecAssemblyEnd(k ? problem->load : problem->solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyProblem(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(VecDestroy(&problem->load));
  PetscCall(VecDestroy(&problem->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *options;
  PetscBool   takes_entries, needs_symmetry;
  PetscBool   feels_links; /* its preconditioner suffers where its interface cuts stiff links */
} Method;

#if PETSC_VERSION_GE(3, 26, 0)
  #define MODIFIED_GRAM_SCHMIDT " -ksp_orthogonalization mgs"
#else
  #define MODIFIED_GRAM_SCHMIDT " -ksp_gmres_modifiedgramschmidt"
#endif

static const Method methods[] = {
  {.options = "-pc_type bdd", .takes_entries = PETSC_TRUE},
  {.options = "-pc_type feti"},
  {.options = "-pc_type hybriddd"},
  {.options = "-pc_type mixeddd", .feels_links = PETSC_TRUE},
  {.options = "-pc_type bjacobi -sub_pc_type lu", .takes_entries = PETSC_TRUE, .feels_links = PETSC_TRUE},
  {.options = "-pc_type bdd " UNDER_CG, .takes_entries = PETSC_TRUE, .needs_symmetry = PETSC_TRUE},
  {.options = "-pc_type feti " UNDER_CG, .needs_symmetry = PETSC_TRUE},
  {.options = "-pc_type bdd " UNDER_GMRES MODIFIED_GRAM_SCHMIDT, .takes_entries = PETSC_TRUE},
};

typedef struct {
  KSPConvergedReason reason;
  PetscInt           iterations;
  PetscReal          error;
} Outcome;

static PetscBool show;

static PetscErrorCode Attempt(Solver *solver, Outcome *outcome)
{
  Warnings warnings;

  PetscFunctionBeginUser;
  PetscCall(WarningsBegin(&warnings));
  PetscCall(SolverAttempt(solver));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(KSPGetConvergedReason(solver->ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(solver->ksp, &outcome->iterations));
  PetscCall(Distance(solver->u, solver->problem->solution, &outcome->error));
  if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %c%3d %.0e", outcome->reason > 0 ? ' ' : '!', (int)outcome->iterations, (double)outcome->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Problem *problem, const Method *method, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SolverCreate(solver, problem, "-ksp_rtol %g -pc_dd_subdomains_per_rank %d %s", (double)TOLERANCE, PetscMax(SUBDOMAINS / PetscGlobalSize, 1),
                         method->options));
  solver->spare_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The zeroed rows set the iterations that the other forms are held to. */
static PetscErrorCode CheckPenalty(Square square, PetscInt usual[])
{
  const PetscBool representable = (PetscBool)(square.penalty <= (square.form >= ROLLERS       ? LARGEST_OF_LOW_RANK
                                                                 : square.form == SCALED_ROWS ? LARGEST_ROW_SCALE
                                                                                              : PETSC_MAX_REAL));
  Problem         problem;

  PetscFunctionBeginUser;
  PetscCall(CreateProblem(square, &problem));
  if (show)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-15s %5.0e %-8s", FORM_NAMES[square.form], (double)square.penalty, square.entries ? "entries" : "elements"));
  for (PetscInt m = 0; m < LENGTH(methods); m++) {
    Solver  solver;
    Outcome outcome;

    if ((square.entries && !methods[m].takes_entries) || (square.form == SCALED_ROWS && methods[m].needs_symmetry)) continue;
    PetscCall(CreateSolver(&problem, &methods[m], &solver));
    if (!representable) PetscCall(KSPSetTolerances(solver.ksp, TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, 2 * usual[m] + 10));
    PetscCall(Attempt(&solver, &outcome));
    if (square.form == ZEROED_ROWS) usual[m] = outcome.iterations;
    if (outcome.reason > 0) PetscCall(Expect(&solver, outcome.error < LARGEST_ERROR, "converged with an error of %.1e", (double)outcome.error));
    if (representable && square.form == LINKS) { /* no gap adds to the load, so their rounding errors count in full in the residual */
      PetscCall(Expect(&solver, outcome.error < LARGEST_ERROR, "an error of %.1e", (double)outcome.error));
      PetscCall(KSPSetTolerances(solver.ksp, 1e-13 * square.penalty, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
      PetscCall(Attempt(&solver, &outcome));
    }
    if (representable) {
      /* Penalised rows spoil the coarse vectors of an algebraic cut, and scaled rows the symmetry. */
      PetscInt most = square.entries || square.form == SCALED_ROWS ? 3 * usual[m] + 2 : usual[m] + usual[m] / 3 + 2;

      if (IsCut(&square)) most = methods[m].feels_links ? PETSC_MAX_INT : most + 2; /* links also move the interface */
      PetscCall(Expect(&solver, outcome.reason > 0 && outcome.iterations <= most, "%s after %d iterations, for %d without a penalty",
                       KSPConvergedReasons[outcome.reason], (int)outcome.iterations, (int)usual[m]));
      if (!m) PetscCall(ExpectInView(&solver, PETSC_TRUE, square.entries ? ROUTE_ENTRIES : ROUTE_ELEMENTS));
    }
    PetscCall(SolverDestroy(&solver));
  }
  if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscCall(DestroyProblem(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPenalties(void)
{
  const PetscReal penalties[]               = {1e6, 1e8, 1e10, 1e16, 1e30};
  PetscInt        usual[2][LENGTH(methods)] = {{0}}, only = FORMS;
  PetscBool       all = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-form", FORM_NAMES, FORMS, &only, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-all", &all, NULL));
  for (PetscInt form = ZEROED_ROWS; form < FORMS; form++) {
    if (form != ZEROED_ROWS && only != FORMS && form != only) continue;
    for (int entries = 0; entries < 2; entries++)
      for (PetscInt p = 0; p < (form == ZEROED_ROWS ? 1 : LENGTH(penalties)); p++)
        if (all || form == ZEROED_ROWS || (form + entries + p) % PetscSqr(PetscGlobalSize) == 0)
          PetscCall(CheckPenalty((Square){(Form)form, (PetscBool)entries, penalties[p], 1, 0}, usual[entries]));
    PetscCall(Passed(FORM_NAMES[form]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first iteration whose residual is below a fraction of the load, or -1. */
static PetscErrorCode FirstBelow(const Solver *solver, PetscReal fraction, PetscInt *first)
{
  const PetscReal *history;
  PetscReal        load;
  PetscInt         count;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(solver->problem->load, NORM_2, &load));
  PetscCall(KSPGetResidualHistory(solver->ksp, &history, &count));
  for (*first = 0; *first < count; ++*first)
    if (history[*first] <= fraction * load) PetscFunctionReturn(PETSC_SUCCESS);
  *first = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiff inclusions that bear the load, voids, and masses in SI units beside unit rows: the solve stops when the residual alone would stop it,
   or soon after if the voids are not yet in place. */
static PetscErrorCode CheckContrasts(void)
{
  const Square squares[] = {
    {.stiffer = 1e3}, {.stiffer = 1e6}, {.stiffer = 1e-6}, {.stiffer = 1e-9}, {.stiffer = 1, .mass = 10}, {.stiffer = 1, .mass = 1e4},
  };

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(squares); k++) {
    Problem problem;

    PetscCall(CreateProblem(squares[k], &problem));
    for (PetscInt m = 0; m < LENGTH(methods); m++) {
      Solver   solver;
      Outcome  outcome;
      PetscInt first;

      PetscCall(CreateSolver(&problem, &methods[m], &solver));
      PetscCall(KSPSetResidualHistory(solver.ksp, NULL, PETSC_DECIDE, PETSC_TRUE));
      PetscCall(Attempt(&solver, &outcome));
      PetscCall(FirstBelow(&solver, TOLERANCE, &first));
      PetscCall(Expect(&solver, outcome.reason > 0 && outcome.error < LARGEST_ERROR && outcome.iterations <= first + first / 8,
                       "%s after %d iterations, not %d, with an error of %.1e", KSPConvergedReasons[outcome.reason], (int)outcome.iterations, (int)first,
                       (double)outcome.error));
      PetscCall(SolverDestroy(&solver));
    }
    if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %s\n", problem.options.text));
    PetscCall(DestroyProblem(&problem));
  }
  PetscCall(Passed("contrasts without a penalty"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  PetscCall(CheckPenalties());
  PetscCall(CheckContrasts());
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 2 3}}

TEST*/
