/* Keeps what other libraries do to the whole process from the program that has loaded us. */
#define _XOPEN_SOURCE 700
#include <signal.h>
#include <stdlib.h>
#include "sys/sys.h"

/* METIS catches these while it runs, and puts their handlers back without flags or masks. */
enum { CAUGHT_COUNT = 2 };
static const int CAUGHT[CAUGHT_COUNT] = {SIGABRT, SIGTERM};

/* The size of the C library's default generator: a seed gives the numbers that it gives there. */
enum { GENERATOR_WORDS = 32 };

/* Makes a call into METIS, or into a direct solver, which may use it. The call draws from a generator of its own for random(), which
   the GNU C library's rand() shares, and runs without floating-point traps. Calls may nest, but threads must take turns. */
PetscErrorCode CallIsolated(PetscErrorCode (*call)(void *context), void *context)
{
  int32_t          generator[GENERATOR_WORDS];
  struct sigaction action[CAUGHT_COUNT];
  fenv_t           environment;

  for (int k = 0; k < CAUGHT_COUNT; k++) (void)sigaction(CAUGHT[k], NULL, &action[k]);
  (void)feholdexcept(&environment);
  char *const          former = initstate(1, (char *)generator, sizeof(generator));
  const PetscErrorCode error  = call(context);

  (void)setstate(former);
  (void)fesetenv(&environment);
  for (int k = 0; k < CAUGHT_COUNT; k++) (void)sigaction(CAUGHT[k], &action[k], NULL);
  return error;
}
