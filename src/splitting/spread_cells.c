/* The cells of all ranks and their graph, from the number of rows that any two elements have in common. */
#include "splitting/distribution.h"
#include "splitting/spread.h"

/* A row with this many times the mean number of elements, such as a rigid floor's, makes no neighbours of them. */
static const PetscReal hub_degree = 16;

/* Cells are neighbours if they share more than this part of the most that one of them shares with any. That leaves out the edges of hexahedra. */
static const PetscReal neighborly = 0.5;

/* The weight of an element whose rows are all prescribed: not none, so that these too are spread. */
static const PetscReal least_weight = 1e-3;

/* A cut beside an element that is r times stiffer than the others at one of its rows costs sqrt(r / mild_contrast) times more, within a limit.
   So ties and stiff springs stay on one rank with what they join. */
static const PetscReal mild_contrast = 6, dearest_cut = 16;

/* Collective. Gives each of the mesh's rows the number of its elements on all ranks, or 0 if it is prescribed, and finds the mean of the others. */
static PetscErrorCode CountElementsAtRows(const Model *model, const Mesh *mesh, RowCopies *degree, PetscReal *mean)
{
  PetscReal sum, count;
  Vec       rows;

  PetscFunctionBegin;
  PetscCall(RowCopiesCreate(model->layout, mesh->rows.size, mesh->rows.global, degree));
  for (PetscInt n = 0; n < mesh->nodes; n++)
    for (PetscInt i = mesh->first_unknown[n]; i < mesh->first_unknown[n + 1]; i++)
      degree->value[i] = mesh->rows.global[i] < 0 ? 0 : (PetscReal)(mesh->node_start[n + 1] - mesh->node_start[n]);
  PetscCall(VecDuplicate(model->unknown, &rows));
  PetscCall(RowCopiesSumToRows(degree, rows));
  PetscCall(VecPointwiseMult(rows, rows, model->unknown));
  PetscCall(RowCopiesFromRows(degree, rows));
  PetscCall(VecNorm(rows, NORM_1, &sum));
  PetscCall(VecNorm(model->unknown, NORM_1, &count));
  *mean = sum / count;
  PetscCall(VecDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of each element. */
typedef struct {
  PetscInt  *size;      /* its rows that make neighbours */
  PetscInt  *row_owner; /* of the first of those */
  PetscReal *weight, *surcharge;
} Facts;

static PetscReal Surcharge(const Mesh *mesh, PetscInt e, const PetscScalar degree[], const PetscScalar diagonal[])
{
  const Element *element  = mesh->element[e];
  PetscReal      contrast = 0;

  for (PetscInt k = mesh->element_start[e], row = 0; k < mesh->element_start[e + 1]; k++)
    for (PetscInt i = mesh->first_unknown[mesh->node[k]]; i < mesh->first_unknown[mesh->node[k] + 1]; i++, row++) {
      const PetscScalar entry = mesh->factor[e] * ElementDiagonal(element, row);
      const PetscReal   own = PetscAbsScalar(entry), others = PetscAbsScalar(diagonal[i] - entry);

      if (own > 0) contrast = PetscMax(contrast, (PetscRealPart(degree[i]) - 1) * own / PetscMax(others, PETSC_MACHINE_EPSILON * own));
    }
  return PetscClipInterval(PetscSqrtReal(contrast / mild_contrast), 1, dearest_cut);
}

/* Collective. A matrix with a row for each element, and ones in the columns of its unknowns. */
static PetscErrorCode CreateIncidence(const Model *model, const Mesh *mesh, const Facts *facts, Mat *incidence)
{
  Rows      rows = {0};
  RowCopies degree, diagonal;
  PetscReal mean;
  PetscInt *last; /* the element that has last listed a node, from 1 */

  PetscFunctionBegin;
  PetscCall(CountElementsAtRows(model, mesh, &degree, &mean));
  PetscCall(RowCopiesCreate(model->layout, mesh->rows.size, mesh->rows.global, &diagonal));
  PetscCall(RowCopiesFromRows(&diagonal, model->diagonal));
  PetscCall(PetscCalloc1(mesh->nodes, &last));
  for (PetscInt e = 0; e < mesh->elements; e++) {
    PetscInt    lowest = model->layout->N;
    PetscMPIInt owner  = model->rank;

    facts->weight[e]    = least_weight;
    facts->size[e]      = 0;
    facts->surcharge[e] = Surcharge(mesh, e, degree.value, diagonal.value);
    for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; last[mesh->node[k++]] = e + 1)
      for (PetscInt n = mesh->node[k], i = mesh->first_unknown[n]; i < mesh->first_unknown[n + 1] && last[n] <= e; i++) {
        const PetscReal elements = PetscRealPart(degree.value[i]);

        if (elements > 0) facts->weight[e] += 1 / elements;
        if (elements == 0 || elements > hub_degree * mean) continue;
        PetscCall(RowsAdd(&rows, mesh->rows.global[i], 1));
        lowest = PetscMin(lowest, mesh->rows.global[i]);
        facts->size[e]++;
      }
    PetscCall(RowsEnd(&rows));
    if (facts->size[e]) PetscCall(PetscLayoutFindOwner(model->layout, lowest, &owner));
    facts->row_owner[e] = owner;
  }
  PetscCall(RowsToMat(model->comm, &rows, model->layout->n, incidence));
  PetscCall(PetscFree(last));
  PetscCall(RowCopiesDestroy(&degree));
  PetscCall(RowCopiesDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. An element's host is the largest that has all its rows, or the first of several. So a host is its own. */
static PetscErrorCode FindHosts(const Spread *overlaps, const PetscInt own_size[], PetscInt host[])
{
  PetscInt *size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(overlaps->reach, &size));
  PetscCall(PetscArraycpy(size, own_size, overlaps->size));
  PetscCall(SpreadUpdate(overlaps, MPIU_INT, size));
  for (PetscInt e = 0; e < overlaps->size; e++) {
    PetscInt best = e;

    for (PetscInt k = overlaps->start[e]; k < overlaps->start[e + 1]; k++) {
      const PetscInt other = overlaps->neighbor[k];

      if ((PetscInt)overlaps->strength[k] < size[e]) continue;
      if (size[other] > size[best] || (size[other] == size[best] && overlaps->global[other] < overlaps->global[best])) best = other;
    }
    host[e] = overlaps->global[best];
  }
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. cell[] has room for the elements in reach, and is -1 on those that are no hosts. */
static PetscErrorCode LinkCells(const Spread *overlaps, const PetscReal of_elements[], PetscInt cell[], SpreadCells *cells)
{
  Rows       rows = {0};
  PetscReal *most, *surcharge, *of_cells;

  PetscFunctionBegin;
  PetscCall(SpreadUpdate(overlaps, MPIU_INT, cell));
  PetscCall(PetscCalloc3(overlaps->reach, &most, overlaps->reach, &surcharge, cells->count, &of_cells));
  PetscCall(StarReduce(cells->of_elements, MPIU_REAL, of_elements, of_cells, MPIU_MAX));
  PetscCall(StarBroadcast(cells->of_elements, MPIU_REAL, of_cells, surcharge));
  PetscCall(SpreadUpdate(overlaps, MPIU_REAL, surcharge));
  for (PetscInt e = 0; e < overlaps->size; e++)
    for (PetscInt k = overlaps->start[e]; k < overlaps->start[e + 1]; k++)
      if (cell[overlaps->neighbor[k]] >= 0) most[e] = PetscMax(most[e], overlaps->strength[k]);
  PetscCall(SpreadUpdate(overlaps, MPIU_REAL, most));
  for (PetscInt e = 0; e < overlaps->size; e++) {
    if (cell[e] < 0) continue;
    for (PetscInt k = overlaps->start[e]; k < overlaps->start[e + 1]; k++) {
      const PetscInt other = overlaps->neighbor[k];

      if (cell[other] >= 0 && overlaps->strength[k] > neighborly * PetscMin(most[e], most[other]))
        PetscCall(RowsAdd(&rows, cell[other], overlaps->strength[k] * PetscMax(surcharge[e], surcharge[other])));
    }
    PetscCall(RowsEnd(&rows));
  }
  PetscCall(RowsToMat(overlaps->layout->comm, &rows, cells->count, &cells->graph));
  PetscCall(PetscFree3(most, surcharge, of_cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadCellsCreate(const Model *model, const Mesh *mesh, SpreadCells *cells)
{
  PetscInt *host, *cell;
  Facts     facts;
  Spread    overlaps;
  Mat       incidence, in_common;
  Map       map;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(mesh->elements, &facts.surcharge, mesh->elements, &facts.size, mesh->elements, &facts.row_owner, mesh->elements, &facts.weight));
  PetscCall(CreateIncidence(model, mesh, &facts, &incidence));
  PetscCall(MapCreate(&incidence, &map));
  PetscCall(MatTimes(map.form[PLAIN], map.form[ADJOINT], &in_common));
  PetscCall(MapDestroy(&map));
  PetscCall(SpreadCreate(in_common, &overlaps));
  PetscCall(PetscMalloc2(overlaps.size, &host, overlaps.reach, &cell));
  PetscCall(FindHosts(&overlaps, facts.size, host));
  PetscCall(SpreadNumberLeaders(&overlaps, host, &cells->count, cell));
  PetscCall(SpreadSumGroups(&overlaps, cells->count, cell, facts.weight, &cells->weight, &cells->of_elements));
  PetscCall(PetscMalloc1(cells->count, &cells->row_owner));
  for (PetscInt e = 0, c = 0; e < overlaps.size; e++) {
    if (host[e] == overlaps.global[e]) cells->row_owner[c++] = facts.row_owner[e];
    else cell[e] = -1;
  }
  PetscCall(LinkCells(&overlaps, facts.surcharge, cell, cells));
  PetscCall(PetscFree2(host, cell));
  PetscCall(SpreadDestroy(&overlaps));
  PetscCall(MatDestroy(&in_common));
  PetscCall(PetscFree4(facts.surcharge, facts.size, facts.row_owner, facts.weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadCellsDestroy(SpreadCells *cells)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&cells->graph));
  PetscCall(PetscFree(cells->weight));
  PetscCall(PetscFree(cells->row_owner));
  PetscCall(PetscSFDestroy(&cells->of_elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}
