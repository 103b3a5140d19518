"""Compiles PETSc's example programs as they are installed, and switches them to the plugin by options alone.

Each case runs on one rank and on several, with default options and cut into at least eight subdomains. With one subdomain
a rank, bdd is compared with PCBDDC. Arguments are regular expressions that select cases. The iterations are printed.
"""
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

PETSC = Path(os.environ["PETSC_DIR"])
SOURCES = PETSC / "share/petsc/examples/src"
PROGRAMS = Path(os.environ["SUBSTRUCT_BUILD"]) / "tests/petsc_examples"
PLUGIN = f"-dll_append {os.environ['SUBSTRUCT_LIBRARY']}"
TYPES = ("bdd", "feti", "hybriddd", "mixeddd")
SUBDOMAINS = 8
# Runs with default options stop at 1e-8 in the preconditioned norm, which bounds the true residual only loosely. Cut ones stop on the true residual.
TRUE_RESIDUAL = {False: 1e-4, True: 2e-8}
RUNS_AT_A_TIME = 3  # a run spends most of its time waiting for MPI to start
SKIP_STATUS = 77

ELEMENTS, LOCAL_MATRICES, ENTRIES = "captured elements", "the local matrices", "cut algebraically"


@dataclass
class Case:
    name: str
    program: str
    arguments: str
    prefix: str = ""
    ranks: int = 4
    source: str = ELEMENTS
    alone: str = ""  # arguments that suit one rank
    pcbddc: str = ""  # what PCBDDC needs, if it can solve the case


KSP, SNES = "ksp/ksp/tutorials/", "snes/tutorials/"
CUBE = "-pde_type Elasticity -dim 3 -cells 6,6,6"
SPECTRAL = "-testfetidp 0 -npx 2 -npy 2 -nex 4 -ney 4 -p 2"
PLATE = "-mx 16 -my 16 -no_view -dm_mat_type is"
PLEX = ("-dm_plex_simplex 0 -dm_plex_box_faces 8,8 -petscpartitioner_type simple -displacement_petscspace_degree 1 -snes_type ksponly -ksp_type cg "
        "-dm_mat_type is")
STOKES = "-mx 16 -my 16 -stokes_ksp_type fgmres -stokes_pc_type fieldsplit -stokes_fieldsplit_u_ksp_type cg -stokes_fieldsplit_p_pc_type jacobi"
RUBBER = ("-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 2,2,2 -petscpartitioner_type simple -def_petscspace_degree 2 -pres_petscspace_degree 1 "
          "-bc_fixed 1 -bc_pressure 2 -wall_pressure 0.4 -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_pressure_pc_type jacobi")
# Where subdomains are nearly free to rotate, classical Gram-Schmidt alone lets GMRES's estimate drift from the true residual.
REFINED = " -fieldsplit_deformation_ksp_gmres_cgs_refinement_type refine_always"
NOTHING, SVD = "-pc_bddc_symmetric", "-pc_bddc_coarse_pc_type svd"

CASES = [
    Case("ex71", KSP + "ex71", CUBE, pcbddc=NOTHING),
    Case("ex71 floating", KSP + "ex71", CUBE + " -dirichlet 0", pcbddc=SVD),
    Case("ex59", KSP + "ex59", SPECTRAL, "physical_", alone="-npx 1 -npy 1", pcbddc=NOTHING),
    Case("ex59 floating", KSP + "ex59", SPECTRAL + " -pureneumann -pc_dd_capture 0", "physical_", source=LOCAL_MATRICES, alone="-npx 1 -npy 1", pcbddc=SVD),
    Case("ex49", KSP + "ex49", PLATE, "elas_", pcbddc=NOTHING),
    Case("ex49 zeroed rows", KSP + "ex49", PLATE + " -use_nonsymbc", "elas_", pcbddc=NOTHING),
    Case("ex17", SNES + "ex17", PLEX + " -sol_type elas_quad", pcbddc=NOTHING),
    Case("ex17 partly held", SNES + "ex17", PLEX + " -sol_type elas_axial_disp -dm_plex_separate_marker"),
    Case("ex55", KSP + "ex55", "-ne 15 -alpha 1.e-3 -use_coordinates"),
    Case("ex56", KSP + "ex56", "-ne 5", ranks=8),
    Case("ex2", KSP + "ex2", "-m 40 -n 40", source=ENTRIES),
    Case("ex29", KSP + "ex29", "-da_refine 3", source=ENTRIES),
    Case("ex43", KSP + "ex43", STOKES, "stokes_fieldsplit_u_"),
    Case("ex43 MATIS", KSP + "ex43", STOKES + " -dm_mat_type is", "stokes_fieldsplit_u_", pcbddc=NOTHING),
    Case("ex77", SNES + "ex77", RUBBER + REFINED, "fieldsplit_deformation_"),
]


class Failure(Exception):
    pass


def suits_this_petsc(case):
    """An example's own test block says which scalars it is written for."""
    configuration = (PETSC / os.environ.get("PETSC_ARCH", "") / "include/petscconf.h").read_text()
    real_only = re.search(r"build:\s+requires:.*!complex", (SOURCES / f"{case.program}.c").read_text())
    return not (real_only and "define PETSC_USE_COMPLEX" in configuration)


