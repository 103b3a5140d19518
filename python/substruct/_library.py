"""Loads the library, and carries values between Python and its C functions."""
import contextlib
import ctypes
import operator
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, Generic, Optional, TypeVar

import numpy
import petsc4py
from petsc4py import PETSc

Value = TypeVar("Value")
Owner = TypeVar("Owner")
Choice = TypeVar("Choice", bound=Enum)

LIBRARY = Path(__file__).with_name("libsubstruct.so")
PetscInt: Any = numpy.ctypeslib.as_ctypes_type(numpy.dtype(PETSc.IntType))
PetscReal: Any = numpy.ctypeslib.as_ctypes_type(numpy.dtype(PETSc.RealType))


def load() -> ctypes.PyDLL:
    """pip reuses a wheel that it has built for another environment, so the wheel names its PETSc."""
    remedy = "Install Substruct again in this environment, with pip's --no-cache-dir --force-reinstall"
    configuration = petsc4py.get_config()
    theirs = Path(configuration["PETSC_DIR"], configuration["PETSC_ARCH"].split(os.pathsep)[0])
    try:
        ours = Path(LIBRARY.with_name("petsc.txt").read_text().strip())
        if ours.resolve() != theirs.resolve():
            raise ImportError(f"Substruct was built for the PETSc in {ours}, but petsc4py uses that in {theirs}. {remedy}")
        with contextlib.suppress(OSError):  # a copy that -dll_append has loaded, since two would both record every matrix
            return ctypes.PyDLL("libsubstruct.so.0", os.RTLD_NOLOAD)
        return ctypes.PyDLL(str(LIBRARY))
    except OSError as error:
        raise ImportError(f"{error}. {remedy}") from None


library = load()


def from_petsc4py(name: str, result: Any, argument: Any) -> Any:
    """A function of petsc4py's C interface."""
    capsule = vars(PETSc)["__pyx_capi__"][name]
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.PYFUNCTYPE(result, argument)(address)


def call(name: str, *arguments: object) -> None:
    code = library[name](*arguments)
    if code:
        from_petsc4py("PyPetscError_Set", ctypes.c_int, ctypes.c_int)(code)  # raises PETSc.Error, with the message


@dataclass(frozen=True)
class Kind(Generic[Value]):
    """A type of argument: its C type, and the conversions to and from that type's value."""
    c_type: Any
    to_c: Callable[[Value], Any]
    from_c: Callable[[Any], Value]

    def __call__(self, value: Value) -> Any:
        return self.c_type(self.to_c(value))

    def array(self, values: Sequence[Value]) -> Any:
        return (self.c_type * len(values))(*map(self.to_c, values))


def checked_integer(value: int) -> int:
    if PetscInt(operator.index(value)).value != value:
        raise OverflowError(f"{value} does not fit in a PetscInt")
    return int(value)


def petsc_object(name: str) -> Kind[Any]:
    """An optimised PETSc does not check its arguments, and would crash on a wrong one."""
    def handle(value: Any) -> Any:
        if not isinstance(value, getattr(PETSc, name)):
            raise TypeError(f"Expected a PETSc.{name}, not {type(value).__name__}")
        if not value.handle:
            raise ValueError(f"The PETSc.{name} is not created yet, or destroyed")
        return value.handle
    return Kind(ctypes.c_void_p, handle, from_petsc4py(f"PyPetsc{name}_New", ctypes.py_object, ctypes.c_void_p))


def optional(kind: Kind[Value]) -> Kind[Optional[Value]]:
    """None is the null pointer."""
    return Kind(kind.c_type, lambda value: None if value is None else kind.to_c(value), lambda value: None if value is None else kind.from_c(value))


def choice(choices: type[Choice]) -> Kind[Choice]:
    return Kind(ctypes.c_int, lambda value: choices(value).value, choices)


INTEGER: Kind[int] = Kind(PetscInt, checked_integer, int)
REAL: Kind[float] = Kind(PetscReal, float, float)
# A PetscBool is an int or one byte, by PETSc's release. A zeroed int has room for either.
FLAG: Kind[bool] = Kind(ctypes.c_int, bool, bool)
FLAG_OR_AUTOMATIC: Kind[Optional[bool]] = Kind(ctypes.c_int, lambda flag: -1 if flag is None else bool(flag), lambda flag: None if flag < 0 else bool(flag))
TEXT: Kind[str] = Kind(ctypes.c_char_p, os.fsencode, lambda text: os.fsdecode(text or b""))
IS: Kind[PETSc.IS] = petsc_object("IS")
KSP: Kind[PETSc.KSP] = petsc_object("KSP")
MAT: Kind[PETSc.Mat] = petsc_object("Mat")
PC: Kind[PETSc.PC] = petsc_object("PC")
SNES: Kind[PETSc.SNES] = petsc_object("SNES")
VEC: Kind[PETSc.Vec] = petsc_object("Vec")
VIEWER: Kind[PETSc.Viewer] = petsc_object("Viewer")


def get(name: str, owner: object, *kinds: Kind[Any]) -> Any:
    """The tuple of a function's outputs."""
    outputs = [kind.c_type() for kind in kinds]
    call(name, owner, *map(ctypes.byref, outputs))
    return tuple(kind.from_c(output.value) for kind, output in zip(kinds, outputs))


def setter(name: str, owner: Kind[Owner], kind: Kind[Value]) -> Callable[[Owner, Value], None]:
    def function(solver: Owner, value: Value) -> None:
        call(name, owner(solver), kind(value))
    function.__name__ = function.__qualname__ = name
    return function


def getter(name: str, owner: Kind[Owner], kind: Kind[Value]) -> Callable[[Owner], Value]:
    def function(solver: Owner) -> Value:
        value: Value = get(name, owner(solver), kind)[0]
        return value
    function.__name__ = function.__qualname__ = name
    return function


def accessors(name: str, owner: Kind[Owner], kind: Kind[Value]) -> tuple[Callable[[Owner, Value], None], Callable[[Owner], Value]]:
    """The setter of this name, and its getter."""
    return setter(name, owner, kind), getter(name.replace("Set", "Get", 1), owner, kind)
