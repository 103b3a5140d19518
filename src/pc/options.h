/* The table of options, as the public setters and getters use it. */
#ifndef SUBSTRUCT_OPTIONS_H
#define SUBSTRUCT_OPTIONS_H

#include "pc/dd.h"

typedef enum {
  OPTION_PER_RANK,
  OPTION_SIZE,
  OPTION_CAPTURE,
  OPTION_REDISTRIBUTE,
  OPTION_SCALING,
  OPTION_KERNEL,
  OPTION_HANDLING,
  OPTION_STORE_IMAGES,
  OPTION_CONSTRAINTS,
  OPTION_BDD_BALANCE,
  OPTION_BDD_DIRECT,
  OPTION_BDD_DIRECT_LIMIT,
  OPTION_BDD_KEEP_FACTORS,
  OPTION_BDD_SINGLE_PRECISION,
  OPTION_FETI_PRECONDITIONER,
  OPTION_FETI_PROJECTOR,
  OPTION_FETI_SPLITTING,
  OPTION_FETI_MULTIPLIERS,
  OPTION_FETI_DIRECT,
  OPTION_HYBRID_PROJECTOR,
  OPTION_HYBRID_BALANCE,
  OPTION_MIXED_STIFFNESS,
  OPTION_MIXED_LAYERS,
  OPTION_MIXED_COARSE,
  OPTIONS
} OptionName;

/* In place of a MethodType, for what the four types share. */
enum { ANY_METHOD = -1 };

/* On a PC of another type a setter does nothing, as is usual in PETSc, and a getter fails. */
PetscErrorCode DDFindOfType(PC pc, int method, DD *dd); /* NULL for another type */
PetscErrorCode DDCheckType(PC pc, int method);
PetscErrorCode OptionSet(PC pc, OptionName name, PetscInt value);
PetscErrorCode OptionGet(PC pc, OptionName name, PetscInt *value);
PetscErrorCode OptionGetFlag(PC pc, OptionName name, PetscBool *flag);
PetscErrorCode OptionGetEnum(PC pc, OptionName name, PetscEnum *choice);

/* An integer by which the ranks can compare a string, or NULL. */
static inline PetscInt TextDigest(const char text[])
{
  return text ? (PetscInt)(FingerprintBytes(0, strlen(text), text) % INT32_MAX) : -1;
}

#endif
