/* A specimen's elements: its cells and, in some, what engineers attach to a mesh. Dependent nodes are condensed into all of them. */
#include "specimen.h"

enum { MOST_FEW = 8, MOST_MASTERS = 4, MOST_LINKED = ELEMENT_MAX_NODES / MOST_MASTERS };

/* A node that moves as a mean of others, if there are any. */
typedef struct {
  PetscInt  count, master[MOST_MASTERS];
  PetscReal weight[MOST_MASTERS];
  PetscBool leads;
} Dependence;

/* It gets a matrix of zeros. */
static PetscErrorCode AddElement(Specimen *specimen, PetscInt part, PetscInt node_count, const PetscInt nodes[], SpecimenElement **added)
{
  const PetscInt entries = PetscSqr(specimen->width * node_count);

  PetscFunctionBeginUser;
  PetscCall(PetscRealloc(sizeof(SpecimenElement) * (size_t)(specimen->element_count + 1), &specimen->elements));
  *added  = &specimen->elements[specimen->element_count++];
  **added = (SpecimenElement){.part = part, .node_count = node_count};
  PetscCall(PetscArraycpy((*added)->nodes, nodes, node_count));
  PetscCall(PetscCalloc2(entries, &(*added)->plain, entries, &(*added)->matrix));
  for (PetscInt k = 0; k < specimen->width * node_count; k++) specimen->used[SpecimenUnknown(specimen, *added, k)] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The traces of the blocks of an elastic matrix are a matrix of diffusion. */
PetscErrorCode SpecimenAddCells(Specimen *specimen)
{
  const Body *body = &specimen->body;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < body->cell_count; c++) {
    const PetscInt   dim = body->dim, size = specimen->width * body->cells[c].node_count;
    PetscScalar      elastic[CELL_MAX_UNKNOWNS * CELL_MAX_UNKNOWNS];
    SpecimenElement *element;

    PetscCall(AddElement(specimen, specimen->part[c], body->cells[c].node_count, body->cells[c].nodes, &element));
    PetscCall(BodyCellStiffness(body, &body->cells[c], specimen->width > 1 ? element->plain : elastic));
    for (PetscInt k = 0; specimen->width == 1 && k < size * size; k++)
      for (PetscInt d = 0; d < dim; d++) element->plain[k] += elastic[(k / size * dim + d) * size * dim + k % size * dim + d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt NodeOfCell(Random *random, const Specimen *specimen, PetscInt cell)
{
  return specimen->body.cells[cell].nodes[Below(random, specimen->body.cells[cell].node_count)];
}

static PetscInt AnyNode(Random *random, const Specimen *specimen)
{
  return NodeOfCell(random, specimen, Below(random, specimen->body.cell_count));
}

/* The place of a node in a list, at whose end it is added if it is new. */
static PetscInt Include(PetscInt node, PetscInt *count, PetscInt nodes[])
{
  for (PetscInt a = 0; a < *count; a++)
    if (nodes[a] == node) return a;
  nodes[*count] = node;
  return (*count)++;
}

/* A strain is a linear form on the element's unknowns. It gets `factor` times the stiffness of a cell. */
static void AddStrain(const Specimen *specimen, PetscInt cell, PetscReal factor, const PetscReal strain[], SpecimenElement *element)
{
  const PetscInt size = specimen->width * element->node_count;

  for (PetscInt k = 0; k < size * size; k++) element->plain[k] += factor * specimen->elements[cell].plain[0] * (strain[k / size] * strain[k % size]);
}

/* Each component of the first node is drawn to its mean over the others. With two nodes, that is a spring. */
static void AddAveraging(const Specimen *specimen, PetscInt cell, PetscReal factor, SpecimenElement *element)
{
  for (PetscInt c = 0; c < specimen->width; c++) {
    PetscReal strain[ELEMENT_MAX_UNKNOWNS] = {0};

    for (PetscInt a = 0; a < element->node_count; a++) strain[specimen->width * a + c] = a ? -1 / (PetscReal)(element->node_count - 1) : 1;
    AddStrain(specimen, cell, factor, strain, element);
  }
}

/* A spring, or a bar, in the subdomain of a cell and about `factor` times as stiff. */
static PetscErrorCode AddPair(Specimen *specimen, PetscInt cell, const PetscInt ends[2], PetscBool bar, PetscReal factor, PetscBool tie)
{
  const PetscReal *from = specimen->body.nodes[ends[0]].position, *to = specimen->body.nodes[ends[1]].position;
  PetscReal        strain[ELEMENT_MAX_UNKNOWNS] = {0}, square = 0;
  SpecimenElement *element;

  PetscFunctionBeginUser;
  if (ends[0] == ends[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddElement(specimen, specimen->part[cell], 2, ends, &element));
  element->tie = tie;
  for (PetscInt d = 0; d < specimen->width; d++) {
    strain[d]                   = from[d] - to[d];
    strain[specimen->width + d] = -strain[d];
    square += PetscSqr(strain[d]);
  }
  if (bar && specimen->width > 1) AddStrain(specimen, cell, factor / square, strain, element);
  else AddAveraging(specimen, cell, factor, element);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawPairs(Random *random, PetscBool ties, Specimen *specimen)
{
  const PetscReal factors[] = {1e-3, 1, 1, 10}, stiffnesses[] = {1e2, 1e4, 1e6, 1e8};
  const PetscInt  count = 1 + Below(random, Chance(random, 0.3) ? specimen->body.node_count : MOST_FEW);

  PetscFunctionBeginUser;
  if (ties) specimen->tie = PICK(random, stiffnesses);
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt  cell = Below(random, specimen->body.cell_count), near = NodeOfCell(random, specimen, cell), ends[2] = {near, AnyNode(random, specimen)};
    const PetscReal factor = ties ? 1 : PICK(random, factors);

    PetscCall(AddPair(specimen, cell, ends, Chance(random, 0.5), factor, ties));
  }
  if (ties) Append(specimen->description, ", %d ties of %g", (int)count, (double)specimen->tie);
  else Append(specimen->description, ", %d springs and bars", (int)count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The body's last node, which is in no cell, is joined to most others. One spring holds it in every direction. */
static PetscErrorCode DrawHub(Random *random, Specimen *specimen)
{
  const Body     *body      = &specimen->body;
  const PetscInt  hub       = body->node_count - 1;
  const PetscReal factors[] = {1e-3, 0.1, 1}, factor = PICK(random, factors);
  const PetscBool bars = Chance(random, 0.5);
  PetscBool      *seen;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < body->dim; d++) body->nodes[hub].position[d] = 1.3 * body->nodes[hub - 1].position[d] - 0.3 * body->nodes[0].position[d];
  PetscCall(PetscCalloc1(hub, &seen));
  for (PetscInt c = 0; c < body->cell_count; c++)
    for (PetscInt a = 0; a < body->cells[c].node_count; a++) {
      const PetscInt  ends[2] = {hub, body->cells[c].nodes[a]};
      const PetscBool first   = (PetscBool)(!c && !a);

      if (first || (!seen[ends[1]] && Chance(random, 0.8))) PetscCall(AddPair(specimen, c, ends, (PetscBool)(bars && !first), factor, PETSC_FALSE));
      seen[ends[1]] = PETSC_TRUE;
    }
  PetscCall(PetscFree(seen));
  Append(specimen->description, ", a hub on %s of %g", bars ? "bars" : "springs", (double)factor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An averaging link, or one random strain on as many nodes. It is as stiff as the ties, if there are any. */
static PetscErrorCode DrawDenseElement(Random *random, Specimen *specimen)
{
  const PetscInt   cell                         = Below(random, specimen->body.cell_count);
  const PetscBool  averaging                    = Chance(random, 0.6);
  PetscInt         count                        = 0, nodes[MOST_LINKED];
  PetscReal        strain[ELEMENT_MAX_UNKNOWNS] = {0};
  SpecimenElement *element;

  PetscFunctionBeginUser;
  for (PetscInt a = 0; a < 2; a++) (void)Include(specimen->body.cells[cell].nodes[a], &count, nodes);
  for (PetscInt a = 2; a < MOST_LINKED; a++) (void)Include(AnyNode(random, specimen), &count, nodes);
  PetscCall(AddElement(specimen, specimen->part[cell], count, nodes, &element));
  element->tie = (PetscBool)(specimen->tie > 0);
  for (PetscInt k = 0; k < specimen->width * count; k++) strain[k] = Signed(random);
  if (averaging) AddAveraging(specimen, cell, 1, element);
  else AddStrain(specimen, cell, 1 / (PetscReal)count, strain, element);
  Append(specimen->description, ", %s on %d nodes", averaging ? "an averaging link" : "an element of rank 1", (int)count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the element's matrix K by T' K T, on the nodes that its own depend on. */
static PetscErrorCode Condense(PetscInt width, const Dependence dependences[], SpecimenElement *element)
{
  SpecimenElement own   = *element;
  PetscInt        terms = 0, from[ELEMENT_MAX_NODES], to[ELEMENT_MAX_NODES];
  PetscReal       weight[ELEMENT_MAX_NODES];

  PetscFunctionBeginUser;
  element->node_count = 0;
  for (PetscInt a = 0; a < own.node_count; a++) {
    const Dependence *dependence = &dependences[own.nodes[a]];

    for (PetscInt m = 0; m < PetscMax(dependence->count, 1); m++) {
      from[terms]     = a;
      to[terms]       = Include(dependence->count ? dependence->master[m] : own.nodes[a], &element->node_count, element->nodes);
      weight[terms++] = dependence->count ? dependence->weight[m] : 1;
    }
  }
  const PetscInt size = width * element->node_count, own_size = width * own.node_count;

  PetscCall(PetscCalloc2(size * size, &element->plain, size * size, &element->matrix));
  for (PetscInt i = 0; i < width * terms; i++)
    for (PetscInt j = 0; j < width * terms; j++)
      element->plain[size * (width * to[i / width] + i % width) + width * to[j / width] + j % width] +=
        weight[i / width] * weight[j / width] * own.plain[own_size * (width * from[i / width] + i % width) + width * from[j / width] + j % width];
  PetscCall(PetscFree2(own.plain, own.matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like a hanging node, it depends on nodes of its own cell; or, like a periodic copy, on any. Says whether the node could depend on them. */
static PetscBool DrawDependence(Random *random, const Specimen *specimen, PetscBool nearby, Dependence dependences[])
{
  const PetscInt cell = Below(random, specimen->body.cell_count), node = NodeOfCell(random, specimen, cell);
  Dependence    *dependence = &dependences[node];
  PetscReal      sum        = 0;

  if (dependence->leads || dependence->count || node == specimen->body.cells[0].nodes[1]) return PETSC_FALSE;
  for (PetscInt tries = 1 + Below(random, MOST_MASTERS); tries; tries--) {
    const PetscInt master = nearby ? NodeOfCell(random, specimen, cell) : AnyNode(random, specimen);

    if (master == node || dependences[master].count) continue;
    dependences[master].leads                      = PETSC_TRUE;
    dependence->master[dependence->count]          = master;
    sum += dependence->weight[dependence->count++] = 0.2 + Uniform(random);
  }
  for (PetscInt m = 0; m < dependence->count; m++) dependence->weight[m] /= sum;
  return (PetscBool)(dependence->count > 0);
}

static PetscErrorCode DrawConstraints(Random *random, Specimen *specimen)
{
  const PetscInt  nodes  = specimen->body.node_count;
  const PetscBool nearby = Chance(random, 0.5);
  PetscInt        count  = 0;
  Dependence     *dependences;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(nodes, &dependences));
  for (PetscInt tries = 1 + Below(random, nodes / 3); tries; tries--) count += DrawDependence(random, specimen, nearby, dependences);
  for (PetscInt e = 0; e < specimen->element_count; e++) PetscCall(Condense(specimen->width, dependences, &specimen->elements[e]));
  for (PetscInt k = 0; k < specimen->width * nodes; k++)
    if (dependences[k / specimen->width].count) specimen->used[k] = specimen->held[k] = PETSC_FALSE;
  PetscCall(PetscFree(dependences));
  Append(specimen->description, ", %d nodes condensed onto %s ones", (int)count, nearby ? "nearby" : "any");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At least one of the five kinds. */
PetscErrorCode SpecimenDrawAttachments(Random *random, Specimen *specimen)
{
  enum { PAIRS, TIES, HUB, DENSE, CONSTRAINTS, KINDS };
  const int certain = Below(random, KINDS);
  PetscBool drawn[KINDS];

  PetscFunctionBeginUser;
  for (int kind = 0; kind < KINDS; kind++) drawn[kind] = (PetscBool)(Chance(random, 0.2) || kind == certain);
  if (drawn[PAIRS]) PetscCall(DrawPairs(random, PETSC_FALSE, specimen));
  if (drawn[TIES]) PetscCall(DrawPairs(random, PETSC_TRUE, specimen));
  if (drawn[HUB]) PetscCall(DrawHub(random, specimen));
  if (drawn[DENSE]) PetscCall(DrawDenseElement(random, specimen));
  if (drawn[CONSTRAINTS]) PetscCall(DrawConstraints(random, specimen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SpecimenUnknown(const Specimen *specimen, const SpecimenElement *element, PetscInt i)
{
  return specimen->width * element->nodes[i / specimen->width] + i % specimen->width;
}
