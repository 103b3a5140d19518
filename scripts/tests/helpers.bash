# shellcheck shell=bash
# What the shell tests of this folder share. Each runs in its own empty folder, with the environment of `make test`.
set -euo pipefail

export checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
read -ra launcher <<<"$MPIEXEC"

skip() {
  echo "$*"
  exit 77
}

fail() {
  echo "$*"
  cat log
  exit 1
}

# succeeds RANKS COMMAND...: the command ends well and leaks nothing. What it printed is in the file `log`.
succeeds() {
  "${launcher[@]}" -n "$@" >log 2>&1 || fail "Failed on $*"
  ! grep -qE '^\[ *[0-9]+\] *[0-9]+ bytes' log || fail "Leaked on $*"
}

printed() {
  grep -qE -- "$1" log || fail "Expected: $1"
}

# refuses MESSAGE RANKS COMMAND...: the command fails with that message.
refuses() {
  ! "${launcher[@]}" -n "${@:2}" >log 2>&1 || fail "Did not fail on ${*:2}"
  printed "$1"
}

# solves_heat COMMAND...: a heat tutorial finds the exact temperature with the plugin's solvers, in under 30 iterations.
solves_heat() {
  local pc

  for pc in bdd feti; do
    succeeds 2 "$@" -dll_append "$SUBSTRUCT_LIBRARY" -pc_type $pc -pc_dd_subdomains_per_rank 4 -ksp_rtol 1e-8
    printed '^iterations: [12]?[0-9]$'
    printed 'temperature: 0\.50000'
  done
}
