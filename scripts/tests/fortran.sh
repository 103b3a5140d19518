#!/usr/bin/env bash
# The Fortran tutorial switches to the plugin by options.
source scripts/tests/helpers.bash
[ -x "$SUBSTRUCT_BUILD/tutorials/heat" ] || skip "needs a Fortran compiler that reads PETSc's modules"

solves_heat "$SUBSTRUCT_BUILD/tutorials/heat"
