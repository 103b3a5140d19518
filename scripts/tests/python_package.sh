#!/usr/bin/env bash
# The Python package, put together from this build without pip, which `make test-clients` tries.
source scripts/tests/helpers.bash
"$PETSC_PYTHON" -c 'import petsc4py' 2>/dev/null || skip "needs petsc4py"
! ldd "$SUBSTRUCT_LIBRARY" | grep -q libasan || skip "Python cannot load a library built with AddressSanitizer"

# Python frees its objects too late for -malloc_dump.
export PETSC_OPTIONS='' PYTHONPATH=$work${PYTHONPATH:+:$PYTHONPATH}
cp -r "$checkout/python/substruct" .
echo /elsewhere >substruct/petsc.txt
refuses 'ImportError.*built for the PETSc in /elsewhere' 1 "$PETSC_PYTHON" -c 'import substruct'
echo "$PETSC_DIR/${PETSC_ARCH:-}" >substruct/petsc.txt
refuses 'ImportError.*libsubstruct.*Install Substruct again' 1 "$PETSC_PYTHON" -c 'import substruct'

cp "$SUBSTRUCT_LIBRARY" substruct
succeeds 1 "$PETSC_PYTHON" "$checkout/tests/python_package.py"
PETSC_OPTIONS="-dll_append $SUBSTRUCT_LIBRARY" succeeds 2 "$PETSC_PYTHON" "$checkout/tests/python_package.py"

# The command line outranks a script's options, however it spells them, and leaves the others alone.
cat >options.py <<'END'
from petsc4py import PETSc
options = PETSc.Options()
options["pc_type"] = "lu"
PETSc.Options("a_").setValue("-pc_type", "lu")
options.prefixPush("a_")
options["ksp_type"] = "cg"
options["pc_type"] = "lu"
del options["pc_type"]
options.prefixPop()
print(options["pc_type"], options["a_pc_type"], options["a_ksp_type"], options["shift"], options.getBool("flag"))
END
succeeds 1 "$PETSC_PYTHON" -m substruct options.py -pc_type bdd -flag -shift -1 -a_pc_type feti
printed '^bdd feti cg -1 True$'
refuses '^Usage' 1 "$PETSC_PYTHON" -m substruct missing.py
