#!/usr/bin/env bash
# SLEPc's shift-and-invert finds the same vibration modes with the plugin's solvers as with a direct one.
# shellcheck source=scripts/tests/helpers.bash
source scripts/tests/helpers.bash

slepc=${SLEPC_DIR:-$(pkg-config --variable=prefix SLEPc 2>/dev/null || true)}
variables=$slepc/${PETSC_ARCH:-}/lib/slepc/conf/slepcvariables
[ -f "$variables" ] || skip "SLEPc is not installed"
built_for=$(sed -n 's/^#define SLEPC_PETSC_DIR "\(.*\)"/\1/p' "$slepc/${PETSC_ARCH:-}/include/slepcconf.h")
[ "$(realpath -m "$built_for")" = "$(realpath "$PETSC_DIR")" ] || skip "SLEPc was built for another PETSc"

libraries=$slepc/${PETSC_ARCH:-}/lib
library=$(basename "$(find "$libraries/" -maxdepth 1 -name 'libslepc*.so' | head -n 1)" .so)
read -ra flags <<<"$PETSC_CFLAGS -I$slepc/include -I$slepc/${PETSC_ARCH:-}/include -L$libraries -Wl,-rpath,$libraries -l${library#lib} $PETSC_LIBS -lm"
$MPICC -I"$checkout/src" -o modal "$checkout/tests/modal/plate.c" "${flags[@]}"

# finds RANKS TYPE SOLVER OPTION...
finds() {
  succeeds "$1" ./modal -dll_append "$SUBSTRUCT_LIBRARY" -st_pc_type "$2" -st_ksp_type "$3" -st_pc_dd_subdomains_per_rank $((8 / $1)) "${@:4}"
  printed '^the frequencies agree'
  echo "$*: $(cat log)"
}

finds 1 bdd cg
finds 2 feti projected
finds 2 hybriddd projected -dm_mat_type is
finds 1 mixeddd projected
# A negative shift gets past the rigid motions of a free plate. One inside the spectrum makes the matrix indefinite.
finds 2 bdd projected -free -eps_target -0.1
finds 2 feti cg -free -eps_target -0.1
finds 2 bdd gmres -eps_target 5
finds 1 feti projected -eps_target 5

# One application is no solve for shift-and-invert, but it is all that a preconditioned eigensolver asks for.
refuses 'Substruct warning.*-st_ksp_type projected' 1 ./modal -dll_append "$SUBSTRUCT_LIBRARY" -st_pc_type bdd -st_pc_dd_subdomains_per_rank 8
finds 1 bdd preonly -eps_type gd -st_type precond -eps_tol 1e-10
! grep -q 'Substruct warning' log || fail "Warned of an ordinary preconditioner"
