/* Substruct: non-overlapping domain decomposition solvers for PETSc.

   A program that loads the plugin with -dll_append needs nothing from this header. */
#ifndef SUBSTRUCT_H
#define SUBSTRUCT_H

#include <petscsnes.h>

#define SUBSTRUCT_VERSION_MAJOR 0
#define SUBSTRUCT_VERSION_MINOR 1
#define SUBSTRUCT_VERSION_PATCH 0

#if defined(__cplusplus)
  #define SUBSTRUCT_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define SUBSTRUCT_EXTERN extern __attribute__((visibility("default")))
#endif

#define PCBDD        "bdd"
#define PCFETI       "feti"
#define PCHYBRIDDD   "hybriddd"
#define PCMIXEDDD    "mixeddd"
#define KSPPROJECTED "projected"

#define SNESRELOCALIZE "relocalize"
#define SNESVIFETI     "vifeti"

SUBSTRUCT_EXTERN PetscErrorCode SubstructInitializePackage(void);

/* Shared by the four preconditioners */

typedef enum { PC_DD_SCALING_MULTIPLICITY, PC_DD_SCALING_STIFFNESS, PC_DD_SCALING_SHEAR, PC_DD_SCALING_DELUXE, PC_DD_SCALING_AUTO } PCDDScaling;
typedef enum { PC_DD_KERNEL_AUTO, PC_DD_KERNEL_ALGEBRAIC, PC_DD_KERNEL_GEOMETRIC } PCDDKernel;
typedef enum { PC_DD_CONSTRAINTS_AUGMENT, PC_DD_CONSTRAINTS_CONDENSE } PCDDConstraintHandling;
typedef enum {
  PC_DD_CONSTRAINT_CORNERS   = 1,
  PC_DD_CONSTRAINT_TRIANGLES = 2,
  PC_DD_CONSTRAINT_EDGES     = 4,
  PC_DD_CONSTRAINT_FACES     = 8,
  PC_DD_CONSTRAINT_MOMENTS   = 16,
  PC_DD_CONSTRAINT_STRAINS   = 32
} PCDDConstraint;

