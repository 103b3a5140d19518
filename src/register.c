/* The plugin's entry point. */
#include "ksp/ksp.h"
#include "pc/pc.h"
#include "snes/relocalize.h"
#include "snes/vifeti.h"
#include "sys/events.h"

static PetscBool registered = PETSC_FALSE;

static PetscErrorCode Finalize(void)
{
  registered = PETSC_FALSE;
  return PETSC_SUCCESS;
}

/*@C
  SubstructInitializePackage - Registers the preconditioners and the solvers of Substruct

  Collective

  Level: beginner

  Note:
  A program that links the library calls this after `PetscInitialize()`, and before it creates its matrix. `-dll_append` calls it by itself.
  Further calls do nothing.

.seealso: `PCBDD`, `PCFETI`, `PCHYBRIDDD`, `PCMIXEDDD`, `KSPPROJECTED`, `SNESRELOCALIZE`, `SNESVIFETI`
@*/
PetscErrorCode SubstructInitializePackage(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckHostBuild());
  registered = PETSC_TRUE;
  PetscCall(PCRegister(PCBDD, PCCreate_BDD));
  PetscCall(PCRegister(PCFETI, PCCreate_FETI));
  PetscCall(PCRegister(PCHYBRIDDD, PCCreate_HybridDD));
  PetscCall(PCRegister(PCMIXEDDD, PCCreate_MixedDD));
  PetscCall(KSPRegister(KSPPROJECTED, KSPCreate_Projected));
  PetscCall(SNESRegister(SNESRELOCALIZE, SNESCreate_Relocalize));
  PetscCall(SNESRegister(SNESVIFETI, SNESCreate_VIFETI));
  PetscCall(PhasesRegister());
  PetscCall(CaptureEnable());
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from that of the library's file. */
SUBSTRUCT_EXTERN PetscErrorCode PetscDLLibraryRegister_substruct(void);
PetscErrorCode                  PetscDLLibraryRegister_substruct(void)
{
  return SubstructInitializePackage();
}
