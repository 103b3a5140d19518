#!/usr/bin/env bash
# The Python tutorial switches to the plugin by options.
source scripts/tests/helpers.bash
"$PETSC_PYTHON" -c 'import petsc4py' 2>/dev/null || skip "needs petsc4py"
! ldd "$SUBSTRUCT_LIBRARY" | grep -q libasan || skip "Python cannot load a library built with AddressSanitizer"

# Python frees its objects too late for -malloc_dump.
PETSC_OPTIONS='' solves_heat "$PETSC_PYTHON" "$checkout/tutorials/heat.py"