SUBSTRUCT_EXTERN PetscErrorCode PCDDSetSubdomains(PC, PetscInt, const Mat[], const IS[]);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetSubdomainsPerRank(PC, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetSubdomainsPerRank(PC, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetSubdomainSize(PC, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetSubdomainSize(PC, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetCapture(PC, PetscBool);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetCapture(PC, PetscBool *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetRedistribute(PC, PetscBool3);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetRedistribute(PC, PetscBool3 *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetComponents(PC, IS);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetScaling(PC, PCDDScaling);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetScaling(PC, PCDDScaling *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetShearModuli(PC, PetscInt, const Vec[]);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetKernel(PC, PCDDKernel);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetKernel(PC, PCDDKernel *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetConstraints(PC, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetConstraints(PC, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetConstraintVectors(PC, PetscInt, const Vec[]);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetConstraintHandling(PC, PCDDConstraintHandling);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetConstraintHandling(PC, PCDDConstraintHandling *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetAdaptiveThreshold(PC, PetscReal);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetAdaptiveThreshold(PC, PetscReal *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetStoreImages(PC, PetscBool3);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetStoreImages(PC, PetscBool3 *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetReport(PC, PetscViewer);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetReport(PC, PetscViewer *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetMonitor(PC, PetscViewer);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetMonitor(PC, PetscViewer *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetViewSubdomains(PC, PetscViewer);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetViewSubdomains(PC, PetscViewer *, const char *[]);
SUBSTRUCT_EXTERN PetscErrorCode PCDDSetSave(PC, const char[]);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetSave(PC, const char *[]);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetSubdomainCount(PC, PetscInt *, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetCoarseSize(PC, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCDDGetFreeModeCount(PC, PetscInt *);

/* PCBDD */

SUBSTRUCT_EXTERN PetscErrorCode PCBDDSetBalance(PC, PetscBool);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDGetBalance(PC, PetscBool *);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDSetDirect(PC, PetscBool3);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDGetDirect(PC, PetscBool3 *);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDSetDirectLimit(PC, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDGetDirectLimit(PC, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDSetKeepFactors(PC, PetscBool);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDGetKeepFactors(PC, PetscBool *);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDSetSinglePrecision(PC, PetscBool3);
SUBSTRUCT_EXTERN PetscErrorCode PCBDDGetSinglePrecision(PC, PetscBool3 *);

/* PCFETI */

typedef enum { PC_FETI_PRECONDITIONER_DIRICHLET, PC_FETI_PRECONDITIONER_LUMPED, PC_FETI_PRECONDITIONER_SUPERLUMPED } PCFETIPreconditioner;
typedef enum {
  PC_FETI_PROJECTOR_IDENTITY,
  PC_FETI_PROJECTOR_SUPERLUMPED,
  PC_FETI_PROJECTOR_LUMPED,
  PC_FETI_PROJECTOR_DIRICHLET,
  PC_FETI_PROJECTOR_AUTO
} PCFETIProjector;
typedef enum { PC_FETI_SPLITTING_NONE, PC_FETI_SPLITTING_CLASSICAL, PC_FETI_SPLITTING_CONDENSED } PCFETISplitting;
typedef enum { PC_FETI_MULTIPLIERS_REDUNDANT, PC_FETI_MULTIPLIERS_NONREDUNDANT, PC_FETI_MULTIPLIERS_ORTHONORMAL, PC_FETI_MULTIPLIERS_LOCAL } PCFETIMultipliers;

SUBSTRUCT_EXTERN PetscErrorCode PCFETISetPreconditioner(PC, PCFETIPreconditioner);
SUBSTRUCT_EXTERN PetscErrorCode PCFETIGetPreconditioner(PC, PCFETIPreconditioner *);
SUBSTRUCT_EXTERN PetscErrorCode PCFETISetProjector(PC, PCFETIProjector);
SUBSTRUCT_EXTERN PetscErrorCode PCFETIGetProjector(PC, PCFETIProjector *);
SUBSTRUCT_EXTERN PetscErrorCode PCFETISetSplitting(PC, PCFETISplitting);
SUBSTRUCT_EXTERN PetscErrorCode PCFETIGetSplitting(PC, PCFETISplitting *);
SUBSTRUCT_EXTERN PetscErrorCode PCFETISetDirect(PC, PetscBool3);
SUBSTRUCT_EXTERN PetscErrorCode PCFETIGetDirect(PC, PetscBool3 *);
SUBSTRUCT_EXTERN PetscErrorCode PCFETISetMultipliers(PC, PCFETIMultipliers);
SUBSTRUCT_EXTERN PetscErrorCode PCFETIGetMultipliers(PC, PCFETIMultipliers *);

/* PCHYBRIDDD */

SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDSetTreatment(PC, const char[]);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDGetTreatment(PC, const char *[]);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDSetDualUnknowns(PC, IS);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDGetDualUnknowns(PC, IS *);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDSetDualFields(PC, PetscInt, const PetscInt[]);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDGetDualFields(PC, PetscInt *, const PetscInt *[]);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDSetProjector(PC, PCFETIProjector);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDGetProjector(PC, PCFETIProjector *);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDSetBalance(PC, PetscBool);
SUBSTRUCT_EXTERN PetscErrorCode PCHybridDDGetBalance(PC, PetscBool *);

/* PCMIXEDDD */

typedef enum { PC_MIXEDDD_STIFFNESS_NEIGHBOR, PC_MIXEDDD_STIFFNESS_STRIP, PC_MIXEDDD_STIFFNESS_LUMPED } PCMixedDDStiffness;
typedef enum { PC_MIXEDDD_COARSE_NONE, PC_MIXEDDD_COARSE_RIGID, PC_MIXEDDD_COARSE_INTERFACE } PCMixedDDCoarse;

SUBSTRUCT_EXTERN PetscErrorCode PCMixedDDSetStiffness(PC, PCMixedDDStiffness);
SUBSTRUCT_EXTERN PetscErrorCode PCMixedDDGetStiffness(PC, PCMixedDDStiffness *);
SUBSTRUCT_EXTERN PetscErrorCode PCMixedDDSetStripLayers(PC, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode PCMixedDDGetStripLayers(PC, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode PCMixedDDSetCoarse(PC, PCMixedDDCoarse);
SUBSTRUCT_EXTERN PetscErrorCode PCMixedDDGetCoarse(PC, PCMixedDDCoarse *);

/* KSPPROJECTED */

typedef enum { KSP_PROJECTED_AUTO, KSP_PROJECTED_CG, KSP_PROJECTED_GMRES, KSP_PROJECTED_MPCG } KSPProjectedMethod;

SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedSetMethod(KSP, KSPProjectedMethod);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedGetMethod(KSP, KSPProjectedMethod *);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedSetRestart(KSP, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedGetRestart(KSP, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedSetRecycle(KSP, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedGetRecycle(KSP, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedSetConstraints(KSP, Mat, Vec);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedGetMultipliers(KSP, Vec *);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedSetInequalities(KSP, Mat, Vec);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedGetContactForces(KSP, Vec *);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedGetActiveSet(KSP, IS *);
SUBSTRUCT_EXTERN PetscErrorCode KSPProjectedSetAugmentation(KSP, PetscInt, const Vec[]);

/* SNESRELOCALIZE */

typedef PetscErrorCode SNESRelocalizeElementFn(PetscInt element, const PetscScalar values[], PetscScalar result[], void *context);

SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeSetElements(SNES, PetscInt, const PetscInt[], const PetscInt[], SNESRelocalizeElementFn *,
                                                          SNESRelocalizeElementFn *, void *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeComputeFunction(SNES, Vec, Vec, void *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeComputeJacobian(SNES, Vec, Mat, Mat, void *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeSetSubdomainsPerRank(SNES, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeGetSubdomainsPerRank(SNES, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeSetSubdomainSize(SNES, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeGetSubdomainSize(SNES, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeSetOverlap(SNES, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeGetOverlap(SNES, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeSetLocalTolerances(SNES, PetscReal, PetscInt, PetscInt);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeGetLocalTolerances(SNES, PetscReal *, PetscInt *, PetscInt *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeSetGlobalStep(SNES, PetscBool);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeGetGlobalStep(SNES, PetscBool *);
SUBSTRUCT_EXTERN PetscErrorCode SNESRelocalizeGetLocalWork(SNES, PetscInt *, PetscInt *, PetscInt *);

#endif
