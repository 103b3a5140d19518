/* Small dense matrices. All are stored by rows, without padding: a block of vectors has one vector per column. */
#ifndef SUBSTRUCT_DENSE_H
#define SUBSTRUCT_DENSE_H

#include "sys/sys.h"

#include <petscblaslapack.h>

/* Compiles a hot loop once for each x86-64 vector width; the loader picks the widest that the processor has. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
  #define VECTORIZED         __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
  #define HAS_WIDE_REGISTERS (!PetscDefined(USE_COMPLEX) && __builtin_cpu_supports("avx512f"))
#else
  #define VECTORIZED
  #define HAS_WIDE_REGISTERS 0
#endif

typedef enum { PLAIN, ADJOINT } Form;

static inline Form OtherForm(Form form)
{
  return form == PLAIN ? ADJOINT : PLAIN;
}

static inline PetscReal Squared(PetscScalar x)
{
  return PetscRealPart(x * PetscConj(x));
}

void           DenseMultiply(Form, Form, PetscInt, PetscInt, PetscInt, PetscScalar, const PetscScalar[], const PetscScalar[], PetscScalar, PetscScalar[]);
void           DenseCopyColumns(PetscInt, PetscInt, const PetscScalar[], PetscInt, PetscScalar[], PetscInt);
void           DensePad(PetscInt, PetscInt, const PetscScalar[], PetscInt, PetscScalar[]);
void           DenseInterleave(PetscInt, PetscInt, PetscInt, PetscScalar *const[], PetscInt, PetscScalar[]);
void           DenseSeparate(PetscInt, PetscInt, PetscInt, const PetscScalar[], PetscInt, PetscScalar *const[]);
PetscReal      DenseColumnNormSquared(PetscInt, PetscInt, const PetscScalar[], const PetscReal[]);
PetscErrorCode DenseEigen(PetscInt, PetscScalar[], PetscReal[]);
PetscErrorCode DenseEigenvalues(PetscInt, PetscScalar[], PetscReal[], PetscReal[]);
PetscErrorCode DenseSingularValues(PetscInt, PetscScalar[], PetscReal[], PetscScalar[]);
PetscErrorCode DenseInvert(PetscInt, PetscScalar[], PetscBool *);
PetscErrorCode DenseOrthonormalize(PetscInt, PetscInt *, PetscScalar[], const PetscReal[], const PetscReal[], PetscReal);
PetscErrorCode DensePivotRows(PetscInt, PetscInt, PetscScalar[], PetscReal, PetscInt *, PetscInt[]);

#endif
