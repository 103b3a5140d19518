/* Every call of METIS. */
#include <metis.h>
#include <pthread.h>
#include "sys/graph.h"

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER; /* METIS has one random sequence */

/* A graph in METIS's integers, and a number for each vertex in return. */
typedef struct {
  idx_t  size, parts;
  idx_t *start, *neighbor, *weight, *strength, *result, *inverse;
  int    status;
} Request;

static PetscErrorCode Partition(void *context)
{
  Request *request     = context;
  idx_t    constraints = 1, cut;

  request->status = METIS_PartGraphKway(&request->size, &constraints, request->start, request->neighbor, request->weight, NULL, request->strength,
                                        &request->parts, NULL, NULL, NULL, &cut, request->result);
  return PETSC_SUCCESS;
}

static PetscErrorCode Dissect(void *context)
{
  Request *request = context;
  idx_t    options[METIS_NOPTIONS];

  METIS_SetDefaultOptions(options);
  options[METIS_OPTION_COMPRESS] = 0;
  options[METIS_OPTION_NITER]    = 1; /* further passes cost more than they save the factorisation */
  request->status                = METIS_NodeND(&request->size, request->start, request->neighbor, request->weight, options, request->result, request->inverse);
  return PETSC_SUCCESS;
}

static PetscErrorCode Run(PetscErrorCode (*job)(void *), const Graph *graph, PetscInt parts, PetscInt result[])
{
  const PetscInt size = graph->size, edges = graph->start[size];
  Request        request = {.size = (idx_t)size, .parts = (idx_t)parts};

  PetscFunctionBegin;
  PetscCheck((PetscInt)(idx_t)edges == edges, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A rank's graph has %" PetscInt_FMT " edges, too many for the integers of METIS; use more ranks", edges);
  PetscCall(PetscMalloc5(size + 1, &request.start, edges, &request.neighbor, size, &request.weight, size, &request.result, size, &request.inverse));
  for (PetscInt v = 0; v <= size; v++) request.start[v] = (idx_t)graph->start[v];
  for (PetscInt k = 0; k < edges; k++) request.neighbor[k] = (idx_t)graph->neighbor[k];
  for (PetscInt v = 0; v < size; v++) request.weight[v] = (idx_t)graph->weight[v];
  if (graph->strength) PetscCall(PetscMalloc1(edges, &request.strength));
  for (PetscInt k = 0; graph->strength && k < edges; k++) request.strength[k] = (idx_t)graph->strength[k];
  (void)pthread_mutex_lock(&turn);
  const PetscErrorCode error = CallIsolated(job, &request);

  (void)pthread_mutex_unlock(&turn);
  PetscCall(error);
  PetscCheck(request.status == METIS_OK, PETSC_COMM_SELF, request.status == METIS_ERROR_MEMORY ? PETSC_ERR_MEM : PETSC_ERR_LIB,
             "METIS failed with status %d on a graph of %" PetscInt_FMT " vertices", request.status, size);
  for (PetscInt v = 0; v < size; v++) result[v] = (PetscInt)request.result[v];
  PetscCall(PetscFree5(request.start, request.neighbor, request.weight, request.result, request.inverse));
  PetscCall(PetscFree(request.strength));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each vertex its part. The parts may be disconnected: asking METIS for connected ones costs more than mending them. */
PetscErrorCode MetisPartition(const Graph *graph, PetscInt parts, PetscInt part[])
{
  return Run(Partition, graph, parts, part);
}

/* Nested dissection: lists the vertices in the order of their elimination. */
PetscErrorCode MetisDissect(const Graph *graph, PetscInt order[])
{
  if (graph->start[graph->size]) return Run(Dissect, graph, 0, order);
  for (PetscInt v = 0; v < graph->size; v++) order[v] = v;
  return PETSC_SUCCESS;
}
