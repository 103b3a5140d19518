/* Putting sentences together. */
#include "pc/diagnostics/diagnostics.h"

void TextAdd(Text *text, const char format[], ...)
{
  const size_t length = strlen(text->letters);
  va_list      arguments;

  va_start(arguments, format);
  (void)vsnprintf(text->letters + length, sizeof(text->letters) - length, format, arguments);
  va_end(arguments);
}

void TextAddCount(Text *text, const char before[], PetscInt count, const char noun[])
{
  TextAdd(text, "%s%" PetscInt_FMT " %s%s", before, count, noun, Plural(count));
}

void TextAddPoint(Text *text, PetscInt dimension, const PetscReal x[])
{
  for (PetscInt d = 0; d < dimension; d++) TextAdd(text, "%s%.5g", d ? ", " : "(", x[d] == 0 ? 0 : (double)x[d]);
  TextAdd(text, ")");
}

/* What stands before an item of "a, b and c". */
const char *Separator(PetscInt item, PetscInt count)
{
  return !item ? "" : item + 1 < count ? ", " : " and ";
}
