static const char help[] =
  "Compares bdd's local factorisations with the rate of dgemm, and its local solves with the memory's bandwidth, on all ranks at once. Takes the options of tests/methods.c.\n\n";

#include "pc/dd.h"
#include "support/support.h"

enum { REPEATS = 9, STREAMED = 1 << 25 }; /* entries, far more than any cache holds */
enum { SIDE = 1000 };                     /* of the matrices that are multiplied */

VECTORIZED static double Stream(const double x[])
{
  const double *a = x, *b = a + STREAMED / 4, *c = b + STREAMED / 4, *d = c + STREAMED / 4;
  double        sum = 0;

#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < STREAMED / 4; i++) sum += (a[i] + b[i]) + (c[i] + d[i]);
  return sum;
}

/* Once all ranks have arrived. */
static double Now(void)
{
  (void)MPI_Barrier(PETSC_COMM_WORLD);
  return MPI_Wtime();
}

/* What a Dirichlet and a Neumann solve work on: the factors, and the values in the interface rows of the stiffness. Each is read twice. */
static PetscErrorCode CountBytes(const Substructures *substructures, PetscLogDouble *bytes)
{
  Memory memory = {0};

  PetscFunctionBeginUser;
  PetscCall(LocalSolverAddMemory(substructures->solvers[SOLVER_DIRICHLET], &memory));
  PetscCall(LocalSolverAddMemory(substructures->solvers[SOLVER_NEUMANN], &memory));
  for (PetscInt s = 0; s < substructures->subdomains.count; s++) {
    const Sparse *stiffness = &substructures->subdomains.each[s].stiffness[PLAIN];

    memory.bytes += (PetscLogDouble)(stiffness->start[stiffness->size] - stiffness->start[substructures->subdomains.each[s].interior]) * sizeof(PetscScalar);
  }
  PetscCallMPI(MPI_Allreduce(&memory.bytes, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shortest of several times each, taken in turns. */
static PetscErrorCode Measure(const Substructures *substructures, double *streaming, double *solving)
{
  double *x;
  Vec     trace, image;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(STREAMED, &x));
  for (size_t i = 0; i < STREAMED; i++) x[i] = 1;
  PetscCall(InterfaceCreateTrace(InterfaceOf(substructures), &trace));
  PetscCall(VecDuplicate(trace, &image));
  PetscCall(VecSetNoise(trace, 0));
  for (int k = 0; k < REPEATS; k++) {
    const double start = Now(), sum = Stream(x), middle = Now();

    PetscCheck(sum == STREAMED, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The stream sums to %g", sum);
    PetscCall(LocalOperatorApply(LocalOperatorOf(substructures, SOLVER_DIRICHLET), PLAIN, trace, image));
    PetscCall(LocalOperatorApply(LocalOperatorOf(substructures, SOLVER_NEUMANN), PLAIN, trace, image));
    const double end = Now();

    if (!k || middle - start < *streaming) *streaming = middle - start;
    if (!k || end - middle < *solving) *solving = end - middle;
  }
  PetscCall(VecDestroy(&trace));
  PetscCall(VecDestroy(&image));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flops a second on one rank: the best of several products. */
static PetscErrorCode MeasureProducts(double *rate)
{
  const PetscBLASInt n   = SIDE;
  const PetscScalar  one = 1, zero = 0;
  PetscScalar       *a, *c;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(SIDE * SIDE, &a, SIDE * SIDE, &c));
  for (PetscInt i = 0; i < SIDE * SIDE; i++) a[i] = Pseudorandom(0, i);
  *rate = 0;
  for (int k = 0; k < REPEATS; k++) {
    const double start = Now();

    PetscCallBLAS("BLASgemm", BLASgemm_("N", "T", &n, &n, &n, &one, a, &n, a, &n, &zero, c, &n));
    const double seconds = Now() - start;

    *rate = PetscMax(*rate, 2.0 * SIDE * SIDE * SIDE / seconds);
  }
  PetscCall(PetscFree2(a, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole phase counts: the analysis, the first touch of the factors' memory, and the search for kernels. */
static PetscErrorCode ReportFactorization(void)
{
  PetscEventPerfInfo phase;
  PetscLogEvent      event;
  double             rate;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("DDFactor", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &phase));
  PetscCall(MeasureProducts(&rate));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "dgemm does %.1f Gflop/s on a rank. The factorisations reach %.0f%% of that.\n", rate / 1e9,
                        100 * phase.flops / phase.time / rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscLogDouble bytes, streaming, solving;
  PetscMPIInt    ranks;
  Problem        problem;
  Solver         solver;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ProblemCreate(&problem, "%s", ""));
  PetscCall(SolverCreate(&solver, &problem, "%s", "-pc_type bdd"));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(ReportFactorization());
  PetscCall(CountBytes(&DDFromPC(solver.pc)->stages.substructures, &bytes));
  PetscCall(Measure(&DDFromPC(solver.pc)->stages.substructures, &streaming, &solving));
  const double bandwidth = (double)ranks * STREAMED * sizeof(double) / streaming;

  PetscCall(
    PetscPrintf(PETSC_COMM_WORLD, "The memory delivers %.1f GB/s. The local solves take %.1f ms for %.0f MB.\n", bandwidth / 1e9, solving * 1e3, bytes / 1e6));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "That is %.0f%% of it, with each byte counted once.\n", 100 * bytes / solving / bandwidth));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  return TestEnd();
}
