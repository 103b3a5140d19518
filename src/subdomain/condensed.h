/* The inside of the superelements. Private to this folder. */
#ifndef SUBSTRUCT_CONDENSED_H
#define SUBSTRUCT_CONDENSED_H

#include "factor/packed.h"
#include "subdomain/superelements.h"

typedef struct {
  Packed    factor; /* partial: its trailing rows are the interface's */
  PetscInt  pattern_version, value_version;
  PetscBool definite; /* the interior is */
} Superelement;

struct _n_Superelements {
  const Subdomains *subdomains;
  Superelement     *each;
  Packed            sum; /* the dense factor of A S A'; empty without an interface */
  VecScatter        gather;
  Vec               whole; /* all of an assembled vector */
  Scratch           room;
};

#endif
