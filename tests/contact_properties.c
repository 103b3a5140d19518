static const char help[] = "Random contact problems agree with a dense interior point method, and those without a solution are refused.\n\
  -seed S -cases N   the seeds to try\n\
  -multipliers       the equalities are rows of the matrix, with Lagrange multipliers\n\n";

#include "support/random.h"
#include "support/support.h"
#include "sys/dense.h"

enum { MOST_BODIES = 3, LONGEST_SIDE = 5, MOST_UNKNOWNS = 2 * MOST_BODIES * LONGEST_SIDE * LONGEST_SIDE, MOST_ROWS = 40, MOST_TRIANGLES = MOST_UNKNOWNS };
typedef enum { SOLVABLE, CONTRADICTORY, LIFTED } Kind;

/* Plane trusses of triangles, in units of order 1. Every rank has all of it. The first rows are equalities. */
typedef struct {
  Kind      kind;
  PetscInt  n, m, equalities, triangles, last_body;
  PetscInt  bordered; /* the equalities that are in the matrix: all or none */
  PetscInt  unknown[MOST_TRIANGLES][6];
  PetscReal element[MOST_TRIANGLES][6][6], K[MOST_UNKNOWNS][MOST_UNKNOWNS], f[MOST_UNKNOWNS], C[MOST_ROWS][MOST_UNKNOWNS], g[MOST_ROWS];
  PetscBool held[MOST_UNKNOWNS];
  PetscReal stiffness, length, row_unit[MOST_ROWS]; /* the units that the solver sees */
} Case;

static void AddTriangle(Case *c, const PetscInt node[3], PetscReal position[][2], PetscReal modulus, PetscReal drift)
{
  PetscReal(*k)[6] = c->element[c->triangles];
  PetscInt *row    = c->unknown[c->triangles++];

  for (int a = 0; a < 3; a++) {
    const int b        = (a + 1) % 3;
    PetscReal along[6] = {0};

    for (int d = 0; d < 2; d++) {
      row[2 * a + d]   = 2 * node[a] + d;
      along[2 * a + d] = position[node[a]][d] - position[node[b]][d];
      along[2 * b + d] = -along[2 * a + d];
    }
    for (int i = 0; i < 36; i++) k[i / 6][i % 6] += modulus * along[i / 6] * along[i % 6];
  }
  k[0][1] += drift;
  k[1][0] -= drift;
  for (int i = 0; i < 36; i++) c->K[row[i / 6]][row[i % 6]] += k[i / 6][i % 6];
}

/* A body is clamped, on rollers, pinned, or free. */
static void AddBody(Random *random, PetscBool floats, PetscBool symmetric, Case *c)
{
  const PetscInt  nx = 2 + Below(random, LONGEST_SIDE - 1), ny = 2 + Below(random, LONGEST_SIDE - 1), first = c->n / 2;
  const int       support  = floats ? 3 : symmetric ? Below(random, 5) : 0;
  const PetscReal contrast = Chance(random, 0.3) ? 1e3 : 2;
  PetscReal       position[MOST_UNKNOWNS / 2][2];

  c->last_body = c->n;
  for (PetscInt p = 0; p < nx * ny; p++, c->n += 2) {
    const PetscInt i = p % nx, j = p / nx;

    position[first + p][0] = (PetscReal)i + 0.2 * Signed(random);
    position[first + p][1] = (PetscReal)j + 0.2 * Signed(random);
    c->held[c->n]          = (PetscBool)(support < 2 ? p < nx : support == 2 && !p);
    c->held[c->n + 1]      = (PetscBool)(support == 0 ? p < nx : support == 2 && !p);
  }
  for (PetscInt p = first; p < first + nx * (ny - 1); p++) {
    const PetscReal modulus = PetscPowReal(contrast, Uniform(random) - 0.5), drift = symmetric ? 0 : 0.02 * modulus;

    if ((p - first) % nx == nx - 1) continue;
    AddTriangle(c, (PetscInt[]){p, p + 1, p + nx}, position, modulus, drift);
    AddTriangle(c, (PetscInt[]){p + 1, p + nx + 1, p + nx}, position, modulus, drift);
  }
}

