#!/usr/bin/env bash
# The mesh tutorial puts -pc_dd_view_subdomains on its mesh, even if the solve is then refused.
source scripts/tests/helpers.bash
command -v gmsh >/dev/null || skip "needs Gmsh"
configuration=$PETSC_DIR/$PETSC_ARCH/include/petscconf.h
if ! grep -qw PETSC_HAVE_HDF5 "$configuration" || grep -qw PETSC_USE_COMPLEX "$configuration"; then skip "needs HDF5 and real scalars"; fi

gmsh -3 -v 1 "$checkout/scripts/tests/bar.geo" -o bar.msh
mesh=("$SUBSTRUCT_BUILD/tutorials/mesh" -mesh bar.msh -load right:1:0:0 -dll_append "$SUBSTRUCT_LIBRARY" -pc_type feti -pc_dd_subdomains_per_rank 2)

# has FILE FIELD...: exactly these fields are on the nodes.
has() {
  [ "$(sed -nE "s/^<Attribute Name='([a-z_0-9]+)'.*'Node'>/\1/p" "$1" | xargs)" = "${*:2}" ] || fail "Expected ${*:2} in $(cat "$1")"
}

succeeds 2 "${mesh[@]}" -clamp "left end" -pc_dd_view_subdomains hdf5:held.h5 -pc_dd_report -pc_dd_monitor
has held.xdmf subdomain multiplicity interface_class treatment
printed 'set-up .* s: ready'
printed 'supports +the structure is held'

refuses 'Free: translation along x, y and z; rotation about x, y and z' 1 "${mesh[@]}" -hints -pc_dd_view_subdomains hdf5:loose.h5
has loose.xdmf subdomain multiplicity interface_class treatment free_mode_{0..5}
