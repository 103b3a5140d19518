/* Numbers the unknowns of a body rank by rank, and counts the entries of its matrix. */
#include "equations.h"
#include <petscsf.h>

/* Links each copy of a node to the one place that stands for its label. */
static PetscErrorCode LinkCopies(const Body *body, PetscSF *copies)
{
  PetscLayout layout;
  PetscInt   *labels, count;

  PetscFunctionBeginUser;
  PetscCall(BodyCountLabels(body, &count));
  PetscCall(PetscMalloc1(body->node_count, &labels));
  for (PetscInt n = 0; n < body->node_count; n++) labels[n] = body->nodes[n].label;
  PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, PETSC_DECIDE, count, 1, &layout));
  PetscCall(PetscSFCreate(PETSC_COMM_WORLD, copies));
  PetscCall(PetscSFSetGraphLayout(*copies, layout, body->node_count, NULL, PETSC_COPY_VALUES, labels));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every copy of a node the sum or maximum of the copies' values, which are not negative. */
static PetscErrorCode CombineCopies(PetscSF copies, MPI_Op operation, PetscInt values[])
{
  PetscInt *combined, count;

  PetscFunctionBeginUser;
  PetscCall(PetscSFGetGraph(copies, &count, NULL, NULL, NULL));
  PetscCall(PetscCalloc1(count, &combined));
  PetscCall(PetscSFReduceBegin(copies, MPIU_INT, values, combined, operation));
  PetscCall(PetscSFReduceEnd(copies, MPIU_INT, values, combined, operation));
  PetscCall(PetscSFBcastBegin(copies, MPIU_INT, combined, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(copies, MPIU_INT, combined, values, MPI_REPLACE));
  PetscCall(PetscFree(combined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells around node n are cells[start[n]] to cells[start[n + 1] - 1]. */
static PetscErrorCode ListCellsAroundNodes(const Body *body, PetscInt *start[], PetscInt *cells[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(body->node_count + 1, start));
  for (PetscInt c = 0; c < body->cell_count; c++)
    for (PetscInt a = 0; a < body->cells[c].node_count; a++) (*start)[body->cells[c].nodes[a]]++;
  for (PetscInt n = 0; n < body->node_count; n++) (*start)[n + 1] += (*start)[n];
  PetscCall(PetscMalloc1((*start)[body->node_count], cells));
  for (PetscInt c = 0; c < body->cell_count; c++)
    for (PetscInt a = 0; a < body->cells[c].node_count; a++) (*cells)[--(*start)[body->cells[c].nodes[a]]] = c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A neighbour that several ranks see is counted by each, so the counts are exact away from the ranks' borders and generous on them. */
static PetscErrorCode CountEntries(const Body *body, PetscSF copies, const PetscInt owner[], Numbering *numbering)
{
  PetscInt *start, *cells, *seen_from, *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(ListCellsAroundNodes(body, &start, &cells));
  PetscCall(PetscCalloc3(body->node_count, &seen_from, body->node_count, &inside, body->node_count, &outside));
  for (PetscInt n = 0; n < body->node_count; n++)
    for (PetscInt k = start[n]; k < start[n + 1]; k++)
      for (PetscInt a = 0; a < body->cells[cells[k]].node_count; a++) {
        const PetscInt neighbour = body->cells[cells[k]].nodes[a];

        if (seen_from[neighbour] == n + 1 || numbering->local[neighbour] < 0) continue;
        seen_from[neighbour] = n + 1;
        (owner[neighbour] == owner[n] ? inside : outside)[n] += body->dim;
      }
  PetscCall(CombineCopies(copies, MPI_SUM, inside));
  PetscCall(CombineCopies(copies, MPI_SUM, outside));
  PetscCall(PetscMalloc2(numbering->owned_count, &numbering->inside, numbering->owned_count, &numbering->outside));
  for (PetscInt n = 0; n < body->node_count; n++) {
    if (numbering->owned[n] < 0) continue;
    for (PetscInt i = 0; i < body->dim; i++) {
      numbering->inside[numbering->owned[n] + i]  = PetscMin(inside[n], numbering->owned_count);
      numbering->outside[numbering->owned[n] + i] = PetscMin(outside[n], numbering->global_count - numbering->owned_count);
    }
  }
  PetscCall(PetscFree3(seen_from, inside, outside));
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMap(const Body *body, PetscSF copies, PetscInt local_count, PetscInt block_size, Numbering *numbering)
{
  PetscInt *global, *blocks, end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&numbering->owned_count, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscMalloc2(body->node_count, &global, local_count / block_size, &blocks));
  for (PetscInt n = 0; n < body->node_count; n++) global[n] = numbering->owned[n] < 0 ? 0 : end - numbering->owned_count + numbering->owned[n];
  PetscCall(CombineCopies(copies, MPI_MAX, global));
  for (PetscInt n = 0; n < body->node_count; n++) {
    if (numbering->local[n] < 0) continue;
    for (PetscInt i = 0; i < body->dim; i++) blocks[(numbering->local[n] + i) / block_size] = (global[n] + i) / block_size;
  }
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, block_size, local_count / block_size, blocks, PETSC_COPY_VALUES, &numbering->map));
  PetscCall(PetscFree2(global, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The highest rank that has a node owns it. A node that one rank has clamped becomes clamped on all. */
PetscErrorCode NumberingCreate(Body *body, PetscBool eliminate, PetscInt block_size, Numbering *numbering)
{
  PetscSF     copies;
  PetscMPIInt rank;
  PetscInt   *owner, *clamped, local_count = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(LinkCopies(body, &copies));
  PetscCall(PetscMalloc2(body->node_count, &numbering->local, body->node_count, &numbering->owned));
  PetscCall(PetscMalloc2(body->node_count, &owner, body->node_count, &clamped));
  for (PetscInt n = 0; n < body->node_count; n++) {
    owner[n]   = rank;
    clamped[n] = body->nodes[n].clamped;
  }
  PetscCall(CombineCopies(copies, MPI_MAX, owner));
  PetscCall(CombineCopies(copies, MPI_MAX, clamped));
  numbering->owned_count = 0;
  for (PetscInt n = 0; n < body->node_count; n++) {
    body->nodes[n].clamped = (PetscBool)clamped[n];
    numbering->local[n]    = eliminate && clamped[n] ? -1 : local_count;
    numbering->owned[n]    = numbering->local[n] < 0 || owner[n] != rank ? -1 : numbering->owned_count;
    if (numbering->local[n] >= 0) local_count += body->dim;
    if (numbering->owned[n] >= 0) numbering->owned_count += body->dim;
  }
  PetscCallMPI(MPI_Allreduce(&numbering->owned_count, &numbering->global_count, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCheck(numbering->global_count, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Every node is clamped, so there is nothing to solve");
  PetscCall(CreateMap(body, copies, local_count, block_size, numbering));
  PetscCall(CountEntries(body, copies, owner, numbering));
  PetscCall(PetscFree2(owner, clamped));
  PetscCall(PetscSFDestroy(&copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell's rows in the numbering of `map`. Those of an eliminated node are -1, which PETSc skips. */
void NumberingGetCellRows(const Numbering *numbering, const Body *body, const BodyCell *cell, PetscInt rows[])
{
  for (PetscInt a = 0; a < cell->node_count; a++) {
    const PetscInt first = numbering->local[cell->nodes[a]];

    for (PetscInt i = 0; i < body->dim; i++) rows[a * body->dim + i] = first < 0 ? -1 : first + i;
  }
}

PetscErrorCode NumberingDestroy(Numbering *numbering)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(numbering->local, numbering->owned));
  PetscCall(PetscFree2(numbering->inside, numbering->outside));
  PetscCall(ISLocalToGlobalMappingDestroy(&numbering->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}
