/* PETSc loads a plugin without checking that both were built alike. This asks the program's own PETSc, by calls that do not depend on the answer. */
#include "sys/sys.h"

PetscErrorCode CheckHostBuild(void)
{
  /* Zeroed 64-bit integers take an answer of either width on a little-endian machine; on another, a wrong width garbles it, which fails too. */
  union {
    PetscInt value;
    int64_t  room;
  } version[4] = {{.room = 0}, {.room = 0}, {.room = 0}, {.room = 0}};
  PetscDataType scalar;
  size_t        integer;
  PetscBool     found;

  PetscFunctionBegin;
  PetscCall(PetscGetVersionNumber(&version[0].value, &version[1].value, &version[2].value, &version[3].value));
  PetscCheck(version[0].value == PETSC_VERSION_MAJOR && version[1].value == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "Substruct was built for PETSc %d.%d, but this program runs PETSc %d.%d; rebuild it with the program's PETSc", PETSC_VERSION_MAJOR,
             PETSC_VERSION_MINOR, (int)version[0].value, (int)version[1].value);
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &integer));
  PetscCheck(integer == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "Substruct was built for %d-bit indices, but this program's PETSc has %d-bit ones; rebuild it with the program's PETSc", 8 * (int)sizeof(PetscInt),
             8 * (int)integer);
  PetscCall(PetscDataTypeFromString("scalar", &scalar, &found));
  PetscCheck(!found || scalar == PETSC_SCALAR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "Substruct was built for %s scalars, but this program's PETSc has others; rebuild it with the program's PETSc",
             PetscDefined(USE_COMPLEX) ? "complex" : "real");
  PetscFunctionReturn(PETSC_SUCCESS);
}
