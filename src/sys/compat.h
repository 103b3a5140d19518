/* Differences between PETSc versions. No other file tests PETSC_VERSION. */
#ifndef SUBSTRUCT_COMPAT_H
#define SUBSTRUCT_COMPAT_H

#include <petsc/private/petscimpl.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "Substruct needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

/* The argument of a function that destroys a container's contents. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef void *ContainerContext;
  #define ContainerContextPointer(context) (context)
  #define ContainerSetDestroy              PetscContainerSetUserDestroy
#else
  #if PETSC_VERSION_LT(3, 25, 0)
typedef void           **ContainerContext;
  #else
typedef PetscCtxRt ContainerContext;
  #endif
  #define ContainerContextPointer(context) (*(void **)(context))
  #define ContainerSetDestroy              PetscContainerSetCtxDestroy
#endif

#if PETSC_VERSION_LT(3, 21, 0)
  #define MatISGetAllowRepeated(mat, allowed) (*(allowed) = PETSC_FALSE, PETSC_SUCCESS)
#endif

#endif
