/* Hashes: fingerprints, which tell whether data has changed without a copy of it, and noise that is the same in every run. */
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

/* Item `index` of a repeatable sequence of numbers in (-1, 1): a multiply-and-shift hash, which needs no state. */
PetscReal Pseudorandom(PetscInt sequence, PetscInt index)
{
  const uint64_t golden = UINT64_C(0x9E3779B97F4A7C15);
  uint64_t       bits   = ((uint64_t)index + 1) * golden + ((uint64_t)sequence << 32);

  for (int pass = 0; pass < 3; pass++) bits = (bits ^ (bits >> 29)) * golden;
  return (PetscReal)((double)(bits >> 11) / (double)(UINT64_C(1) << 52) - 1);
}

PetscErrorCode VecSetNoise(Vec x, PetscInt sequence)
{
  PetscInt     first, end;
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &array));
  for (PetscInt i = first; i < end; i++) array[i - first] = Pseudorandom(sequence, i);
  PetscCall(VecRestoreArrayWrite(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector to multiply the matrix by. Its entries lie between 1 and 2, look random, and do not depend on the number of ranks. */
PetscErrorCode MatCreateProbe(Mat matrix, Vec *probe)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, probe, NULL));
  PetscCall(VecSetNoise(*probe, 0));
  PetscCall(VecShift(*probe, 3));
  PetscCall(VecScale(*probe, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}
