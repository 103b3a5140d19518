#!/usr/bin/env bash
# Loading the plugin into a program with another build of PETSc is an error that names the difference.
# The other builds are Debian's, and those whose folders are listed in OTHER_PETSC_DIRS.
# shellcheck source=scripts/tests/helpers.bash
source scripts/tests/helpers.bash

# difference FOLDER: the words that the error must have, or nothing if that PETSc is built like ours.
difference() {
  local ours=$PETSC_DIR/${PETSC_ARCH:-}/include/petscconf.h theirs=$1/include/petscconf.h

  if [ "$(grep 'define PETSC_VERSION_MINOR' "$PETSC_DIR/include/petscversion.h")" != "$(grep 'define PETSC_VERSION_MINOR' "$1/include/petscversion.h")" ]; then
    echo 'PETSc 3'
  elif [ "$(grep -c 'define PETSC_USE_64BIT_INDICES' "$ours")" != "$(grep -c 'define PETSC_USE_64BIT_INDICES' "$theirs")" ]; then
    echo '(32|64)-bit indices'
  elif [ "$(grep -c 'define PETSC_USE_COMPLEX' "$ours")" != "$(grep -c 'define PETSC_USE_COMPLEX' "$theirs")" ]; then
    echo '(real|complex) scalars'
  fi
}

cat >host.c <<'END'
#include <petscsys.h>
int main(int argc, char **argv) { return PetscInitialize(&argc, &argv, NULL, NULL) || PetscFinalize(); }
END

tried=0
read -ra others <<<"${OTHER_PETSC_DIRS:-}"
for other in /usr/lib/petscdir/petsc*.*/* "${others[@]}"; do
  [ -f "$other/include/petscconf.h" ] || continue
  words=$(difference "$other")
  library=$(find "$other/lib/" -maxdepth 1 -name 'libpetsc*.so' | head -n 1)
  [[ -n $words && -n $library ]] || continue
  compiler=/usr/bin/mpicc
  [ ! -x "$other/bin/mpicc" ] || compiler=$other/bin/mpicc
  OMPI_CC=gcc MPICH_CC=gcc "$compiler" -I"$other/include" -o host host.c "$library" -Wl,-rpath,"$other/lib"
  ! OMPI_MCA_btl=self PATH=$(dirname "$compiler"):$PATH timeout 60 ./host -dll_append "$SUBSTRUCT_LIBRARY" >log 2>&1 || fail "Loaded into $other"
  # Where that PETSc brings its own MPI, the system's loader may refuse the library before the plugin can.
  message="Substruct was built for $words"
  [ "$compiler" -ef "$(command -v "$MPICC")" ] || message+="|Unable to open dynamic library"
  printed "$message"
  grep -m 1 -E "$message" log
  tried=$((tried + 1))
done
[ $tried -gt 0 ] || skip "No other build of PETSc is installed"
