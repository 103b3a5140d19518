# Finds PETSc, takes from it the compilers and libraries that it was built with, and prepares the environment for MPI.

ifeq ($(PETSC_DIR),)
  override PETSC_DIR  := $(shell pkg-config --variable=prefix PETSc 2>/dev/null)
  override PETSC_ARCH :=
endif
petsc_root      := $(abspath $(PETSC_DIR)/$(PETSC_ARCH))
petsc_variables := $(wildcard $(petsc_root)/lib/petsc/conf/petscvariables)
petsc_variable   = $(if $(petsc_variables),$(shell sed -n 's/^$1 *= *//p' $(petsc_variables) | tail -n 1))
require_petsc    = $(if $(petsc_variables),,$(error PETSc was not found: run "make setup", or set PETSC_DIR and PETSC_ARCH or PKG_CONFIG_PATH))

# An MPI that was installed with PETSc comes before the one on the PATH.
petsc_program = $(firstword $(wildcard $(petsc_root)/bin/$1) $1)
ifeq ($(filter command,$(origin CC)),)
  CC := $(call petsc_program,$(call petsc_variable,CC))
endif
ifeq ($(filter command,$(origin FC)),)
  FC := $(call petsc_program,$(call petsc_variable,FC))
endif
MPIEXEC ?= $(call petsc_variable,MPIEXEC)
PYTHON  ?= python3

# Conda's MPI wrappers call compilers that its PETSc package does not bring.
ifneq ($(wildcard $(petsc_root)/conda-meta),)
  export PATH     := $(petsc_root)/bin:$(PATH)
  export OMPI_CC  ?= gcc
  export OMPI_FC  ?= gfortran
  export MPICH_CC ?= gcc
  export MPICH_FC ?= gfortran
  export OMPI_MCA_btl ?= self,sm
  # Before GNU make 4.4, $(shell) does not see exported variables.
  mpi_compiler := OMPI_CC='$(OMPI_CC)' MPICH_CC='$(MPICH_CC)'
endif

# Scotch's folder may hold its own metis.h, which must not hide the real one.
petsc_folders  := $(filter-out %/scotch,$(patsubst -I%,%,$(filter -I%,$(call petsc_variable,PETSC_CC_INCLUDES))))
petsc_includes := $(addprefix -isystem,$(petsc_folders))
petsc_libs     := -L$(petsc_root)/lib -Wl,-rpath,$(petsc_root)/lib $(filter -lpetsc%,$(call petsc_variable,PETSC_WITH_EXTERNAL_LIB))
blas_libs      := $(call petsc_variable,BLASLAPACK_LIB)
hdf5_libs      := $(call petsc_variable,HDF5_LIB)
METIS_LIBS     ?= $(or $(call petsc_variable,METIS_LIB),-lmetis)

# What tests and benchmarks are told; docs/contributing.md lists it.
export PETSC_DIR PETSC_ARCH MPIEXEC
export MPICC             := $(CC)
export PETSC_CFLAGS      := $(addprefix -I,$(petsc_folders))
export PETSC_LIBS        := $(petsc_libs)
export PETSC_PYTHON      := $(call petsc_variable,PYTHON)
export SUBSTRUCT_BUILD   := $(build)
export SUBSTRUCT_LIBRARY := $(library)
export DATAFILESPATH     := $(realpath $(MESHES))

# Open MPI refuses to run as root, or with more ranks than cores, unless told. The last name is that of version 5.
export OMPI_ALLOW_RUN_AS_ROOT                 ?= 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM         ?= 1
export OMPI_MCA_rmaps_base_oversubscribe      ?= 1
export PRTE_MCA_rmaps_default_mapping_policy  ?= :oversubscribe
