#!/usr/bin/env bash
# substruct-replay solves bare matrices in PETSc's binary and in MatrixMarket form, and refuses damaged ones with the cause.
source scripts/tests/helpers.bash
replay=$SUBSTRUCT_BUILD/substruct-replay
configured() { grep -q "define PETSC_$1 " "$PETSC_DIR/${PETSC_ARCH:-}/include/petscconf.h"; }

# refused MESSAGE FILE OPTION...
refused() {
  local status=0

  "$replay" "${@:2}" >log 2>&1 || status=$?
  [ $status = 2 ] || fail "Status $status instead of 2 for: $1"
  printed "^substruct-replay: $2 .*$1"
}

# market HEADING LINE...
market() { printf '%s\n' "%%MatrixMarket matrix $1" "${@:2}" >small.mtx; }

# The load follows the matrix. Of the options beside it, only the block size is obeyed.
succeeds 2 "$SUBSTRUCT_BUILD/tutorials/box" -cells 4,4,4 -supports rows -hints -mat_type aij -pc_type jacobi -ksp_view_mat binary:box -ksp_view_rhs binary:load
cat load >>box
echo '-ksp_max_it 0' >>box.info
succeeds 3 "$replay" box -pc_dd_subdomains_per_rank 2 -ksp_view_rhs binary:again
printed '^problem: 375 unknowns in blocks of 3'
cmp load again >log || fail "The load has changed"

# One triangle, out of order, with a repeated entry and a long comment, is the same matrix as all entries in order.
market 'coordinate real symmetric' "%$(printf '%02000d' 0)" '' '4 4 8' '4 4 1.5' '1 1 2' '2 1 -1e0' $'2 2 2\r' '3 2 -.5' '3 3 2' '4 3 -1' '4 4 0.5'
succeeds 3 "$replay" small.mtx -block_size 2 -ksp_view_mat binary:triangle
market 'Coordinate Real General' '4 4 10' '1 1 2' '1 2 -1' '2 1 -1' '2 2 2' '2 3 -.5' '3 2 -.5' '3 3 2' '3 4 -1' '4 3 -1' '4 4 2'
succeeds 1 "$replay" small.mtx -ksp_view_mat binary:whole
cmp triangle whole >log || fail "The two matrices differ"
"$replay" small.mtx -compare -time_limit 60 >log 2>&1 || fail "The comparison failed"
printed '^ +[0-9]+  bdd '
refused 'no whole blocks of 3' small.mtx -block_size 3
refused 'needs at least' small.mtx -max_memory 1e-5

while IFS='|' read -ra fields; do
  market "${fields[@]:1}"
  refused "${fields[0]}" small.mtx
done <<'END'
not a sparse matrix with values|coordinate pattern general|1 1 1|1 1
ends before its sizes|coordinate real general
is not square|coordinate real general|1 2 1|1 1 1
is truncated: it has 1 entries|coordinate real general|2 2 2|1 1 1
line 3 has an index outside 1 to 2|coordinate real general|2 2 1|0 1 1
line 3 lacks a finite number|coordinate real general|1 1 1|1 1 nan
line 3 has too many words|coordinate real general|1 1 1|1 1 1 1
both triangles|coordinate real symmetric|2 2 2|1 2 1|2 1 1
END

# damage WORD: the file `damaged` is `whole`, of 4 rows and 10 entries, with ones in 8 bytes from that word on.
damage() {
  cp whole damaged
  printf '\177\377\377\377\377\377\377\377' | dd of=damaged bs="$(configured USE_64BIT_INDICES && echo 8 || echo 4)" seek="$1" conv=notrunc status=none
}
damage 1 && refused 'claims sizes beyond its content' damaged
damage 4 && refused 'row 0 cannot have' damaged
damage 8 && refused 'row 0 has the column' damaged
damage 18 && refused 'value 0 of its matrix is not finite' damaged
cat whole load >damaged && refused 'has another size' damaged
cat whole small.mtx >damaged && refused 'is damaged at byte' damaged
head -c -1 box >damaged && refuses 'damaged is truncated' 2 "$replay" damaged
