/* Small dense matrices. All are stored by rows, without padding: a block of vectors has one vector per column. */
#ifndef SUBSTRUCT_DENSE_H
#define SUBSTRUCT_DENSE_H

#include "sys/sys.h"

#include <petscblaslapack.h>

/* Compiles a hot loop once for each x86-64 vector width; the loader picks the widest that the processor has. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
  #define VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
  #if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
    #define HAVE_WIDE_TILES    1
    #define HAS_WIDE_REGISTERS __builtin_cpu_supports("avx512f")
  #endif
#else
  #define VECTORIZED
#endif
#if !defined(HAVE_WIDE_TILES)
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

/* The real part of x' y. */
static inline PetscReal RealDot(PetscInt n, const PetscScalar x[], const PetscScalar y[])
{
  PetscScalar sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += PetscConj(x[i]) * y[i];
  return PetscRealPart(sum);
}

static inline PetscBool AllZero(ptrdiff_t n, const PetscScalar x[])
{
  for (ptrdiff_t i = 0; i < n; i++)
    if (x[i] != (PetscScalar)0) return PETSC_FALSE;
  return PETSC_TRUE;
}

void           DenseMultiply(Form form_a, Form form_b, PetscInt m, PetscInt n, PetscInt k, PetscScalar alpha, const PetscScalar a[], const PetscScalar b[],
                             PetscScalar beta, PetscScalar c[]);
void           DenseCopyColumns(PetscInt rows, PetscInt width, const PetscScalar from[], PetscInt from_width, PetscScalar to[], PetscInt to_width);
void           DensePad(PetscInt rows, PetscInt width, const PetscScalar *from, PetscInt to_width, PetscScalar *to);
void           DenseInterleave(PetscInt first, PetscInt end, PetscInt count, PetscScalar *const vectors[], PetscInt width, PetscScalar *block);
void           DenseSeparate(PetscInt first, PetscInt end, PetscInt width, const PetscScalar *block, PetscInt count, PetscScalar *const vectors[]);
PetscReal      DenseColumnNormSquared(PetscInt rows, PetscInt width, const PetscScalar x[], const PetscReal weight[]);
PetscErrorCode DenseEigen(PetscInt n, PetscScalar a[], PetscReal values[]);
PetscErrorCode DenseSpectrum(PetscInt n, PetscScalar a[], PetscReal values[]);
PetscErrorCode TridiagonalEigen(PetscInt n, PetscReal diagonal[], PetscReal beside[], PetscScalar vectors[]);
PetscErrorCode DenseEigenvalues(PetscInt n, PetscScalar a[], PetscReal real[], PetscReal imaginary[]);
PetscErrorCode DenseSingularValues(PetscInt n, PetscScalar a[], PetscReal values[], PetscScalar right[]);
PetscErrorCode DenseCholesky(PetscInt n, PetscScalar a[], PetscBool *done);
PetscErrorCode DenseInvert(PetscInt n, PetscScalar a[], PetscBool *done);
PetscErrorCode DenseOrthonormalize(PetscInt rows, PetscInt *width, PetscScalar x[], const PetscReal weight[], const PetscReal sizes[], PetscReal tolerance);
PetscErrorCode DensePivotRows(PetscInt rows, PetscInt width, PetscScalar x[], PetscReal tolerance, PetscInt *count, PetscInt picked[]);

#endif