/* A bound, a pair of unknowns, a few, or a multiple of an earlier row. */
static void DrawRow(Random *random, PetscBool on_supports, Case *c, PetscInt i)
{
  const int terms[] = {1, 1, 2, 2, 3, 6}, count = PICK(random, terms);

  if (i && Chance(random, 0.15)) {
    const PetscInt  earlier = Below(random, i);
    const PetscReal factor  = Chance(random, 0.5) ? 2 : -1;

    for (PetscInt j = 0; j < c->n; j++) c->C[i][j] = factor * c->C[earlier][j];
    return;
  }
  for (int k = 0; k < count;) {
    const PetscInt  j    = Below(random, c->n);
    const PetscReal size = 0.3 + Uniform(random);

    if (c->held[j] && (!k || !on_supports)) continue;
    c->C[i][j] = Chance(random, 0.5) ? size : -size;
    k++;
  }
}

static PetscReal Dot(PetscInt n, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < n; j++) sum += a[j] * b[j];
  return sum;
}

/* The last body can rise without closing a row, and its load pulls it up. */
static void LetRise(Case *c, PetscReal rise[])
{
  for (PetscInt j = c->last_body + 1; j < c->n; j += 2) rise[j] = 1;
  for (PetscInt i = 0; i < c->m; i++)
    for (PetscInt j = c->last_body + 1; j < c->n; j += 2) c->C[i][j] = i < c->equalities ? 0 : -PetscAbsReal(c->C[i][j]);
}

/* One point meets all rows, and another, with forces that press, balances the load. So there is a solution, until the kind spoils it. */
static void Draw(Random *random, PetscBool on_supports, PetscBool symmetric, PetscBool multipliers, Case *c)
{
  const PetscReal units[] = {1, 1, 1e11, 1e-9};
  const int       bodies  = 1 + Below(random, MOST_BODIES);
  PetscReal       inside[MOST_UNKNOWNS], balanced[MOST_UNKNOWNS], rise[MOST_UNKNOWNS] = {0};

  c->kind = Chance(random, 0.8) ? SOLVABLE : Chance(random, 0.5) || !symmetric ? CONTRADICTORY : LIFTED;
  for (int b = 1; b <= bodies; b++) AddBody(random, (PetscBool)(c->kind == LIFTED && b == bodies), symmetric, c);
  c->m          = 3 + Below(random, MOST_ROWS - 2);
  c->equalities = multipliers ? 1 + Below(random, 2) : Chance(random, 0.3) ? Below(random, 3) : 0;
  c->bordered   = multipliers ? c->equalities : 0;
  c->stiffness  = PICK(random, units);
  c->length     = PICK(random, units);
  for (PetscInt i = 0; i < c->m; i++) DrawRow(random, on_supports, c, i);
  if (c->kind == LIFTED) LetRise(c, rise);
  if (c->kind == CONTRADICTORY)
    for (PetscInt j = 0; j < c->n; j++) c->C[c->m - 1][j] = -c->C[0][j] - c->C[1][j];
  for (PetscInt j = 0; j < c->n; j++) {
    inside[j]   = Signed(random);
    balanced[j] = c->held[j] ? inside[j] : 2 * Signed(random);
    for (PetscInt k = 0; k < c->n && c->held[j]; k++) c->K[j][k] = k == j;
  }
  for (PetscInt j = 0; j < c->n; j++) c->f[j] = Dot(c->n, c->K[j], balanced);
  for (PetscInt i = 0; i < c->m; i++) {
    const PetscReal force = Chance(random, 0.5) ? Uniform(random) : 0;

    c->g[i]        = Dot(c->n, c->C[i], inside) + (i < c->equalities || Chance(random, 0.2) ? 0 : Uniform(random));
    c->row_unit[i] = PetscPowReal(10, 4 * Signed(random));
    for (PetscInt j = 0; j < c->n; j++) c->f[j] += c->held[j] || c->kind == LIFTED ? 0.01 * rise[j] : force * c->C[i][j];
  }
  if (c->kind == CONTRADICTORY) c->g[c->m - 1] = -c->g[0] - c->g[1] - 0.1;
}

