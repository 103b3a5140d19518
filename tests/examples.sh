#!/usr/bin/env bash
# Two of PETSc's example programs, one with elements and one without, solve with the plugin. examples_slow.sh runs them all.
exec python3 tests/examples.py '^ex71$' '^ex2$'
