/* From a PC to its data, and marking that for a new set-up. */
#include "pc/dd.h"

/* NULL for a PC of another type, whose settings are ignored as is usual in PETSc. */
DD DDFromPC(PC pc)
{
  const char *const types[] = {PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD}, *type = ((PetscObject)pc)->type_name;

  for (size_t k = 0; type && k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    if (!strcmp(type, types[k])) return pc->data;
  return NULL;
}

/* The next use of the PC sets it up again, as it would for new values. */
void DDRenew(DD dd)
{
  dd->status.ready    = PETSC_FALSE;
  dd->pc->setupcalled = PETSC_FALSE;
}

/* The next use of the PC sets it up from nothing. */
void DDInvalidate(DD dd)
{
  DDRenew(dd);
  dd->status.reusable = PETSC_FALSE;
}
