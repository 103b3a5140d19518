"""BDD, FETI and related domain decomposition solvers for petsc4py.

Importing this registers the preconditioners bdd, feti, hybriddd and mixeddd, the KSP type projected and the SNES types relocalize and vifeti.
Import it after any petsc4py.init(), and before the matrix is created, so that its elements are recorded.

The functions are those of substruct.h, under the same names. They return their outputs, take sequences without a count, and raise
PETSc.Error. None stands for NULL and PETSC_BOOL3_UNKNOWN, and PETSc.DECIDE for an automatic number.
"""
import ctypes
import traceback
from collections.abc import Callable, Sequence
from enum import Enum, Flag
from itertools import accumulate, chain
from typing import Any, Optional

import numpy
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from . import _library as _c

SNESRelocalizeElementFn = Callable[[int, NDArray[Any]], ArrayLike]

_PETSC_ERR_USER = 83


class PCDDScaling(Enum):
    MULTIPLICITY = 0
    STIFFNESS = 1
    SHEAR = 2
    DELUXE = 3
    AUTO = 4


class PCDDKernel(Enum):
    AUTO = 0
    ALGEBRAIC = 1
    GEOMETRIC = 2


class PCDDConstraintHandling(Enum):
    AUGMENT = 0
    CONDENSE = 1


class PCDDConstraint(Flag):
    NONE = 0
    CORNERS = 1
    TRIANGLES = 2
    EDGES = 4
    FACES = 8
    MOMENTS = 16
    STRAINS = 32


class PCFETIPreconditioner(Enum):
    DIRICHLET = 0
    LUMPED = 1
    SUPERLUMPED = 2


class PCFETIProjector(Enum):
    IDENTITY = 0
    SUPERLUMPED = 1
    LUMPED = 2
    DIRICHLET = 3
    AUTO = 4


class PCFETISplitting(Enum):
    NONE = 0
    CLASSICAL = 1
    CONDENSED = 2


class PCFETIMultipliers(Enum):
    REDUNDANT = 0
    NONREDUNDANT = 1
    ORTHONORMAL = 2
    LOCAL = 3


class PCMixedDDStiffness(Enum):
    NEIGHBOR = 0
    STRIP = 1
    LUMPED = 2


class PCMixedDDCoarse(Enum):
    NONE = 0
    RIGID = 1
    INTERFACE = 2


class KSPProjectedMethod(Enum):
    AUTO = 0
    CG = 1
    GMRES = 2
    MPCG = 3


