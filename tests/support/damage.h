/* Ways to damage a problem file. None is collective. */
#ifndef TESTS_DAMAGE_H
#define TESTS_DAMAGE_H

#include <petscsys.h>

/* What takes the place of a dataset. From REPLACE_CHUNKED on, none may be accepted. */
typedef enum {
  REPLACE_NOTHING,
  REPLACE_SHORTER,
  REPLACE_LONGER,
  REPLACE_EMPTY,
  REPLACE_CHUNKED,
  REPLACE_COMPRESSED,
  REPLACE_UNALLOCATED,
  REPLACE_EXTERNAL_STORAGE,
  REPLACE_VIRTUAL,
  REPLACE_EXTERNAL_LINK,
  REPLACE_SOFT_LINK,
  REPLACE_TABLE,
  REPLACE_BYTES,
  REPLACE_GROUP,
  REPLACEMENTS
} Replacement;

uint64_t DamageRandom(uint64_t *state, uint64_t bound);
void     DamageCopy(const char from[], const char to[], long length);
void     DamageBytes(const char file[], uint64_t *state);
void     DamageReplace(const char file[], const char dataset[], Replacement);
void     DamageEntry(const char file[], const char dataset[], uint64_t place, double value, PetscBool keep_checksum);
void     DamageAttribute(const char file[], const char name[], const double *value, const char text[]);
void     DamageForeign(const char file[], PetscBool checksummed);

#endif
