/* Finds better ranks for the elements of a poor distribution. */
#include "splitting/distribution.h"

/* The mesh's rows, with -1 for those that no element has. The caller frees them. */
static PetscErrorCode ListHeldRows(const Mesh *mesh, PetscInt *rows[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->rows.size, rows));
  for (PetscInt n = 0; n < mesh->nodes; n++)
    for (PetscInt i = mesh->first_unknown[n]; i < mesh->first_unknown[n + 1]; i++)
      (*rows)[i] = mesh->node_start[n + 1] > mesh->node_start[n] ? mesh->rows.global[i] : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes the cells to these ranks, and measures the result. */
static PetscErrorCode Try(const Model *model, const Mesh *mesh, const SpreadCells *cells, const PetscInt rank[], Distribution *distribution)
{
  Arrivals  arrivals = {0};
  PetscInt *rows;
  Mesh      moved;

  PetscFunctionBegin;
  PetscCall(StarBroadcast(cells->of_elements, MPIU_INT, rank, distribution->destination));
  PetscCall(MeshMove(model, mesh, distribution->destination, &arrivals, &moved));
  PetscCall(ListHeldRows(&moved, &rows));
  PetscCall(SharesMeasure(model, moved.rows.size, rows, &distribution->after));
  PetscCall(PetscFree(rows));
  PetscCall(MeshDestroy(&moved));
  PetscCall(ArrivalsDestroy(&arrivals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The owners of the rows are tried first: there, vectors reach the subdomains with few messages. */
static PetscErrorCode FindDestinations(const Model *model, const Mesh *mesh, const SplittingChoices *choices, Distribution *distribution)
{
  PetscInt   *rank;
  SpreadCells cells;

  PetscFunctionBegin;
  PetscCall(SpreadCellsCreate(model, mesh, &cells));
  if (distribution->flaw) PetscCall(Try(model, mesh, &cells, cells.row_owner, distribution));
  if (distribution->flaw && !SharesFindFlaw(model, choices, &distribution->after) && DistributionImproves(choices, distribution))
    distribution->move = MOVE_TO_ROWS;
  else {
    PetscCall(PetscMalloc1(cells.count, &rank));
    PetscCall(CutForRanks(model, choices, &distribution->before, cells.graph, cells.weight, rank));
    PetscCall(Try(model, mesh, &cells, rank, distribution));
    PetscCall(PetscFree(rank));
    if (DistributionImproves(choices, distribution)) distribution->move = MOVE_BY_CUT;
  }
  PetscCall(SpreadCellsDestroy(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(const Model *model, const Mesh *mesh, const SplittingChoices *choices, Distribution *distribution)
{
  PetscInt *rows, strays = 0;
  PetscBool fresh;

  PetscFunctionBegin;
  PetscCall(ListHeldRows(mesh, &rows));
  PetscCall(DistributionRenew(model, choices, HashAdd(mesh->fingerprint, mesh->elements), mesh->rows.size, rows, distribution, &fresh));
  PetscCall(PetscFree(rows));
  if (!fresh) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(mesh->elements, &distribution->destination));
  if (DistributionIsInDoubt(choices, distribution)) PetscCall(FindDestinations(model, mesh, choices, distribution));
  if (!distribution->move && distribution->before.unknowns >= choices->moving.least_share)
    PetscCall(MeshFindStrays(model, mesh, distribution->destination, &strays));
  if (strays > choices->moving.most_strays) distribution->move = MOVE_STRAYS;
  if (!distribution->move) PetscCall(PetscFree(distribution->destination));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Elements stay with the moduli that the user has given for their local matrix. */
PetscErrorCode MeshDistribute(const Model *model, Splitting *splitting, Arrivals *arrivals, Mesh *mesh)
{
  Distribution *distribution = &splitting->element_distribution;
  PetscBool     stay         = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MeshCreate(model, mesh));
  if (model->local && splitting->choices.moduli) PetscCall(AnyRank(model->comm, (PetscBool)(GivenModuli(model, splitting, 0) != NULL), &stay));
  PetscCall(stay ? DistributionReset(distribution) : Judge(model, mesh, &splitting->choices, distribution));
  if (distribution->move) {
    Mesh own = *mesh;

    PetscCall(MeshMove(model, &own, distribution->destination, arrivals, mesh));
    PetscCall(MeshDestroy(&own));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
