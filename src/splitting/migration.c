/* Sends elements to other ranks. They travel as they are stored, and are used where they land. */
#include "splitting/distribution.h"

/* The unit of a message, so that the star forest is small beside what it carries. */
enum { PACKET = 512 };

/* It precedes an Element, which its values follow unless they are those of the one before, or it stays on its rank. A parcel ends with a label that has no element. */
typedef struct {
  PetscScalar factor;
  PetscBool   has_element, has_values, stays;
} Label;

/* The elements that one rank sends to another, in packets of the sender's. */
typedef struct {
  PetscInt first, count;
} Parcel;

static size_t Aligned(size_t bytes)
{
  const size_t unit = PetscMax(sizeof(PetscScalar), sizeof(void *));

  return (bytes + unit - 1) / unit * unit;
}

static size_t HeaderBytes(const Element *element)
{
  return Aligned(sizeof(Element) + (size_t)element->size * sizeof(PetscInt));
}

static size_t ValueBytes(const Element *element)
{
  return Aligned(ElementEntries(element) * sizeof(PetscScalar));
}

static void PackHeader(const Mesh *mesh, const Element *element, Element *copy)
{
  *copy = *element;
  for (PetscInt k = 0; k < element->size; k++) copy->index[k] = mesh->of_local ? mesh->rows.global[mesh->of_local[element->index[k]]] : element->index[k];
}

/* Returns the packets that the listed elements take, and fills them unless they are NULL. They are zero on entry. */
static PetscInt Pack(const Mesh *mesh, PetscInt count, const PetscInt member[], PetscBool stay, char packets[])
{
  size_t used = 0;

  for (PetscInt k = 0; k < count; k++) {
    const Element *element = mesh->element[member[k]];
    const Label    label   = {mesh->factor[member[k]], PETSC_TRUE, (PetscBool)(!stay && (!k || element->value != mesh->element[member[k - 1]]->value)), stay};
    const size_t   header = used + Aligned(sizeof(Label)), values = header + HeaderBytes(element);

    if (packets) {
      memcpy(packets + used, &label, sizeof(label));
      PackHeader(mesh, element, (Element *)(void *)(packets + header));
      if (label.has_values) memcpy(packets + values, element->value, ElementEntries(element) * sizeof(PetscScalar));
    }
    used = values + (label.has_values ? ValueBytes(element) : 0);
  }
  return (PetscInt)((used + sizeof(Label) + PACKET - 1) / PACKET);
}

/* Appends a parcel's elements to the record, with a term for each run of one factor. Until the terms are allocated, this only counts them. */
static void Unpack(char *next, Arrivals *arrivals)
{
  Record            *record = &arrivals->record;
  const PetscScalar *values = NULL;

  for (const Label *label, *last = NULL; (label = (const Label *)(void *)next)->has_element; last = label) {
    Element *element = (Element *)(void *)(next + Aligned(sizeof(Label)));

    next = (char *)element + HeaderBytes(element);
    if (label->has_values) values = (const PetscScalar *)(void *)next;
    if (label->has_values) next += ValueBytes(element);
    if (!last || label->factor != last->factor) record->count++;
    if (!record->terms) continue;
    Batch *batch = &arrivals->batches[record->count - 1];

    record->terms[record->count - 1] = (Term){batch, label->factor};
    element->next                    = NULL;
    if (!label->stays) element->value = values;
    if (batch->count++) batch->last->next = element;
    else batch->first = element;
    batch->last = element;
  }
}

