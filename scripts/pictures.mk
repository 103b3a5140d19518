# The manual's pictures: two of the demo's bracket, Hertz's contact, and the benchmark. docs/building.md describes the targets.
.PHONY: pictures picture-demo picture-convergence picture-hertz picture-suite picture-tools

# Debian's own interpreter is the one that sees Debian's packages.
PLOT_PYTHON ?= /usr/bin/python3
PICTURES    ?= docs

solve_bracket = $(MPIEXEC) -n 2 $(build)/tutorials/mesh -mesh $(build)/bracket.msh -options_file tutorials/bracket.options -dll_append $(library)
plotted      := bdd feti hybriddd mixeddd gamg
gamg_options := -hints -mat_type aij -ksp_type cg -ksp_norm_type unpreconditioned

pictures: picture-demo picture-convergence picture-hertz

picture-demo picture-convergence: $(library) $(build)/tutorials/mesh $(build)/bracket.msh

picture-tools:
	@$(PLOT_PYTHON) -c 'import h5py, matplotlib' 2>/dev/null || bash scripts/setup.sh python3-h5py python3-matplotlib

picture-demo: picture-tools
	$(solve_bracket) -ksp_type projected -pc_type bdd -output $(build)/bracket.h5 -pc_dd_view_subdomains hdf5:$(build)/bracket.parts.h5
	$(PLOT_PYTHON) scripts/pictures.py demo $(PICTURES)/bracket.png $(build)/bracket.parts.h5 $(build)/bracket.h5

picture-convergence: picture-tools
	$(foreach type,$(plotted),$(solve_bracket) -summary 0 -pc_type $(type) $(or $($(type)_options),-ksp_type projected) \
	  -ksp_monitor :$(build)/bracket.$(type) &&) true
	$(PLOT_PYTHON) scripts/pictures.py convergence $(PICTURES)/convergence.png $(addprefix $(build)/bracket.,$(plotted))

picture-hertz: picture-tools $(build)/tutorials/hertz
	$(MPIEXEC) -n 2 $(build)/tutorials/hertz -output $(build)/hertz.txt
	$(PLOT_PYTHON) scripts/pictures.py hertz $(PICTURES)/hertz.png $(build)/hertz.txt

# From the last `make bench`, and so no part of `make pictures`.
picture-suite: picture-tools
	$(PLOT_PYTHON) scripts/pictures.py suite $(PICTURES)/suite.png $(or $(RESULTS),$(build)/bench.csv)
