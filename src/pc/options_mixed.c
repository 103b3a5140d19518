/* The setters and getters of PCMIXEDDD. */
#include "pc/options.h"

/*@
  PCMixedDDSetStiffness, PCMixedDDGetStiffness, PCMixedDDSetStripLayers, PCMixedDDGetStripLayers - Set and get the interface stiffness T of `PCMIXEDDD`

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
. stiffness - the neighbours' Schur complements, those of a strip, or their interface blocks (the default, and the only sparse one)
- layers    - the depth of the strip, in layers of interior nodes that may move; 2 by default

  Options Database Keys:
+ -pc_mixeddd_stiffness (neighbor|strip|lumped) - the stiffness
- -pc_mixeddd_strip_layers n                    - the depth

  Level: intermediate

.seealso: `PCMIXEDDD`
@*/
PetscErrorCode PCMixedDDSetStiffness(PC pc, PCMixedDDStiffness stiffness)
{
  return OptionSet(pc, OPTION_MIXED_STIFFNESS, stiffness);
}

PetscErrorCode PCMixedDDGetStiffness(PC pc, PCMixedDDStiffness *stiffness)
{
  return OptionGetEnum(pc, OPTION_MIXED_STIFFNESS, (PetscEnum *)stiffness);
}

PetscErrorCode PCMixedDDSetStripLayers(PC pc, PetscInt layers)
{
  return OptionSet(pc, OPTION_MIXED_LAYERS, layers);
}

PetscErrorCode PCMixedDDGetStripLayers(PC pc, PetscInt *layers)
{
  return OptionGet(pc, OPTION_MIXED_LAYERS, layers);
}

/*@
  PCMixedDDSetCoarse, PCMixedDDGetCoarse - Set and get the coarse space of `PCMIXEDDD`

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- coarse - none, the subdomains' rigid modes (the default), or those and the rigid modes of each face

  Options Database Key:
. -pc_mixeddd_coarse (none|rigid|interface) - the space

  Level: intermediate

.seealso: `PCMIXEDDD`
@*/
PetscErrorCode PCMixedDDSetCoarse(PC pc, PCMixedDDCoarse coarse)
{
  return OptionSet(pc, OPTION_MIXED_COARSE, coarse);
}

PetscErrorCode PCMixedDDGetCoarse(PC pc, PCMixedDDCoarse *coarse)
{
  return OptionGetEnum(pc, OPTION_MIXED_COARSE, (PetscEnum *)coarse);
}
