#!/usr/bin/env bash
# Runs the tests against Debian's other builds of PETSc. `make test-builds` calls it.
set -euo pipefail

release=$(dpkg-query --show --showformat='${Version}' petsc-dev | cut -d. -f1,2)
platform=$(gcc -dumpmachine)
failed=()

# variant NAME MAKE-ARGUMENT [PACKAGE...]
variant() {
  [[ " ${VARIANTS:-$1} " == *" $1 "* ]] || return 0
  echo "== $1"
  [ $# -lt 3 ] || bash scripts/setup.sh "${@:3}"
  make test ONLY="${ONLY:-.}" BUILD="$SUBSTRUCT_BUILD/variants/$1" "$2" TIMEOUT=600 || failed+=("$1")
}

variant complex "PETSC_DIR=/usr/lib/petscdir/petsc$release/$platform-complex" "libpetsc-complex$release-dev"
variant int64 "PETSC_DIR=/usr/lib/petscdir/petsc64-$release/$platform-real" "libpetsc64-real$release-dev"
variant debug "PETSC_DIR=/usr/lib/petscdir/petsc$release/$platform-real-debug" "libpetsc-real$release-dbg"
# No build links CHOLMOD, so this name stands for the default one.
[ -z "${VARIANTS:-}" ] || variant no-cholmod CHOLMOD=0

if [ ${#failed[@]} -gt 0 ]; then
  echo "Failed builds: ${failed[*]}"
  exit 1
fi
