/* The sweeps on any processor: two doubles at a time, or one scalar of another kind. */
#include "factor/packed.h"

#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
typedef double Register __attribute__((vector_size(16), aligned(8), may_alias));
enum { WIDTH = 2, GROUPS = 2 };
  #define Widen(x) ((Register){(x)[0], (x)[1]})
  #define Sum(x)   ((x)[0] + (x)[1])
#else
typedef PetscScalar Register;
enum { WIDTH = 1, GROUPS = 2 };
  #define Widen(x) ((Register) * (x))
  #define Sum(x)   (x)
#endif

#define SWEEP SweepPortable
#include "factor/sweeps/sweeps.h"
#define BLOCK_SWEEP BlockSweepPortable
#include "factor/sweeps/blocks.h"
