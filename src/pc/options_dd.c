/* The setters and getters of the options that the four preconditioners share. */
#include "pc/options.h"

/*@
  PCDDSetSubdomainsPerRank, PCDDGetSubdomainsPerRank, PCDDSetSubdomainSize, PCDDGetSubdomainSize - Set and get how finely each rank's share is cut

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
. count - subdomains on each rank, or `PETSC_DECIDE`
- size  - the unknowns to aim at for a subdomain, or `PETSC_DECIDE`

  Options Database Keys:
+ -pc_dd_subdomains_per_rank n - the count
- -pc_dd_subdomain_size n      - the size

  Level: intermediate

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetSubdomainsPerRank(PC pc, PetscInt count)
{
  return OptionSet(pc, OPTION_PER_RANK, count);
}

PetscErrorCode PCDDGetSubdomainsPerRank(PC pc, PetscInt *count)
{
  return OptionGet(pc, OPTION_PER_RANK, count);
}

PetscErrorCode PCDDSetSubdomainSize(PC pc, PetscInt size)
{
  return OptionSet(pc, OPTION_SIZE, size);
}

PetscErrorCode PCDDGetSubdomainSize(PC pc, PetscInt *size)
{
  return OptionGet(pc, OPTION_SIZE, size);
}

/*@
  PCDDSetCapture, PCDDGetCapture - Set and get whether subdomains are cut from the element matrices that the program adds

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- capture - `PETSC_TRUE` by default

  Options Database Key:
. -pc_dd_capture (true|false) - the flag

  Level: intermediate

  Note:
  Elements are recorded whenever the library is loaded. Only `-pc_dd_capture 0`, without a prefix, stops that.

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetCapture(PC pc, PetscBool capture)
{
  return OptionSet(pc, OPTION_CAPTURE, capture ? 1 : 0);
}

PetscErrorCode PCDDGetCapture(PC pc, PetscBool *capture)
{
  return OptionGetFlag(pc, OPTION_CAPTURE, capture);
}

/*@
  PCDDSetRedistribute, PCDDGetRedistribute - Set and get whether elements, or else rows, move to other ranks before subdomains are cut

  Logically Collective

  Input Parameters:
+ pc           - the preconditioner
- redistribute - by default `PETSC_BOOL3_UNKNOWN`: they move if the ranks share too many unknowns, or have very unequal numbers

  Options Database Key:
. -pc_dd_redistribute (automatic|true|false) - the flag

  Level: intermediate

  Note:
  The program's matrix and vectors keep their layout.

.seealso: `PCDDSetCapture()`, `PCDDSetSubdomainsPerRank()`
@*/
PetscErrorCode PCDDSetRedistribute(PC pc, PetscBool3 redistribute)
{
  return OptionSet(pc, OPTION_REDISTRIBUTE, redistribute);
}

PetscErrorCode PCDDGetRedistribute(PC pc, PetscBool3 *redistribute)
{
  return OptionGetEnum(pc, OPTION_REDISTRIBUTE, (PetscEnum *)redistribute);
}

/*@
  PCDDSetScaling, PCDDGetScaling - Set and get how the copies of an interface unknown are weighed

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- scaling - the weights, by default `PC_DD_SCALING_AUTO`: by stiffness, and deluxe where that falls short

  Options Database Key:
. -pc_dd_scaling (auto|multiplicity|stiffness|shear|deluxe) - the weights

  Level: intermediate

.seealso: `PCDDSetShearModuli()`
@*/
PetscErrorCode PCDDSetScaling(PC pc, PCDDScaling scaling)
{
  return OptionSet(pc, OPTION_SCALING, scaling);
}

PetscErrorCode PCDDGetScaling(PC pc, PCDDScaling *scaling)
{
  return OptionGetEnum(pc, OPTION_SCALING, (PetscEnum *)scaling);
}

