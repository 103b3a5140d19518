/* Tells whether data has changed, without keeping a copy of it. */
#include "sys/sys.h"

enum { CHAINS = 4 }; /* independent, so that the multiplications overlap */

/* Hashes more bytes into a fingerprint. Any one changed word changes it; several leave it the same once in 2^64 times. */
uint64_t FingerprintBytes(uint64_t fingerprint, size_t bytes, const void *data)
{
  uint64_t chain[CHAINS] = {0}, word[CHAINS];
  size_t   done          = 0;

  for (; done + sizeof(word) <= bytes; done += sizeof(word)) {
    memcpy(word, (const char *)data + done, sizeof(word));
    for (int k = 0; k < CHAINS; k++) chain[k] = FingerprintWord(chain[k], word[k]);
  }
  memset(word, 0, sizeof(word));
  if (done < bytes) memcpy(word, (const char *)data + done, bytes - done);
  for (int k = 0; k < CHAINS; k++) fingerprint = FingerprintWord(fingerprint, FingerprintWord(chain[k], word[k]));
  return FingerprintWord(fingerprint, bytes);
}
