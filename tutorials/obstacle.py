"""An ordinary FEniCSx script: a rubber cantilever sags onto a ball. It knows nothing of Substruct, and uses PETSc's solver for bounds.

Try, after installing the Python package: mpiexec -n 2 python -m substruct obstacle.py -beam_snes_type vifeti
"""
from mpi4py import MPI

import numpy
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from petsc4py import PETSc

beam = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [4, 1, 1]], [32, 8, 8], mesh.CellType.hexahedron)
space = fem.functionspace(beam, ("Lagrange", 1, (3,)))
u, lower, upper = fem.Function(space), fem.Function(space), fem.Function(space)
stretch = ufl.Identity(3) + ufl.grad(u)
swelling = ufl.ln(ufl.det(stretch))
energy = (ufl.inner(stretch, stretch) / 2 - swelling + 0.75 * swelling**2 + 5e-3 * u[2]) * ufl.dx(degree=2)
clamp = fem.dirichletbc(numpy.zeros(3), fem.locate_dofs_geometrical(space, lambda x: numpy.isclose(x[0], 0)), space)

x, y, z = space.tabulate_dof_coordinates().T
lower.x.array[:], upper.x.array[:] = PETSc.NINFINITY, PETSc.INFINITY
lower.x.array[2::3] = numpy.where(numpy.isclose(z, 0), -0.1 - 0.1 * ((x - 3) ** 2 + (y - 0.5) ** 2), PETSc.NINFINITY)

problem = NonlinearProblem(ufl.derivative(energy, u), u, bcs=[clamp], petsc_options_prefix="beam_", petsc_options={"snes_type": "vinewtonrsls"})
problem.solver.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
problem.solve()
touching = beam.comm.allreduce(numpy.count_nonzero(u.x.petsc_vec.array <= lower.x.petsc_vec.array + 1e-12))
size = u.x.petsc_vec.norm()

if beam.comm.rank == 0:
    print(f"reason: {problem.solver.getConvergedReason()}\nnodes in contact: {touching}\ndisplacement: {size:.7f}")
