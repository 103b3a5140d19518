#!/usr/bin/env bash
# docs/options.md lists exactly the options that -help prints and the functions that substruct.h declares, and pairs them as -help does.
source scripts/tests/helpers.bash

page=$checkout/docs/options.md
ours='-(pc_(dd|bdd|feti|hybriddd|mixeddd)|ksp_projected|snes_relocalize)_[a-z_]*[a-z]'
functions='(Substruct|PCDD|PCBDD|PCFETI|PCHybridDD|PCMixedDD|KSPProjected|SNESRelocalize)[A-Za-z]+'

# same WHAT SOURCE: the files `real` and `documented` have the same lines, and some.
same() {
  diff <(sort -u real) <(sort -u documented) >log || fail "The $1 of $2 (<) and of docs/options.md (>) differ"
  [ -s real ] || fail "Found no $1"
}

# Of all that is printed, only our lines of -help end with one of our functions.
keep_help() {
  sed -nE "s/^ *(-[a-z_]+).*\(($functions)\) *$/\1 \2/p" log | tee -a pairs >listed
  grep -oE -- "^ *$ours" log | tr -d ' ' >>names
}

for type in bdd feti hybriddd mixeddd; do
  succeeds 1 "$SUBSTRUCT_BUILD/tutorials/box" -cells 2,2 -dll_append "$SUBSTRUCT_LIBRARY" -ksp_type projected -pc_type $type -help -ksp_view
  keep_help
  # -ksp_view has each option of the preconditioner, except two that it shows only when they are set.
  grep -E '^-pc_' listed | grep -vE 'pc_dd_save|dual_fields' | while read -r option _; do printed "^ *$option [^<]"; done
done
succeeds 1 "$SUBSTRUCT_BUILD/tutorials/plasticity" -cells 2 -pull 0.1 -snes_type relocalize -help
keep_help

cp pairs real
# shellcheck disable=SC2016
sed -nE 's/^\| `(-[a-z_]+)` \|.*\| `([A-Za-z]+)\(\)`[^|]*\|$/\1 \2/p' "$page" >documented
same "options and setters" -help

# The options of inner solvers are PETSc's own.
grep -vE '^-(pc_dd_(dirichlet|neumann|coarse)|snes_relocalize_(seam|local_(pc|ksp|mat)))_' names >real
grep -oE -- "\`$ours\`" "$page" | tr -d '`' >documented
same options -help

sed -nE 's/^SUBSTRUCT_EXTERN .*[ *]([A-Za-z]+)\(.*/\1/p' "$checkout/include/substruct.h" >real
grep -oE "\`$functions\(\)" "$page" | tr -d '`()' >documented
# The setter of each option has a getter, which the page does not list.
sed 's/.* //; s/Set/Get/' pairs >>documented
same functions substruct.h
