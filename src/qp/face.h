/* The linear problem of one active set A. Private to this folder. */
#ifndef SUBSTRUCT_FACE_H
#define SUBSTRUCT_FACE_H

#include "qp/qp.h"

/* Every unknown hangs on a spring of this share of its bulk, so that a body that nothing holds falls far, but not for ever. It stands
   clear of the rounding errors in F and below any stiffness that working precision resolves. It changes the steps, and not the solution. */
static const PetscReal tether = 1e-12;

static inline Vec Tethered(const Programme *programme)
{
  return programme->parts->bulk ? programme->parts->bulk : programme->stiffness;
}

/* H = F + tether D + penalty C_A' C_A. Start from {0}. */
typedef struct {
  const Programme  *programme;
  InterfaceProblem *problem; /* H, and its preconditioner */
  Vec               active;
  PetscReal         penalty;

  Mat          gram;      /* C D^-1 C' */
  CoarseSolver normal;    /* of N = C_A D^-1 C_A' + 1 / penalty; NULL if that is diagonal */
  Mat          opened[2]; /* C times the coarse vectors, right and left */
  CoarseSpace  coarse;    /* the problem's own, with the coarse matrix of this face; may be NULL */

  Vec along[4], across[3]; /* work space like x and like the multipliers, which holds nothing between calls */
} Face;

PetscErrorCode FaceCreate(const Programme *programme, Face *face);
/* Factorises what has changed, which is never a subdomain. */
PetscErrorCode FaceSelect(Face *face, Vec active, PetscReal penalty);
/* t = N^-1 C_A D^-1 r: the multipliers that take up most of a force. */
PetscErrorCode FaceFit(Face *face, Vec r, Vec t);
/* y = N^-1 y / penalty: damps all multipliers but those that are in balance among themselves. */
PetscErrorCode FaceKeepBalanced(Face *face, Vec y);
/* The motion by which the penalty answers a force, and that of the coarse space. Neither needs a local solve. */
PetscErrorCode FaceYield(Face *face, Vec r, Vec x);
PetscErrorCode FaceRespondCoarsely(Face *face, Vec r, Vec x);
PetscErrorCode FaceDestroy(Face *face);

#endif
