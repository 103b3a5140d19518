# Substruct. docs/building.md describes every target and variable.
MAKEFLAGS += --no-print-directory --no-builtin-rules
.DELETE_ON_ERROR:

ifneq ($(filter setup,$(MAKECMDGOALS)),)
# PETSc may not exist until setup has run, so a second make looks for it and builds the other goals.
later_goals := $(filter-out setup,$(MAKECMDGOALS))
.PHONY: setup $(later_goals)
setup:
	@bash scripts/setup.sh
	$(if $(later_goals),@$(MAKE) $(later_goals))
$(later_goals): setup
	@:
else

BUILD   ?= build
PREFIX  ?= /usr/local
CFLAGS  ?= -O3 -g
MESHES  ?= ../shared/meshes
OPENMP  ?= -fopenmp
JOBS    ?= $(shell getconf _NPROCESSORS_ONLN)

build        := $(abspath $(BUILD))
version_part  = $(shell sed -n 's/^.define SUBSTRUCT_VERSION_$1 *//p' include/substruct.h)
major        := $(call version_part,MAJOR)
version      := $(major).$(call version_part,MINOR).$(call version_part,PATCH)
library      := $(build)/libsubstruct.so
replay       := $(build)/substruct-replay
soname       := libsubstruct.so.$(major)

.PHONY: all clean tutorials demo bench bench-scale paper fuzz install dist FORCE
all: $(library) $(replay)

include scripts/petsc.mk

# Compiling and linking