PCDDSetSubdomainsPerRank, PCDDGetSubdomainsPerRank = _c.accessors("PCDDSetSubdomainsPerRank", _c.PC, _c.INTEGER)
PCDDSetSubdomainSize, PCDDGetSubdomainSize = _c.accessors("PCDDSetSubdomainSize", _c.PC, _c.INTEGER)
PCDDSetCapture, PCDDGetCapture = _c.accessors("PCDDSetCapture", _c.PC, _c.FLAG)
PCDDSetRedistribute, PCDDGetRedistribute = _c.accessors("PCDDSetRedistribute", _c.PC, _c.FLAG_OR_AUTOMATIC)
PCDDSetScaling, PCDDGetScaling = _c.accessors("PCDDSetScaling", _c.PC, _c.choice(PCDDScaling))
PCDDSetKernel, PCDDGetKernel = _c.accessors("PCDDSetKernel", _c.PC, _c.choice(PCDDKernel))
PCDDSetConstraintHandling, PCDDGetConstraintHandling = _c.accessors("PCDDSetConstraintHandling", _c.PC, _c.choice(PCDDConstraintHandling))
PCDDSetAdaptiveThreshold, PCDDGetAdaptiveThreshold = _c.accessors("PCDDSetAdaptiveThreshold", _c.PC, _c.REAL)
PCDDSetStoreImages, PCDDGetStoreImages = _c.accessors("PCDDSetStoreImages", _c.PC, _c.FLAG_OR_AUTOMATIC)
PCDDSetReport, PCDDGetReport = _c.accessors("PCDDSetReport", _c.PC, _c.optional(_c.VIEWER))
PCDDSetMonitor, PCDDGetMonitor = _c.accessors("PCDDSetMonitor", _c.PC, _c.optional(_c.VIEWER))
PCDDSetSave, PCDDGetSave = _c.accessors("PCDDSetSave", _c.PC, _c.optional(_c.TEXT))
PCBDDSetBalance, PCBDDGetBalance = _c.accessors("PCBDDSetBalance", _c.PC, _c.FLAG)
PCBDDSetDirect, PCBDDGetDirect = _c.accessors("PCBDDSetDirect", _c.PC, _c.FLAG_OR_AUTOMATIC)
PCBDDSetDirectLimit, PCBDDGetDirectLimit = _c.accessors("PCBDDSetDirectLimit", _c.PC, _c.INTEGER)
PCBDDSetKeepFactors, PCBDDGetKeepFactors = _c.accessors("PCBDDSetKeepFactors", _c.PC, _c.FLAG)
PCBDDSetSinglePrecision, PCBDDGetSinglePrecision = _c.accessors("PCBDDSetSinglePrecision", _c.PC, _c.FLAG_OR_AUTOMATIC)
PCFETISetPreconditioner, PCFETIGetPreconditioner = _c.accessors("PCFETISetPreconditioner", _c.PC, _c.choice(PCFETIPreconditioner))
PCFETISetProjector, PCFETIGetProjector = _c.accessors("PCFETISetProjector", _c.PC, _c.choice(PCFETIProjector))
PCFETISetSplitting, PCFETIGetSplitting = _c.accessors("PCFETISetSplitting", _c.PC, _c.choice(PCFETISplitting))
PCFETISetDirect, PCFETIGetDirect = _c.accessors("PCFETISetDirect", _c.PC, _c.FLAG_OR_AUTOMATIC)
PCFETISetMultipliers, PCFETIGetMultipliers = _c.accessors("PCFETISetMultipliers", _c.PC, _c.choice(PCFETIMultipliers))
PCHybridDDSetTreatment, PCHybridDDGetTreatment = _c.accessors("PCHybridDDSetTreatment", _c.PC, _c.TEXT)
PCHybridDDSetDualUnknowns, PCHybridDDGetDualUnknowns = _c.accessors("PCHybridDDSetDualUnknowns", _c.PC, _c.optional(_c.IS))
PCHybridDDSetProjector, PCHybridDDGetProjector = _c.accessors("PCHybridDDSetProjector", _c.PC, _c.choice(PCFETIProjector))
PCHybridDDSetBalance, PCHybridDDGetBalance = _c.accessors("PCHybridDDSetBalance", _c.PC, _c.FLAG)
PCMixedDDSetStiffness, PCMixedDDGetStiffness = _c.accessors("PCMixedDDSetStiffness", _c.PC, _c.choice(PCMixedDDStiffness))
PCMixedDDSetStripLayers, PCMixedDDGetStripLayers = _c.accessors("PCMixedDDSetStripLayers", _c.PC, _c.INTEGER)
PCMixedDDSetCoarse, PCMixedDDGetCoarse = _c.accessors("PCMixedDDSetCoarse", _c.PC, _c.choice(PCMixedDDCoarse))
KSPProjectedSetMethod, KSPProjectedGetMethod = _c.accessors("KSPProjectedSetMethod", _c.KSP, _c.choice(KSPProjectedMethod))
KSPProjectedSetRestart, KSPProjectedGetRestart = _c.accessors("KSPProjectedSetRestart", _c.KSP, _c.INTEGER)
KSPProjectedSetRecycle, KSPProjectedGetRecycle = _c.accessors("KSPProjectedSetRecycle", _c.KSP, _c.INTEGER)
SNESRelocalizeSetSubdomainsPerRank, SNESRelocalizeGetSubdomainsPerRank = _c.accessors("SNESRelocalizeSetSubdomainsPerRank", _c.SNES, _c.INTEGER)
SNESRelocalizeSetSubdomainSize, SNESRelocalizeGetSubdomainSize = _c.accessors("SNESRelocalizeSetSubdomainSize", _c.SNES, _c.INTEGER)
SNESRelocalizeSetOverlap, SNESRelocalizeGetOverlap = _c.accessors("SNESRelocalizeSetOverlap", _c.SNES, _c.INTEGER)
SNESRelocalizeSetGlobalStep, SNESRelocalizeGetGlobalStep = _c.accessors("SNESRelocalizeSetGlobalStep", _c.SNES, _c.FLAG)

