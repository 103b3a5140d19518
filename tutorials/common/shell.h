/* A flat four-node shell element: a membrane and a Mindlin plate, with three translations and three rotations a node. */
#ifndef TUTORIALS_SHELL_H
#define TUTORIALS_SHELL_H

#include <petscsys.h>

typedef struct {
  PetscReal young, poisson, thickness;
  PetscReal drilling;   /* stiffness of the rotation about the normal, as a fraction of the shear modulus */
  PetscBool tied_shear; /* samples the transverse shear at mid-sides (MITC4), so that thin shells do not lock */
} ShellSection;

/* The 24 x 24 stiffness, in global axes, of the rectangle with corners p, p + a, p + b, p + a + b, in that order. */
void ShellStiffness(const ShellSection *section, const PetscReal a[3], const PetscReal b[3], PetscScalar stiffness[]);

#endif
