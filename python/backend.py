"""Builds the Python package for pip (PEP 517): make compiles the library for the PETSc of the installed petsc4py, and this packs it.

Each of pip's --config-settings is a variable for make, as in CFLAGS=-O2.
"""
import base64
import hashlib
import io
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Optional

ROOT = Path(__file__).resolve().parent.parent
VERSION = ".".join(re.findall(r"define SUBSTRUCT_VERSION_\w+ +(\d+)", (ROOT / "include/substruct.h").read_text()))
NAME = f"substruct-{VERSION}"
TAG = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())

# petsc4py is not listed as a requirement: pip would fetch another one, with another PETSc, where a system's own has no metadata.
METADATA = f"""Metadata-Version: 2.1
Name: substruct
Version: {VERSION}
Summary: BDD, FETI and related domain decomposition solvers for PETSc
License: BSD-2-Clause
Requires-Python: >=3.9
Description-Content-Type: text/markdown

""".encode() + (ROOT / "README.md").read_bytes()

Settings = Optional[dict[str, str]]


def find_petsc() -> dict[str, str]:
    """An isolated build hides the installed packages through two variables, so a second attempt goes without them."""
    question = "import json, petsc4py; print(json.dumps(petsc4py.get_config()))"
    for hidden in ((), ("PYTHONPATH", "PYTHONNOUSERSITE")):
        environment = {name: value for name, value in os.environ.items() if name not in hidden}
        answer = subprocess.run([sys.executable, "-c", question], env=environment, capture_output=True, text=True)
        if not answer.returncode:
            configuration = json.loads(answer.stdout)
            return {"PETSC_DIR": configuration["PETSC_DIR"], "PETSC_ARCH": configuration["PETSC_ARCH"].split(os.pathsep)[0]}
    sys.exit(f"{answer.stderr}Substruct is built for the PETSc of petsc4py, which {sys.executable} cannot import. "
             "Install it first; if it is on PYTHONPATH, give pip --no-build-isolation.")


def make(goal: str, variables: dict[str, str]) -> None:
    if not shutil.which("make"):
        sys.exit("Building Substruct needs GNU make and a C compiler. With conda: conda install -c conda-forge make gcc")
    if subprocess.run(["make", f"-j{os.cpu_count() or 1}", goal, *(f"{name}={value}" for name, value in variables.items())], cwd=ROOT).returncode:
        sys.exit("make failed; see its messages above, and docs/building.md for what it needs.")


def record(files: dict[str, bytes]) -> str:
    return "".join(f"{name},sha256={base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip('=')},{len(content)}\n"
                   for name, content in files.items())


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: Settings = None) -> str:
    folder = Path(metadata_directory, f"{NAME}.dist-info")
    folder.mkdir()
    (folder / "METADATA").write_bytes(METADATA)
    return folder.name


def build_wheel(wheel_directory: str, config_settings: Settings = None, metadata_directory: Optional[str] = None) -> str:
    package, information = ROOT / "python/substruct", f"{NAME}.dist-info"
    files = {f"substruct/{path.name}": path.read_bytes() for path in [*sorted(package.glob("*.py")), package / "py.typed"]}
    petsc = find_petsc()
    files["substruct/petsc.txt"] = os.fsencode(Path(petsc["PETSC_DIR"], petsc["PETSC_ARCH"])) + b"\n"
    with tempfile.TemporaryDirectory() as build:
        # An active conda environment exports CFLAGS of its own, which optimise less.
        make("all", {"CFLAGS": "-O3", **(config_settings or {}), **petsc, "BUILD": build})
        files["substruct/libsubstruct.so"] = Path(build, "libsubstruct.so").read_bytes()
        files[f"{NAME}.data/scripts/substruct-replay"] = Path(build, "substruct-replay").read_bytes()
    files[f"{information}/LICENSE"] = (ROOT / "LICENSE").read_bytes()
    files[f"{information}/METADATA"] = METADATA
    files[f"{information}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: substruct\nRoot-Is-Purelib: false\nTag: {TAG}\n".encode()
    files[f"{information}/RECORD"] = f"{record(files)}{information}/RECORD,,\n".encode()
    wheel = Path(wheel_directory, f"{NAME}-{TAG}.whl")
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name.endswith((".so", "-replay")) else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return wheel.name


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    """The archive of `make dist`, and the metadata that an index asks for."""
    name = f"{NAME}.tar.gz"
    with tempfile.TemporaryDirectory() as build:
        make("dist", {"BUILD": build})
        with tarfile.open(Path(build, name)) as source, tarfile.open(Path(sdist_directory, name), "w:gz") as archive:
            for member in source:
                archive.addfile(member, source.extractfile(member) if member.isfile() else None)
            entry = tarfile.TarInfo(f"{NAME}/PKG-INFO")
            entry.size = len(METADATA)
            archive.addfile(entry, io.BytesIO(METADATA))
    return name
