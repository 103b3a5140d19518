/* Cuts a rank's elements into subdomains, and grows each into a patch. */
#include "splitting/splitting.h"
#include "snes/relocalize.h"

/* Unknowns, without the overlap. The factors of larger patches cost more for each, and smaller ones hold less of a nonlinear zone. */
enum { AUTOMATIC_PATCH_SIZE = 2500 };

/* Appends the elements that share an unknown with element e and do not bear the stamp yet, and stamps them. Without a list it only counts. */
static PetscInt AppendNeighbors(const Elements *elements, PetscInt e, PetscInt stamp, PetscInt mark[], PetscInt count, PetscInt list[])
{
  for (PetscInt k = elements->start[e]; k < elements->start[e + 1]; k++) {
    const PetscInt i = elements->unknown[k];

    if (i < 0) continue;
    for (PetscInt l = elements->incident_start[i]; l < elements->incident_start[i + 1]; l++) {
      if (mark[elements->incident[l]] == stamp) continue;
      mark[elements->incident[l]] = stamp;
      if (list) list[count] = elements->incident[l];
      count++;
    }
  }
  return count;
}

/* One shared unknown makes two elements neighbours: a patch is held all round, so hinges do no harm. */
static PetscErrorCode CreateGraph(const Elements *elements, Graph *graph)
{
  PetscInt *mark;

  PetscFunctionBegin;
  *graph = (Graph){.size = elements->count};
  PetscCall(PetscCalloc1(graph->size, &mark));
  PetscCall(PetscCalloc1(graph->size + 1, &graph->start));
  PetscCall(PetscMalloc1(graph->size, &graph->weight));
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(PetscMalloc1(graph->start[graph->size], &graph->neighbor));
    PetscCall(PetscArrayzero(mark, graph->size));
    for (PetscInt e = 0; e < graph->size; e++) {
      mark[e]             = e + 1;
      graph->weight[e]    = 1;
      graph->start[e + 1] = AppendNeighbors(elements, e, e + 1, mark, graph->start[e], graph->neighbor);
    }
  }
  PetscCall(PetscFree(mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cut(Relocalize *relocalize, PetscInt *first[], PetscInt *member[])
{
  const Elements *elements = relocalize->elements;
  const PetscBool exact    = (PetscBool)(relocalize->per_rank > 0);
  const PetscInt  size     = relocalize->size > 0 ? relocalize->size : AUTOMATIC_PATCH_SIZE;
  PetscInt       *label;
  Graph           graph;

  PetscFunctionBegin;
  PetscCall(CreateGraph(elements, &graph));
  PetscCall(PetscMalloc1(graph.size, &label));
  if (graph.size) PetscCall(GraphCut(&graph, exact ? relocalize->per_rank : PetscMax(1, (elements->size + size / 2) / size), exact, &relocalize->count, label));
  PetscCall(GroupByLabel(graph.size, label, relocalize->count, first, member));
  PetscCall(PetscFree(label));
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Work space in which a patch leaves its stamp on its elements and unknowns. */
typedef struct {
  PetscInt stamp, *element_mark, *unknown_mark, *list;
} Marks;

static PetscErrorCode Grow(const Elements *elements, PetscInt count, const PetscInt member[], PetscInt layers, const Marks *marks, Patch *patch)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    marks->list[k]                 = member[k];
    marks->element_mark[member[k]] = marks->stamp;
  }
  for (PetscInt layer = 0, k = 0; layer < layers && k < count; layer++)
    for (const PetscInt end = count; k < end; k++) count = AppendNeighbors(elements, marks->list[k], marks->stamp, marks->element_mark, count, marks->list);
  patch->element_count = count;
  PetscCall(PetscMalloc1(count, &patch->element));
  PetscCall(PetscArraycpy(patch->element, marks->list, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the patch has all of this rank's elements at an unknown. */
static PetscBool IsInside(const Elements *elements, PetscInt i, const Marks *marks)
{
  for (PetscInt l = elements->incident_start[i]; l < elements->incident_start[i + 1]; l++)
    if (marks->element_mark[elements->incident[l]] != marks->stamp) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode ListUnknowns(const Elements *elements, const Marks *marks, Patch *patch)
{
  PetscFunctionBegin;
  for (PetscInt m = 0; m < patch->element_count; m++)
    for (PetscInt k = elements->start[patch->element[m]]; k < elements->start[patch->element[m] + 1]; k++) {
      const PetscInt i = elements->unknown[k];

      if (i < 0 || marks->unknown_mark[i] == marks->stamp) continue;
      marks->unknown_mark[i]     = marks->stamp;
      marks->list[patch->size++] = i;
    }
  PetscCall(PetscSortInt(patch->size, marks->list));
  PetscCall(PetscMalloc1(patch->size, &patch->unknown));
  for (PetscInt k = 0, held = patch->size; k < patch->size; k++)
    patch->unknown[elements->ranks[marks->list[k]] == 1 && IsInside(elements, marks->list[k], marks) ? patch->free_count++ : --held] = marks->list[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a patch the elements at the flagged unknowns, and `layers` more. On return the flags mark the unknowns inside it. */
PetscErrorCode PatchSurround(const Elements *elements, PetscInt layers, PetscInt flag[], Patch *patch)
{
  Marks    marks = {.stamp = 1};
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(elements->count, &marks.element_mark, elements->count, &marks.list));
  for (PetscInt e = 0; e < elements->count; e++) {
    PetscInt k = elements->start[e];

    while (k < elements->start[e + 1] && (elements->unknown[k] < 0 || !flag[elements->unknown[k]])) k++;
    if (k < elements->start[e + 1]) marks.list[count++] = e;
  }
  PetscCall(Grow(elements, count, marks.list, layers, &marks, patch));
  for (PetscInt i = 0; i < elements->size; i++) flag[i] = IsInside(elements, i, &marks);
  PetscCall(PetscFree2(marks.element_mark, marks.list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Keeps the patches while the elements stay the same. */
PetscErrorCode PatchesSetUp(MPI_Comm comm, Relocalize *relocalize)
{
  const Elements *elements = relocalize->elements;
  PetscInt       *first, *member;
  Marks           marks;

  PetscFunctionBegin;
  if (relocalize->cut_from != elements->id) {
    PetscCall(PatchesDestroy(relocalize));
    PetscCall(Cut(relocalize, &first, &member));
    PetscCall(PetscCalloc2(relocalize->count, &relocalize->patches, elements->size, &relocalize->place));
    PetscCall(PetscCalloc3(elements->count, &marks.element_mark, elements->size, &marks.unknown_mark, PetscMax(elements->count, elements->size), &marks.list));
    for (PetscInt s = 0; s < relocalize->count; s++) {
      marks.stamp = s + 1;
      PetscCall(Grow(elements, first[s + 1] - first[s], member + first[s], relocalize->overlap, &marks, &relocalize->patches[s]));
      PetscCall(ListUnknowns(elements, &marks, &relocalize->patches[s]));
    }
    PetscCall(PetscFree3(marks.element_mark, marks.unknown_mark, marks.list));
    PetscCall(PetscFree(first));
    PetscCall(PetscFree(member));
    relocalize->cut_from = elements->id;
  }
  PetscCall(SumOverRanks(comm, relocalize->count, &relocalize->total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchesDestroy(Relocalize *relocalize)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; relocalize->patches && s < relocalize->count; s++) {
    PetscCall(PetscFree(relocalize->patches[s].element));
    PetscCall(PetscFree(relocalize->patches[s].unknown));
  }
  PetscCall(PetscFree2(relocalize->patches, relocalize->place));
  relocalize->count    = 0;
  relocalize->cut_from = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
