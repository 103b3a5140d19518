/* Tall matrices whose columns live on a few subdomains each: coarse vectors, and their images under local operators. */
#ifndef SUBSTRUCT_BASIS_H
#define SUBSTRUCT_BASIS_H

#include <petscsf.h>
#include "subdomain/subdomain.h"

/* The columns that are not zero on one subdomain, stored by rows: densely, or compressed if the block is sparse. */
typedef struct {
  PetscInt     first_row, rows, width;
  PetscInt     first_leaf; /* of its columns in the star */
  PetscInt    *column;     /* global and ascending */
  PetscScalar *value;
  PetscInt    *start, *place; /* of a sparse block: each row's values, and the place of each value in column[]; else NULL */
  uint64_t    *origin;        /* see BasisApplyAgain(); may be NULL */
} Block;

/* Read-only outside this layer. Not changed once it has been applied to a vector. */
typedef struct _n_Basis {
  MPI_Comm     comm;
  PetscInt     references, count, rows;
  PetscInt     owned; /* the columns whose coefficients this rank holds */
  Block       *blocks;
  PetscSF      star; /* the blocks' columns -> coefficients */
  PetscScalar *gathered;
  Scratch      rows_of_block, products; /* for blocks of vectors */
} * Basis;

PetscErrorCode BasisCreate(MPI_Comm, PetscInt, const PetscInt[], PetscInt, Basis *);
PetscErrorCode BasisCreateLike(Basis, Basis *);
PetscErrorCode BlockAllocate(Block *, PetscInt);
PetscErrorCode BlockGetColumns(const Block *, PetscInt, const PetscInt[], PetscScalar[]);
PetscErrorCode BlockFromRows(Rows *, Block *);
PetscErrorCode BlockRelease(Block *);
PetscErrorCode BasisNumberLocally(Basis);
Basis          BasisShare(Basis);
PetscErrorCode BasisDestroy(Basis *);
PetscErrorCode BasisGetStar(Basis, PetscSF *);
PetscErrorCode BasisExpand(Basis, Vec, Vec);
PetscErrorCode BasisReduce(Basis, Vec, Vec);
PetscErrorCode BasisReduceBlock(Basis, PetscInt, const Vec[], const Vec[]);

PetscErrorCode BasisFromModes(const Interface *, const Modes[], Form, PetscBool, Basis *);
PetscErrorCode BasisFromVectors(PetscInt, const Vec[], Basis *);
PetscErrorCode BasisFromTrace(const Interface *, Vec, Basis *);
PetscErrorCode BasisFromMat(const Interface *, Mat, Basis *);

/* Each of these makes a new basis. The result may replace an argument, which is then released. */
PetscErrorCode BasisMultiply(Mat, Basis, Basis *);
PetscErrorCode BasisApply(LocalOperator, Form, Basis, Basis *);
PetscErrorCode BasisScaleRows(Vec, Basis, Basis *);
PetscErrorCode BasisAdd(Basis, PetscScalar, Basis, Basis *);
PetscErrorCode BasisEmbed(Basis, PetscInt, PetscInt, Basis *);
PetscErrorCode BasisJoin(Basis, Basis, Basis *);
PetscErrorCode BasisSeparate(Basis, Basis *);

/* A sparse basis takes far less memory where columns come from neighbours. It serves as the argument of BasisApply(), and of the functions below. */
PetscErrorCode BasisFromMatSparse(const Interface *, Mat, Basis *);
PetscErrorCode BasisSpread(Mat, Basis, Basis *);
PetscErrorCode BasisApplyAgain(LocalOperator, Form, const Subdomains *, Basis, Basis *);
PetscErrorCode BasisInnerProduct(Basis, Basis, Mat *);
PetscErrorCode BasisColumnEnergies(Basis, Vec, Vec *);

#endif
