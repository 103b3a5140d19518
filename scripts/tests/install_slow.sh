#!/usr/bin/env bash
# Installed outside the checkout from the archive and from a git clone, the library solves one of PETSc's examples.
source scripts/tests/helpers.bash
example=$(find "$PETSC_DIR/share/petsc/examples/src/ksp/ksp/tutorials" "$PETSC_DIR/src/ksp/ksp/tutorials" -name ex71.c 2>/dev/null | head -n 1) || true
[ -n "$example" ] || skip "needs PETSc's examples"

# A user's make knows nothing of the one that runs this test.
unset MAKEFLAGS BUILD CFLAGS
read -ra petsc_flags <<<"$PETSC_CFLAGS $PETSC_LIBS -lm"
"$MPICC" -o example "$example" "${petsc_flags[@]}"

make -C "$checkout" dist BUILD="$work" >/dev/null
mkdir archive
tar -xzf substruct-*.tar.gz -C archive --strip-components=1

# An unpacked archive has no repository to clone. A clone has what is committed.
sources=(archive)
if [ -e "$checkout/.git" ]; then
  git clone --quiet "$checkout" clone
  sources+=(clone)
fi

# The builds are unoptimised, to save time.
for folder in "${sources[@]}"; do
  prefix=$work/installed-$folder
  make -C "$folder" -j2 install PREFIX="$prefix" CFLAGS=-O0 >log 2>&1 || fail "make install failed in the $folder"
  rm -rf "$folder"
  succeeds 2 ./example -pde_type Elasticity -dim 3 -cells 6,6,6 -dll_append "$prefix/lib/libsubstruct.so" -pc_type bdd -ksp_converged_reason
  printed 'converged due to CONVERGED_RTOL'
done

if grep -q 'define PETSC_HAVE_HDF5 ' "$PETSC_DIR/${PETSC_ARCH:-}/include/petscconf.h"; then
  succeeds 2 "$prefix/bin/substruct-replay" "$checkout/tests/data/version1.h5"
else
  refuses 'needs a PETSc with HDF5' 1 "$prefix/bin/substruct-replay" "$checkout/tests/data/version1.h5"
fi

read -ra flags <<<"$(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs substruct)"
"$MPICC" -o linked "$checkout/scripts/tests/linked.c" "${flags[@]}"
succeeds 1 ./linked

# Scotch exports METIS's names too.
LD_DEBUG=bindings LD_DEBUG_OUTPUT=$prefix/bindings LD_BIND_NOW=1 ./linked
grep -h "binding file [^ ]*libsubstruct.*METIS_" "$prefix"/bindings.* >log || true
! grep -q scotch log || fail "The library calls Scotch's imitation of METIS"

if [ -e "$checkout/.git" ]; then
  tar -tzf substruct-*.tar.gz | cut -d/ -f2- | grep . >archived
  ! git -C "$checkout" check-ignore --stdin <archived >log || fail "The archive has files that git ignores, so a clone lacks them"
fi
