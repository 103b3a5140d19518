/* Fresh memory costs a fault for each page that is first written. Asking for all pages of an array at once takes about 60% of that time. */
#define _DEFAULT_SOURCE
#include <sys/mman.h>
#include <unistd.h>
#include "sys/sys.h"

/* For an array that is about to be filled. It is only advice, which a system may ignore. */
void Prefault(PETSC_UNUSED void *array, PETSC_UNUSED size_t bytes)
{
#if defined(MADV_POPULATE_WRITE)
  const size_t page = (size_t)sysconf(_SC_PAGESIZE), skipped = (page - (uintptr_t)array % page) % page;

  if (bytes >= skipped + page) (void)madvise((char *)array + skipped, (bytes - skipped) / page * page, MADV_POPULATE_WRITE);
#endif
}
