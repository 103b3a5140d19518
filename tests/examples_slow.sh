#!/usr/bin/env bash
# PETSc's own example programs, compiled unmodified, solve with the plugin.
exec python3 tests/examples.py "$@"
