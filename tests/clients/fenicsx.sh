#!/usr/bin/env bash
# In a new conda environment, pip installs the archive, and conda-forge's FEniCSx solves our tutorial and its own demos.
source tests/clients/helpers.bash
command -v micromamba >/dev/null || skip "FEniCSx is installed with micromamba, which is not on the PATH"

make -C "$checkout" dist BUILD="$work" >/dev/null
# A user's shell knows nothing of the make that runs this test, nor of its PETSc.
unset MAKEFLAGS BUILD CFLAGS MPICC MPIEXEC PETSC_DIR PETSC_ARCH PYTHONPATH
micromamba create --yes --prefix "$work/env" --override-channels --channel conda-forge fenics-dolfinx=0.11 'petsc=*=real*' mpich pip make >log 2>&1 ||
  fail "FEniCSx cannot be installed"
inside=(micromamba run --prefix "$work/env")
launcher=("${inside[@]}" mpiexec)
"${inside[@]}" pip install --no-index --no-cache-dir --no-build-isolation substruct-*.tar.gz >log 2>&1 || fail "pip failed"
export XDG_CACHE_HOME=$work/cache
demos=$work/env/etc/conda/test-files/fenics-dolfinx/0/python/demo
subdomains='cut from captured elements'

after() { sed -n "s/^$1 *//p" log; }

succeeds 2 python "$checkout/tests/python_package.py"

succeeds 2 python -m substruct "$checkout/tutorials/cantilever.py" -beam_ksp_type preonly -beam_pc_type cholesky
after deflection: >expected
PETSC_OPTIONS='-beam_ksp_view -beam_ksp_converged_reason -beam_pc_dd_save beam.h5' succeeds 2 python "$checkout/tutorials/cantilever.py"
solved "the FEniCSx tutorial" "$subdomains" 20
after deflection: >answer
agrees 1e-5
succeeds 2 substruct-replay beam.h5

succeeds 2 python "$demos/demo_elasticity.py"
after 'Solution vector norm:' >expected
for type in bdd feti; do
  succeeds 2 python -m substruct "$demos/demo_elasticity.py" -ksp_type projected -pc_type $type -ksp_converged_reason
  solved "DOLFINx's elasticity demo, $type" "$subdomains" 35
  after 'Solution vector norm:' >answer
  agrees 1e-6
done

# This demo passes its options to a LinearProblem, and prints nothing.
options=(-demo_poisson_ksp_view_solution ascii:solution)
succeeds 2 python -m substruct "$demos/demo_poisson.py" "${options[@]}"
grep -E '^-?[0-9]' solution >expected
succeeds 2 python -m substruct "$demos/demo_poisson.py" "${options[@]}" -demo_poisson_ksp_type projected -demo_poisson_pc_type feti \
  -demo_poisson_pc_dd_subdomains_per_rank 4 -demo_poisson_ksp_rtol 1e-8 -demo_poisson_ksp_view -demo_poisson_ksp_converged_reason
solved "DOLFINx's Poisson demo" "$subdomains" 20
grep -E '^-?[0-9]' solution >answer
agrees 1e-5

succeeds 2 python -m substruct "$checkout/tutorials/obstacle.py" -beam_ksp_type preonly -beam_pc_type lu
after displacement: >expected
succeeds 2 python -m substruct "$checkout/tutorials/obstacle.py" -beam_snes_type vifeti -beam_ksp_view -beam_ksp_converged_reason
solved "the FEniCSx script with bounds" "$subdomains" 80
after displacement: >answer
agrees 1e-5
