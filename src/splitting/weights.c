/* What a cell adds to a subdomain, and what a cut between two cells costs. */
#include "splitting/cells.h"

enum { UNIT = 32 }; /* the weight of one unknown */

/* A cut beside a cell that is r times stiffer than another at one of its unknowns costs sqrt(r / mild_contrast) times more, within a limit
   that keeps the interface small. Ill-shaped elements differ by the mild contrast. */
static const PetscReal mild_contrast = 6, dearest_cut = 16;

/* A cell weighs its share of its unknowns, so that beams, shells and solids balance. */
PetscErrorCode CellsWeighVertices(const Cells *cells, Graph *graph)
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < cells->count; c++) {
    graph->weight[c] = 1;
    for (PetscInt k = cells->node_start[c]; k < cells->node_start[c + 1]; k++)
      graph->weight[c] += UNIT * NodeWidth(cells->mesh, cells->node[k]) / CellsAt(cells, cells->node[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the magnitudes on the diagonals of a cell's elements to those of the mesh's unknowns. */
static void AddDiagonal(const Cells *cells, PetscInt cell, PetscReal diagonal[])
{
  const Mesh *mesh = cells->mesh;

  for (PetscInt m = cells->first[cell]; m < cells->first[cell + 1]; m++) {
    const PetscInt     e       = cells->element[m];
    const Element     *element = mesh->element[e];
    const PetscScalar *entry   = element->value;

    for (PetscInt k = mesh->element_start[e], row = 0; k < mesh->element_start[e + 1]; k++)
      for (PetscInt i = mesh->first_unknown[mesh->node[k]]; i < mesh->first_unknown[mesh->node[k] + 1]; i++, row++) {
        diagonal[i] += PetscAbsScalar(mesh->factor[e] * *entry);
        entry += element->hermitian ? element->size - row : element->size + 1;
      }
  }
}

/* Finds the least stiffness that a cell gives to each unknown; or, once that is known, the cells' greatest contrasts with it. */
static void CompareStiffness(const Cells *cells, PetscReal diagonal[], PetscReal least[], PetscReal contrast[])
{
  const PetscInt *first = cells->mesh->first_unknown;

  for (PetscInt c = 0; c < cells->count; c++) {
    AddDiagonal(cells, c, diagonal);
    for (PetscInt k = cells->node_start[c]; k < cells->node_start[c + 1]; k++)
      for (PetscInt i = first[cells->node[k]]; i < first[cells->node[k] + 1]; diagonal[i++] = 0) {
        if (!(diagonal[i] > 0)) continue;
        if (contrast) contrast[c] = PetscMax(contrast[c], diagonal[i] / PetscMax(least[i], PETSC_MACHINE_EPSILON * diagonal[i]));
        else if (least[i] == 0 || diagonal[i] < least[i]) least[i] = diagonal[i];
      }
  }
}

static PetscErrorCode FindSurcharges(const Cells *cells, PetscReal surcharge[])
{
  PetscReal *diagonal, *least;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(cells->mesh->rows.size, &diagonal, cells->mesh->rows.size, &least));
  CompareStiffness(cells, diagonal, least, NULL);
  CompareStiffness(cells, diagonal, least, surcharge);
  for (PetscInt c = 0; c < cells->count; c++) surcharge[c] = PetscClipInterval(PetscSqrtReal(surcharge[c] / mild_contrast), 1, dearest_cut);
  PetscCall(PetscFree2(diagonal, least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cut costs the unknowns that it puts on the interface: a node's are shared out among the edges from one of its cells to the others.
   It costs more beside a tie, a stiff spring or a link, which is thus kept inside a subdomain with what it joins. */
PetscErrorCode CellsWeighEdges(const Cells *cells, Graph *graph)
{
  PetscReal *surcharge;
  PetscInt  *cost;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(cells->count, &surcharge, cells->mesh->nodes, &cost));
  PetscCall(PetscMalloc1(graph->start[graph->size], &graph->strength));
  PetscCall(FindSurcharges(cells, surcharge));
  for (PetscInt c = 0; c < cells->count; c++) {
    const PetscInt *first = cells->node + cells->node_start[c], *end = cells->node + cells->node_start[c + 1];

    for (const PetscInt *n = first; n < end; n++) cost[*n] = UNIT * NodeWidth(cells->mesh, *n) / PetscMax(CellsAt(cells, *n) - 1, 1);
    for (PetscInt k = graph->start[c]; k < graph->start[c + 1]; k++) {
      const PetscInt other = graph->neighbor[k];
      PetscInt       sum   = 1;

      for (PetscInt l = cells->node_start[other]; l < cells->node_start[other + 1]; l++) sum += cost[cells->node[l]];
      graph->strength[k] = sum * (PetscInt)(PetscMax(surcharge[c], surcharge[other]) + 0.5);
    }
    for (const PetscInt *n = first; n < end; n++) cost[*n] = 0;
  }
  PetscCall(PetscFree2(surcharge, cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
