/* Differences between PETSc versions. No other file tests PETSC_VERSION. */
#ifndef SUBSTRUCT_COMPAT_H
#define SUBSTRUCT_COMPAT_H

#include <petsc/private/petscimpl.h>
#include <petscviewer.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "Substruct needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/* When memory runs out, these releases take the caller's line number for the error's code. So the line that they get is that code. */
#if PETSC_VERSION_LT(3, 19, 0)
  #undef PetscRealloc
  #define PetscRealloc(bytes, memory)           PetscTrRealloc(bytes, PETSC_ERR_MEM, PETSC_FUNCTION_NAME, __FILE__, (void **)(memory))
  #define PetscMallocA(count, clear, line, ...) PetscMallocA(count, clear, PETSC_ERR_MEM, __VA_ARGS__)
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

/* The viewer that an option names, or NULL. The caller destroys it. Only PETSc 3.21 lends out standard output without a reference. */
static inline PetscErrorCode OptionsCreateViewer(MPI_Comm comm, PetscOptions options, const char name[], PetscViewer *viewer, PetscViewerFormat *format)
{
#if PETSC_VERSION_LT(3, 21, 0)
  return PetscOptionsGetViewer(comm, options, NULL, name, viewer, format, NULL);
#elif PETSC_VERSION_LT(3, 22, 0)
  PetscViewer lent = NULL;

  PetscCall(PetscOptionsGetViewer(comm, options, NULL, name, &lent, format, NULL));
  PetscCall(PetscObjectReference((PetscObject)lent));
  *viewer = lent;
  return PetscOptionsRestoreViewer(&lent);
#else
  return PetscOptionsCreateViewer(comm, options, NULL, name, viewer, format, NULL);
#endif
}

/* -ksp_diagonal_scale, which PETSc 3.26 does not have. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define KSPScalesSystem(ksp) ((ksp)->dscale)
#else
  #define KSPScalesSystem(ksp) PETSC_FALSE
#endif

/* Whether KSPMatSolveTranspose() was called. PETSc 3.18 has none, and leaves the flag of the last single solve. From 3.26 the operators
   may have been transposed in place of the flag. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define KSPMatSolveIsTransposed(ksp) PETSC_FALSE
#elif PETSC_VERSION_LT(3, 26, 0)
  #define KSPMatSolveIsTransposed(ksp) ((ksp)->transpose_solve)
#else
  #define KSPMatSolveIsTransposed(ksp) ((ksp)->transpose.solve_requested)
#endif

/* Silence -ksp_converged_reason for a while. Later releases keep its viewer, which waits in `kept`; earlier ones look for it after each solve. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define KSPHideReasonView(ksp, kept)    (*(kept) = NULL, PetscOptionsPushGetViewerOff(PETSC_TRUE))
  #define KSPRestoreReasonView(ksp, kept) PetscOptionsPopGetViewerOff()
#else
  #define KSPHideReasonView(ksp, kept)    (*(kept) = (ksp)->convergedreasonviewer, (ksp)->convergedreasonviewer = NULL, PETSC_SUCCESS)
  #define KSPRestoreReasonView(ksp, kept) ((ksp)->convergedreasonviewer = *(kept), PETSC_SUCCESS)
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define SNESCheckJacobianDomainError           SNESCheckJacobianDomainerror
  #define SNES_LINESEARCH_FAILED_FUNCTION_DOMAIN SNES_LINESEARCH_FAILED_DOMAIN
#endif

#if PETSC_VERSION_LT(3, 21, 0)
  #define MatISGetAllowRepeated(mat, allowed) (*(allowed) = PETSC_FALSE, PETSC_SUCCESS)
#endif

#endif
