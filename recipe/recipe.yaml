# rattler-build build --recipe recipe --channel conda-forge
context:
  version: 0.1.0

package:
  name: substruct
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  string: ${{ scalar }}_${{ mpi }}_h${{ hash }}_0
  skip: not linux
  script:
    - export MPICH_CC="$CC" OMPI_CC="$CC"
    - $PYTHON -m pip install . --no-build-isolation --no-deps --no-cache-dir --verbose --config-settings "CFLAGS=$CFLAGS -O3"
    # For -dll_append and the linker. A link would not do, as the library finds PETSc by a relative path.
    - install -m 644 include/substruct.h "$PREFIX/include"
    - install "$SP_DIR/substruct/libsubstruct.so" "$PREFIX/lib"
    - ln -s libsubstruct.so "$PREFIX/lib/libsubstruct.so.${PKG_VERSION%%.*}"

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ stdlib('c') }}
    - make
  host:
    - python
    - pip
    - ${{ mpi }}
    - petsc ${{ petsc }}.* ${{ scalar }}_*
    - petsc4py
    - metis
    - hdf5 ${{ hdf5 }}.* mpi_${{ mpi }}_*
    - libblas
    - liblapack
  run:
    - python
    - numpy
    - petsc4py

tests:
  - script:
      - mpiexec -n 2 python -m substruct tutorials/heat.py -pc_type feti -pc_dd_subdomains_per_rank 4 -ksp_view | grep 'captured element'
      - mpiexec -n 2 python tutorials/heat.py -dll_append "$PREFIX/lib/libsubstruct.so" -pc_type bdd | grep 'temperature. 0.50000'
      - mpiexec -n 2 substruct-replay tests/data/version1.h5
    files:
      source:
        - tutorials/heat.py
        - tests/data/version1.h5
  - script:
      - mpiexec -n 2 python tutorials/cantilever.py
    requirements:
      run:
        - fenics-dolfinx
    files:
      source:
        - tutorials/cantilever.py

about:
  summary: BDD, FETI and related domain decomposition solvers for PETSc
  license: BSD-2-Clause
  license_file: LICENSE
