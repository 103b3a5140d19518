"""An ordinary FEniCSx script: a cantilever under its own weight. Substruct takes one import and two options.

Try, after installing the Python package: mpiexec -n 2 python cantilever.py
"""
from mpi4py import MPI

import numpy
import substruct  # noqa: F401
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

beam = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [4, 1, 1]], [48, 12, 12], mesh.CellType.hexahedron)
space = fem.functionspace(beam, ("Lagrange", 1, (3,)))
u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
stiffness = (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + 1.5 * ufl.div(u) * ufl.div(v)) * ufl.dx
weight = -1e-3 * v[2] * ufl.dx
clamp = fem.dirichletbc(numpy.zeros(3), fem.locate_dofs_geometrical(space, lambda x: numpy.isclose(x[0], 0)), space)

problem = LinearProblem(stiffness, weight, bcs=[clamp], petsc_options_prefix="beam_", petsc_options={"ksp_type": "projected", "pc_type": "bdd"})
deflection = beam.comm.allreduce(abs(problem.solve().x.array).max(), MPI.MAX)

if beam.comm.rank == 0:
    print(f"iterations: {problem.solver.getIterationNumber()}\ndeflection: {deflection:.7f}")
