/* Strings of options under private prefixes. */
#include "support.h"
#include <ctype.h>

/* An empty text stands for the command line, which has no prefix. */
PetscErrorCode OptionSetInsert(const char text[], OptionSet *set)
{
  static int serial;

  PetscFunctionBeginUser;
  set->prefix[0] = 0;
  PetscCall(PetscStrncpy(set->text, text, sizeof(set->text)));
  if (!text[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(set->prefix, sizeof(set->prefix), "case%d_", serial++));
  PetscCall(PetscOptionsPrefixPush(NULL, set->prefix));
  PetscCall(PetscOptionsInsertString(NULL, text));
  PetscCall(PetscOptionsPrefixPop(NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An option that nothing read is misspelt or ignored. Inner solvers may exist on some ranks only, so one reader is enough. */
PetscErrorCode OptionSetRemove(const OptionSet *set, PetscBool must_be_used)
{
  PetscFunctionBeginUser;
  for (const char *word = set->text; *word; word += strspn(word, " ")) {
    const int length = (int)strcspn(word, " ");

    if (word[0] == '-' && isalpha((unsigned char)word[1])) {
      char      name[256];
      PetscBool present, used;
      int       read;

      (void)snprintf(name, sizeof(name), "-%s%.*s", set->prefix, length - 1, word + 1);
      PetscCall(PetscOptionsUsed(NULL, name + 1, &used));
      PetscCall(PetscOptionsHasName(NULL, NULL, name, &present));
      PetscCall(PetscOptionsClearValue(NULL, name));
      read = used || !present;
      if (must_be_used) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &read, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
      if (must_be_used) PetscCall(Expect(NULL, read, "nothing read %.*s in %s", length, word, set->text));
    }
    word += length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
