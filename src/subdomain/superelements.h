/* The direct method: each subdomain is condensed into a superelement, and the sum of those is factorised. For Hermitian matrices. */
#ifndef SUBSTRUCT_SUPERELEMENTS_H
#define SUBSTRUCT_SUPERELEMENTS_H

#include "subdomain/subdomain.h"

typedef struct _n_Superelements *Superelements;

/* What the factors will take on the busiest rank. Every rank has that of the interface. */
typedef struct {
  PetscReal flops, bytes;
  PetscInt  unknowns; /* the most on a rank */
  PetscInt  interface;
} DirectCost;

/* Collective. Creates them, or updates them for new patterns. The subdomains must outlive them. */
PetscErrorCode SuperelementsAnalyze(const Subdomains *subdomains, Superelements *superelements, DirectCost *cost);
/* Collective. The subdomains shed their interior rows. Nothing below may be used unless the matrix has proved clearly `definite`. */
PetscErrorCode SuperelementsFactorize(Superelements superelements, PetscBool *definite);
PetscErrorCode SuperelementsDestroy(Superelements *superelements);
void           SuperelementsAddMemory(Superelements superelements, Memory *memory);

/* For up to WIDEST_BLOCK interior loads: their reactions K_bi K_ii^-1 f_i. The loads are overwritten with what the recovery needs. */
PetscErrorCode SuperelementsCondense(Superelements superelements, PetscInt count, Vec loads[], Vec reactions[]);
/* The interior displacements, from those of the interface and the overwritten loads. */
PetscErrorCode SuperelementsRecover(Superelements superelements, PetscInt count, Vec traces[], Vec loads[], Vec interiors[]);
/* S */
LocalOperator SuperelementsOperator(Superelements superelements);
/* Collective. y = (A S A')^-1 x, on assembled vectors that may be one. */
PetscErrorCode SuperelementsSolve(Superelements superelements, Vec x, Vec y);

#endif
