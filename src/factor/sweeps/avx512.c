/* The sweeps in registers of eight doubles. */
#include "factor/packed.h"

#if defined(HAVE_X86_SWEEPS)
  #pragma GCC target("avx512f,avx512vl,fma")
  #include <immintrin.h>

typedef double Register __attribute__((vector_size(64), aligned(8), may_alias));
enum { WIDTH = 8, GROUPS = 3 };

INLINED Register Widen(const float x[])
{
  return _mm512_cvtps_pd(_mm256_loadu_ps(x));
}

INLINED double Sum(Register x)
{
  return _mm512_reduce_add_pd(x);
}

  #define SWEEP SweepAVX512
  #include "factor/sweeps/sweeps.h"
  #define BLOCK_SWEEP BlockSweepAVX512
  #include "factor/sweeps/blocks.h"
#endif
