/* Groups the elements into cells, and finds the hubs. */
#include "splitting/cells.h"

/* Leaves the top 6 bits of a hash, which pick one of the 64 bits of an element's signature. */
enum { SIGNATURE_SHIFT = 64 - 6 };

/* A hub has more than this many cells, and this many times as many as the median node. No vertex of a sound mesh has. */
enum { SMALLEST_HUB = 32, HUB_FACTOR = 16 };

static PetscBool Contains(const Mesh *mesh, PetscInt outer, PetscInt inner)
{
  for (PetscInt k = mesh->element_start[inner]; k < mesh->element_start[inner + 1]; k++) {
    PetscInt l = mesh->element_start[outer];

    while (l < mesh->element_start[outer + 1] && mesh->node[l] != mesh->node[k]) l++;
    if (l == mesh->element_start[outer + 1]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscInt LeastSharedNode(const Mesh *mesh, PetscInt e)
{
  const PetscInt *start = mesh->node_start;
  PetscInt        best  = mesh->node[mesh->element_start[e]];

  for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++)
    if (start[mesh->node[k] + 1] - start[mesh->node[k]] < start[best + 1] - start[best]) best = mesh->node[k];
  return best;
}

static void FollowHosts(PetscInt count, PetscInt host[])
{
  for (PetscInt e = 0; e < count; e++)
    while (host[host[e]] != host[e]) host[e] = host[host[e]];
}

/* An element whose unknowns all belong to another one goes wherever that host goes: a second term on the same cell, a
   boundary term, or a cell that has lost nodes to supports. The other elements are their own hosts. */
PetscErrorCode MeshFindHosts(const Mesh *mesh, PetscInt host[])
{
  uint64_t *signature; /* one bit for each node, so that most candidates fail at a glance */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->elements, &signature));
  for (PetscInt e = 0; e < mesh->elements; e++)
    for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++)
      signature[e] |= UINT64_C(1) << (HashAdd(0, mesh->node[k]) >> SIGNATURE_SHIFT);
  for (PetscInt e = 0; e < mesh->elements; e++) {
    const PetscInt node = LeastSharedNode(mesh, e);

    host[e] = e;
    for (PetscInt k = mesh->node_start[node]; k < mesh->node_start[node + 1] && host[e] == e; k++) {
      const PetscInt other = mesh->incident[k];

      if (signature[e] & ~signature[other]) continue;
      const PetscInt excess = mesh->element[other]->size - mesh->element[e]->size;
      if ((excess > 0 || (excess == 0 && other < e)) && Contains(mesh, other, e)) host[e] = other;
    }
  }
  FollowHosts(mesh->elements, host);
  PetscCall(PetscFree(signature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindHubs(const Mesh *mesh, const PetscInt host[], char is_hub[])
{
  PetscInt *degree, census[SMALLEST_HUB + 1] = {0}, used = 0, median = 1;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nodes, &degree));
  for (PetscInt n = 0; n < mesh->nodes; n++) {
    for (PetscInt k = mesh->node_start[n]; k < mesh->node_start[n + 1]; k++) degree[n] += host[mesh->incident[k]] == mesh->incident[k];
    census[PetscMin(degree[n], SMALLEST_HUB)]++;
    used += degree[n] > 0;
  }
  for (PetscInt below = census[1]; 2 * below < used;) below += census[++median];
  for (PetscInt n = 0; n < mesh->nodes; n++) is_hub[n] = (char)(degree[n] > PetscMax(SMALLEST_HUB, HUB_FACTOR * median));
  PetscCall(PetscFree(degree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense element, such as an averaging link, may have a low rank, and so leave most of its unknowns loose. It takes in the elements that hold them. */
static void HostAroundDense(const Mesh *mesh, const char is_hub[], PetscInt host[])
{
  for (PetscInt e = 0; mesh->largest >= SMALLEST_DENSE && e < mesh->elements; e++) {
    if (mesh->element[e]->size < SMALLEST_DENSE || host[e] != e) continue;
    for (PetscInt k = mesh->element_start[e]; k < mesh->element_start[e + 1]; k++)
      for (PetscInt l = mesh->node_start[mesh->node[k]]; !is_hub[mesh->node[k]] && l < mesh->node_start[mesh->node[k] + 1]; l++) {
        const PetscInt other = mesh->incident[l];

        if (host[other] == other && IsDenseBeside(mesh->element[e]->size, mesh->element[other]->size)) host[other] = e;
      }
  }
  FollowHosts(mesh->elements, host);
}

/* Fills both lists of incidence. last[] is work space for each cell. */
static void ListIncidence(const char is_hub[], PetscInt last[], Cells *cells)
{
  const Mesh *mesh    = cells->mesh;
  PetscInt    entries = 0;

  for (PetscInt c = 0; c < cells->count; c++) last[c] = -1;
  for (PetscInt n = 0; n < mesh->nodes; n++) {
    for (PetscInt k = mesh->node_start[n]; k < mesh->node_start[n + 1]; k++) {
      const PetscInt c = cells->of_element[mesh->incident[k]];

      if (last[c] == n) continue;
      last[c]                    = n;
      cells->incident[entries++] = c;
      cells->node_start[c + 2] += !is_hub[n];
    }
    cells->start[n + 1] = entries;
  }
  for (PetscInt c = 0; c < cells->count; c++) cells->node_start[c + 2] += cells->node_start[c + 1];
  for (PetscInt n = 0; n < mesh->nodes; n++)
    for (PetscInt k = cells->start[n]; !is_hub[n] && k < cells->start[n + 1]; k++) cells->node[cells->node_start[cells->incident[k] + 1]++] = n;
}

PetscErrorCode CellsCreate(const Mesh *mesh, Cells *cells)
{
  const PetscInt entries = mesh->node_start[mesh->nodes];
  PetscInt      *host;
  char          *is_hub;

  PetscFunctionBegin;
  *cells = (Cells){.mesh = mesh};
  PetscCall(PetscMalloc2(mesh->elements, &host, mesh->nodes, &is_hub));
  PetscCall(PetscMalloc3(mesh->elements, &cells->of_element, entries, &cells->node, entries, &cells->incident));
  PetscCall(MeshFindHosts(mesh, host));
  PetscCall(FindHubs(mesh, host, is_hub));
  HostAroundDense(mesh, is_hub, host);
  for (PetscInt e = 0; e < mesh->elements; e++)
    if (host[e] == e) cells->of_element[e] = cells->count++;
  for (PetscInt e = 0; e < mesh->elements; e++) cells->of_element[e] = cells->of_element[host[e]];
  PetscCall(GroupByLabel(mesh->elements, cells->of_element, cells->count, &cells->first, &cells->element));
  PetscCall(PetscCalloc2(cells->count + 2, &cells->node_start, mesh->nodes + 1, &cells->start));
  ListIncidence(is_hub, host, cells);
  PetscCall(PetscFree2(host, is_hub));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsDestroy(Cells *cells)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(cells->of_element, cells->node, cells->incident));
  PetscCall(PetscFree2(cells->node_start, cells->start));
  PetscCall(PetscFree(cells->first));
  PetscCall(PetscFree(cells->element));
  PetscFunctionReturn(PETSC_SUCCESS);
}