PCDDSetComponents = _c.setter("PCDDSetComponents", _c.PC, _c.IS)
PCDDSetViewSubdomains = _c.setter("PCDDSetViewSubdomains", _c.PC, _c.optional(_c.VIEWER))
PCDDGetCoarseSize = _c.getter("PCDDGetCoarseSize", _c.PC, _c.INTEGER)
PCDDGetFreeModeCount = _c.getter("PCDDGetFreeModeCount", _c.PC, _c.INTEGER)
KSPProjectedGetMultipliers = _c.getter("KSPProjectedGetMultipliers", _c.KSP, _c.optional(_c.VEC))
KSPProjectedGetContactForces = _c.getter("KSPProjectedGetContactForces", _c.KSP, _c.VEC)
KSPProjectedGetActiveSet = _c.getter("KSPProjectedGetActiveSet", _c.KSP, _c.IS)


def PCDDSetSubdomains(pc: PETSc.PC, matrices: Sequence[PETSc.Mat], rows: Sequence[PETSc.IS]) -> None:
    """Gives this rank's subdomains: the sequential matrix of each, and the global rows of its unknowns."""
    if len(matrices) != len(rows):
        raise ValueError(f"There are {len(matrices)} matrices, but {len(rows)} sets of rows")
    _c.call("PCDDSetSubdomains", _c.PC(pc), _c.INTEGER(len(matrices)), _c.MAT.array(matrices), _c.IS.array(rows))


def PCDDSetShearModuli(pc: PETSc.PC, moduli: Sequence[PETSc.Vec]) -> None:
    """Gives the shear modulus at the unknowns of each given subdomain."""
    _c.call("PCDDSetShearModuli", _c.PC(pc), _c.INTEGER(len(moduli)), _c.VEC.array(moduli))


def PCDDSetConstraints(pc: PETSc.PC, kinds: Optional[PCDDConstraint]) -> None:
    """Chooses the kinds of coarse constraints, joined with |. None is the automatic choice."""
    _c.call("PCDDSetConstraints", _c.PC(pc), _c.INTEGER(PETSc.DECIDE if kinds is None else PCDDConstraint(kinds).value))


def PCDDGetConstraints(pc: PETSc.PC) -> Optional[PCDDConstraint]:
    """The kinds of coarse constraints, or None for the automatic choice."""
    kinds, = _c.get("PCDDGetConstraints", _c.PC(pc), _c.INTEGER)
    return None if kinds == PETSc.DECIDE else PCDDConstraint(kinds)


def PCDDSetConstraintVectors(pc: PETSc.PC, vectors: Sequence[PETSc.Vec]) -> None:
    """Gives coarse constraints of your own."""
    _c.call("PCDDSetConstraintVectors", _c.PC(pc), _c.INTEGER(len(vectors)), _c.VEC.array(vectors))


def PCDDGetViewSubdomains(pc: PETSc.PC) -> tuple[Optional[PETSc.Viewer], str]:
    """The viewer that was set, and the value of -pc_dd_view_subdomains."""
    viewer, option = _c.get("PCDDGetViewSubdomains", _c.PC(pc), _c.optional(_c.VIEWER), _c.TEXT)
    return viewer, option


def PCDDGetSubdomainCount(pc: PETSc.PC) -> tuple[int, int]:
    """The number of subdomains on this rank, and on all."""
    local, total = _c.get("PCDDGetSubdomainCount", _c.PC(pc), _c.INTEGER, _c.INTEGER)
    return local, total


def PCHybridDDSetDualFields(pc: PETSc.PC, fields: Sequence[int]) -> None:
    """Chooses the DM's fields that are treated as dual."""
    _c.call("PCHybridDDSetDualFields", _c.PC(pc), _c.INTEGER(len(fields)), _c.INTEGER.array(fields))


def PCHybridDDGetDualFields(pc: PETSc.PC) -> list[int]:
    """The DM's fields that are treated as dual."""
    count, fields = _c.PetscInt(), ctypes.POINTER(_c.PetscInt)()
    _c.call("PCHybridDDGetDualFields", _c.PC(pc), ctypes.byref(count), ctypes.byref(fields))
    return [fields[k] for k in range(count.value)]


def KSPProjectedSetConstraints(ksp: PETSc.KSP, matrix: Optional[PETSc.Mat], target: Optional[PETSc.Vec] = None) -> None:
    """Solves under the multi-point constraints matrix * u = target. None removes them, or is a target of zero."""
    _c.call("KSPProjectedSetConstraints", _c.KSP(ksp), _c.optional(_c.MAT)(matrix), _c.optional(_c.VEC)(target))