objects          = $(patsubst %.c,$(build)/obj/%.o,$1)
replay_sources  := $(wildcard programs/replay/*.c)
library_sources := $(sort $(shell find src -name '*.c'))
common_sources  := $(wildcard tutorials/common/*.c)
model_sources   := $(wildcard benchmarks/models/*.c)
support_sources := $(wildcard tests/support/*.c)
tutorials       := $(patsubst %.c,$(build)/%,$(wildcard tutorials/*.c))
structures      := $(addprefix $(build)/benchmarks/,structures mixed sequences)
contact         := $(build)/benchmarks/contact
linked_programs := $(filter-out $(structures) $(contact),$(patsubst %.c,$(build)/%,$(wildcard tests/*.c benchmarks/*.c)))
c_sources       := $(library_sources) $(replay_sources) $(sort $(shell find $(wildcard tests tutorials benchmarks scripts) -name '*.c'))

# ISO C forbids fused multiply-adds unless -ffp-contract allows them. GCC does not know that PetscError() never returns 0,
# and so takes the output of any inlined function that can fail for uninitialised.
source_flags   = -std=c99 -fopenmp-simd -Wall -Wextra -Iinclude -Isrc -Iprograms -Itests -Itutorials -Ibenchmarks $(petsc_includes) $(launcher_flag) $(CPPFLAGS)
compile        = $(CC) $(source_flags) -fPIC -fvisibility=hidden -ffp-contract=fast -Wno-maybe-uninitialized $(OPENMP) $(CFLAGS)
library_libs  := $(METIS_LIBS) $(petsc_libs) $(hdf5_libs) $(blas_libs) $(OPENMP) -pthread -ldl -lm
link           = $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o %.a,$^)
announce       = @mkdir -p $(@D) $(if $(V),,&& echo '  $1 $(@:$(build)/%=%)')
quiet         := $(if $(V),,@)

# The list names its object through the variable, because ccache may make a path relative, and make would then not know it.
list_headers   = -MMD -MP -MT '$$(build)/obj/$*.o'

# A file that is rewritten only when its text changes, so that other flags or a removed source rebuild what they affect.
remember = @mkdir -p $(@D) && echo '$1' | cmp -s - $@ || echo '$1' > $@
$(build)/obj/flags: FORCE
	$(require_petsc)
	$(call remember,$(compile) $(subst ',,$(list_headers)) $(LDFLAGS) $(library_libs))
$(build)/obj/sources: FORCE
	$(call remember,$(library_sources) $(replay_sources) $(common_sources) $(model_sources) $(support_sources))

$(build)/obj/%.o: %.c $(build)/obj/flags
	$(call announce,CC)
	$(quiet)$(compile) $(test_flags) $(list_headers) -c $< -o $@

# A test program spends its time in the library and in tests/support/, so optimising it would take longer than it saves.
$(call objects,$(wildcard tests/*.c)): private test_flags := -O0

$(library): $(call objects,$(library_sources)) $(build)/obj/sources
	$(call announce,LD)
	$(quiet)$(link) -shared -Wl,-soname,$(soname) $(library_libs)
	$(quiet)ln -sf $(@F) $(@D)/$(soname)

$(build)/obj/library.a: $(call objects,$(library_sources) $(filter-out %/main.c,$(replay_sources)))
$(build)/obj/common.a: $(call objects,$(common_sources))
$(build)/obj/models.a: $(call objects,$(model_sources))
$(build)/obj/support.a: $(call objects,$(support_sources))
$(build)/obj/%.a: $(build)/obj/sources
	$(quiet)rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)

# The program holds its own copy of the library, and so runs from any folder. Its comparison starts jobs with PETSc's launcher.
$(build)/obj/programs/replay/compare.o $(build)/lint/programs/replay/compare.ok: private launcher_flag := -DSUBSTRUCT_MPIEXEC='"$(call petsc_variable,MPIEXEC)"'
$(replay): $(build)/obj/programs/replay/main.o $(build)/obj/library.a
	$(call announce,LD)
	$(quiet)$(link) $(library_libs)

# Tests link the library's objects, so they reach its internal functions.
$(linked_programs): $(build)/%: $(build)/obj/%.o $(addprefix $(build)/obj/,support.a models.a common.a library.a)
	$(call announce,LD)
	$(quiet)$(link) $(library_libs)

# Only the tutorials that include its header link the library.
$(contact) $(patsubst %.c,$(build)/%,$(shell grep -l 'include.*substruct\.h' tutorials/*.c)): $(library)
$(tutorials) $(contact): $(build)/%: $(build)/obj/%.o $(build)/obj/common.a
	$(call announce,LD)
	$(quiet)$(link) $(if $(filter $(library),$^),$(library) -Xlinker -rpath=$(build)) $(petsc_libs) -lm

$(structures): $(build)/%: $(build)/obj/%.o $(addprefix $(build)/obj/,models.a common.a)
	$(call announce,LD)
	$(quiet)$(link) $(petsc_libs) -lm

# A PETSc may have no Fortran modules, or ones that another release of the compiler wrote.
fortran_tutorials := $(patsubst %.F90,$(build)/%,$(wildcard tutorials/*.F90))
compile_fortran   := $(FC) -ffree-line-length-none $(PETSC_CFLAGS)
$(fortran_tutorials): $(build)/%: %.F90 $(build)/obj/flags
	$(call announce,FC)
	$(quiet)if echo 'use petscsys; end' | $(compile_fortran) -fsyntax-only -ffree-form -x f95 - 2>/dev/null; \
	then $(compile_fortran) $(filter -fsanitize%,$(CFLAGS)) $(LDFLAGS) -o $@ $< $(petsc_libs); \
	else echo "  left out: $(FC) cannot read this PETSc's Fortran modules"; fi

-include $(patsubst %.o,%.d,$(call objects,$(c_sources)))

tutorials: $(tutorials) $(fortran_tutorials)

clean:
	rm -rf $(addprefix $(build)/,obj harness lint tests tutorials benchmarks variants libsubstruct.so* substruct-replay substruct-*.tar.gz bracket.* hertz.txt bench.* paper.csv)

# Running

$(build)/bracket.msh: tutorials/bracket.geo
	$(call announce,GMSH)
	$(quiet)gmsh -3 -v 2 -o $@ $<

demo: $(library) $(build)/tutorials/mesh $(build)/bracket.msh
	$(MPIEXEC) -n 2 $(build)/tutorials/mesh -mesh $(build)/bracket.msh -options_file tutorials/bracket.options \
	  $(if $(hdf5_libs),-output $(build)/bracket.h5) -dll_append $(library) -ksp_type projected -pc_type bdd

bench: $(library) $(tutorials) $(structures) $(contact)
	@$(PYTHON) benchmarks/bench.py --cases='$(CASES)' --solvers='$(SOLVERS)' $(addprefix --repeats=,$(REPEATS)) $(addprefix --limit=,$(LIMIT)) \
	  $(addprefix --ranks=,$(RANKS)) $(addprefix --size=,$(SIZE))

bench-scale: $(library) $(build)/tutorials/box
	@$(PYTHON) benchmarks/scale.py

paper: $(build)/benchmarks/paper
	$< -output $(build)/paper.csv

fuzz: $(build)/tests/problem_file
	cd $(build)/tests && $(MPIEXEC) -n $(or $(RANKS),2) $< -data $(CURDIR)/tests/data -mutations $(or $(MUTATIONS),20000) -seed $(or $(SEED),1)

# Distributing

install: $(library) $(replay)
	install -d '$(DESTDIR)$(PREFIX)/bin' '$(DESTDIR)$(PREFIX)/lib/pkgconfig' '$(DESTDIR)$(PREFIX)/include'
	install -m 755 $(replay) '$(DESTDIR)$(PREFIX)/bin'
	install -m 644 include/substruct.h '$(DESTDIR)$(PREFIX)/include'
	install -m 755 $(library) '$(DESTDIR)$(PREFIX)/lib/libsubstruct.so.$(version)'
	ln -sf libsubstruct.so.$(version) '$(DESTDIR)$(PREFIX)/lib/$(soname)'
	ln -sf $(soname) '$(DESTDIR)$(PREFIX)/lib/libsubstruct.so'
	sed -e 's|@PREFIX@|$(abspath $(PREFIX))|' -e 's|@VERSION@|$(version)|' -e 's|@PETSC_CFLAGS@|$(PETSC_CFLAGS)|' -e 's|@PETSC_LIBS@|$(petsc_libs)|' \
	  scripts/substruct.pc.in > '$(DESTDIR)$(PREFIX)/lib/pkgconfig/substruct.pc'

distributed := $(wildcard makefile LICENSE *.md .clang-format .clang-tidy .gitignore .ci pyproject.toml benchmarks docs include programs python recipe scripts src tests tutorials)
dist:
	@mkdir -p $(build)
	tar -czf $(build)/substruct-$(version).tar.gz --sort=name --owner=0 --group=0 --exclude=__pycache__ \
	  --transform 's,^,substruct-$(version)/,S' $(distributed)

include scripts/checks.mk
-include scripts/pictures.mk
endif
