/* The sweeps in registers of four doubles. */
#include "factor/packed.h"

#if defined(HAVE_X86_SWEEPS)
  #pragma GCC target("avx2,fma")
  #include <immintrin.h>

typedef double Register __attribute__((vector_size(32), aligned(8), may_alias));
enum { WIDTH = 4, GROUPS = 2 };

INLINED Register Widen(const float x[])
{
  return _mm256_cvtps_pd(_mm_loadu_ps(x));
}

INLINED double Sum(Register x)
{
  return (x[0] + x[2]) + (x[1] + x[3]);
}

  #define SWEEP SweepAVX2
  #include "factor/sweeps/sweeps.h"
  #define BLOCK_SWEEP BlockSweepAVX2
  #include "factor/sweeps/blocks.h"
#endif
