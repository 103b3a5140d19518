static const char help[] = "CG, GMRES, block CG, eigenvalue estimates and Ritz vectors on a problem that is made by hand, without a KSP or a PC.\n\n";

#include "ksp/iteration.h"
#include "support/support.h"

enum { SIZE = 24, LOADS = 3 };
static const PetscReal tolerance = 1e-10;

/* F is tridiagonal with constant entries, and M is half the identity. */
typedef struct {
  Mat               matrix;
  InterfaceProblem *problem;
  KrylovSpace       space;
  Vec               load;
  Spectrum          spectrum;
  CycleEnd          end;
  PetscInt          steps, most_steps;
} Case;

static PetscErrorCode Multiply(void *matrix, PETSC_UNUSED Form form, Vec x, Vec y)
{
  return MatMult(matrix, x, y);
}

static PetscErrorCode Halve(PETSC_UNUSED void *context, PETSC_UNUSED Form form, Vec x, Vec y)
{
  return VecAXPBY(y, 0.5, 0, x);
}

static PetscErrorCode Start(PETSC_UNUSED InterfaceProblem *problem, Vec load, PETSC_UNUSED Vec gap, Vec x, Vec r)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(x, 0));
  PetscCall(VecCopy(load, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decide(void *context, PETSC_UNUSED PetscInt load, PetscInt step, PetscReal norm, PetscBool *go_on)
{
  Case *c = context;

  c->steps = step;
  *go_on   = (PetscBool)(norm > tolerance && step < c->most_steps);
  return PETSC_SUCCESS;
}

/* Replaces the case's problem, and keeps its Krylov space. */
static PetscErrorCode SetProblem(Case *c, PetscReal below, PetscReal diagonal, PetscReal above)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(InterfaceProblemDestroy(&c->problem));
  PetscCall(MatDestroy(&c->matrix));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 3, NULL, 2, NULL, &c->matrix));
  PetscCall(MatGetOwnershipRange(c->matrix, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(c->matrix, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1 < SIZE ? i + 1 : -1}, (PetscScalar[]){below, diagonal, above}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(c->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(c->matrix, MAT_FINAL_ASSEMBLY));
  if (!c->load) PetscCall(MatCreateVecs(c->matrix, NULL, &c->load));
  PetscCall(VecSetNoise(c->load, 0));
  PetscCall(InterfaceProblemCreate("a chain", (ProblemOps){.start = Start}, NULL, &c->problem));
  PetscCall(OperatorCreate(c->load, Multiply, c->matrix, &c->problem->F));
  PetscCall(OperatorCreate(c->load, Halve, NULL, &c->problem->M));
  c->problem->blocks = PETSC_TRUE;
  c->most_steps      = 1000;
  PetscCall(KrylovSpaceMoveTo(&c->space, c->problem, c->matrix, CARRIED_VECTORS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(SpectrumDestroy(&c->spectrum));
  PetscCall(ProblemStart(c->problem, c->load, NULL, c->space.x, c->space.r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCG(Case *c, PetscInt restart, PetscBool definite_only)
{
  PetscFunctionBeginUser;
  PetscCall(Begin(c));
  PetscCall(IterateCG(c->problem, (CGSettings){.restart = restart, .definite_only = definite_only}, (Judge){.decide = Decide, .context = c},
                      &c->space.directions, c->space.x, c->space.r, &c->spectrum, &c->end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunGMRES(Case *c, PetscInt restart, PetscBool left)
{
  PetscFunctionBeginUser;
  PetscCall(Begin(c));
  PetscCall(IterateGMRES(c->problem, restart, (Judge){.decide = Decide, .context = c, .preconditioned = left}, &c->space.directions, c->space.x, c->space.r,
                         &c->spectrum, &c->end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(const Case *c, Vec load, Vec x)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(MatResidual(c->matrix, load, x, c->space.r));
  PetscCall(VecNorm(c->space.r, NORM_2, &norm));
  PetscCall(Expect(NULL, norm < 3 * tolerance, "the true residual is %g after %" PetscInt_FMT " steps", (double)norm, c->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After SIZE steps the estimates are the eigenvalues of M F: centre - radius cos(k pi / (SIZE + 1)). */
static PetscErrorCode ExpectEigenvalues(const Case *c, PetscReal centre, PetscReal radius)
{
  PetscReal real[SIZE], imaginary[SIZE];

  PetscFunctionBeginUser;
  PetscCall(Expect(NULL, c->spectrum.size == SIZE, "there are %" PetscInt_FMT " estimates", c->spectrum.size));
  PetscCall(SpectrumGetEigenvalues(&c->spectrum, real, imaginary));
  for (PetscInt k = 0; k < SIZE; k++) {
    const PetscReal error = PetscAbsReal(real[k] - centre + radius * PetscCosReal((k + 1) * PETSC_PI / (SIZE + 1))) + PetscAbsReal(imaginary[k]);

    PetscCall(Expect(NULL, error < 1e-7, "eigenvalue %" PetscInt_FMT " is off by %g", k, (double)error));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCG(Case *c)
{
  const PetscReal radius = PetscCosReal(PETSC_PI / (SIZE + 1));
  PetscReal       largest, smallest;

  PetscFunctionBeginUser;
  PetscCall(SetProblem(c, -1, 2, -1));
  PetscCall(RunCG(c, 2 * SIZE, PETSC_TRUE));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(ExpectEigenvalues(c, 1, 1));
  PetscCall(SpectrumGetExtremeSingularValues(&c->spectrum, &largest, &smallest));
  PetscCall(Expect(NULL, PetscAbsReal(largest - 1 - radius) + PetscAbsReal(smallest - 1 + radius) < 1e-7, "the extreme singular values are wrong"));

  PetscCall(VecSetNoise(c->load, 1));
  PetscCall(RunCG(c, 2 * SIZE, PETSC_TRUE));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(Expect(NULL, !c->steps, "the stored directions span everything, but a second load took %" PetscInt_FMT " steps", c->steps));

  PetscCall(SetProblem(c, -1, 3, -1));
  PetscCall(RunCG(c, 4, PETSC_TRUE));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(Expect(NULL, c->steps > 6 && c->space.directions.allocated == 5, "%" PetscInt_FMT " directions were stored", c->space.directions.allocated));

  PetscCall(SetProblem(c, -1, 1.3, -1));
  PetscCall(RunCG(c, 2 * SIZE, PETSC_TRUE));
  PetscCall(Expect(NULL, c->end == CYCLE_INDEFINITE, "negative curvature went unnoticed"));
  c->space.directions.count = 0;
  PetscCall(RunCG(c, 2 * SIZE, PETSC_FALSE));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(ExpectEigenvalues(c, 0.65, 1));

  PetscCall(SetProblem(c, 0, 0, 0));
  PetscCall(RunCG(c, SIZE, PETSC_TRUE));
  PetscCall(Expect(NULL, c->end == CYCLE_STALLED, "CG went on with a zero operator"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGMRES(Case *c, PetscBool left)
{
  PetscFunctionBeginUser;
  PetscCall(SetProblem(c, -1.1, 2, -0.9));
  PetscCall(RunGMRES(c, SIZE, left));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(ExpectEigenvalues(c, 1, PetscSqrtReal(1.1 * 0.9)));

  PetscCall(SetProblem(c, -1.5, 4, -0.5));
  PetscCall(RunGMRES(c, 5, left));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(Expect(NULL, c->end == CYCLE_JUDGED && c->steps > 5 && c->spectrum.size == 5, "GMRES did not restart"));

  PetscCall(SetProblem(c, 0, 0, 0));
  PetscCall(RunGMRES(c, 5, left));
  PetscCall(Expect(NULL, c->end == CYCLE_STALLED, "GMRES went on with a zero operator"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last load repeats the first, and so adds no direction. */
static PetscErrorCode CheckBlockCG(Case *c)
{
  PetscInt steps;
  Vec     *loads;

  PetscFunctionBeginUser;
  PetscCall(SetProblem(c, -1, 2, -1));
  PetscCall(VecDuplicateVecs(c->load, 3 * LOADS, &loads));
  const Vec *x = loads + LOADS, *r = x + LOADS;

  for (PetscInt j = 0; j < LOADS; j++) PetscCall(VecSetNoise(loads[j], j % (LOADS - 1)));
  PetscCall(ProblemStartBlock(c->problem, LOADS, loads, x, r));
  PetscCall(IterateBlockCG(c->problem, 2 * SIZE, (Judge){.decide = Decide, .context = c}, &c->space.directions, LOADS, x, r, &steps));
  for (PetscInt j = 0; j < LOADS; j++) PetscCall(ExpectSolved(c, loads[j], x[j]));
  PetscCall(Expect(NULL, steps == SIZE / (LOADS - 1), "the block took %" PetscInt_FMT " steps", steps));
  PetscCall(VecDestroyVecs(3 * LOADS, &loads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Ritz vector y leaves a residual M F y - theta y that is conjugate to the directions which it was made of. */
static PetscErrorCode CheckRitzVectors(Case *c)
{
  enum { STEPS = 12 };
  PetscScalar products[STEPS], energy;
  PetscReal   theta, former = PETSC_MAX_REAL;

  PetscFunctionBeginUser;
  PetscCall(SetProblem(c, -1, 2, -1));
  c->most_steps = STEPS + 1;
  PetscCall(RunCG(c, 2 * SIZE, PETSC_TRUE));
  PetscCall(KrylovSpaceLearn(&c->space, &c->spectrum, 0));
  PetscCall(Expect(NULL, c->space.ritz_count == 3, "there are %" PetscInt_FMT " Ritz vectors", c->space.ritz_count));
  for (PetscInt j = 0; j < c->space.ritz_count; j++) {
    Vec y = c->space.ritz[j], image = c->space.r;

    PetscCall(MatMult(c->matrix, y, image));
    PetscCall(VecDot(image, y, &energy));
    PetscCall(VecDotRealPart(image, image, &theta));
    theta /= 2 * PetscRealPart(energy);
    PetscCall(Expect(NULL, 1 < theta && theta < former, "the Ritz value %g is not among the largest", (double)theta));
    former = theta;
    PetscCall(VecAXPBY(image, -theta, 0.5, y));
    PetscCall(VecMDot(image, STEPS, c->space.directions.image, products));
    PetscCall(Expect(NULL, DenseColumnNormSquared(STEPS, 1, products, NULL) < 1e-20 * PetscRealPart(energy), "vector %" PetscInt_FMT " is no Ritz vector", j));
  }
  PetscCall(SetProblem(c, -1, 2.1, -1));
  PetscCall(Expect(NULL, c->space.directions.count == 3, "the next problem inherits %" PetscInt_FMT " directions", c->space.directions.count));
  PetscCall(RunCG(c, 2 * SIZE, PETSC_TRUE));
  PetscCall(ExpectSolved(c, c->load, c->space.x));
  PetscCall(Expect(NULL, c->steps <= SIZE - 3, "the inherited directions saved nothing"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Case c = {0};

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(CheckCG(&c));
  PetscCall(Passed("CG"));
  PetscCall(CheckGMRES(&c, PETSC_FALSE));
  PetscCall(CheckGMRES(&c, PETSC_TRUE));
  PetscCall(Passed("GMRES"));
  PetscCall(CheckBlockCG(&c));
  PetscCall(Passed("block CG"));
  PetscCall(CheckRitzVectors(&c));
  PetscCall(Passed("Ritz vectors"));
  PetscCall(SpectrumDestroy(&c.spectrum));
  PetscCall(KrylovSpaceDestroy(&c.space));
  PetscCall(InterfaceProblemDestroy(&c.problem));
  PetscCall(MatDestroy(&c.matrix));
  PetscCall(VecDestroy(&c.load));
  return TestEnd();
}

/*TEST

  test:
    suffix: chain
    nsize: {{1 2 3}}

TEST*/
