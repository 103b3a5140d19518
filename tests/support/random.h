/* A stream of random numbers that depends on its seed alone, on any machine. C leaves the order of arguments and operands open,
   so a statement draws once at most. */
#ifndef TESTS_RANDOM_H
#define TESTS_RANDOM_H

#include <petscsys.h>

typedef struct {
  uint64_t state;
} Random;

/* In [0, 1), by SplitMix64. */
static inline PetscReal Uniform(Random *random)
{
  uint64_t bits = random->state += 0x9E3779B97F4A7C15u;

  bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9u;
  bits = (bits ^ bits >> 27) * 0x94D049BB133111EBu;
  return (PetscReal)((bits ^ bits >> 31) >> 11) / 9007199254740992.0;
}

static inline PetscReal Signed(Random *random)
{
  return 2 * Uniform(random) - 1;
}

static inline int Below(Random *random, PetscInt end)
{
  return (int)(Uniform(random) * (PetscReal)end);
}

static inline PetscBool Chance(Random *random, PetscReal probability)
{
  return (PetscBool)(Uniform(random) < probability);
}

#define PICK(random, array) ((array)[Below(random, (PetscInt)(sizeof(array) / sizeof((array)[0])))])

#endif
