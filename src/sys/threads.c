/* Direct solvers such as CHOLMOD and SuperLU_DIST start OpenMP threads that nobody asked for, which slows ranks that already fill the cores. */
#include <dlfcn.h>
#include "sys/sys.h"

/* Sets how deeply parallel regions may nest (0 forbids them), and returns the former depth. It does nothing in a program without OpenMP. */
int LimitThreads(int depth)
{
  static int (*get)(void);
  static void (*set)(int);
  static PetscBool searched;
  int              former;

  if (!searched) {
    *(void **)&get = dlsym(NULL, "omp_get_max_active_levels");
    *(void **)&set = dlsym(NULL, "omp_set_max_active_levels");
    searched       = PETSC_TRUE;
  }
  if (!get || !set) return depth;
  former = get();
  set(depth);
  return former;
}
