static const char help[] = "Pressures and Lagrange multipliers in the matrix. The loads come from known solutions.\n"
                           "  -seed S -cases N  solves random cases instead\n"
                           "  -show             prints the iterations\n\n";

#include "common/mixed.h"
#include "support/random.h"
#include "support/support.h"

typedef enum { AS_WHOLE, AS_FIELDS, AS_NEST, AS_ENTRIES } Assembly;

/* The low side along x may be held by multipliers. Ties join the two sides along y. */
typedef struct {
  PetscInt     dim, order, cells;
  PressureKind pressure;
  PetscReal    modulus, storage, diffusion; /* the last two are relative to the first */
  PetscBool    usual_sign, enclosed, floating;
  Assembly     assembly;
  PetscBool    supports, ties, pairs, repeated, in_pieces;
  PetscReal    ratio; /* of a multiplier's column to its row, if not 0 */
} Recipe;

typedef struct {
  Recipe    recipe;
  MixedBody body;
  Problem   problem;
} Saddle;

static PetscBool show;

/* Adds the k-th constraint, unless there is no matrix yet. */
static PetscErrorCode AddConstraint(const Saddle *saddle, Mat matrix, PetscInt k, PetscInt count, const PetscInt unknowns[])
{
  const Recipe     *recipe = &saddle->recipe;
  const PetscInt    own = recipe->pairs ? 2 : 1, size = own + count;
  const PetscScalar a         = recipe->modulus * (1.5 + Noise(k));
  PetscScalar       value[16] = {0};
  PetscInt          row[4];

  PetscFunctionBeginUser;
  if (!matrix || k % PetscGlobalSize != PetscGlobalRank) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < size; i++) row[i] = i < own ? MixedBodyRow(&saddle->body, SPARE_ROWS, k + i * saddle->body.spare_rows / 2) : unknowns[i - own];
  for (PetscInt i = 0; i < own; i++)
    for (PetscInt j = 0; j < size; j++) {
      value[i * size + j] = j < own ? (own - 1) * (i == j ? -a : a) : j == own ? a : -a;
      value[j * size + i] = (j >= own && recipe->ratio != 0 ? recipe->ratio : 1) * value[i * size + j];
    }
  if (!recipe->in_pieces) PetscCall(MatSetValues(matrix, size, row, size, row, value, ADD_VALUES));
  for (PetscInt i = 0; recipe->in_pieces && i < size * size; i++)
    if (value[i] != (PetscScalar)0) PetscCall(MatSetValue(matrix, row[i / size], row[i % size], value[i], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts them too. Repeated ones are redundant. */
static PetscErrorCode AddConstraints(const Saddle *saddle, Mat matrix, PetscInt *count)
{
  const Recipe  *recipe = &saddle->recipe;
  const PetscInt side = recipe->order * recipe->cells + 1, nodes = side * side * (recipe->dim == 3 ? side : 1);

  PetscFunctionBeginUser;
  *count = 0;
  for (PetscInt n = 0; n < nodes; n++) {
    const PetscInt ends = n % side == 0 ? recipe->supports : n / side % side == 0 && recipe->ties ? 2 : 0;

    for (PetscInt k = 0; ends && k < recipe->dim + (recipe->repeated ? 1 : 0); k++) {
      PetscInt unknowns[2];

      for (PetscInt end = 0; matrix && end < ends; end++)
        unknowns[end] = MixedBodyRow(&saddle->body, DISPLACEMENTS, n + end * side * (side - 1)) + k % recipe->dim;
      PetscCall(AddConstraint(saddle, matrix, (*count)++, ends, unknowns));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The submatrices on the diagonal inherit their elements. */
static PetscErrorCode MakeNest(Saddle *saddle)
{
  Problem *problem = &saddle->problem;
  IS       fields[2];
  Mat      blocks[4];

  PetscFunctionBeginUser;
  for (int kind = 0; kind < 2; kind++) PetscCall(MixedBodyGetField(&saddle->body, kind, &fields[kind]));
  for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(problem->assembled, fields[k / 2], fields[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatDestroy(&problem->matrix));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &problem->matrix));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int kind = 0; kind < 2; kind++) PetscCall(ISDestroy(&fields[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise, with the pressures that such strains would give. */
static PetscErrorCode MakeSolution(Saddle *saddle)
{
  Problem     *problem = &saddle->problem;
  PetscScalar *value;
  PetscInt     first, end, pressures = saddle->body.dim * saddle->body.layouts[DISPLACEMENTS]->n;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->load, &problem->solution));
  PetscCall(VecGetOwnershipRange(problem->load, &first, &end));
  PetscCall(VecGetArrayWrite(problem->solution, &value));
  for (PetscInt i = 0; i < end - first; i++) value[i] = Noise(first + i);
  for (PetscInt i = 0; i < saddle->body.layouts[PRESSURES]->n; i++) value[pressures + i] *= saddle->recipe.modulus * (PetscReal)saddle->recipe.cells;
  PetscCall(VecRestoreArrayWrite(problem->solution, &value));
  PetscCall(MatMult(problem->assembled, problem->solution, problem->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaddleCreate(Recipe recipe, Saddle *saddle)
{
  MixedBody *body    = &saddle->body;
  Problem   *problem = &saddle->problem;
  PetscInt   count;

  PetscFunctionBeginUser;
  if (recipe.modulus == 0) recipe.modulus = 1;
  *saddle = (Saddle){.recipe = recipe, .problem = {.source = FROM_AIJ}};
  *body   = (MixedBody){.dim        = recipe.dim,
                        .order      = recipe.order,
                        .cells      = {recipe.cells, recipe.cells, recipe.cells},
                        .pressure   = recipe.pressure,
                        .shear      = recipe.modulus,
                        .storage    = recipe.storage / recipe.modulus,
                        .diffusion  = recipe.diffusion / recipe.modulus,
                        .usual_sign = recipe.usual_sign,
                        .by_fields  = (PetscBool)(recipe.assembly == AS_FIELDS)};
  for (int k = 0; k < 6; k++) body->held[k / 2][k % 2] = recipe.enclosed || (!k && !recipe.supports && !recipe.floating) ? HOLD_ALL : 0;
  PetscCall(AddConstraints(saddle, NULL, &count));
  body->spare_rows = count * (recipe.pairs ? 2 : 1);
  PetscCall(MixedBodySetUp(body));
  PetscCall(MixedBodyAssemble(body, &problem->assembled, &problem->load));
  PetscCall(MatSetOption(problem->assembled, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(AddConstraints(saddle, problem->assembled, &count));
  PetscCall(MatAssemblyBegin(problem->assembled, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->assembled, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(problem->assembled, MAT_COPY_VALUES, &problem->matrix));
  if (recipe.assembly == AS_NEST) PetscCall(MakeNest(saddle));
  if (recipe.assembly == AS_ENTRIES) PetscCall(ForgetElements(&problem->matrix));
  PetscCall(MakeSolution(saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaddleDestroy(Saddle *saddle)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&saddle->problem.matrix));
  PetscCall(MatDestroy(&saddle->problem.assembled));
  PetscCall(VecDestroy(&saddle->problem.load));
  PetscCall(VecDestroy(&saddle->problem.solution));
  PetscCall(MixedBodyDestroy(&saddle->body));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each field in its own norm, as far as the solution is unique. Bilinear displacements with a pressure are not stable. */
static PetscErrorCode ExpectFields(const Saddle *saddle, const Solver *solver)
{
  const Recipe   *recipe   = &saddle->recipe;
  const PetscBool stable   = (PetscBool)(recipe->order == 2 || !recipe->pressure);
  const PetscBool unique[] = {(PetscBool)!recipe->floating, (PetscBool)(stable && !recipe->enclosed), (PetscBool)(stable && !recipe->repeated)};

  PetscFunctionBeginUser;
  for (int kind = 0; kind < ROW_KINDS; kind++) {
    PetscReal error;
    Vec       found, known;
    IS        field;

    if (!unique[kind]) continue;
    PetscCall(MixedBodyGetField(&saddle->body, kind, &field));
    PetscCall(VecGetSubVector(solver->u, field, &found));
    PetscCall(VecGetSubVector(saddle->problem.solution, field, &known));
    PetscCall(Distance(found, known, &error));
    PetscCall(Expect(solver, error < 1e-5, "field %d is %.1e away from the solution", kind, (double)error));
    PetscCall(VecRestoreSubVector(solver->u, field, &found));
    PetscCall(VecRestoreSubVector(saddle->problem.solution, field, &known));
    PetscCall(ISDestroy(&field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(Saddle *saddle, const char options[], Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SolverCreate(solver, &saddle->problem, "-ksp_rtol 1e-9 -pc_dd_subdomains_per_rank %d %s", PetscMax(9 / PetscGlobalSize, 1), options));
  if (saddle->recipe.assembly == AS_ENTRIES) solver->route = ROUTE_ENTRIES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Saddle *saddle, Solver *solver, PetscInt most)
{
  PetscFunctionBeginUser;
  PetscCall(SolverSolve(solver));
  PetscCall(ExpectResidual(solver, 1e-9));
  PetscCall(ExpectFields(saddle, solver));
  PetscCall(Expect(solver, solver->iterations <= most, "%" PetscInt_FMT " iterations", solver->iterations));
  if (show) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%4" PetscInt_FMT "  %s\n", solver->iterations, solver->options.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the first few methods, and then for new values. The view must show the words. */
static PetscErrorCode Check(const char what[], Recipe recipe, PetscInt methods, const char words[])
{
  Saddle saddle;
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate(recipe, &saddle));
  for (PetscInt m = 0; m < methods; m++) {
    PetscCall(Prepare(&saddle, METHODS[m], &solver));
    PetscCall(Solve(&saddle, &solver, m < 2 ? 50 : 150));
    PetscCall(ExpectInView(&solver, PETSC_TRUE, words));
    if (!m) {
      PetscCall(MatScale(saddle.problem.matrix, 2));
      PetscCall(MatScale(saddle.problem.assembled, 2));
      PetscCall(VecScale(saddle.problem.load, 2));
      PetscCall(Solve(&saddle, &solver, 50));
    }
    PetscCall(SolverDestroy(&solver));
  }
  PetscCall(SaddleDestroy(&saddle));
  PetscCall(Passed(what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnitsAndSigns(PressureKind pressure)
{
  PetscInt counts[2];
  Saddle   saddle;
  Solver   solver;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(SaddleCreate(
      (Recipe){.dim = 2, .order = 2, .cells = 12, .pressure = pressure, .modulus = k ? 8e10 : 1, .storage = 1e-3, .usual_sign = (PetscBool)k}, &saddle));
    PetscCall(Prepare(&saddle, "", &solver));
    PetscCall(Solve(&saddle, &solver, 50));
    PetscCall(ExpectInView(&solver, (PetscBool)k, "change sign"));
    PetscCall(ExpectInView(&solver, PETSC_TRUE, "CG on the primal"));
    counts[k] = solver.iterations;
    PetscCall(SolverDestroy(&solver));
    PetscCall(SaddleDestroy(&saddle));
  }
  PetscCall(Expect(NULL, PetscAbsInt(counts[0] - counts[1]) <= 2, "%" PetscInt_FMT " iterations become %" PetscInt_FMT, counts[0], counts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In these units the pressures' rows make up the residual. A monitor must show no less. */
static PetscErrorCode CheckMonitoredNorm(const char method[])
{
  PetscReal history[4], load, residual;
  Saddle    saddle;
  Solver    solver;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate((Recipe){.dim = 2, .order = 2, .cells = 6, .pressure = PRESSURE_CONTINUOUS, .modulus = 1e-9}, &saddle));
  PetscCall(Prepare(&saddle, method, &solver));
  PetscCall(KSPSetTolerances(solver.ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 3));
  PetscCall(KSPSetResidualHistory(solver.ksp, history, LENGTH(history), PETSC_TRUE));
  PetscCall(SolverAttempt(&solver));
  PetscCall(TrueResidual(&solver, &residual));
  PetscCall(VecNorm(saddle.problem.load, NORM_2, &load));
  PetscCall(Expect(&solver, history[3] > 0.5 * residual * load, "a residual of %g is shown as %g", (double)(residual * load), (double)history[3]));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCApply is linear, and PCApplyTranspose is its transpose, so that the transposed system is solved too. */
static PetscErrorCode CheckFixedForm(Recipe recipe)
{
  PetscScalar products[2];
  PetscReal   gap;
  Saddle      saddle;
  Solver      solver;
  Vec        *v;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate(recipe, &saddle));
  PetscCall(Prepare(&saddle, UNDER_GMRES, &solver));
  PetscCall(Solve(&saddle, &solver, 50));
  PetscCall(VecDuplicateVecs(solver.u, 4, &v));
  PetscCall(PCApply(solver.pc, saddle.problem.load, v[0]));
  PetscCall(PCApply(solver.pc, saddle.problem.solution, v[1]));
  PetscCall(PCApplyTranspose(solver.pc, saddle.problem.solution, v[2]));
  PetscCall(VecTDot(v[0], saddle.problem.solution, &products[0]));
  PetscCall(VecTDot(v[2], saddle.problem.load, &products[1]));
  PetscCall(Expect(&solver, PetscAbsScalar(products[0] / products[1] - 1) < 1e-8, "PCApplyTranspose is not the transpose"));
  PetscCall(VecWAXPY(v[2], 3, saddle.problem.load, saddle.problem.solution));
  PetscCall(PCApply(solver.pc, v[2], v[3]));
  PetscCall(VecAXPY(v[1], 3, v[0]));
  PetscCall(Distance(v[3], v[1], &gap));
  PetscCall(Expect(&solver, gap < 1e-8, "PCApply is %.1e away from linear", (double)gap));
  PetscCall(MatMultTranspose(saddle.problem.assembled, saddle.problem.solution, v[0]));
  PetscCall(KSPSetType(solver.ksp, KSPPROJECTED));
  PetscCall(KSPSolveTranspose(solver.ksp, v[0], solver.u));
  PetscCall(ExpectFields(&saddle, &solver));
  PetscCall(VecDestroyVecs(4, &v));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K u + u^3 = f, with the cubic springs on the displacements, and the known solution. */
static PetscErrorCode AddSprings(Saddle *saddle, Vec u, Vec force, Mat tangent)
{
  const PetscScalar *entry;
  PetscInt           first;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(u, &first, NULL));
  PetscCall(VecGetArrayRead(u, &entry));
  for (PetscInt i = 0; i < saddle->body.dim * saddle->body.layouts[DISPLACEMENTS]->n; i++)
    PetscCall(force ? VecSetValue(force, first + i, entry[i] * entry[i] * entry[i], ADD_VALUES)
                    : MatSetValue(tangent, first + i, first + i, 3 * entry[i] * entry[i], ADD_VALUES));
  PetscCall(VecRestoreArrayRead(u, &entry));
  PetscCall(force ? VecAssemblyBegin(force) : MatAssemblyBegin(tangent, MAT_FINAL_ASSEMBLY));
  PetscCall(force ? VecAssemblyEnd(force) : MatAssemblyEnd(tangent, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormForces(PETSC_UNUSED SNES snes, Vec u, Vec force, void *context)
{
  Saddle *saddle = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(saddle->problem.assembled, u, force));
  PetscCall(AddSprings(saddle, u, force, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormTangent(PETSC_UNUSED SNES snes, Vec u, Mat tangent, PETSC_UNUSED Mat same, void *context)
{
  Saddle *saddle = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(saddle->problem.assembled, tangent, SAME_NONZERO_PATTERN));
  PetscCall(AddSprings(saddle, u, NULL, tangent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNewton(const char options[])
{
  PetscInt steps, iterations;
  Saddle   saddle;
  Solver   solver;
  SNES     snes;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate((Recipe){.dim = 2, .order = 2, .cells = 9, .pressure = PRESSURE_PER_CELL, .supports = PETSC_TRUE}, &saddle));
  PetscCall(Prepare(&saddle, options, &solver));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetKSP(snes, solver.ksp));
  PetscCall(SNESSetFunction(snes, NULL, FormForces, &saddle));
  PetscCall(SNESSetJacobian(snes, saddle.problem.matrix, saddle.problem.matrix, FormTangent, &saddle));
  PetscCall(SNESSetTolerances(snes, 0, 1e-10, 0, 20, 100));
  PetscCall(FormForces(snes, saddle.problem.solution, saddle.problem.load, &saddle));
  PetscCall(VecSet(solver.u, 0));
  PetscCall(SNESSolve(snes, saddle.problem.load, solver.u));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(SNESGetLinearSolveIterations(snes, &iterations));
  PetscCall(Expect(&solver, steps > 1 && steps < 10 && iterations <= 50 * steps, "%d Newton steps take %d iterations", (int)steps, (int)iterations));
  PetscCall(ExpectFields(&saddle, &solver));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "volume modes"));
  PetscCall(SNESDestroy(&snes));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's own constraints join those of the matrix. This one holds at the solution. */
static PetscErrorCode CheckFurtherConstraint(void)
{
  Saddle   saddle;
  Solver   solver;
  PetscInt rows;
  Mat      row;
  Vec      target;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate((Recipe){.dim = 2, .order = 1, .cells = 12, .supports = PETSC_TRUE}, &saddle));
  PetscCall(VecGetLocalSize(saddle.problem.load, &rows));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, rows, 1, PETSC_DETERMINE, 1, NULL, 1, NULL, &row));
  PetscCall(MatSetValue(row, 0, MixedBodyRow(&saddle.body, DISPLACEMENTS, 20), 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(row, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(row, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(row, NULL, &target));
  PetscCall(MatMult(row, saddle.problem.solution, target));
  PetscCall(Prepare(&saddle, "-pc_type feti", &solver));
  PetscCall(KSPProjectedSetConstraints(solver.ksp, row, target));
  solver.assembled = PETSC_TRUE;
  for (int repeat = 0; repeat < 2; repeat++) PetscCall(SolverSolve(&solver));
  PetscCall(ExpectFields(&saddle, &solver));
  PetscCall(SolverDestroy(&solver));
  PetscCall(VecDestroy(&target));
  PetscCall(MatDestroy(&row));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load on the first row of a field is changed, and then has no answer. */
static PetscErrorCode CheckFailure(Recipe recipe, int kind, const char words[])
{
  Saddle saddle;
  Solver solver;
  char   expected[256];

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate(recipe, &saddle));
  const PetscInt row = MixedBodyRow(&saddle.body, kind, 0);

  if (!PetscGlobalRank) PetscCall(VecSetValue(saddle.problem.load, row, 1, ADD_VALUES));
  PetscCall(VecAssemblyBegin(saddle.problem.load));
  PetscCall(VecAssemblyEnd(saddle.problem.load));
  PetscCall(PetscSNPrintf(expected, sizeof(expected), "%s %" PetscInt_FMT, words, row));
  PetscCall(Prepare(&saddle, "", &solver));
  PetscCall(ExpectFailure(&solver, KSP_DIVERGED_PC_FAILED, expected));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The refusal's advice works. */
static PetscErrorCode CheckWithoutElements(void)
{
  const char *const advice = "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur "
                             "-pc_fieldsplit_schur_precondition selfp -fieldsplit_0_pc_type bdd -fieldsplit_1_pc_type jacobi";
  Saddle            saddle;
  Solver            solver;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate((Recipe){.dim = 2, .order = 2, .cells = 6, .pressure = PRESSURE_PER_CELL, .assembly = AS_ENTRIES}, &saddle));
  PetscCall(Prepare(&saddle, "", &solver));
  PetscCall(ExpectRefusal(&solver, SolverAttempt, advice));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SolverCreate(&solver, &saddle.problem, "-ksp_rtol 1e-9 %s -fieldsplit_0_pc_dd_subdomains_per_rank 3", advice));
  solver.route = ROUTE_ENTRIES;
  PetscCall(Solve(&saddle, &solver, 50));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse matrix is factorised, however low the limit for that. */
static PetscErrorCode CheckNoThirdLevel(Recipe recipe)
{
  Saddle saddle;
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate(recipe, &saddle));
  PetscCall(Prepare(&saddle, "-pc_type bdd -pc_bdd_direct_limit 5", &solver));
  PetscCall(Solve(&saddle, &solver, 50));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "third level: none, because pressures"));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMultipliers(void)
{
  const Recipe held   = {.dim = 2, .order = 1, .cells = 24, .supports = PETSC_TRUE, .ties = PETSC_TRUE};
  Recipe       recipe = held;

  PetscFunctionBeginUser;
  PetscCall(Check("multipliers alone hold the structure", held, METHOD_COUNT, "constraints in the matrix: 98, of which 0"));
  recipe.pairs = recipe.in_pieces = PETSC_TRUE;
  recipe.modulus                  = 8e10;
  PetscCall(Check("pairs of multipliers, added entry by entry", recipe, 2, "of which 98 have two"));
  recipe.assembly = AS_ENTRIES;
  PetscCall(Check("the same without elements", recipe, 1, "of which 98 have two"));
  recipe          = held;
  recipe.repeated = PETSC_TRUE;
  PetscCall(Check("redundant constraints", recipe, 2, "constraints in the matrix: 147"));
  PetscCall(CheckFailure(recipe, SPARE_ROWS, "contradict"));
  PetscCall(Passed("contradictory constraints are named"));
  PetscCall(CheckFurtherConstraint());
  PetscCall(Passed("the solver's constraints on top"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPressures(void)
{
  const Recipe per_cell = {.dim = 2, .order = 2, .cells = 12, .pressure = PRESSURE_PER_CELL};
  Recipe       recipe   = per_cell;

  PetscFunctionBeginUser;
  PetscCall(Check("a pressure in each cell", recipe, METHOD_COUNT, "pressures: 432"));
  recipe.enclosed = PETSC_TRUE;
  PetscCall(Check("an enclosed body", recipe, 2, "1 pressure"));
  PetscCall(CheckFailure(recipe, PRESSURES, "volume"));
  PetscCall(Passed("its volume cannot change"));
  recipe.order = 1;
  PetscCall(Check("a pair that is not stable", recipe, 2, "2 pressures"));
  recipe          = per_cell;
  recipe.pressure = PRESSURE_CONTINUOUS;
  PetscCall(Check("a continuous pressure", recipe, TYPE_COUNT, "pressures: 169"));
  recipe.assembly = AS_FIELDS;
  recipe.cells    = 16;
  PetscCall(Check("assembled field by field", recipe, 2, "share out its couplings"));
  recipe.assembly   = AS_NEST;
  recipe.usual_sign = PETSC_TRUE;
  recipe.diffusion  = 1e-3;
  PetscCall(Check("a nest, with Biot's signs", recipe, 2, "share out its couplings"));
  PetscCall(CheckUnitsAndSigns(PRESSURE_PER_CELL));
  PetscCall(CheckUnitsAndSigns(PRESSURE_CONTINUOUS));
  for (PetscInt t = 0; t < TYPE_COUNT; t++) PetscCall(CheckMonitoredNorm(METHODS[t]));
  PetscCall(Passed("units and signs make no difference"));
  recipe            = per_cell;
  recipe.usual_sign = recipe.supports = recipe.pairs = PETSC_TRUE;
  recipe.ratio                                       = -2;
  PetscCall(CheckFixedForm(recipe));
  PetscCall(Passed("the preconditioner is a fixed map"));
  PetscCall(CheckNewton(UNDER_GMRES));
  PetscCall(CheckNewton("-pc_type feti"));
  PetscCall(Passed("Newton's method"));
  PetscCall(CheckWithoutElements());
  PetscCall(Passed("pressures without elements are refused"));
  PetscCall(CheckNoThirdLevel(per_cell));
  PetscCall(Passed("pressures get no third level"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Recipe DrawRecipe(Random *random)
{
  const PetscReal moduli[] = {1, 8e10, 1e-6}, storages[] = {0, 0, 1e-6, 1e-2}, ratios[] = {1, 1, -1, 3};
  Recipe          recipe = {.dim = Chance(random, 0.25) ? 3 : 2};

  recipe.pressure   = (PressureKind)Below(random, 3);
  recipe.order      = recipe.pressure == PRESSURE_CONTINUOUS ? 2 : 1 + Below(random, 2);
  recipe.cells      = (recipe.dim == 3 ? 6 + Below(random, 3) : 8 + Below(random, 20)) / recipe.order;
  recipe.modulus    = PICK(random, moduli);
  recipe.storage    = PICK(random, storages);
  recipe.diffusion  = PICK(random, storages);
  recipe.usual_sign = Chance(random, 0.3);
  recipe.assembly   = recipe.pressure ? (Assembly)Below(random, AS_ENTRIES) : Chance(random, 0.3) ? AS_ENTRIES : AS_WHOLE;
  /* The capture takes the blocks of a rank with few unknowns for the pieces of one element. */
  if (recipe.assembly == AS_FIELDS) recipe.cells += (recipe.dim == 3 ? 2 : 28) / recipe.order;
  recipe.enclosed = (PetscBool)(recipe.pressure && Chance(random, 0.2));
  if (recipe.enclosed || recipe.assembly == AS_NEST) return recipe;
  recipe.supports  = Chance(random, 0.5);
  recipe.floating  = (PetscBool)(!recipe.supports && Chance(random, 0.2));
  recipe.ties      = Chance(random, recipe.pressure ? 0.3 : 0.8);
  recipe.pairs     = Chance(random, 0.4);
  recipe.repeated  = Chance(random, 0.2);
  recipe.in_pieces = Chance(random, 0.3);
  recipe.ratio     = PICK(random, ratios);
  return recipe;
}

/* Every case has an answer, which must be found. */
static PetscErrorCode CheckRandom(PetscInt seed)
{
  Random       random = {(uint64_t)seed};
  const Recipe recipe = DrawRecipe(&random);
  const int    method = recipe.assembly == AS_ENTRIES ? 0 : Below(&random, 2), parts = 1 + Below(&random, 12 / PetscGlobalSize);
  char         options[128];
  Saddle       saddle;
  Solver       solver;

  PetscFunctionBeginUser;
  PetscCall(SaddleCreate(recipe, &saddle));
  PetscCall(PetscSNPrintf(
    saddle.problem.options.text, sizeof(saddle.problem.options.text),
    "(seed %d: %dD, order %d, %d cells, pressure %d, assembly %d, modulus %g, storage %g, sign %d; enclosed %d floating %d supports %d ties %d "
    "pairs %d repeated %d pieces %d)",
    (int)seed, (int)recipe.dim, (int)recipe.order, (int)recipe.cells, recipe.pressure, recipe.assembly, (double)recipe.modulus, (double)recipe.storage,
    recipe.usual_sign, recipe.enclosed, recipe.floating, recipe.supports, recipe.ties, recipe.pairs, recipe.repeated, recipe.in_pieces));
  PetscCall(PetscSNPrintf(options, sizeof(options), "%s -pc_dd_subdomains_per_rank %d", METHODS[method], parts));
  PetscCall(Prepare(&saddle, options, &solver));
  PetscCall(Solve(&saddle, &solver, 100));
  PetscCall(SolverDestroy(&solver));
  PetscCall(SaddleDestroy(&saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt seed = 0, cases = 0;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  for (PetscInt k = 0; k < cases; k++) PetscCall(CheckRandom(seed + k));
  if (cases) PetscCall(Passed("random cases"));
  else {
    PetscCall(CheckMultipliers());
    PetscCall(CheckPressures());
  }
  return TestEnd();
}

/*TEST

  test:
    suffix: all
    nsize: {{1 3}}

  test:
    suffix: random_slow
    nsize: {{1 2 4}}
    args: -seed 60 -cases 30

TEST*/
