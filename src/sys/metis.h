/* Partitions and orderings by METIS. Any thread may call these. */
#ifndef SUBSTRUCT_METIS_H
#define SUBSTRUCT_METIS_H

#include "sys/sys.h"

/* Vertex v has the neighbours neighbor[start[v]] to neighbor[start[v + 1] - 1]. */
PetscErrorCode MetisPartition(PetscInt size, const PetscInt start[], const PetscInt neighbor[], const PetscInt weight[], PetscInt parts, PetscInt part[]);
PetscErrorCode MetisDissect(PetscInt size, const PetscInt start[], const PetscInt neighbor[], const PetscInt weight[], PetscInt order[]);

#endif
