/* The stiffness of a flat shell element, as a sum of squared strains. */
#include "shell.h"

enum { NODES = 4, WIDTH = 6, SIZE = NODES * WIDTH };
enum { U, V, W, RX, RY, RZ }; /* the unknowns of a node, in the element's axes */
enum { VALUE = -1, DX, DY };

typedef struct {
  PetscReal axis[3][3], side[2];
} Frame;

/* A strain at one point, as a linear form on the element's unknowns in global axes. */
typedef struct {
  PetscReal weight[SIZE];
} Strain;

static Frame FrameOf(const PetscReal a[3], const PetscReal b[3])
{
  Frame frame;

  frame.side[0] = PetscSqrtReal(a[0] * a[0] + a[1] * a[1] + a[2] * a[2]);
  frame.side[1] = PetscSqrtReal(b[0] * b[0] + b[1] * b[1] + b[2] * b[2]);
  for (int i = 0; i < 3; i++) {
    const int j = (i + 1) % 3, k = (i + 2) % 3;

    frame.axis[0][i] = a[i] / frame.side[0];
    frame.axis[1][i] = b[i] / frame.side[1];
    frame.axis[2][i] = (a[j] * b[k] - a[k] * b[j]) / (frame.side[0] * frame.side[1]);
  }
  return frame;
}

/* Adds `factor` times the value or a derivative of one field, at a point of the unit square. */
static void AddTerm(const Frame *frame, const PetscReal point[2], PetscReal factor, int field, int derivative, Strain *strain)
{
  for (int node = 0; node < NODES; node++) {
    PetscReal shape = factor;

    for (int d = 0; d < 2; d++) {
      const int far = (node >> d) & 1;

      if (d == derivative) shape *= (far ? 1 : -1) / frame->side[d];
      else shape *= far ? point[d] : 1 - point[d];
    }
    for (int i = 0; i < 3; i++) strain->weight[WIDTH * node + 3 * (field / 3) + i] += shape * frame->axis[field % 3][i];
  }
}

static void AddSquare(PetscReal modulus, const Strain *strain, PetscScalar stiffness[])
{
  for (int i = 0; i < SIZE; i++)
    for (int j = 0; j < SIZE; j++) stiffness[SIZE * i + j] += modulus * strain->weight[i] * strain->weight[j];
}

/* Plane stress for the in-plane field (x, sign * y): the membrane has (u, v), and bending has (ry, -rx). */
static void AddPlaneStress(const Frame *frame, const PetscReal point[2], PetscReal shear, PetscReal poisson, int x, int y, PetscReal sign,
                           PetscScalar stiffness[])
{
  Strain dilatation = {{0}}, stretch = {{0}}, slip = {{0}};

  AddTerm(frame, point, 1, x, DX, &dilatation);
  AddTerm(frame, point, sign, y, DY, &dilatation);
  AddSquare(shear * (1 + poisson) / (1 - poisson), &dilatation, stiffness);
  AddTerm(frame, point, 1, x, DX, &stretch);
  AddTerm(frame, point, -sign, y, DY, &stretch);
  AddSquare(shear, &stretch, stiffness);
  AddTerm(frame, point, 1, x, DY, &slip);
  AddTerm(frame, point, sign, y, DX, &slip);
  AddSquare(shear, &slip, stiffness);
}

/* The strains dw/dx + ry and dw/dy - rx. */
static void AddTransverseShear(const Frame *frame, const PetscReal point[2], PetscReal modulus, PetscBool tied, PetscScalar stiffness[])
{
  for (int d = DX; d <= DY; d++) {
    PetscReal sample[2] = {point[0], point[1]};
    Strain    strain    = {{0}};

    if (tied) sample[d] = 0.5;
    AddTerm(frame, sample, 1, W, d, &strain);
    AddTerm(frame, sample, d == DX ? 1 : -1, d == DX ? RY : RX, VALUE, &strain);
    AddSquare(modulus, &strain, stiffness);
  }
}

/* Ties rz to the membrane's own rotation, which leaves rigid motions free of strain. */
static void AddDrilling(const Frame *frame, const PetscReal point[2], PetscReal modulus, PetscScalar stiffness[])
{
  Strain strain = {{0}};

  AddTerm(frame, point, 1, RZ, VALUE, &strain);
  AddTerm(frame, point, -0.5, V, DX, &strain);
  AddTerm(frame, point, 0.5, U, DY, &strain);
  AddSquare(modulus, &strain, stiffness);
}

void ShellStiffness(const ShellSection *section, const PetscReal a[3], const PetscReal b[3], PetscScalar stiffness[])
{
  const Frame     frame  = FrameOf(a, b);
  const PetscReal offset = 0.5 / PetscSqrtReal(3.0), shear_correction = 5.0 / 6;
  const PetscReal shear = section->young / (2 + 2 * section->poisson) * section->thickness * frame.side[0] * frame.side[1] / 4;

  for (int i = 0; i < SIZE * SIZE; i++) stiffness[i] = 0;
  for (int q = 0; q < 4; q++) {
    const PetscReal point[2] = {q & 1 ? 0.5 + offset : 0.5 - offset, q & 2 ? 0.5 + offset : 0.5 - offset};

    AddPlaneStress(&frame, point, shear, section->poisson, U, V, 1, stiffness);
    AddPlaneStress(&frame, point, shear * PetscSqr(section->thickness) / 12, section->poisson, RY, RX, -1, stiffness);
    AddTransverseShear(&frame, point, shear_correction * shear, section->tied_shear, stiffness);
    AddDrilling(&frame, point, section->drilling * shear, stiffness);
  }
}
