#!/usr/bin/env bash
# Installs what is missing from Debian's or Ubuntu's packages: those given as arguments, or all that the project uses.
set -euo pipefail

if ! command -v apt-get >/dev/null; then
  echo "setup needs Debian or Ubuntu. docs/building.md lists what to install on other systems." >&2
  exit 1
fi

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
updated=false

installed() {
  [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

install_missing() {
  local package missing=()

  for package in "$@"; do installed "$package" || missing+=("$package"); done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing ${missing[*]}"
  $updated || "${as_root[@]}" apt-get -qq update
  updated=true
  "${as_root[@]}" apt-get -qq -o DPkg::Lock::Timeout=600 -o Dpkg::Use-Pty=0 install --no-install-recommends "${missing[@]}" >/dev/null
}

if [ $# -gt 0 ]; then
  install_missing "$@"
  exit
fi

# petsc-dev brings MPI, CHOLMOD, MUMPS, SuperLU_DIST and HDF5. Any OpenBLAS will do, in place of the slow reference BLAS.
packages=(gcc gfortran git pkg-config python3 petsc-dev slepc-dev python3-petsc4py libmetis-dev gmsh clang-format clang-tidy shellcheck flake8 mypy)
installed libopenblas0-pthread || installed libopenblas0-openmp || packages+=(libopenblas0-serial libopenblas-serial-dev)
install_missing "${packages[@]}"

# The package with the examples and the test harness has PETSc's version in its name.
release=$(dpkg-query --show --showformat='${Version}' petsc-dev | cut -d. -f1,2)
install_missing "libpetsc$release-dev-examples"
