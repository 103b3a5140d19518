/* What a cell adds to a subdomain, and what a cut between two cells costs. */
#include "splitting/cells.h"

enum { UNIT = 32 }; /* the weight of one unknown */
/* The cells at a node of a solid of hexahedra. Counting more would only make the weights of tetrahedra uneven, and their cuts worse. */
enum { MOST_CELLS = 8 };

/* A tie is a cell that is r times stiffer than another at each of its nodes, or at either end if it has two. Ill-shaped elements and the
   boundaries of materials make none. A cut beside it costs sqrt(r / 6) times more, within a limit that keeps the interface small. */
static const PetscReal least_contrast = 30, unit_contrast = 6, dearest_cut = 16;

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
static void AddDiagonal(const Cells *cells, PetscInt cell, PetscReal *restrict diagonal)
{
  const Mesh *mesh = cells->mesh;

  for (PetscInt m = cells->first[cell]; m < cells->first[cell + 1]; m++) {
    const PetscInt e       = cells->element[m];
    const Element *element = mesh->element[e];

    for (PetscInt k = mesh->element_start[e], row = 0; k < mesh->element_start[e + 1]; k++)
      for (PetscInt i = mesh->first_unknown[mesh->node[k]]; i < mesh->first_unknown[mesh->node[k] + 1]; i++, row++)
        diagonal[i] += PetscAbsScalar(mesh->factor[e] * ElementDiagonal(element, row));
  }
}

/* Of the stiffness that a cell gives to each of the mesh's unknowns. */
typedef struct {
  PetscReal *own; /* zero between uses, but on hubs */
  PetscReal *least, *most;
} Extremes;

static void FindExtremes(const Cells *cells, const Extremes *stiffness)
{
  const PetscInt *first = cells->mesh->first_unknown;

  for (PetscInt c = 0; c < cells->count; c++) {
    AddDiagonal(cells, c, stiffness->own);
    for (PetscInt k = cells->node_start[c]; k < cells->node_start[c + 1]; k++)
      for (PetscInt i = first[cells->node[k]]; i < first[cells->node[k] + 1]; stiffness->own[i++] = 0) {
        stiffness->most[i] = PetscMax(stiffness->most[i], stiffness->own[i]);
        if (stiffness->own[i] > 0 && (stiffness->least[i] == 0 || stiffness->own[i] < stiffness->least[i])) stiffness->least[i] = stiffness->own[i];
      }
  }
}

/* The r of a cell, if it had the given stiffness. */
static PetscReal Contrast(const Cells *cells, PetscInt cell, const PetscReal given[], const PetscReal least[])
{
  const PetscInt *first = cells->mesh->first_unknown, nodes = cells->node_start[cell + 1] - cells->node_start[cell];
  PetscReal       lowest = PETSC_MAX_REAL, highest = 0;

  for (PetscInt k = cells->node_start[cell]; k < cells->node_start[cell + 1] && (nodes <= 2 || lowest >= least_contrast); k++) {
    PetscReal ratio = 0;

    for (PetscInt i = first[cells->node[k]]; i < first[cells->node[k] + 1]; i++)
      if (given[i] > 0) ratio = PetscMax(ratio, given[i] / PetscMax(least[i], PETSC_MACHINE_EPSILON * given[i]));
    lowest  = PetscMin(lowest, ratio);
    highest = PetscMax(highest, ratio);
  }
  return nodes <= 2 ? highest : lowest;
}

static PetscInt Surcharge(const Cells *cells, PetscInt cell, const Extremes *stiffness)
{
  const PetscInt *first = cells->mesh->first_unknown;

  if (Contrast(cells, cell, stiffness->most, stiffness->least) < least_contrast) return 1;
  AddDiagonal(cells, cell, stiffness->own);
  const PetscReal contrast = Contrast(cells, cell, stiffness->own, stiffness->least);

  for (PetscInt k = cells->node_start[cell]; k < cells->node_start[cell + 1]; k++)
    for (PetscInt i = first[cells->node[k]]; i < first[cells->node[k] + 1]; i++) stiffness->own[i] = 0;
  return contrast < least_contrast ? 1 : (PetscInt)(PetscMin(PetscSqrtReal(contrast / unit_contrast), dearest_cut) + 0.5);
}

/* A cut costs the unknowns that it puts on the interface. A node's are shared out among the edges from one of its cells to the others, so they
   count for more in beams and shells. extra[] is zero between uses. */
static void ShareOutNodes(const Cells *cells, PetscInt cell, PetscInt extra[], Graph *graph)
{
  const PetscInt *first = cells->node + cells->node_start[cell], *end = cells->node + cells->node_start[cell + 1], usual = UNIT / (MOST_CELLS - 1);
  PetscInt        any = 0;

  for (const PetscInt *n = first; n < end; n++)
    any |= extra[*n] = NodeWidth(cells->mesh, *n) * (UNIT / PetscClipInterval(CellsAt(cells, *n) - 1, 1, MOST_CELLS - 1) - usual);
  for (PetscInt k = graph->start[cell]; k < graph->start[cell + 1]; k++) {
    graph->strength[k] *= usual;
    for (PetscInt l = cells->node_start[graph->neighbor[k]]; any && l < cells->node_start[graph->neighbor[k] + 1]; l++)
      graph->strength[k] += extra[cells->node[l]];
  }
  for (const PetscInt *n = first; n < end; n++) extra[*n] = 0;
}

/* The edges come with the number of unknowns in common. Those of ties, stiff springs and links cost more, so that they stay
   inside a subdomain with what they join. */
PetscErrorCode CellsWeighEdges(const Cells *cells, Graph *graph)
{
  const PetscInt rows = cells->mesh->rows.size;
  Extremes       stiffness;
  PetscInt      *surcharge, *extra;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(rows, &stiffness.own, rows, &stiffness.least, rows, &stiffness.most, cells->count, &surcharge, cells->mesh->nodes, &extra));
  FindExtremes(cells, &stiffness);
  for (PetscInt c = 0; c < cells->count; c++) surcharge[c] = Surcharge(cells, c, &stiffness);
  for (PetscInt c = 0; c < cells->count; c++) {
    ShareOutNodes(cells, c, extra, graph);
    for (PetscInt k = graph->start[c]; k < graph->start[c + 1]; k++) graph->strength[k] *= PetscMax(surcharge[c], surcharge[graph->neighbor[k]]);
  }
  PetscCall(PetscFree5(stiffness.own, stiffness.least, stiffness.most, surcharge, extra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