def compiled(case):
    program = PROGRAMS / case.program.replace("/", "_")
    if not program.exists():
        PROGRAMS.mkdir(parents=True, exist_ok=True)
        flags = f"{os.environ['PETSC_CFLAGS']} {os.environ['PETSC_LIBS']} -llapack -lm"
        command = f"{os.environ['MPICC']} {SOURCES / case.program}.c -o {program} {flags}"
        subprocess.run(shlex.split(command), check=True)
    return program


def run(case, ranks, options, loading=PLUGIN):
    """Returns what the program printed. The options get the prefix of the case's solver."""
    options = re.sub(r"(^| )-(?=[a-z])", rf"\1-{case.prefix}", f"{options} -ksp_rtol 1e-8 -ksp_converged_reason -ksp_monitor_true_residual -ksp_view")
    outer = "-snes_converged_reason" if case.program.startswith(SNES) else "-stokes_ksp_converged_reason" if "stokes" in case.prefix else ""
    command = f"{os.environ['MPIEXEC']} -n {ranks} {compiled(case)} {case.arguments} {case.alone * (ranks == 1)} {outer} {loading} {options}"
    with tempfile.TemporaryDirectory() as folder:
        result = subprocess.run(["timeout", os.environ.get("MPIEXEC_TIMEOUT", "120"), *shlex.split(command)], cwd=folder, env={**os.environ, "TMPDIR": folder},
                                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    trouble = re.search(r"^.*(PETSC ERROR: \w|DIVERGED|^\[ *\d+\] *\d+ bytes).*", result.stdout, re.MULTILINE)
    if result.returncode or trouble:
        raise Failure(f"{trouble.group() if trouble else f'exit status {result.returncode}'}\n    {command}")
    return result.stdout


def most_iterations(case, output, cut=False):
    """Over all solves of the run. Each must have a small true residual: the programs end well whatever the solver says.

    A zero load, which the floating ex59 has with complex scalars, takes no iteration and has no relative residual.
    """
    solves = re.findall(rf"\|\|b\|\| +(\S+)\n\s*Linear {case.prefix} ?solve converged due to \w+ iterations (\d+)", output)
    if not solves:
        raise Failure("no solve converged")
    for residual, iterations in solves:
        if int(iterations) and not float(residual) <= TRUE_RESIDUAL[cut]:
            raise Failure(f"a true residual of {residual}")
    return max(int(iterations) for _, iterations in solves)


def solve(case, ranks, pc, cut, options=""):
    if cut:
        options += f" -ksp_norm_type unpreconditioned -pc_dd_subdomains_per_rank {SUBDOMAINS // ranks}"
    output = run(case, ranks, f"-pc_type {pc} {options}")
    count, source = re.search(r"subdomains: (\d+), (.*)", output).groups()
    expected = ENTRIES if cut and case.source == LOCAL_MATRICES else case.source
    if expected not in source.split("(")[0] or int(count) < (SUBDOMAINS if cut else ranks):
        raise Failure(f"{count} subdomains, {source}")
    iterations = most_iterations(case, output, cut)
    if pc != "bdd" or cut or ranks == 1 or not case.pcbddc:
        return str(iterations)
    reference = most_iterations(case, run(case, ranks, f"-pc_type bddc {case.pcbddc}", loading=""))
    if int(count) != ranks or iterations > 2 * reference + 5:
        raise Failure(f"{iterations} iterations on {count} subdomains, against PCBDDC's {reference}")
    return f"{iterations} (PCBDDC {reference})"


def unchanged_by_loading(case):
    """Neither the plugin nor its capture changes a digit of another preconditioner's run."""
    outputs = {run(case, 2, "-pc_type bjacobi", loading) for loading in ("", PLUGIN, f"{PLUGIN} -pc_dd_capture")}
    if len(outputs) > 1:
        raise Failure("the output differs")
    return "the same output"


def checks(case):
    """Names and actions. Only bdd can cut a matrix without elements, or work on one without local matrices."""
    for pc in TYPES if case.source != ENTRIES else TYPES[:1]:
        for cut in (False, True) if pc == "bdd" or case.source == ELEMENTS else (False,):
            for ranks in (1, case.ranks):
                yield f"{pc} on {ranks}{', cut' * cut}", lambda pc=pc, cut=cut, ranks=ranks: solve(case, ranks, pc, cut)
    yield "projected bdd on 1, cut", lambda: solve(case, 1, "bdd", True, "-ksp_type projected")
    if case.name in ("ex71", "ex43"):
        yield "not selected", lambda: unchanged_by_loading(case)


def passes(check):
    name, action = check
    try:
        print(f"{name}: {action()}\n", end="", flush=True)
    except Failure as failure:
        print(f"{name}: FAILED: {failure}\n", end="", flush=True)
        return False
    return True


def main():
    cases = [case for case in CASES if re.search("|".join(sys.argv[1:]), case.name) and (SOURCES / f"{case.program}.c").exists() and suits_this_petsc(case)]
    if not cases:
        print(f"PETSc's examples are not in {SOURCES}")
        return SKIP_STATUS
    with ThreadPoolExecutor(RUNS_AT_A_TIME) as pool:
        list(pool.map(compiled, {case.program: case for case in cases}.values()))
        verdicts = []
        for case in cases:
            each = map if case.name == "ex77" else pool.map  # its many solves need the cores to themselves
            verdicts += each(passes, [(f"{case.name}: {name}", action) for name, action in checks(case)])
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
