/* The result that needs the equations, besides the body. */
#ifndef TUTORIALS_RESULTS_H
#define TUTORIALS_RESULTS_H

#include "equations.h"

PetscErrorCode BodyWriteSubdomains(Body *body, const Equations *equations);

#endif
