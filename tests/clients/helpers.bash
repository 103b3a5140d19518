# shellcheck shell=bash
# A client's test runs a demo twice: with the solver that it came with, and with ours under -ksp_view and -ksp_converged_reason.
source scripts/tests/helpers.bash
export OMP_NUM_THREADS=1 OMPI_MCA_mpi_yield_when_idle=1 MPIEXEC_TIMEOUT=600

# solved NAME SOURCE MOST: every solve in the log converged in at most so many iterations, the last on several subdomains from that source.
solved() {
  local iterations

  ! grep -q 'did not converge' log || fail "$1 did not converge"
  iterations=$(sed -nE 's/.*converged due to .* iterations ([0-9]+).*/\1/p' log | sort -n | tail -n 1)
  [ "${iterations:-0}" -gt 0 ] || fail "$1 did not iterate"
  [ "$iterations" -le "$3" ] || fail "$1 took $iterations iterations, more than $3"
  grep -E '^ *subdomains: ' log | tail -n 1 | grep -qE "subdomains: ([2-9]|[1-9][0-9]+), $2" || fail "$1 lacks several subdomains $2"
  echo "ok      $1: $iterations iterations, subdomains $2"
}

# agrees TOLERANCE: the files `expected` and `answer` have equally many numbers, one a line, which differ by at most this part of the largest.
agrees() {
  paste expected answer | awk -v tolerance="$1" '
    function magnitude(x) { return x < 0 ? -x : x }
    !/^[-+.0-9eE]+\t[-+.0-9eE]+$/ { unfit = 1 }
    magnitude($1) > largest { largest = magnitude($1) }
    magnitude($1 - $2) > error { error = magnitude($1 - $2) }
    END { print "They differ by " error + 0 " in " largest + 0 "."; exit unfit || !(largest > 0 && error <= tolerance * largest) }' >log ||
    fail "The answer is not that of the program's own solver"
}
