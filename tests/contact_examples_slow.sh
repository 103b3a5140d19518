#!/usr/bin/env bash
# PETSc's example programs with bounds, unmodified, give under vifeti the solution that they give under vinewtonrsls.
source tests/clients/helpers.bash

sources=$PETSC_DIR/share/petsc/examples/src
[ -f "$sources/snes/tutorials/ex9.c" ] || skip "PETSc's examples are not installed"
! grep -qs 'define PETSC_USE_COMPLEX' "$PETSC_DIR/${PETSC_ARCH:-}/include/petscconf.h" || skip "Bounds need real numbers"

# compare PROGRAM RANKS OPTIONS...
compare() {
  local program=$1 ranks=$2 type
  shift 2

  # shellcheck disable=SC2086
  $MPICC $PETSC_CFLAGS "$sources/$program.c" -o example $PETSC_LIBS -lm >log 2>&1 || fail "$program does not compile"
  for type in vinewtonrsls vifeti; do
    succeeds "$ranks" ./example "$@" -dll_append "$SUBSTRUCT_LIBRARY" -snes_type $type -snes_rtol 1e-10 -snes_error_if_not_converged -snes_view \
      -pc_dd_subdomains_per_rank 3 -snes_view_solution ascii:solution
    grep -E '^-?[0-9]' solution >"$type"
  done
  printed 'on the primal problem'
  mv vinewtonrsls expected
  mv vifeti answer
  agrees 1e-5
}

compare snes/tutorials/ex9 2 -da_refine 3
compare snes/tutorials/ex58 1 -da_refine 3 -lb 0.05 -ub 0.4
compare ts/tutorials/ex21 2 -nox -ts_max_steps 4
