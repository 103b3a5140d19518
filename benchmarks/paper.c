static const char help[] = "Reruns the tables of Gosselet and Rey (2006), and prints them in Markdown beside the published counts.\n\
  -output <file>  also write table,case,method,iterations,coarse_size\n\
  -table <name>   only this one of sd16, hH16, plate, cubhet, cubhom, croix\n\n";

#include "support/support.h"
#include "paper.h"

enum { DEFLECTION = 2 }; /* the plate's component w */

/* A stop on the solver's own residual leaves a true one of up to a few times 1e-3 in the rows with no coarse problem. */
static const PetscReal LOOSEST_RESIDUAL = 2e-2;

typedef struct {
  PetscInt iterations, coarse_size;
} Entry;

static PetscErrorCode RunEntry(const Table *table, const Column *column, const Row *row, Problem *problem, Entry *entry)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(&solver, problem, "-pc_dd_adaptive_threshold 0 %s %s", table->options, row->options));
  if (column->parts) PetscCall(PCDDSetSubdomainsPerRank(solver.pc, column->parts));
  if (row->corners) PetscCall(SolverConstrainCrossPoints(&solver, DEFLECTION));
  PetscCall(SolverSolve(&solver));
  PetscCall(ExpectResidual(&solver, strstr(table->options, OWN_RESIDUAL) ? LOOSEST_RESIDUAL : 1e-6));
  entry->iterations = solver.iterations;
  PetscCall(PCDDGetCoarseSize(solver.pc, &entry->coarse_size));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintTable(const Table *table, int columns, int rows, Entry entry[][MAX_COLUMNS])
{
  MPI_Comm comm = PETSC_COMM_WORLD;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(comm, "### %s (`%s`)\n\n| method |", table->title, table->name));
  for (int c = 0; c < columns; c++) PetscCall(PetscPrintf(comm, " %s |", table->columns[c].name));
  PetscCall(PetscPrintf(comm, "\n|---|"));
  for (int c = 0; c < columns; c++) PetscCall(PetscPrintf(comm, "---|"));
  for (int r = 0; r < rows; r++) {
    PetscCall(PetscPrintf(comm, "\n| %s |", table->rows[r].name));
    for (int c = 0; c < columns; c++) {
      if (!table->rows[r].published[c]) PetscCall(PetscPrintf(comm, " |"));
      else
        PetscCall(
          PetscPrintf(comm, " %d / **%" PetscInt_FMT "** (%" PetscInt_FMT ") |", table->rows[r].published[c], entry[r][c].iterations, entry[r][c].coarse_size));
    }
  }
  PetscCall(PetscPrintf(comm, "\n\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTable(const Table *table, FILE *csv)
{
  Entry entry[MAX_ROWS][MAX_COLUMNS] = {{{0, 0}}};
  int   columns = 0, rows = 0;

  PetscFunctionBeginUser;
  while (columns < MAX_COLUMNS && table->columns[columns].name) columns++;
  while (rows < MAX_ROWS && table->rows[rows].name) rows++;
  for (int c = 0; c < columns; c++) {
    const Column *column = &table->columns[c];
    Problem       problem;

    PetscCall(ProblemCreate(&problem, "%s %s -source %s", table->problem, column->problem, column->parts ? "matis" : "given"));
    for (int r = 0; r < rows; r++) {
      if (!table->rows[r].published[c]) continue;
      PetscCall(RunEntry(table, column, &table->rows[r], &problem, &entry[r][c]));
      if (csv)
        PetscCall(PetscFPrintf(PETSC_COMM_WORLD, csv, "%s,%s,%s,%" PetscInt_FMT ",%" PetscInt_FMT "\n", table->name, column->name, table->rows[r].name,
                               entry[r][c].iterations, entry[r][c].coarse_size));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(PrintTable(table, columns, rows, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *names[LENGTH(TABLES)];
  char        output[PETSC_MAX_PATH_LEN] = "";
  PetscInt    only                       = -1;
  PetscMPIInt ranks;
  FILE       *csv = NULL;

  PetscCall(TestBegin(&argc, &argv, help));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "Run on one rank, so that METIS cuts each mesh as a whole");
  for (PetscInt t = 0; t < LENGTH(TABLES); t++) names[t] = TABLES[t].name;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-table", names, LENGTH(TABLES), &only, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", output, sizeof(output), NULL));
  if (output[0]) {
    PetscCall(PetscFOpen(PETSC_COMM_WORLD, output, "w", &csv));
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, csv, "table,case,method,iterations,coarse_size\n"));
  }
  for (PetscInt t = 0; t < LENGTH(TABLES); t++)
    if (only < 0 || only == t) PetscCall(RunTable(&TABLES[t], csv));
  if (csv) PetscCall(PetscFClose(PETSC_COMM_WORLD, csv));
  return TestEnd();
}
