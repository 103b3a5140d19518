"""Heat conduction in a heated square whose left edge is kept at zero, with bilinear elements.

Try: mpiexec -n 2 python3 heat.py -cells 128 -dll_append /path/to/libsubstruct.so -pc_type bdd
"""
import sys

import petsc4py

petsc4py.init(sys.argv)  # reads -dll_append, so it must come before the next line
from petsc4py import PETSc  # noqa: E402

cells = PETSc.Options().getInt("cells", 64)
conductance = [entry / 6 for entry in (4, -1, -1, -2, -1, 4, -2, -1, -1, -2, 4, -1, -2, -1, -1, 4)]
heating = [1 / (4 * cells**2)] * 4

matrix = PETSc.Mat().createAIJ(cells * (cells + 1), nnz=(9, 9))
matrix.setFromOptions()
temperature, source = matrix.createVecs()
source.setOption(PETSc.Vec.Option.IGNORE_NEGATIVE_INDICES, True)

# Each rank takes a strip of cells. The nodes of the left edge get negative numbers, which PETSc skips.
rank, size = matrix.comm.rank, matrix.comm.size
for x in range(cells * rank // size, cells * (rank + 1) // size):
    for y in range(cells):
        nodes = [(x + right - 1) * (cells + 1) + y + up for right in (0, 1) for up in (0, 1)]
        matrix.setValues(nodes, nodes, conductance, addv=True)
        source.setValues(nodes, heating, addv=True)
matrix.assemble()
source.assemble()

solver = PETSc.KSP().create()
solver.setOperators(matrix)
solver.setType(PETSc.KSP.Type.CG)
solver.setTolerances(rtol=1e-8)
solver.setFromOptions()
solver.solve(source, temperature)

PETSc.Sys.Print(f"iterations: {solver.getIterationNumber()}")
PETSc.Sys.Print(f"highest temperature: {temperature.norm(PETSc.NormType.INFINITY):.5f} (exactly 1/2)")
sys.exit(solver.getConvergedReason() < 0)
