#!/usr/bin/env bash
# What a tutorial saves, substruct-replay solves on other numbers of ranks, compares solvers on, or refuses.
source scripts/tests/helpers.bash
replay=$SUBSTRUCT_BUILD/substruct-replay
box=("$SUBSTRUCT_BUILD/tutorials/box" -cells "4,4,4" -dll_append "$SUBSTRUCT_LIBRARY" -ksp_type projected -pc_type bdd -pc_dd_save box.h5)

if ! grep -q 'define PETSC_HAVE_HDF5 ' "$PETSC_DIR/${PETSC_ARCH:-}/include/petscconf.h"; then
  refuses 'needs a PETSc with HDF5' 1 "${box[@]}"
  refuses 'needs a PETSc with HDF5' 1 "$replay" box.h5
  exit
fi

# ends STATUS MESSAGE ARGUMENT...: the program, started without a launcher, ends with that status and that message.
ends() {
  local status=0

  "$replay" "${@:3}" >log 2>&1 || status=$?
  [ $status = "$1" ] || fail "Status $status instead of $1 on ${*:3}"
  printed "$2"
}

# The loads of supports with a value dwarf the others, and a solver that stops on them has not solved anything.
succeeds 2 "${box[@]}" -cells 10,10,10 -supports penalty -prescribed 0.1
succeeds 3 "$replay" box.h5 -pc_type feti
printed '^true residual: [0-9.]+e-(0[7-9]|1[0-9])$'
ends 0 '^result: solved' box.h5 -ksp_type cg -pc_type jacobi
ends 1 'true residual is' box.h5 -as_saved -ksp_type cg -pc_type jacobi

# A solve that fails is saved, and fails again with its own options only.
"${launcher[@]}" -n 2 "${box[@]}" -supports rows -prescribed 0.1 -hints -pc_dd_subdomains_per_rank 2 -ksp_max_it 2 >log 2>&1 || true
ends 1 'failed with DIVERGED_ITS' box.h5 -as_saved
ends 1 'stopped at the time limit' box.h5 -ksp_type richardson -pc_type jacobi -ksp_richardson_scale 1e-9 -ksp_max_it 2000000000 -time_limit 1

head -c 10000 box.h5 >short.h5
ends 2 '^substruct-replay: short.h5 is truncated' short.h5
ends 2 'is not an HDF5 file' "$checkout/README.md"
ends 2 'needs at least .* MiB' box.h5 -max_memory 0.1
ends 2 'must be a file' -compare

# Every solver gets there, and the winner's options do so again. In PETSc 3.18, GAMG trips over a check of the debug build.
succeeds 2 "$replay" box.h5 -compare -time_limit 60
for solver in bdd feti hybriddd mixeddd gamg bddc; do printed "^ +[-0-9]+  $solver  "; done
[ "$(grep -E '^ +- ' log | grep -cv 'gamg .*processors inserted')" = 0 ] || fail "A solver failed"
read -ra options <<<"$(sed -n 's/^options: //p' log)"
ends 0 '^result: solved' box.h5 "${options[@]}"

# A launcher that stands in for solvers that crash, fail and run out of time.
cat >launch <<'SCRIPT'
#!/usr/bin/env bash
case "$*" in
*"-pc_type bdd") exec "$@" ;;
*"-pc_type feti") kill -KILL $$ ;;
*"-pc_type hybriddd") exec "$@" -ksp_max_it 1 ;;
*"-pc_type mixeddd") echo "result: stopped at the time limit" ;;
esac
exit 3
SCRIPT
chmod +x launch
ends 0 '^winner: bdd$' box.h5 -compare -compare_launcher ./launch
printed 'feti +crashed with signal 9'
printed 'hybriddd +failed with DIVERGED_ITS'
printed 'mixeddd +stopped at the time limit'
printed 'gamg +ended with status 3'
ends 1 'No solver reached' box.h5 -compare -compare_launcher false
