#!/usr/bin/env bash
# Debian's deal.II solves its tutorial step-17: elasticity on ten adaptive meshes with hanging nodes.
source tests/clients/helpers.bash
bash "$checkout/scripts/setup.sh" libdeal.ii-dev libdeal.ii-doc cmake g++
subdomains='cut from captured elements'

unset MAKEFLAGS
cp /usr/share/doc/libdeal.ii-doc/examples/step-17/* .
{ cmake -DCMAKE_BUILD_TYPE=Release . && make; } >log 2>&1 || fail "step-17 does not compile"

# The largest displacements on the last mesh. Rounding breaks the ties in refinement, so two solvers' meshes differ a little.
peaks() {
  for field in x_displacement y_displacement; do
    grep -A 2 "^SCALARS $field" solution-9.vtk | tail -n 1 | awk '{ for (k = 1; k <= NF; k++) if ($k > peak) peak = $k; print peak }'
  done
  rm solution-9.vtk
}

succeeds 2 ./step-17
peaks >expected
succeeds 2 ./step-17 -dll_append "$SUBSTRUCT_LIBRARY" -ksp_type projected -pc_type bdd -ksp_view -ksp_converged_reason
solved "deal.II's step-17" "$subdomains" 40
peaks >answer
agrees 1e-3