def KSPProjectedSetInequalities(ksp: PETSc.KSP, matrix: Optional[PETSc.Mat], gap: Optional[PETSc.Vec] = None) -> None:
    """Solves under the inequalities matrix * u <= gap. None removes them, or is a gap of zero."""
    _c.call("KSPProjectedSetInequalities", _c.KSP(ksp), _c.optional(_c.MAT)(matrix), _c.optional(_c.VEC)(gap))


def KSPProjectedSetAugmentation(ksp: PETSc.KSP, vectors: Sequence[PETSc.Vec]) -> None:
    """Keeps every residual orthogonal to the vectors."""
    _c.call("KSPProjectedSetAugmentation", _c.KSP(ksp), _c.INTEGER(len(vectors)), _c.VEC.array(vectors))


def _element_callback(function: SNESRelocalizeElementFn, sizes: list[int], dimensions: int) -> object:
    def scalars(address: int, count: int) -> NDArray[Any]:
        scalar = numpy.dtype(PETSc.ScalarType)
        return numpy.frombuffer(memoryview((ctypes.c_char * (count * scalar.itemsize)).from_address(address or 0)), scalar)

    def callback(element: int, values: int, result: int, context: None) -> int:
        count = sizes[element] ** dimensions
        try:
            scalars(result, count)[:] = numpy.reshape(function(element, scalars(values, sizes[element]).copy()), count)
        except BaseException:  # it cannot pass through C, which turns the code into an error on every rank
            traceback.print_exc()
            return _PETSC_ERR_USER
        return 0

    return ctypes.CFUNCTYPE(ctypes.c_int, _c.PetscInt, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)(callback)


def SNESRelocalizeSetElements(snes: PETSc.SNES, rows: Sequence[Sequence[int]], residual: SNESRelocalizeElementFn, tangent: SNESRelocalizeElementFn) -> None:
    """Gives the global rows of each element of this rank, and two functions of an element's number and values that return its vector and its matrix."""
    sizes = [len(element) for element in rows]
    callbacks = _element_callback(residual, sizes, 1), _element_callback(tangent, sizes, 2)
    _c.call("SNESRelocalizeSetElements", _c.SNES(snes), _c.INTEGER(len(sizes)), _c.INTEGER.array([0, *accumulate(sizes)]),
            _c.INTEGER.array(list(chain.from_iterable(rows))), *callbacks, None)
    snes.setAttr("substruct element callbacks", callbacks)


def SNESRelocalizeComputeFunction(snes: PETSc.SNES, u: PETSc.Vec, residual: PETSc.Vec) -> None:
    """Sums the elements' residuals; for SNES.setFunction()."""
    _c.call("SNESRelocalizeComputeFunction", _c.SNES(snes), _c.VEC(u), _c.VEC(residual), None)


def SNESRelocalizeComputeJacobian(snes: PETSc.SNES, u: PETSc.Vec, jacobian: PETSc.Mat, preconditioning: PETSc.Mat) -> None:
    """Sums the elements' tangents; for SNES.setJacobian()."""
    _c.call("SNESRelocalizeComputeJacobian", _c.SNES(snes), _c.VEC(u), _c.MAT(jacobian), _c.MAT(preconditioning), None)


def SNESRelocalizeSetLocalTolerances(snes: PETSc.SNES, rtol: float, max_it: int, sweeps: int) -> None:
    """Sets the tolerance and the most iterations of a subdomain, and the most sweeps after a global step."""
    _c.call("SNESRelocalizeSetLocalTolerances", _c.SNES(snes), _c.REAL(rtol), _c.INTEGER(max_it), _c.INTEGER(sweeps))


def SNESRelocalizeGetLocalTolerances(snes: PETSc.SNES) -> tuple[float, int, int]:
    """The three values of SNESRelocalizeSetLocalTolerances()."""
    rtol, max_it, sweeps = _c.get("SNESRelocalizeGetLocalTolerances", _c.SNES(snes), _c.REAL, _c.INTEGER, _c.INTEGER)
    return rtol, max_it, sweeps


def SNESRelocalizeGetLocalWork(snes: PETSc.SNES) -> tuple[int, int, int]:
    """The subdomains of the last solve, those of them that iterated, and their iterations."""
    subdomains, active, iterations = _c.get("SNESRelocalizeGetLocalWork", _c.SNES(snes), _c.INTEGER, _c.INTEGER, _c.INTEGER)
    return subdomains, active, iterations


def SubstructInitializePackage() -> None:
    """Registers the types, and records the matrices that are created from now on. The import calls this."""
    _c.call("SubstructInitializePackage")


SubstructInitializePackage()