/* The Newton system of the interior point method, a little regularised. The supports take the forces on their unknowns. */
static void Linearize(const Case *c, const PetscReal x[], const PetscReal slack[], PetscReal barrier, PetscScalar matrix[], PetscScalar load[])
{
  const PetscReal hair = 1e-9, *force = x + c->n;
  const PetscInt  size = c->n + c->m;

  for (PetscInt j = 0; j < c->n; j++) {
    load[j] = c->f[j] - Dot(c->n, c->K[j], x);
    for (PetscInt k = 0; k < c->n; k++) matrix[j + size * k] = c->K[j][k] + (j == k ? hair : 0);
    for (PetscInt i = 0; i < c->m; i++) {
      matrix[c->n + i + size * j]   = c->C[i][j];
      matrix[j + size * (c->n + i)] = c->held[j] ? 0 : c->C[i][j];
      load[j] -= c->held[j] ? 0 : c->C[i][j] * force[i];
    }
  }
  for (PetscInt i = 0; i < c->m; i++) {
    load[c->n + i] = c->g[i] - Dot(c->n, c->C[i], x) - (i < c->equalities ? 0 : barrier / force[i]);
    for (PetscInt k = 0; k < c->m; k++) matrix[c->n + i + size * (c->n + k)] = k != i ? 0 : -hair - (i < c->equalities ? 0 : slack[i] / force[i]);
  }
}

