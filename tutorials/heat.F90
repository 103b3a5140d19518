! Heat conduction in a heated square whose left edge is kept at zero, with bilinear elements.
! Try: mpiexec -n 2 heat -cells 128 -dll_append /path/to/libsubstruct.so -pc_type bdd
#include <petsc/finclude/petscksp.h>
program heat
  use petscksp
  implicit none

  PetscInt, parameter :: corners = 4, stencil = 9
  PetscScalar :: conductance(corners*corners), heating(corners)
  PetscInt :: cells, unknowns, rows, x, y, nodes(corners), iterations
  PetscInt, allocatable :: entries(:)
  PetscReal :: highest
  PetscMPIInt :: rank, ranks
  PetscBool :: given
  PetscErrorCode :: ierr
  Mat :: matrix
  Vec :: temperature, source
  KSP :: solver

  PetscCallA(PetscInitialize(ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  PetscCallMPIA(MPI_Comm_size(PETSC_COMM_WORLD, ranks, ierr))
  cells = 64
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-cells', cells, given, ierr))
  conductance = [4, -1, -1, -2, -1, 4, -2, -1, -1, -2, 4, -1, -2, -1, -1, 4]/6d0
  heating = 0.25d0/cells**2

  ! Each rank takes a strip of cells, and owns the nodes on their right.
  unknowns = cells*(cells + 1)
  rows = (cells*(rank + 1)/ranks - cells*rank/ranks)*(cells + 1)
  allocate (entries(rows), source=stencil)
  PetscCallA(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, unknowns, unknowns, stencil, min(entries, rows), stencil, min(entries, unknowns - rows), matrix, ierr))
  PetscCallA(MatCreateVecs(matrix, temperature, source, ierr))
  PetscCallA(VecSetOption(source, VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE, ierr))

  ! The nodes of the left edge get negative numbers, which PETSc skips.
  do x = cells*rank/ranks, cells*(rank + 1)/ranks - 1
    do y = 0, cells - 1
      nodes(3:4) = x*(cells + 1) + y + [0, 1]
      nodes(1:2) = nodes(3:4) - (cells + 1)
      PetscCallA(MatSetValues(matrix, corners, nodes, corners, nodes, conductance, ADD_VALUES, ierr))
      PetscCallA(VecSetValues(source, corners, nodes, heating, ADD_VALUES, ierr))
    end do
  end do
  PetscCallA(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(VecAssemblyBegin(source, ierr))
  PetscCallA(VecAssemblyEnd(source, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, solver, ierr))
  PetscCallA(KSPSetOperators(solver, matrix, matrix, ierr))
  PetscCallA(KSPSetType(solver, KSPCG, ierr))
  PetscCallA(KSPSetErrorIfNotConverged(solver, PETSC_TRUE, ierr))
  PetscCallA(KSPSetFromOptions(solver, ierr))
  PetscCallA(KSPSolve(solver, source, temperature, ierr))

  PetscCallA(KSPGetIterationNumber(solver, iterations, ierr))
  PetscCallA(VecNorm(temperature, NORM_INFINITY, highest, ierr))
  if (rank == 0) print '(a, i0, /, a, f7.5, a)', 'iterations: ', iterations, 'highest temperature: ', highest, ' (exactly 1/2)'

  deallocate (entries)
  PetscCallA(KSPDestroy(solver, ierr))
  PetscCallA(VecDestroy(temperature, ierr))
  PetscCallA(VecDestroy(source, ierr))
  PetscCallA(MatDestroy(matrix, ierr))
  PetscCallA(PetscFinalize(ierr))
end program heat
