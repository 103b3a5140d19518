/* The options of the diagnostics. Each names a viewer. */
#include <errno.h>
#include "pc/diagnostics/diagnostics.h"
#include "pc/options.h"

static const char fields_name[] = "-pc_dd_view_subdomains";

static PetscErrorCode Keep(PetscViewer viewer, PetscViewer *kept)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)viewer));
  PetscCall(PetscViewerDestroy(kept));
  *kept = viewer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckText(const char name[], PetscViewer viewer)
{
  PetscBool ascii = PETSC_TRUE;

  PetscFunctionBegin;
  if (viewer) PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "%s prints text, which a %s viewer does not take; give no value, or :FILE", name,
             ((PetscObject)viewer)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetReport, PCDDGetReport, PCDDSetMonitor, PCDDGetMonitor -
  Set and get the viewers of the report after each solve, and of the monitor that announces each phase of a set-up

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- viewer - an ASCII viewer on its communicator, or `NULL` for silence

  Options Database Keys:
+ -pc_dd_report [viewer]  - the viewer, standard output by default
- -pc_dd_monitor [viewer] - the viewer, standard output by default

  Level: beginner

  Note:
  The report has sizes, balance, the condition number, time, memory and advice. The condition number is estimated by a separate iteration,
  which takes as long as one or two solves and changes no result.

.seealso: `PCDDSetViewSubdomains()`
@*/
PetscErrorCode PCDDSetReport(PC pc, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, (PetscBool)(viewer != NULL), 2);
  PetscCall(CheckText("-pc_dd_report", viewer));
  if (DDFromPC(pc)) PetscCall(Keep(viewer, &DDFromPC(pc)->diagnostics->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetReport(PC pc, PetscViewer *viewer)
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, ANY_METHOD));
  *viewer = DDFromPC(pc)->diagnostics->report;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDSetMonitor(PC pc, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, (PetscBool)(viewer != NULL), 2);
  PetscCall(CheckText("-pc_dd_monitor", viewer));
  if (DDFromPC(pc)) PetscCall(Keep(viewer, &DDFromPC(pc)->diagnostics->monitor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetMonitor(PC pc, PetscViewer *viewer)
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, ANY_METHOD));
  *viewer = DDFromPC(pc)->diagnostics->monitor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCDDSetViewSubdomains, PCDDGetViewSubdomains - Set and get where subdomain numbers, interface classes, treatments and null vectors go after a set-up

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- viewer - any viewer on its communicator that takes vectors, or `NULL` for none

  Options Database Key:
. -pc_dd_view_subdomains [viewer] - the viewer, such as hdf5:parts.h5 or vtk:parts.vtu

  Level: intermediate

  Note:
  The vectors have the layout of the solution. They belong to the `DM` of the solver or of the matrix, if there is one; a VTK viewer needs that.
  A viewer that the option names is open only while it is written, so the getter gives `NULL` for it, and the option's value in `option`.

.seealso: `PCDDSetReport()`, `PCDDGetFreeModeCount()`
@*/
PetscErrorCode PCDDSetViewSubdomains(PC pc, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, (PetscBool)(viewer != NULL), 2);
  if (!DDFromPC(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Keep(viewer, &DDFromPC(pc)->diagnostics->fields));
  PetscCall(PetscFree(DDFromPC(pc)->diagnostics->fields_option));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDDGetViewSubdomains(PC pc, PetscViewer *viewer, const char *option[])
{
  PetscFunctionBegin;
  PetscCall(DDCheckType(pc, ANY_METHOD));
  if (viewer) *viewer = DDFromPC(pc)->diagnostics->fields;
  if (option) *option = DDFromPC(pc)->diagnostics->fields_option;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the file as it was. */
static void TryToWrite(const char name[], const char path[], Fault *fault)
{
  FILE           *file    = fopen(path, "r");
  const PetscBool existed = (PetscBool)(file || errno != ENOENT);

  if (file) (void)fclose(file);
  file = fopen(path, "a");
  if (!file) FaultRecord(fault, PETSC_ERR_FILE_OPEN, "%s cannot write %s: %s; name a file in a folder that you may write to", name, path, strerror(errno));
  else (void)fclose(file);
  if (file && !existed) (void)remove(path);
}

/* PETSc opens the file of "type:file:format:mode" on one rank, and would leave the others waiting if that failed. */
static PetscErrorCode CheckWritable(MPI_Comm comm, const char name[], const char value[])
{
  const char *colon                    = strchr(value, ':');
  char        path[PETSC_MAX_PATH_LEN] = "", expanded[PETSC_MAX_PATH_LEN];
  Fault       fault                    = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (colon && strncmp(value, "draw:", strlen("draw:")) != 0) (void)snprintf(path, sizeof(path), "%.*s", (int)strcspn(colon + 1, ":"), colon + 1);
  PetscCall(PetscStrreplace(comm, path, expanded, sizeof(expanded)));
  if (!rank && path[0] && strcmp(path, "stdout") != 0 && strcmp(path, "stderr") != 0) TryToWrite(name, expanded, &fault);
  PetscCall(FaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through a database of its own, since the user's may have changed since the value was read. */
static PetscErrorCode OpenViewer(MPI_Comm comm, const char name[], const char value[], PetscViewer *viewer, PetscViewerFormat *format)
{
  PetscOptions   options;
  PetscErrorCode error;

  PetscFunctionBegin;
  *viewer = NULL;
  PetscCall(CheckWritable(comm, name, value));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsSetValue(options, name, value));
  error = OptionsCreateViewer(comm, options, name, viewer, format);
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A viewer from the option is closed when the caller destroys it, so that its file outlives an error in the solve. */
PetscErrorCode DiagnosticsOpenFields(Diagnostics diagnostics, MPI_Comm comm, PetscViewer *viewer, PetscViewerFormat *format)
{
  PetscFunctionBegin;
  *viewer = NULL;
  PetscCall(Keep(diagnostics->fields, viewer));
  if (*viewer) PetscCall(PetscViewerGetFormat(*viewer, format));
  if (diagnostics->fields_option) PetscCall(OpenViewer(comm, fields_name, diagnostics->fields_option, viewer, format));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The value is a viewer in PETSc's notation, or empty if the option is turned off. True stands for standard output. */
static PetscErrorCode ReadViewer(OptionItems PetscOptionsObject, const char name[], const char help[], const char setter[], char value[], PetscBool *given)
{
  const char *const on[] = {"", "1", "true", "yes", "on", NULL}, *const off[] = {"0", "false", "no", "off", NULL};
  PetscBool among;
  PetscInt  word;

  PetscFunctionBegin;
  value[0] = '\0';
  PetscCall(PetscOptionsString(name, help, setter, "", value, PETSC_MAX_PATH_LEN, given));
  PetscCall(PetscEListFind(ChoiceCount(on), on, value, &word, &among));
  if (among) PetscCall(PetscStrncpy(value, PETSCVIEWERASCII, PETSC_MAX_PATH_LEN));
  PetscCall(PetscEListFind(ChoiceCount(off), off, value, &word, &among));
  if (among) value[0] = '\0';
  PetscCheck(strchr(value, ':') || !strpbrk(value, "./"), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "%s takes a viewer, not a file name; write TYPE:%s, where TYPE is ascii, binary, hdf5 or vtk", name, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadText(PC pc, OptionItems items, const char name[], const char help[], const char setter[], PetscErrorCode (*set)(PC, PetscViewer))
{
  char              value[PETSC_MAX_PATH_LEN];
  PetscBool         given;
  PetscViewer       viewer = NULL;
  PetscViewerFormat format;
  PetscErrorCode    error;

  PetscFunctionBegin;
  PetscCall(ReadViewer(items, name, help, setter, value, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(set(pc, NULL));
  if (value[0]) PetscCall(OpenViewer(PetscObjectComm((PetscObject)pc), name, value, &viewer, &format));
  error = set(pc, viewer);
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiagnosticsReadOptions(DD dd, OptionItems items)
{
  char      value[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(ReadText(dd->pc, items, "-pc_dd_report", "Print sizes, condition number, time, memory and advice after a solve", "PCDDSetReport", PCDDSetReport));
  PetscCall(ReadText(dd->pc, items, "-pc_dd_monitor", "Print the progress of the set-up", "PCDDSetMonitor", PCDDSetMonitor));
  PetscCall(ReadViewer(items, fields_name, "Viewer for subdomain numbers, interface classes and null vectors", "PCDDSetViewSubdomains", value, &given));
  if (given) PetscCall(PCDDSetViewSubdomains(dd->pc, NULL));
  if (!given || !value[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckWritable(PetscObjectComm((PetscObject)dd->pc), fields_name, value));
  PetscCall(PetscStrallocpy(value, &dd->diagnostics->fields_option));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiagnosticsViewOptions(DD dd, PetscViewer viewer)
{
  Diagnostics diagnostics = dd->diagnostics;
  const char *fields      = diagnostics->fields ? ((PetscObject)diagnostics->fields)->type_name : diagnostics->fields_option;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_report %s\n", diagnostics->report ? "true" : "false"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  -pc_dd_monitor %s\n", diagnostics->monitor ? "true" : "false"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %s\n", fields_name, fields ? fields : "false"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiagnosticsCreate(Diagnostics *diagnostics)
{
  return PetscNew(diagnostics);
}

PetscErrorCode DiagnosticsDestroy(Diagnostics *diagnostics)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerDestroy(&(*diagnostics)->report));
  PetscCall(PetscViewerDestroy(&(*diagnostics)->monitor));
  PetscCall(PetscViewerDestroy(&(*diagnostics)->fields));
  PetscCall(PetscFree((*diagnostics)->fields_option));
  PetscCall(PetscFree(*diagnostics));
  PetscFunctionReturn(PETSC_SUCCESS);
}
