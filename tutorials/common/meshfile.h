/* A Gmsh mesh, distributed over the ranks, with its physical groups. */
#ifndef TUTORIALS_MESHFILE_H
#define TUTORIALS_MESHFILE_H

#include "elasticity.h"
#include <petscdmplex.h>

typedef struct {
  int  dim, tag;
  char name[128];
} GroupName;

typedef struct {
  DM         plex;
  PetscInt   dim, first_vertex, vertex_count, node_count;
  PetscInt  *node_at; /* the body's node at each vertex, or -1 */
  int        name_count;
  GroupName *names;
  PetscBool  lists_groups; /* the tags of an element are all physical groups, as in format 4.1 */
} MeshFile;

/* This rank's part of a physical group. Cell c of the plex is cell c of the body. */
typedef struct {
  PetscBool of_cells; /* or else of faces, which are edges in 2D */
  PetscInt  count, *points;
} Group;

/* meshheader.c */
enum { LONGEST_PROBLEM = 512 };

PetscErrorCode MeshFileReadHeader(const char path[], MeshFile *mesh, char problem[LONGEST_PROBLEM]);

/* meshfile.c */
PetscErrorCode MeshFileRead(const char path[], PetscInt refinements, MeshFile *mesh);
PetscErrorCode MeshFileCreateBody(const MeshFile *mesh, Body *body);
PetscErrorCode MeshFileGetNodes(const MeshFile *mesh, PetscInt point, PetscInt *count, PetscInt nodes[]);
PetscErrorCode MeshFileGetOwnedArea(const MeshFile *mesh, PetscInt face, PetscReal *area);
PetscErrorCode MeshFileGetGroup(const MeshFile *mesh, const char name[], PetscBool cells_only, Group *group);
PetscErrorCode MeshFileDestroy(MeshFile *mesh);

#endif