/*@
  PCDDSetKernel, PCDDGetKernel - Set and get how the search for the subdomains' kernels starts

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- kernel - from the graph alone, as is automatic, or from hinted rigid motions

  Options Database Key:
. -pc_dd_kernel (auto|algebraic|geometric) - the start

  Level: intermediate

  Note:
  Either way the kernel is verified, and completed where the start missed a motion.

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetKernel(PC pc, PCDDKernel kernel)
{
  return OptionSet(pc, OPTION_KERNEL, kernel);
}

PetscErrorCode PCDDGetKernel(PC pc, PCDDKernel *kernel)
{
  return OptionGetEnum(pc, OPTION_KERNEL, (PetscEnum *)kernel);
}

/*@
  PCDDSetConstraintHandling, PCDDGetConstraintHandling, PCDDSetConstraints, PCDDGetConstraints -
  Set and get the coarse constraints, and how they enter the method

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
. handling - augmented, or condensed, which gives BDDC and FETI-DP
- kinds    - what stays continuous on faces, edges and corners: a bitwise or of `PCDDConstraint` values, 0 for none, or `PETSC_DECIDE` (the default)

  Options Database Keys:
+ -pc_dd_constraint_handling (augment|condense)                    - the handling
- -pc_dd_constraints corners,triangles,edges,faces,moments,strains - any of these, or none, or automatic

  Level: intermediate

.seealso: `PCDDSetConstraintVectors()`
@*/
PetscErrorCode PCDDSetConstraintHandling(PC pc, PCDDConstraintHandling handling)
{
  return OptionSet(pc, OPTION_HANDLING, handling);
}

PetscErrorCode PCDDGetConstraintHandling(PC pc, PCDDConstraintHandling *handling)
{
  return OptionGetEnum(pc, OPTION_HANDLING, (PetscEnum *)handling);
}

PetscErrorCode PCDDSetConstraints(PC pc, PetscInt kinds)
{
  return OptionSet(pc, OPTION_CONSTRAINTS, kinds);
}

PetscErrorCode PCDDGetConstraints(PC pc, PetscInt *kinds)
{
  return OptionGet(pc, OPTION_CONSTRAINTS, kinds);
}

/*@
  PCDDSetAdaptiveThreshold, PCDDGetAdaptiveThreshold - Set and get below which eigenvalue a GenEO mode joins the coarse space

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- threshold - between 0 and 1; 0 for no such modes, or `PETSC_DECIDE` to take them only where they pay

  Options Database Key:
. -pc_dd_adaptive_threshold t - the threshold

  Level: intermediate

  Note:
  An algebraic cut has sampled modes instead. A threshold of 0 turns those off, and any other leaves them automatic.

.seealso: `PCBDD`, `PCFETI`
@*/
PetscErrorCode PCDDSetAdaptiveThreshold(PC pc, PetscReal threshold)
{
  DD dd;

  PetscFunctionBegin;
  PetscCall(DDFindOfType(pc, ANY_METHOD, &dd));
  PetscCheck((threshold >= 0 && threshold < 1) || threshold == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_dd_adaptive_threshold must be at least 0 and below 1, not %g", (double)threshold);
  PetscValidLogicalCollectiveReal(pc, threshold, 2);
  if (!dd || dd->settings.threshold == threshold) PetscFunctionReturn(PETSC_SUCCESS);
  dd->settings.threshold = threshold;
  DDInvalidate(dd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetAdaptiveThreshold(PC pc, PetscReal *threshold)
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, ANY_METHOD));
  *threshold = DDFromPC(pc)->settings.threshold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetStoreImages, PCDDGetStoreImages - Set and get whether the interface operator's images of the coarse vectors are stored

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- store - `PETSC_BOOL3_TRUE`, `PETSC_BOOL3_FALSE`, or `PETSC_BOOL3_UNKNOWN` (the default) for automatic

  Options Database Key:
. -pc_dd_store_images (automatic|true|false) - the choice

  Level: advanced

  Note:
  With many coarse vectors they outweigh the factors. Without them, each iteration applies the operator once more, and a new set-up cannot take over
  those that have not changed. Contact, multipreconditioning and the projector of a dual method always store theirs.

.seealso: `PCBDD`, `PCHYBRIDDD`
@*/
PetscErrorCode PCDDSetStoreImages(PC pc, PetscBool3 store)
{
  return OptionSet(pc, OPTION_STORE_IMAGES, store);
}

PetscErrorCode PCDDGetStoreImages(PC pc, PetscBool3 *store)
{
  return OptionGetEnum(pc, OPTION_STORE_IMAGES, (PetscEnum *)store);
}
