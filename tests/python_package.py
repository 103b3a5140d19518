"""The Python package has all of substruct.h, and carries each kind of argument both ways. scripts/tests/python_package.sh runs this."""
import contextlib
import io
import os
import re
import unittest
from pathlib import Path

import numpy
import substruct
from petsc4py import PETSc

HEADER = (Path(__file__).parent.parent / "include/substruct.h").read_text()
SPRING = numpy.array([[1, -1], [-1, 1]], PETSc.ScalarType)
SPRINGS = 48
RANK, RANKS = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size
# A chain of unit springs. The first is tied to the ground, which is row -1.
ELEMENTS = [[k - 1, k] for k in range(SPRINGS * RANK // RANKS, SPRINGS * (RANK + 1) // RANKS)]


def assemble(matrix, elements):
    for rows in elements:
        matrix.setValues(rows, rows, SPRING, addv=True)
    matrix.assemble()
    return matrix


def chain(kind):
    """The matrix exists before any option or solver does. A unit force pulls at the end."""
    matrix = assemble(PETSc.Mat().createAIJ(SPRINGS, nnz=(3, 3)), ELEMENTS)
    u, load = matrix.createVecs()
    load.setValue(SPRINGS - 1, 1)
    load.assemble()
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setType("projected")
    ksp.getPC().setType(kind)
    ksp.setTolerances(rtol=1e-10)
    return ksp, load, u


class Package(unittest.TestCase):
    def test_header(self):
        for name in re.findall(r"SUBSTRUCT_EXTERN PetscErrorCode (\w+)", HEADER):
            self.assertEqual(getattr(substruct, name).__name__, name)
        for body, name in re.findall(r"typedef enum \{(.*?)\} (\w+);", HEADER, re.DOTALL):
            members = re.findall(r"(\w+)(?: *= (\d+))?", body)
            prefix = os.path.commonprefix([member for member, _ in members]).rpartition("_")[0]
            for place, (member, value) in enumerate(members):
                self.assertEqual(getattr(substruct, name)[member[len(prefix) + 1:]].value, int(value or place))

    def test_one_copy(self):
        maps = Path("/proc/self/maps").read_text()
        self.assertEqual(len(set(re.findall(r"\S*libsubstruct\S*", maps))), 1)

    def test_settings(self):
        """Each setter of one value, on a solver of its type, with the values that its C type allows."""
        solvers = {"KSPProjected": chain("bdd")[0], "SNESRelocalize": PETSc.SNES().create()}
        solvers["SNESRelocalize"].setType("relocalize")
        for prefix, kind in ("PCDD", "bdd"), ("PCBDD", "bdd"), ("PCFETI", "feti"), ("PCHybridDD", "hybriddd"), ("PCMixedDD", "mixeddd"):
            solvers[prefix] = PETSc.PC().create()
            solvers[prefix].setType(kind)
        rows = PETSc.IS().createGeneral([RANK])
        by_type = {"PetscInt": [7], "PetscReal": [0.25], "PetscBool": [False, True], "PetscBool3": [True, False, None], "IS": [rows],
                   "PetscViewer": [PETSc.Viewer.STDOUT(), None]}
        by_name = {"PCDDSetSave": ["file.h5", None], "PCHybridDDSetTreatment": ["dpd", ""],
                   "PCDDSetConstraints": [substruct.PCDDConstraint.CORNERS | substruct.PCDDConstraint.FACES, substruct.PCDDConstraint.NONE, None]}
        tried = 0
        for prefix, setting, kind in re.findall(r"PetscErrorCode (\w+?)Set(\w+)\(\w+, ([^,]+?)\);", HEADER):
            if re.search(rf"{prefix}Get{setting}\(\w+, [^,]+?\);", HEADER):
                for value in by_name.get(f"{prefix}Set{setting}") or by_type.get(kind) or getattr(substruct, kind):
                    if "Save" in setting and not PETSc.Sys.hasExternalPackage("hdf5"):
                        continue
                    getattr(substruct, f"{prefix}Set{setting}")(solvers[prefix], value)
                    self.assertEqual(getattr(substruct, f"{prefix}Get{setting}")(solvers[prefix]), value, setting)
                    tried += 1
        self.assertGreater(tried, 50)
        substruct.PCHybridDDSetDualFields(solvers["PCHybridDD"], [0, 2])
        self.assertEqual(substruct.PCHybridDDGetDualFields(solvers["PCHybridDD"]), [0, 2])
        substruct.PCDDSetViewSubdomains(solvers["PCDD"], PETSc.Viewer.STDOUT())
        self.assertEqual(substruct.PCDDGetViewSubdomains(solvers["PCDD"])[0], PETSc.Viewer.STDOUT())
        substruct.SNESRelocalizeSetLocalTolerances(solvers["SNESRelocalize"], 0.5, 4, 2)
        self.assertEqual(substruct.SNESRelocalizeGetLocalTolerances(solvers["SNESRelocalize"]), (0.5, 4, 2))

    def test_captured(self):
        """feti refuses a matrix whose elements were not recorded."""
        ksp, load, u = chain("feti")
        substruct.PCDDSetSubdomainsPerRank(ksp.pc, 3)
        ksp.solve(load, u)
        self.assertEqual(substruct.PCDDGetSubdomainCount(ksp.pc), (3, 3 * RANKS))
        self.assertEqual(substruct.PCDDGetFreeModeCount(ksp.pc), 0)
        self.assertGreater(substruct.PCDDGetCoarseSize(ksp.pc), 0)
        self.assertAlmostEqual(u.norm(PETSc.NormType.INFINITY), SPRINGS)

    def test_given_and_constrained(self):
        """Holding the end at half of its free displacement takes half of the force."""
        ksp, load, u = chain("feti")
        halves = ELEMENTS[:len(ELEMENTS) // 2], ELEMENTS[len(ELEMENTS) // 2:]
        matrices = [assemble(PETSc.Mat().createAIJ(len(half) + 1, nnz=3, comm=PETSc.COMM_SELF), [[k, k + 1] for k in range(len(half))]) for half in halves]
        substruct.PCDDSetSubdomains(ksp.pc, matrices, [PETSc.IS().createStride(len(half) + 1, half[0][0], 1, PETSc.COMM_SELF) for half in halves])
        constraint = PETSc.Mat().createAIJ((1, SPRINGS), nnz=(1, 1))
        constraint.setValue(0, SPRINGS - 1, 1)
        constraint.assemble()
        target = constraint.createVecLeft()
        target.set(SPRINGS / 2)
        substruct.KSPProjectedSetConstraints(ksp, constraint, target)
        ksp.solve(load, u)
        self.assertEqual(substruct.PCDDGetSubdomainCount(ksp.pc), (2, 2 * RANKS))
        multipliers = substruct.KSPProjectedGetMultipliers(ksp)
        ksp.destroy()
        self.assertAlmostEqual(multipliers.norm(), 0.5)

    @unittest.skipIf(numpy.iscomplexobj(SPRING), "inequalities need real numbers")
    def test_inequalities(self):
        """A wall at a quarter of the free stretch takes the rest of the force. The middle of the chain stays clear of its own."""
        ksp, load, u = chain("bdd")
        walls = PETSc.Mat().createAIJ([[None, 2], [u.getLocalSize(), SPRINGS]], nnz=(1, 1))
        walls.setValue(0, SPRINGS // 2, 1)
        walls.setValue(1, SPRINGS - 1, 1)
        walls.assemble()
        gap = walls.createVecLeft()
        gap.set(SPRINGS / 4)
        substruct.KSPProjectedSetInequalities(ksp, walls, gap)
        ksp.solve(load, u)
        self.assertAlmostEqual(substruct.KSPProjectedGetContactForces(ksp).sum(), 0.75)
        self.assertEqual(list(substruct.KSPProjectedGetActiveSet(ksp).allGather().indices), [1])

    def test_augmentation(self):
        """With the answer among the given vectors, a solve needs no preconditioner."""
        ksp, load, u = chain("none")
        answer = u.duplicate()
        answer.array = numpy.arange(*answer.getOwnershipRange()) + 1
        substruct.KSPProjectedSetAugmentation(ksp, [answer])
        ksp.solve(load, u)
        self.assertLessEqual(ksp.getIterationNumber(), 1)
        self.assertAlmostEqual((u - answer).norm(), 0)

    def test_callbacks(self):
        """Springs with the force s + s^3 each stretch by 1 under a force of 2."""
        def residual(element, values):
            stretch = values[1] - values[0]
            return [-stretch - stretch**3, stretch + stretch**3 - 2 * (ELEMENTS[element][1] == SPRINGS - 1)]

        matrix = assemble(PETSc.Mat().createAIJ(SPRINGS, nnz=(3, 3)), ELEMENTS)
        u, force = matrix.createVecs()
        snes = PETSc.SNES().create()
        snes.setType("relocalize")
        snes.setTolerances(rtol=1e-11)
        snes.getKSP().getPC().setType("bdd")
        substruct.SNESRelocalizeSetSubdomainsPerRank(snes, 2)
        substruct.SNESRelocalizeSetElements(snes, ELEMENTS, residual, lambda element, values: (1 + 3 * (values[1] - values[0])**2) * SPRING)
        snes.setFunction(substruct.SNESRelocalizeComputeFunction, force)
        snes.setJacobian(substruct.SNESRelocalizeComputeJacobian, matrix)
        snes.solve(None, u)
        self.assertAlmostEqual(u.norm(PETSc.NormType.INFINITY), SPRINGS)
        self.assertEqual(substruct.SNESRelocalizeGetLocalWork(snes)[0], 2 * RANKS)

        substruct.SNESRelocalizeSetElements(snes, ELEMENTS, lambda element, values: [0] * (2 if RANK else 3), residual)
        with contextlib.redirect_stderr(io.StringIO()) as printed, self.assertRaises(PETSc.Error):
            substruct.SNESRelocalizeComputeFunction(snes, u, force)
        self.assertEqual("ValueError" in printed.getvalue(), RANK == 0)

    def test_refusals(self):
        ksp = chain("bdd")[0]
        self.assertRaisesRegex(TypeError, "PETSc.PC, not KSP", substruct.PCDDSetSubdomainSize, ksp, 100)
        self.assertRaisesRegex(ValueError, "not created", substruct.PCDDSetSubdomainSize, PETSc.PC(), 100)
        self.assertRaises(TypeError, substruct.PCDDSetSubdomainSize, ksp.pc, 1.5)
        self.assertRaises(OverflowError, substruct.PCDDSetSubdomainSize, ksp.pc, 2**64 + 100)
        self.assertRaises(ValueError, substruct.PCDDSetScaling, ksp.pc, substruct.PCDDKernel.AUTO)
        self.assertRaises(ValueError, substruct.PCDDSetSubdomains, ksp.pc, [], [PETSc.IS().createGeneral([0])])
        self.assertRaisesRegex(PETSc.Error, "-7", substruct.PCDDSetSubdomainSize, ksp.pc, -7)


unittest.main()