/* x gets the displacements and then the forces. */
static PetscErrorCode SolveDensely(const Case *c, PetscReal x[])
{
  static PetscScalar matrix[(MOST_UNKNOWNS + MOST_ROWS) * (MOST_UNKNOWNS + MOST_ROWS)];
  PetscScalar        step[MOST_UNKNOWNS + MOST_ROWS];
  PetscBLASInt       size = (PetscBLASInt)(c->n + c->m), one = 1, pivots[MOST_UNKNOWNS + MOST_ROWS], info;
  PetscReal          slack[MOST_ROWS], opening[MOST_ROWS], *force = x + c->n, barrier = 1;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < size; j++) x[j] = j < c->n ? 0 : (slack[j - c->n] = 10);
  for (int iteration = 0; iteration < 200 && barrier > 1e-13; iteration++) {
    PetscReal length = 1;

    barrier = 0.2 * Dot(c->m - c->equalities, slack + c->equalities, force + c->equalities) / (PetscReal)(c->m - c->equalities);
    Linearize(c, x, slack, barrier, matrix, step);
    LAPACKgetrf_(&size, &size, matrix, &size, pivots, &info);
    LAPACKgetrs_("N", &size, &one, matrix, &size, pivots, step, &size, &info);
    for (PetscInt i = c->equalities; i < c->m; i++) {
      const PetscReal change = PetscRealPart(step[c->n + i]);

      opening[i] = (barrier - slack[i] * (force[i] + change)) / force[i];
      if (change < 0) length = PetscMin(length, -0.95 * force[i] / change);
      if (opening[i] < 0) length = PetscMin(length, -0.95 * slack[i] / opening[i]);
    }
    for (PetscInt j = 0; j < size; j++) x[j] += length * PetscRealPart(step[j]);
    for (PetscInt i = c->equalities; i < c->m; i++) slack[i] += length * opening[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVector(PetscInt size, const PetscReal values[], const PetscReal units[], PetscReal unit, Vec *vector)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, vector));
  PetscCall(VecSetSizes(*vector, PETSC_DECIDE, size));
  PetscCall(VecSetType(*vector, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(*vector, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(*vector, i, values[i] * unit * (units ? units[i] : 1), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*vector));
  PetscCall(VecAssemblyEnd(*vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(Vec vector, PetscReal values[])
{
  const PetscScalar *entry;
  PetscInt           first, end, size;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(vector, &size));
  PetscCall(VecGetOwnershipRange(vector, &first, &end));
  PetscCall(VecGetArrayRead(vector, &entry));
  for (PetscInt i = 0; i < size; i++) values[i] = first <= i && i < end ? PetscRealPart(entry[i - first]) : 0;
  PetscCall(VecRestoreArrayRead(vector, &entry));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)size, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers come last. */
static PetscErrorCode Border(const Case *c, Mat matrix)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt row = PetscMax(first, c->n), i = row - c->n; row < end; row++, i++) {
    PetscCall(MatSetValue(matrix, row, row, 0, ADD_VALUES));
    for (PetscInt j = 0; j < c->n; j++) {
      if (c->C[i][j] == 0) continue;
      PetscCall(MatSetValue(matrix, row, j, c->stiffness * c->row_unit[i] * c->C[i][j], ADD_VALUES));
      PetscCall(MatSetValue(matrix, j, row, c->stiffness * c->row_unit[i] * c->C[i][j], ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Case *c, Mat *matrix)
{
  PetscInt first, end, count = 0, held[MOST_UNKNOWNS];

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, c->n + c->bordered, c->n + c->bordered, 16, NULL, 16, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &end));
  for (PetscInt t = 0; t < c->triangles; t++) {
    PetscScalar values[36];

    for (int i = 0; i < 36; i++) values[i] = c->stiffness * c->element[t][i / 6][i % 6];
    if (first <= c->unknown[t][0] && c->unknown[t][0] < end) PetscCall(MatSetValues(*matrix, 6, c->unknown[t], 6, c->unknown[t], values, ADD_VALUES));
  }
  PetscCall(Border(c, *matrix));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  for (PetscInt j = first; j < PetscMin(end, c->n); j++)
    if (c->held[j]) held[count++] = j;
  PetscCall(MatZeroRows(*matrix, count, held, c->stiffness, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveRows(const Case *c, PetscInt from, PetscInt count, PetscErrorCode (*give)(KSP, Mat, Vec), KSP ksp)
{
  PetscInt first, end;
  Mat      rows;
  Vec      gap;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, count, c->n + c->bordered, 12, NULL, 12, NULL, &rows));
  PetscCall(MatGetOwnershipRange(rows, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < c->n; j++)
      if (c->C[from + i][j] != 0) PetscCall(MatSetValue(rows, i, j, c->row_unit[from + i] * c->C[from + i][j], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(rows, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(rows, MAT_FINAL_ASSEMBLY));
  PetscCall(CreateVector(count, c->g + from, c->row_unit + from, c->length, &gap));
  PetscCall(give(ksp, rows, gap));
  PetscCall(MatDestroy(&rows));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Neither the displacements nor the forces need be unique, but K u is. */
static PetscErrorCode Judge(const Case *c, KSP ksp, Vec solution, char verdict[128])
{
  PetscReal x[MOST_UNKNOWNS + MOST_ROWS], reference[MOST_UNKNOWNS + MOST_ROWS], *force = x + c->n, unbalanced = 0, open = 0, error = 0;
  Vec       forces;

  PetscFunctionBeginUser;
  PetscCall(Gather(solution, x));
  for (PetscInt i = 0; i < c->bordered; i++) force[i] *= c->stiffness;
  if (c->equalities > c->bordered) PetscCall(KSPProjectedGetMultipliers(ksp, &forces));
  if (c->equalities > c->bordered) PetscCall(Gather(forces, force));
  PetscCall(KSPProjectedGetContactForces(ksp, &forces));
  PetscCall(Gather(forces, force + c->equalities));
  for (PetscInt j = 0; j < c->n + c->m; j++) x[j] *= (j < c->n ? 1 : c->row_unit[j - c->n] / c->stiffness) / c->length;
  PetscCall(SolveDensely(c, reference));
  for (PetscInt j = 0; j < c->n; j++) {
    PetscReal left = c->f[j] - Dot(c->n, c->K[j], x);

    for (PetscInt i = 0; i < c->m && !c->held[j]; i++) left -= c->C[i][j] * force[i];
    unbalanced = PetscHypotReal(unbalanced, left);
    error      = PetscHypotReal(error, Dot(c->n, c->K[j], x) - Dot(c->n, c->K[j], reference));
  }
  for (PetscInt i = 0; i < c->m; i++) {
    const PetscReal gap = c->g[i] - Dot(c->n, c->C[i], x);

    open = PetscHypotReal(open, i < c->equalities ? gap : force[i] < 0 ? 1 : PetscMin(gap, force[i]));
  }
  const PetscReal load = PetscSqrtReal(Dot(c->n, c->f, c->f));

  if (!(unbalanced < 1e-6 * load && open < 1e-6 * load && error < 1e-4 * load))
    PetscCall(
      PetscSNPrintf(verdict, 128, "residual %g, complementarity %g, error %g", (double)(unbalanced / load), (double)(open / load), (double)(error / load)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(PetscInt seed, PetscBool multipliers, PetscInt counts[])
{
  const char *const types[] = {PCBDD, PCBDD, PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD, PCJACOBI}, *const causes[] = {"", "contradict", "lifts a body off"};
  Random             random    = {(uint64_t)seed};
  const char        *type      = types[Below(&random, LENGTH(types) - (multipliers ? 1 : 0))];
  const PetscBool    symmetric = Chance(&random, 0.9), ours = (PetscBool)(strcmp(type, PCJACOBI) != 0);
  char               verdict[128] = "";
  static Case        c;
  PetscReal          load[MOST_UNKNOWNS + MOST_ROWS];
  KSPConvergedReason reason;
  Warnings           warnings;
  View               view;
  KSP                ksp;
  PC                 pc;
  Mat                matrix;
  Vec                f, u;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(&c, sizeof(c)));
  Draw(&random, (PetscBool)(ours && !multipliers), symmetric, multipliers, &c);
  PetscCall(Assemble(&c, &matrix));
  for (PetscInt j = 0; j < c.n + c.bordered; j++) load[j] = j < c.n ? c.f[j] : c.row_unit[j - c.n] * c.g[j - c.n];
  PetscCall(CreateVector(c.n + c.bordered, load, NULL, c.stiffness * c.length, &f));
  PetscCall(VecDuplicate(f, &u));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPPROJECTED));
  PetscCall(KSPSetTolerances(ksp, 1e-9, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(PCDDSetSubdomainsPerRank(pc, 1 + Below(&random, 4)));
  PetscCall(KSPSetFromOptions(ksp));
  if (c.equalities > c.bordered) PetscCall(GiveRows(&c, 0, c.equalities, KSPProjectedSetConstraints, ksp));
  PetscCall(GiveRows(&c, c.equalities, c.m - c.equalities, KSPProjectedSetInequalities, ksp));
  PetscCall(WarningsBegin(&warnings));
  PetscCall(KSPSolve(ksp, f, u));
  PetscCall(WarningsEnd(&warnings));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(ViewRead(ksp, &view));
  if (c.kind == SOLVABLE && reason > 0) PetscCall(Judge(&c, ksp, u, verdict));
  else if (c.kind == SOLVABLE || reason > 0 || !(strstr(warnings.text, causes[c.kind]) || strstr(warnings.text, "load is unbalanced")))
    PetscCall(PetscSNPrintf(verdict, sizeof(verdict), "%s", KSPConvergedReasons[reason]));
  if (reason > 0 && !strstr(view.text, ours ? "on the primal problem" : "on the assembled system")) PetscCall(PetscStrlcat(verdict, " on another route", 128));
  PetscCall(Expect(NULL, !verdict[0], "-seed %" PetscInt_FMT ", of kind %d with %s: %s %s", seed, (int)c.kind, type, verdict, warnings.text));
  counts[c.kind]++;
  counts[LIFTED + 1] += reason > 0 && !strstr(view.text, " 0 with a line search");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&matrix));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  seed = 0, cases = 1, counts[LIFTED + 2] = {0};
  PetscBool multipliers = PETSC_FALSE;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-multipliers", &multipliers, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  for (PetscInt k = 0; k < cases; k++) PetscCall(Try(seed + k, multipliers, counts));
  for (PetscInt k = 0; k < LENGTH(counts) - (multipliers ? 1 : 0) && cases > 1; k++)
    PetscCall(Expect(NULL, counts[k], "no case of kind %" PetscInt_FMT ", where 3 is a line search", k));
  PetscCall(Passed("random contact problems"));
  return TestEnd();
}

/*TEST

  build:
    requires: !complex

  testset:
    output_file: output/contact_properties.out
    test:
      suffix: quick
      nsize: {{1 2}}
      args: -cases 60
    test:
      suffix: multipliers
      nsize: 2
      args: -multipliers -cases 40
    test:
      suffix: multipliers_slow
      nsize: {{1 3}}
      args: -multipliers -seed 40 -cases 60
    test:
      suffix: ranks_slow
      nsize: {{1 2 3 4}}
      args: -seed 1000 -cases 45

TEST*/