/* Collective. Fetches the parcels that the senders have announced, in the order of their ranks, and lists their elements. */
static PetscErrorCode Receive(MPI_Comm comm, PetscInt packets, const char sent[], PetscMPIInt senders, const PetscMPIInt sender[], const Parcel parcel[],
                              Arrivals *arrivals)
{
  PetscInt    *rank, *order, *first;
  PetscSFNode *source;
  PetscSF      star;
  MPI_Datatype packet;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(senders, &rank, senders, &order, senders + 1, &first));
  for (PetscInt s = 0; s < senders; s++) rank[order[s] = s] = sender[s];
  PetscCall(PetscSortIntWithArray(senders, rank, order));
  for (PetscInt s = 0; s < senders; s++) first[s + 1] = first[s] + parcel[order[s]].count;
  PetscCall(PetscMalloc1(first[senders], &source));
  for (PetscInt s = 0; s < senders; s++)
    for (PetscInt k = 0; k < parcel[order[s]].count; k++) source[first[s] + k] = (PetscSFNode){.rank = rank[s], .index = parcel[order[s]].first + k};
  PetscCall(PetscSFCreate(comm, &star));
  PetscCall(PetscSFSetGraph(star, packets, first[senders], NULL, PETSC_OWN_POINTER, source, PETSC_OWN_POINTER));
  PetscCall(PetscMalloc((size_t)first[senders] * PACKET, &arrivals->bytes));
  PetscCallMPI(MPI_Type_contiguous(PACKET / (int)sizeof(PetscInt), MPIU_INT, &packet));
  PetscCallMPI(MPI_Type_commit(&packet));
  PetscCall(StarBroadcast(star, packet, sent, arrivals->bytes));
  PetscCall(PetscSFDestroy(&star));
  PetscCallMPI(MPI_Type_free(&packet));

  for (PetscInt s = 0; s < senders; s++) Unpack(arrivals->bytes + (size_t)first[s] * PACKET, arrivals);
  PetscCall(PetscCalloc2(arrivals->record.count, &arrivals->record.terms, arrivals->record.count, &arrivals->batches));
  arrivals->record.count = 0;
  for (PetscInt s = 0; s < senders; s++) Unpack(arrivals->bytes + (size_t)first[s] * PACKET, arrivals);
  PetscCall(PetscFree3(rank, order, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshMove(const Model *model, const Mesh *mesh, const PetscInt destination[], Arrivals *arrivals, Mesh *moved)
{
  const PetscMPIInt ranks     = model->layout->size;
  PetscMPIInt       receivers = 0, senders, *receiver, *sender;
  PetscInt          packets   = 0, *first, *member;
  Parcel           *outgoing, *incoming;
  char             *sent;
  Model             with_arrivals = *model;

  PetscFunctionBegin;
  PetscCall(GroupByLabel(mesh->elements, destination, ranks, &first, &member));
  PetscCall(PetscMalloc2(ranks, &receiver, ranks, &outgoing));
  for (PetscMPIInt r = 0; r < ranks; r++) {
    if (first[r + 1] == first[r]) continue;
    receiver[receivers] = r;
    outgoing[receivers] = (Parcel){packets, Pack(mesh, first[r + 1] - first[r], member + first[r], (PetscBool)(r == model->rank), NULL)};
    packets += outgoing[receivers++].count;
  }
  PetscCall(PetscCalloc((size_t)packets * PACKET, &sent));
  for (PetscMPIInt k = 0; k < receivers; k++)
    (void)Pack(mesh, first[receiver[k] + 1] - first[receiver[k]], member + first[receiver[k]], (PetscBool)(receiver[k] == model->rank),
               sent + (size_t)outgoing[k].first * PACKET);
  PetscCall(PetscCommBuildTwoSided(model->comm, 2, MPIU_INT, receivers, receiver, outgoing, &senders, &sender, &incoming));
  PetscCall(Receive(model->comm, packets, sent, senders, sender, incoming, arrivals));
  PetscCall(PetscFree(sender));
  PetscCall(PetscFree(incoming));
  PetscCall(PetscFree(sent));
  PetscCall(PetscFree2(receiver, outgoing));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(member));

  with_arrivals.record = &arrivals->record;
  with_arrivals.local  = NULL;
  PetscCall(MeshCreate(&with_arrivals, moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArrivalsDestroy(Arrivals *arrivals)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(arrivals->record.terms, arrivals->batches));
  PetscCall(PetscFree(arrivals->bytes));
  *arrivals = (Arrivals){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
