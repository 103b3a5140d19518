#!/usr/bin/env bash
# The mesh tutorial reads meshes as people save them, and names the cause when it cannot.
source scripts/tests/helpers.bash
command -v gmsh >/dev/null || skip "needs Gmsh"

mesh=("$SUBSTRUCT_BUILD/tutorials/mesh" -mesh bar.msh -poisson 0 -ksp_rtol 1e-10)
# Moduli 1 and 4 in series under a unit traction.
stretch=(-clamp "left end" -material stiff:4:0 -load right:1:0:0 -expect_displacement 1.25)
output=()
configuration=$PETSC_DIR/$PETSC_ARCH/include/petscconf.h
if grep -qw PETSC_HAVE_HDF5 "$configuration" && ! grep -qw PETSC_USE_COMPLEX "$configuration"; then output=(-output bar.h5); fi

save() {
  echo "gmsh $*"
  gmsh -3 -v 1 "$checkout/scripts/tests/bar.geo" -o bar.msh "$@"
}

for format in msh22 msh41; do
  save -format $format -bin
  succeeds 2 "${mesh[@]}" "${stretch[@]}"
  save -format $format
  sed -i 's/$/\r/' bar.msh
  # A factorisation would fail on the empty rows of an unused node.
  succeeds 1 "${mesh[@]}" "${stretch[@]}" -mat_type aij -pc_type lu -refine 1
  # Faces that are in two groups.
  succeeds 1 "${mesh[@]}" -clamp "both ends" -load soft:1:0:0,stiff:1:0:0
  printed 'largest displacement: (4\.[5-9]|5\.[0-4]).*e-01'
done

for shape in 0 1 2 3; do
  save -setnumber shape $shape
  succeeds 3 "${mesh[@]}" "${stretch[@]}" -refine $((shape < 3))
  save -setnumber shape $shape -order 2
  succeeds 1 "${mesh[@]}" "${stretch[@]}"
done

save -setnumber shape 4
succeeds 2 "${mesh[@]}" -clamp 1 -material 2:4:0 -load 2:1:0 -refine 1 -expect_displacement 1.25
succeeds 1 "${mesh[@]}" -clamp 1 -load 2:1:0 -contrast 4 -expect_displacement 1.25

save -setnumber shape 4 -order 2
succeeds 1 "${mesh[@]}" -clamp 1 -material 2:4:0 -load 2:1:0 -expect_displacement 1.25

# Format 2.2 lists an element's entity and partitions after its group, and repeats an element that is in two groups.
save -setnumber groups 3 -format msh22 -part 2
succeeds 2 "${mesh[@]}" "${stretch[@]}"
save -setnumber groups 4 -format msh22 -bin
refuses 'repeats cells.* save it as 4.1' 1 "${mesh[@]}"
save -setnumber groups 4 -save_all
succeeds 1 "${mesh[@]}" "${stretch[@]}"
save -format msh22 -save_all
refuses 'group "stiff" has no elements.* Mesh.SaveAll' 1 "${mesh[@]}" "${stretch[@]}"

plugin=(-dll_append "$SUBSTRUCT_LIBRARY" -ksp_type projected -pc_type bdd -pc_dd_subdomains_per_rank 4)
save -setnumber shape 3
succeeds 2 "${mesh[@]}" "${stretch[@]}" "${plugin[@]}"

# Runs repeat. On a mesh of this size, a partitioner with threads hardly ever does.
gmsh -3 -v 1 -clscale 2 "$checkout/tutorials/bracket.geo" -o bracket.msh
for run in first second; do
  succeeds 2 "${mesh[0]}" -mesh bracket.msh -options_file "$checkout/tutorials/bracket.options" "${plugin[@]}" -ksp_monitor :$run
done
cmp first second || fail "Two runs differ"

# More ranks than cells.
save -setnumber shape 1 -setnumber nodes 2
succeeds 4 "${mesh[@]}" "${stretch[@]}" "${output[@]}"

for unit in 1e-3 1e3; do
  save -setnumber unit $unit -setnumber groups 0 -setnumber shape 1
  succeeds 2 "${mesh[@]}" -clamp_lowest x -body_force 1,0,0 -young $unit -expect_displacement "2${unit#1}"
done
refuses 'no physical group "left" .* none' 2 "${mesh[@]}" -clamp left

save -setnumber groups 2
refuses 'no volume elements' 2 "${mesh[@]}"

save
refuses 'no physical group "top" .* "Left End" \(1\)' 2 "${mesh[@]}" -clamp top
refuses 'no physical group "right" of cells' 1 "${mesh[@]}" -material right:1:0
refuses 'a group and 3 numbers' 1 "${mesh[@]}" -load right:1:0
refuses "Poisson's ratio must be" 1 "${mesh[@]}" -material soft:1:0.5
if [ ${#output[@]} -gt 0 ]; then
  [ -s bar.h5 ] || fail "No result file"
  grep -q 'bar.h5:/stress' bar.xdmf || fail "No stress in the XDMF file"
  refuses 'folder is missing' 1 "${mesh[@]}" -output absent/bar.h5
fi

truncate --size=-200 bar.msh
refuses 'cut short' 2 "${mesh[@]}"
save -order 2 -setnumber shape 1 -string 'Mesh.SecondOrderIncomplete = 1;'
succeeds 1 "${mesh[@]}" "${stretch[@]}"
save -part 2
refuses 'Cannot read the mesh.*without partitions' 2 "${mesh[@]}"
save -save_parametric
refuses 'Parametric coordinates' 1 "${mesh[@]}"
# A line is lost or doubled, or the first count is too large.
for damaged in msh22:Nodes msh22:Elements msh41:Entities msh41:Nodes msh41:Elements; do
  for damage in 'n;n;d' 'n;n;n;p' 'n;s/^/1/'; do
    save -format "${damaged%:*}"
    sed -i "/^.${damaged#*:}/{$damage}" bar.msh
    refuses "counts in its .${damaged#*:} section disagree" 2 "${mesh[@]}"
  done
done
save -format msh40
refuses 'save it as 2.2 or 4.1' 1 "${mesh[@]}"
echo "solid part" >bar.msh
refuses 'not a Gmsh mesh' 1 "${mesh[@]}"
rm bar.msh
refuses 'does not exist' 2 "${mesh[@]}"
