static const char help[] = "The benchmark's frames, shells and constrained solids take few iterations with no hints.\n\
  -size N           as in benchmarks/structures.c\n\
  -subdomains N     about this many on all ranks together, or 0 for the automatic size\n\
  -models A,B,...   only these\n\
  -formulas         checks the models themselves instead\n\
  -show             prints the iterations\n\n";

#include "models/structure.h"
#include "support/support.h"

enum { BDD_BOUND = 60, FETI_BOUND = 80 };

/* A smooth load excites the soft modes, so the error is of the order of the residual. */
static const PetscReal DIRECT_TOLERANCE = 1e-5;
static const PetscReal ROUNDING         = 1e-12;

static PetscBool IsListed(const char list[], const char name[])
{
  PetscBool listed = PETSC_FALSE;

  (void)PetscStrInList(name, list, ',', &listed);
  return listed;
}

/* Without its supports, a model strains under no rigid motion, which tests its constraints with its members. A periodic cell cannot turn. */
static PetscErrorCode CheckRigidMotions(const char name[])
{
  Structure    structure;
  Statics      statics;
  MatNullSpace space;
  const Vec   *motions;
  PetscReal    stiffest, force;

  PetscFunctionBeginUser;
  PetscCall(StructureCreate(name, 5, &structure));
  for (PetscInt n = 0; n < structure.node_count; n++) structure.nodes[n].held = 0;
  PetscCall(StaticsAssemble(&structure, PETSC_TRUE, &statics));
  PetscCall(MatNorm(statics.stiffness, NORM_INFINITY, &stiffest));
  PetscCall(MatGetNearNullSpace(statics.stiffness, &space));
  PetscCall(MatNullSpaceGetVecs(space, NULL, NULL, &motions));
  for (PetscInt k = 0; k < (structure.mean_shear != 0 ? RX : NODE_WIDTH); k++) {
    PetscCall(MatMult(statics.stiffness, motions[k], statics.load));
    PetscCall(VecNorm(statics.load, NORM_2, &force));
    PetscCall(Expect(NULL, force <= ROUNDING * stiffest, "%s: rigid motion %d needs a force of %.1e", name, (int)k, (double)(force / stiffest)));
  }
  PetscCall(StaticsDestroy(&statics));
  PetscCall(StructureDestroy(&structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The work of the load, which for a unit load is the deflection under it. Destroys the structure. */
static PetscErrorCode ExpectWork(const char what[], Structure *structure, PetscReal expected, PetscReal tolerance)
{
  Statics     statics;
  Vec         u;
  PetscScalar work;

  PetscFunctionBeginUser;
  PetscCall(StaticsAssemble(structure, PETSC_FALSE, &statics));
  PetscCall(VecDuplicate(statics.load, &u));
  PetscCall(DirectSolve(statics.stiffness, statics.load, u));
  PetscCall(VecDot(statics.load, u, &work));
  PetscCall(Expect(NULL, PetscAbsScalar(work / expected - 1) <= tolerance, "%s: %g, not %g", what, (double)PetscRealPart(work), (double)expected));
  PetscCall(VecDestroy(&u));
  PetscCall(StaticsDestroy(&statics));
  PetscCall(StructureDestroy(structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inclined cantilever of length 7 is pulled, bent each way and twisted. Its square of side 1 has the torsion constant 0.141. */
static PetscErrorCode CheckBeam(void)
{
  const PetscReal axes[3][3] = {{2, 3, 6}, {3, -6, 2}, {6, 2, -3}}, root[3] = {0}, young = 5;
  const Section   oblong      = {MEMBER_BEAM, .young = young, .depth = 0.5, .breadth = 0.2, .direction = {3, -6, 2}};
  const Section   square      = {MEMBER_BEAM, .young = young, .poisson = 0.25, .depth = 1, .breadth = 1, .direction = {0, 0, 1}};
  const PetscReal expected[4] = {7 / (young * 0.1), 4 * 343 / (young * 0.2 * 0.125), 4 * 343 / (young * 0.5 * 0.008), 7 / (young / 2.5 * 0.141)};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    const PetscBool twisted   = (PetscBool)(k == 3);
    Structure       structure = {0};
    PetscInt        from, to;

    PetscCall(StructureAddNode(&structure, root, &from));
    PetscCall(StructureAddNode(&structure, axes[0], &to));
    PetscCall(StructureAddLine(&structure, twisted ? &square : &oblong, from, to, 3));
    structure.nodes[from].held = ALL_COMPONENTS;
    for (PetscInt i = 0; i < 3; i++) structure.nodes[to].force[(twisted ? RX : UX) + i] = axes[k % 3][i] / 7;
    PetscCall(ExpectWork("beam", &structure, expected[k], twisted ? 0.1 : 1e-9));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bar pulls on a spring that lies along it or across it. */
static PetscErrorCode CheckBarAndSpring(void)
{
  const PetscReal positions[3][3] = {{0}, {3}, {3}};
  const Section   bar             = {MEMBER_BAR, .young = 5, .depth = 0.5, .breadth = 0.2};

  PetscFunctionBeginUser;
  for (PetscInt across = 0; across < 2; across++) {
    const Section spring    = {MEMBER_SPRING, .direction = {2 * !across, 2 * across, 0}, .along = 0.25, .across = 0.125};
    Structure     structure = {0};
    PetscInt      nodes[3];

    for (PetscInt a = 0; a < 3; a++) PetscCall(StructureAddNode(&structure, positions[a], &nodes[a]));
    PetscCall(StructureAddMember(&structure, &bar, nodes));
    PetscCall(StructureAddMember(&structure, &spring, nodes + 1));
    structure.nodes[0].held      = ALL_COMPONENTS;
    structure.nodes[1].held      = 1 << UY | 1 << UZ;
    structure.nodes[2].force[UX] = 1;
    PetscCall(ExpectWork("bar and spring", &structure, 6 + (across ? 8 : 4), 1e-9));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A strip of length 20 and a unit section, without a Poisson effect: its bricks are pulled, and its shells are bent. */
static PetscErrorCode CheckStrips(void)
{
  const Section sections[2] = {{MEMBER_BRICK, .young = 5}, {MEMBER_SHELL, .young = 5, .depth = 1}};

  PetscFunctionBeginUser;
  for (PetscInt shells = 0; shells < 2; shells++) {
    Structure structure = {0};
    Lattice   strip     = {.cells = {40, 1, 1}, .spacing = {0.5, 1, 1}};

    PetscCall(StructureAddLattice(&structure, &strip));
    for (PetscInt i = 0; i < 40; i++) PetscCall(StructureAddCell(&structure, &sections[shells], &strip, LatticeNode(&strip, i, 0, 0), 2));
    for (PetscInt a = 0; a < 4; a++) structure.nodes[LatticeNode(&strip, 40, a % 2, shells ? 0 : a / 2)].force[shells ? UZ : UX] += 0.25;
    StructureClampPlane(&structure, 0, 0);
    PetscCall(ExpectWork(shells ? "shells" : "bricks", &structure, shells ? (4 * 8000 + 2.4 * 20) / 5 : 20.0 / 5, shells ? 2e-4 : 1e-9));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFormulas(void)
{
  PetscFunctionBeginUser;
  for (const NamedStructure *model = CATALOGUE; model->name; model++) PetscCall(CheckRigidMotions(model->name));
  PetscCall(CheckBeam());
  PetscCall(CheckBarAndSpring());
  PetscCall(CheckStrips());
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  size, subdomains;
  char      models[256];
  PetscBool formulas, show;
} Request;

static PetscErrorCode CheckSolver(const Request *request, Problem *problem, const char type[], PetscInt bound)
{
  Solver      solver;
  PetscReal   error;
  PetscInt    subdomains;
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (request->subdomains) PetscCall(SolverCreate(&solver, problem, "-pc_type %s -pc_dd_subdomains_per_rank %d", type, (int)(request->subdomains / ranks)));
  else PetscCall(SolverCreate(&solver, problem, "-pc_type %s", type));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, 1e-6));
  PetscCall(DirectError(&solver, &error));
  PetscCall(Expect(&solver, error <= DIRECT_TOLERANCE, "%.1e away from the direct solution", (double)error));
  PetscCall(PCDDGetSubdomainCount(solver.pc, NULL, &subdomains));
  PetscCall(Expect(&solver, subdomains > 1 || !request->subdomains, "one subdomain"));
  PetscCall(Expect(&solver, solver.iterations <= bound, "%d iterations", (int)solver.iterations));
  if (request->show)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s, %s: %d subdomains, %d iterations\n", problem->options.text, type, (int)subdomains, (int)solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModel(const Request *request, const char name[])
{
  Structure structure;
  Statics   statics;

  PetscFunctionBeginUser;
  PetscCall(StructureCreate(name, request->size, &structure));
  PetscCall(StaticsAssemble(&structure, PETSC_FALSE, &statics));
  Problem problem = {.source = FROM_AIJ, .matrix = statics.stiffness, .assembled = statics.stiffness, .load = statics.load};

  PetscCall(PetscStrncpy(problem.options.text, name, sizeof(problem.options.text)));
  PetscCall(CheckSolver(request, &problem, PCBDD, BDD_BOUND));
  PetscCall(CheckSolver(request, &problem, PCFETI, FETI_BOUND));
  PetscCall(VecDestroy(&problem.solution));
  PetscCall(StaticsDestroy(&statics));
  PetscCall(StructureDestroy(&structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The masters of rigid floors, in small subdomains. */
static PetscErrorCode CheckHubs(void)
{
  Structure structure;
  Statics   statics;
  Solver    solver;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(StructureCreate("diaphragms", 14, &structure));
  PetscCall(StaticsAssemble(&structure, PETSC_FALSE, &statics));
  Problem problem = {.source = FROM_AIJ, .matrix = statics.stiffness, .assembled = statics.stiffness, .load = statics.load};

  PetscCall(SolverCreate(&solver, &problem, "-pc_type bdd -pc_dd_subdomain_size 250"));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectInView(&solver, PETSC_TRUE, "hubs: coarse unknowns"));
  PetscCall(DirectError(&solver, &error));
  PetscCall(
    Expect(&solver, error <= DIRECT_TOLERANCE && solver.iterations <= BDD_BOUND, "%.1e off after %d iterations", (double)error, (int)solver.iterations));
  PetscCall(SolverDestroy(&solver));
  PetscCall(VecDestroy(&problem.solution));
  PetscCall(StaticsDestroy(&statics));
  PetscCall(StructureDestroy(&structure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Request request = {.size = 6, .subdomains = 6};

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &request.size, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-subdomains", &request.subdomains, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-models", request.models, sizeof(request.models), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-formulas", &request.formulas, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &request.show, NULL));
  if (request.formulas) PetscCall(CheckFormulas());
  for (const NamedStructure *model = CATALOGUE; model->name && !request.formulas; model++)
    if (!request.models[0] || IsListed(request.models, model->name)) PetscCall(CheckModel(&request, model->name));
  if (!request.formulas && request.subdomains) PetscCall(CheckHubs());
  PetscCall(Passed("structures"));
  return TestEnd();
}

/*TEST

  testset:
    output_file: output/structures_all.out
    test:
      suffix: formulas
      args: -formulas
    test:
      suffix: small
      nsize: 2
    test:
      suffix: small_slow
      nsize: {{1 3}}
    test:
      suffix: frames_slow
      nsize: 2
      args: -size 20 -subdomains 0 -models frame,diaphragms,building,vault,girder
    test:
      suffix: solids_slow
      nsize: 2
      args: -size 14 -subdomains 0 -models laminate,rebar,bond,tied,contact,hanging,periodic,link

TEST*/
