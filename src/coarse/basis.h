/* Tall matrices whose columns live on a few subdomains each: coarse vectors, and their images under local operators. */
#ifndef SUBSTRUCT_BASIS_H
#define SUBSTRUCT_BASIS_H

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

PetscErrorCode BasisCreate(MPI_Comm comm, PetscInt count, const PetscInt start[], PetscInt owned, Basis *basis);
PetscErrorCode BasisCreateLike(Basis model, Basis *basis);
PetscErrorCode BlockAllocate(Block *block, PetscInt width);
PetscErrorCode BlockGetColumns(const Block *block, PetscInt count, const PetscInt listed[], PetscScalar x[]);
PetscErrorCode BlockFromRows(Rows *rows, Block *block);
PetscErrorCode BlockRelease(Block *block);
PetscErrorCode BasisNumberLocally(Basis basis);
Basis          BasisShare(Basis basis);
PetscErrorCode BasisDestroy(Basis *basis);
PetscErrorCode BasisGetStar(Basis basis, PetscSF *star);
PetscErrorCode BasisExpand(Basis basis, Vec coefficients, Vec y);
PetscErrorCode BasisReduce(Basis basis, Vec x, Vec coefficients);
PetscErrorCode BasisReduceBlock(Basis basis, PetscInt count, const Vec x[], const Vec coefficients[]);

PetscErrorCode BasisFromModes(const Interface *interface, const Modes modes[], Form form, PetscBool kernel_only, Basis *basis);
PetscErrorCode BasisFromVectors(PetscInt count, const Vec vectors[], Basis *basis);
PetscErrorCode BasisFromTrace(const Interface *interface, Vec trace, Basis *basis);
PetscErrorCode BasisFromMat(const Interface *interface, Mat mat, Basis *basis);

/* Each of these makes a new basis. The result may replace an argument, which is then released. */
PetscErrorCode BasisMakeDense(Basis x, Basis *result);
PetscErrorCode BasisMultiply(Mat exchange, Basis x, Basis *result);
PetscErrorCode BasisApply(LocalOperator local, Form form, Basis x, Basis *result);
PetscErrorCode BasisScaleRows(Vec factors, Basis x, Basis *result);
PetscErrorCode BasisAdd(Basis x, PetscScalar factor, Basis y, Basis *result);
PetscErrorCode BasisEmbed(Basis x, PetscInt offset, PetscInt owned, Basis *result);
PetscErrorCode BasisJoin(Basis x, Basis y, Basis *result);
PetscErrorCode BasisSeparate(Basis x, Basis *result);

/* A sparse basis takes far less memory where columns come from neighbours. It serves as the argument of BasisApply(), and of the functions below. */
PetscErrorCode BasisSpread(Mat exchange, Basis x, Basis *result);
PetscErrorCode BasisApplyAgain(LocalOperator local, Form form, const Subdomains *subdomains, Basis x, Basis *latest);
PetscErrorCode BasisApplyToBlocks(LocalOperator local, Basis x, PetscInt first, PetscInt count, Basis image);
PetscErrorCode BasisInnerProduct(Basis x, Basis y, Mat *product);
PetscErrorCode BasisEnergyProduct(Basis x, LocalOperator local, Basis y, PetscBool consumes, Mat *product);
PetscErrorCode BasisColumnEnergies(Basis basis, Vec weights, Vec *energies);

#endif
