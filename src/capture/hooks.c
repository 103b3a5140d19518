/* Hooks in the operation tables of AIJ, BAIJ and SBAIJ matrices, which keep each matrix's record up to date.
   MATIS needs none: it hands every insertion and edit to its local matrix, which is of one of these types. */
#include "capture/hooks.h"

typedef struct {
  const char *name;
  PetscBool   upper_only;
  PetscErrorCode (*wrapper)(Mat);
  Converter convert_to;
  PetscErrorCode (*create)(Mat);
  Operations original;
} Type;

static Type       types[TYPE_COUNT];
static const char watch_key[] = "SubstructCapture";

/* While positive, calls come from PETSc or from the plugin, not from the application. */
static int suspensions;

/* Insertions come in long runs on one matrix. */
static struct {
  Mat           matrix;
  PetscObjectId id;
  Watch        *watch;
} latest;

void CaptureSuspend(void)
{
  suspensions++;
}

void CaptureResume(void)
{
  suspensions--;
}

PetscBool CaptureIsSuspended(void)
{
  return (PetscBool)(suspensions > 0);
}

/* For a matrix whose entries are gone. */
PetscErrorCode WatchClear(Watch *watch)
{
  PetscFunctionBegin;
  PetscCall(RecordClear(&watch->record));
  PetscCall(StreamReset(&watch->stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WatchDestroy(ContainerContext context)
{
  Watch *watch = (Watch *)ContainerContextPointer(context);

  PetscFunctionBegin;
  latest.matrix = NULL;
  PetscCall(WatchClear(watch));
  PetscCall(RecordClear(&watch->stored));
  PetscCall(CoordinatesRelease(&watch->coordinates));
  PetscCall(PetscFree(watch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WatchCreate(Mat mat, const Type *type, Watch **watch)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscNew(watch));
  (*watch)->original = type->original;
  (*watch)->stream   = (Stream){.record = &(*watch)->record, .upper_only = type->upper_only};
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *watch));
  PetscCall(ContainerSetDestroy(container, WatchDestroy));
  PetscCall(PetscObjectCompose((PetscObject)mat, watch_key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives NULL for a matrix that was never hooked. */
PetscErrorCode FindWatch(Mat mat, Watch **watch)
{
  PetscObject container;
  void       *pointer = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)mat, watch_key, &container));
  if (container) PetscCall(PetscContainerGetPointer((PetscContainer)container, &pointer));
  *watch = (Watch *)pointer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix that has hooks. MatHeaderMerge() keeps those but drops composed objects: then the watch starts anew. */
PetscErrorCode GetWatch(Mat mat, Watch **watch)
{
  const PetscObject object = (PetscObject)mat;

  PetscFunctionBegin;
  if (latest.matrix != mat || latest.id != object->id) {
    PetscCall(FindWatch(mat, watch));
    for (int t = 0; t < TYPE_COUNT && !*watch; t++)
      if (!strncmp(object->type_name, types[t].name, strlen(types[t].name))) PetscCall(WatchCreate(mat, &types[t], watch));
    PetscCheck(*watch, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Element capture has lost track of a matrix of type %s; run with -pc_dd_capture 0", object->type_name);
    latest.matrix = mat;
    latest.id     = object->id;
    latest.watch  = *watch;
  }
  *watch = latest.watch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetValues(Storage storage, PetscBool blocked, Mat mat, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                const PetscScalar value[], InsertMode mode)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  CallSuspended((blocked ? watch->original.table[storage].setvaluesblocked : watch->original.table[storage].setvalues)(mat, m, rows, n, columns, value, mode));
  if (!suspensions && mode == ADD_VALUES && value && mat->rmap->N == mat->cmap->N) {
    const Insertion insertion = {m, n, blocked ? PetscAbsInt(mat->rmap->bs) : 1, rows, columns, value, watch->by_columns, watch->stream.upper_only};

    PetscCall(StreamAdd(&watch->stream, mat, &insertion));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembly inserts again what came from other ranks, or went into the hash table. */
static PetscErrorCode AssemblyEnd(Storage storage, Mat mat, MatAssemblyType type)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  CallSuspended(watch->original.table[storage].assemblyend(mat, type));
  if (type == MAT_FINAL_ASSEMBLY && !suspensions) PetscCall(StreamEnd(&watch->stream, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOption(Storage storage, Mat mat, MatOption option, PetscBool flag)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[storage].setoption(mat, option, flag));
  if (option == MAT_ROW_ORIENTED) watch->by_columns = (PetscBool)!flag;
  if (option == MAT_IGNORE_OFF_PROC_ENTRIES) watch->stream.own_rows_only = (PetscBool)(flag && !strncmp(((PetscObject)mat)->type_name, "mpi", 3));
  if (option == MAT_SORTED_FULL) InstallHooks(mat, watch, storage); /* it replaces setvalues */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroEntries(Storage storage, Mat mat)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[storage].zeroentries(mat));
  PetscCall(WatchClear(watch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define DEFINE_STORAGE_HOOKS(Name, storage) \
  static PetscErrorCode SetValues##Name(Mat mat, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[], const PetscScalar value[], \
                                        InsertMode mode) \
  { \
    return SetValues(storage, PETSC_FALSE, mat, m, rows, n, columns, value, mode); \
  } \
  static PetscErrorCode SetValuesBlocked##Name(Mat mat, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[], const PetscScalar value[], \
                                               InsertMode mode) \
  { \
    return SetValues(storage, PETSC_TRUE, mat, m, rows, n, columns, value, mode); \
  } \
  static PetscErrorCode AssemblyEnd##Name(Mat mat, MatAssemblyType type) \
  { \
    return AssemblyEnd(storage, mat, type); \
  } \
  static PetscErrorCode SetOption##Name(Mat mat, MatOption option, PetscBool flag) \
  { \
    return SetOption(storage, mat, option, flag); \
  } \
  static PetscErrorCode ZeroEntries##Name(Mat mat) \
  { \
    return ZeroEntries(storage, mat); \
  }

DEFINE_STORAGE_HOOKS(Usual, STORAGE_USUAL)
DEFINE_STORAGE_HOOKS(Hash, STORAGE_HASH)

static PetscErrorCode SetUp(Mat mat)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.table[STORAGE_USUAL].setup(mat));
  InstallHooks(mat, watch, STORAGE_HASH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetPreallocation(Mat mat)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.reset_preallocation(mat));
  PetscCall(WatchClear(watch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetHash(Mat mat)
{
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(GetWatch(mat, &watch));
  PetscCall(watch->original.reset_hash(mat));
  PetscCall(WatchClear(watch));
  InstallHooks(mat, watch, STORAGE_HASH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define STORAGE_HOOKS(Name) \
  .setvalues = SetValues##Name, .setvaluesblocked = SetValuesBlocked##Name, .assemblyend = AssemblyEnd##Name, .setoption = SetOption##Name, \
  .zeroentries = ZeroEntries##Name

static const struct _MatOps hooks[STORAGE_COUNT] = {{STORAGE_HOOKS(Usual), .setup = SetUp, .scale = HookScale, .diagonalscale = HookDiagonalScale,
                                                     .duplicate = HookDuplicate, .axpy = HookAXPY, .copy = HookCopy, .createsubmatrix = HookSubMatrix,
                                                     .createsubmatrices = HookSubMatrices},
                                                    {STORAGE_HOOKS(Hash)}};

#define HOOK(operation) \
  do { \
    if (!hooks[storage].operation || !mat->ops->operation || mat->ops->operation == hooks[STORAGE_USUAL].operation || \
        mat->ops->operation == hooks[STORAGE_HASH].operation) \
      break; \
    watch->original.table[storage].operation = mat->ops->operation; \
    mat->ops->operation                      = hooks[storage].operation; \
  } while (0)

/* Hooks the operations that the matrix has and that are not hooked yet. */
void InstallHooks(Mat mat, Watch *watch, Storage storage)
{
  HOOK(setvalues);
  HOOK(setvaluesblocked);
  HOOK(assemblyend);
  HOOK(setoption);
  HOOK(zeroentries);
  HOOK(setup);
  HOOK(scale);
  HOOK(diagonalscale);
  HOOK(duplicate);
  HOOK(axpy);
  HOOK(copy);
  HOOK(createsubmatrix);
  HOOK(createsubmatrices);
}

#define HOOK_COMPOSED(name, member, hook) \
  do { \
    PetscCall(PetscObjectQueryFunction((PetscObject)mat, name, &original->member)); \
    if (original->member) PetscCall(PetscObjectComposeFunction((PetscObject)mat, name, hook)); \
  } while (0)

static PetscErrorCode InstallComposedHooks(Mat mat, const Type *type, Operations *original)
{
  char name[64];

  PetscFunctionBegin;
  HOOK_COMPOSED("MatStoreValues_C", store, HookStore);
  HOOK_COMPOSED("MatRetrieveValues_C", retrieve, HookRetrieve);
  HOOK_COMPOSED("MatResetPreallocation_C", reset_preallocation, ResetPreallocation);
  HOOK_COMPOSED("MatResetHash_C", reset_hash, ResetHash);
  HOOK_COMPOSED("MatSetPreallocationCOO_C", set_coordinates, HookSetCoordinates);
  HOOK_COMPOSED("MatSetValuesCOO_C", set_coordinate_values, HookSetCoordinateValues);
  for (int t = 0; t < TYPE_COUNT; t++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "MatConvert_%s_%s_C", type->name, types[t].name));
    HOOK_COMPOSED(name, convert[t], types[t].convert_to);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Type *type, Mat mat)
{
  PetscBool wanted = PETSC_FALSE;
  Watch    *watch;

  PetscFunctionBegin;
  PetscCall(type->create(mat));
  PetscCall(PetscObjectCompose((PetscObject)mat, watch_key, NULL)); /* that of an earlier type */
  if (!suspensions) PetscCall(CaptureIsWanted(&wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WatchCreate(mat, type, &watch));
  InstallHooks(mat, watch, STORAGE_USUAL);
  PetscCall(InstallComposedHooks(mat, type, &watch->original));
  type->original = watch->original;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define DEFINE_WRAPPER(t) \
  static PetscErrorCode Create##t(Mat mat) \
  { \
    return Create(&types[t], mat); \
  } \
  static PetscErrorCode ConvertTo##t(Mat mat, MatType type, MatReuse reuse, Mat *converted) \
  { \
    return HookConvert(t, mat, type, reuse, converted); \
  }

DEFINE_WRAPPER(0)
DEFINE_WRAPPER(1)
DEFINE_WRAPPER(2)
DEFINE_WRAPPER(3)
DEFINE_WRAPPER(4)
DEFINE_WRAPPER(5)

static Type types[TYPE_COUNT] = {{.name = MATSEQAIJ, .wrapper = Create0, .convert_to = ConvertTo0},
                                 {.name = MATMPIAIJ, .wrapper = Create1, .convert_to = ConvertTo1},
                                 {.name = MATSEQBAIJ, .wrapper = Create2, .convert_to = ConvertTo2},
                                 {.name = MATMPIBAIJ, .wrapper = Create3, .convert_to = ConvertTo3},
                                 {.name = MATSEQSBAIJ, .wrapper = Create4, .convert_to = ConvertTo4, .upper_only = PETSC_TRUE},
                                 {.name = MATMPISBAIJ, .wrapper = Create5, .convert_to = ConvertTo5, .upper_only = PETSC_TRUE}};

/* Puts a wrapper in place of each type's constructor. Calling it again does no harm. */
PetscErrorCode HooksRegister(void)
{
  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  for (int t = 0; t < TYPE_COUNT; t++) {
    PetscErrorCode (*create)(Mat);

    PetscCall(PetscFunctionListFind(MatList, types[t].name, &create));
    if (create == types[t].wrapper) continue;
    types[t].create = create;
    PetscCall(MatRegister(types[t].name, types[t].wrapper));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaptureGetRecord(Mat mat, const Record **record)
{
  Watch *watch = NULL;

  PetscFunctionBegin;
  PetscCall(FindWatch(mat, &watch));
  *record = watch ? &watch->record : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
