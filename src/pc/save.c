/* -pc_dd_save: writes the decomposed problem and its load. */
#include "pc/dd.h"

PetscErrorCode PCDDSetSave(PC pc, const char file[])
{
  DD dd;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  dd = DDFromPC(pc);
  if (!dd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(dd->save_file));
  PetscCall(PetscStrallocpy(file, &dd->save_file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDReadSaveOption(DD dd, OptionItems PetscOptionsObject)
{
  char      file[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString("-pc_dd_save", "HDF5 file for the decomposed problem and its load", "PCDDSetSave", dd->save_file ? dd->save_file : "", file,
                               sizeof(file), &given));
  if (given) PetscCall(PCDDSetSave(dd->pc, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DDSave(DD dd, PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec load)
{
  PetscFunctionBegin;
  PetscCheck(!dd->save_file, PETSC_COMM_SELF, PETSC_ERR_SUP, "This build cannot save problems");
  PetscFunctionReturn(PETSC_SUCCESS);
}
