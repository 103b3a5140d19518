# Tests and lint.
.PHONY: test test-slow test-properties test-fuzz test-builds test-clients test-sanitize lint lint-structure format

TIMEOUT ?= 120

test test-slow:
	$(require_petsc)
	+@$(PYTHON) scripts/run_tests.py --only='$(ONLY)' --jobs=$(JOBS) --timeout=$(TIMEOUT) $(if $(REPLACE),--replace) $(if $(filter test-slow,$@),--slow)

# Each seed has its number of ranks, and a run takes the seeds that have its own.
test-properties: $(build)/tests/properties $(build)/tests/saddle
	@status=0; for ranks in 1 2 3 4 5; do \
	  OMPI_MCA_mpi_yield_when_idle=1 $(MPIEXEC) -n $$ranks $< -seed $(or $(SEED),0) -cases $(or $(CASES),2000) -count || status=1; \
	  OMPI_MCA_mpi_yield_when_idle=1 $(MPIEXEC) -n $$ranks $(build)/tests/saddle -seed $(or $(SEED),0) -cases $$(($(or $(CASES),2000) / 20 + 1)) || status=1; \
	done; exit $$status

sanitized := BUILD=$(build)/variants/sanitize CFLAGS='-O1 -g -fno-omit-frame-pointer -fsanitize=address'

test-fuzz:
	+@$(MAKE) $(sanitized) $(build)/variants/sanitize/tests/fuzz
	@ASAN_OPTIONS=detect_leaks=0 TMPDIR=$(build) $(MPIEXEC) -n 1 $(build)/variants/sanitize/tests/fuzz -seed $(or $(SEED),0) -cases $(or $(CASES),20000)

test-builds:
	+@bash scripts/test_builds.sh

# FEniCSx gets its library from pip, and the others that of this build.
CLIENTS ?= fenicsx dealii getdp
test-clients: $(if $(filter-out fenicsx,$(CLIENTS)),$(library))
	@passed=0; failed=0; for client in $(CLIENTS); do \
	  if bash tests/clients/$$client.sh; then passed=$$((passed + 1)); else failed=$$((failed + 1)); echo "FAILED  $$client"; fi; \
	done; echo "$$passed passed, $$failed failed"; [ $$failed = 0 ]

# Leaks are left to -malloc_dump, since MPI has its own. The tutorials are instrumented too, so they can load the library.
test-sanitize:
	+@ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PETSC_OPTIONS='-malloc_debug 0' $(MAKE) test ONLY='$(or $(ONLY),.)' $(sanitized) TIMEOUT=600

c_headers    := $(sort $(shell find $(wildcard include src programs tests tutorials benchmarks) -name '*.h'))
shell_files  := .ci/run $(sort $(shell find $(wildcard scripts tests tutorials benchmarks) -name '*.sh' -o -name '*.bash'))
python_files := $(sort $(shell find $(wildcard python scripts tests tutorials benchmarks) -name '*.py'))
mpi_includes  = $(patsubst -I%,-isystem%,$(filter -I%,$(shell $(CC) -show)))
c_checks     := $(patsubst %.c,$(build)/lint/%.ok,$(c_sources))

$(c_checks): $(build)/lint/%.ok: %.c $(c_headers) .clang-tidy $(build)/obj/flags
	$(call announce,LINT)
	$(quiet)$(compile) -Werror -c $< -o /dev/null
	$(quiet)clang-tidy --quiet $< -- $(source_flags) $(mpi_includes) -fno-caret-diagnostics
	@touch $@

lint: lint-structure
	@clang-format --dry-run --Werror $(c_sources) $(c_headers)
	shellcheck --external-sources $(shell_files)
	flake8 --max-line-length=160 $(python_files)
	mypy --strict --ignore-missing-imports --cache-dir=$(build)/lint/mypy $(filter-out tests/%,$(python_files))
	+@$(MAKE) --keep-going --silent -j$(JOBS) $(c_checks)

lint-structure:
	$(PYTHON) scripts/check_structure.py src

format:
	@clang-format -i $(or $(FILES),$(c_sources) $(c_headers))
