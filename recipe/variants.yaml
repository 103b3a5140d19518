# The library works with one release, scalar type, MPI and HDF5 of PETSc. These are those of conda-forge's FEniCSx 0.11.
petsc: ["3.25"]
scalar: [real]
mpi: [mpich]
hdf5: ["1.14.6"]
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
