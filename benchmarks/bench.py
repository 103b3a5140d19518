"""Times Substruct and its peers on the same problems, in turns. `make bench` supplies the environment."""
import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import Sequence, TypeVar, Union

import report
from cases import ASSEMBLY_ONLY, FULL_SIZE, SOLVERS, Case, Solver, list_cases
from report import Result

BUILD = Path(os.environ["SUBSTRUCT_BUILD"])
MESHES = os.environ.get("DATAFILESPATH", "")
TIMED_OUT = (124, 137)  # the statuses of timeout(1)

# CG's own residual drifts from the true one, so a run passes within a tenth of the tolerance.
TOLERANCE = "-ksp_rtol 1e-6 -max_residual 1.1e-6"

# Peers are spared the threads that CHOLMOD would start on busy cores. We run in the user's environment.
PEER_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}

Summary = dict[str, float]
Named = TypeVar("Named", Case, Solver)


def run(case: Case, solver: Solver, options: argparse.Namespace) -> Union[Summary, str]:
    """The numbers of the program's summary, or why there are none."""
    program = [str(BUILD / "tutorials/mesh"), "-mesh", str(Path(MESHES, case.mesh))] if case.mesh else [str(BUILD / case.program)]
    command = [*shlex.split(os.environ["MPIEXEC"]), "-n", str(options.ranks), *program, *f"{TOLERANCE} {case.options} {solver.options}".split()]
    command += case.tuning.get(solver.name, "").split()
    if solver.ours or "projected" in solver.options:
        command += ["-dll_append", os.environ["SUBSTRUCT_LIBRARY"]]
    process = subprocess.run(["timeout", "--kill-after=10", str(options.limit), *command], env={**os.environ, **({} if solver.ours else PEER_ENVIRONMENT)},
                             stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    with (options.output / "bench.log").open("a") as log:
        log.write(f"$ {shlex.join(command)}\n{process.stdout}\n")
    if process.returncode:
        return f"over {options.limit} s" if process.returncode in TIMED_OUT else "failed"
    return {name: float(value) for name, value in re.findall(r"^([a-z -]+): +(\d\S*)", process.stdout, re.MULTILINE)}


def summarise(case: Case, solver: Solver, runs: list[Summary], plain_runs: list[Summary]) -> Result:
    def middle(name: str, among: list[Summary] = runs) -> float:
        return round(median(summary[name] for summary in among), 3)

    capture = max(0, middle("assembly time") - middle("assembly time", plain_runs)) if solver.ours and plain_runs else 0
    seconds = median(summary["set-up time"] + summary["solve time"] for summary in runs) + capture
    return Result(case.name, solver.name, "ok", int(middle("unknowns")), max(round(seconds, 3), 0.001), middle("set-up time"), middle("solve time"),
                  round(capture, 3), int(middle("total iterations" if "total iterations" in runs[0] else "iterations")),
                  max(summary["true residual"] for summary in runs), middle("peak memory"))


def measure(case: Case, solvers: list[Solver], options: argparse.Namespace) -> list[Result]:
    """The solvers take turns, so that a slow spell of the machine falls on all. One that fails is not tried again."""
    captures = not case.nonlinear and any(solver.ours and solver.kind == "linear" for solver in solvers)
    runs: dict[Solver, list[Summary]] = {solver: [] for solver in [ASSEMBLY_ONLY] * captures + solvers}
    faults = {solver: "not run" for solver in solvers if solver.name in case.excluded}
    for _ in range(options.repeats):
        for solver in runs:
            outcome = faults.get(solver) or run(case, solver, options)
            if isinstance(outcome, str):
                faults[solver] = outcome
            else:
                runs[solver].append(outcome)
    if ASSEMBLY_ONLY in faults:
        faults.update({solver: faults[ASSEMBLY_ONLY] for solver in solvers if solver.ours})
    plain_runs = [summary for peer in solvers if not peer.ours for summary in runs[peer]] if case.nonlinear else runs.get(ASSEMBLY_ONLY, [])
    return [Result(case.name, solver.name, faults[solver]) if solver in faults else summarise(case, solver, runs[solver], plain_runs) for solver in solvers]


def select(items: Sequence[Named], names: str) -> list[Named]:
    known = {item.name: item for item in items}
    wanted = names.replace(",", " ").split() or list(known)
    for name in wanted:
        if name not in known:
            sys.exit(f"'{name}' is not one of: {', '.join(known)}")
    return [known[name] for name in dict.fromkeys(wanted)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="", help="names of cases; all by default")
    parser.add_argument("--solvers", default="", help="names of solvers; all by default")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of")
    parser.add_argument("--limit", type=int, default=180, help="seconds for one run, meshing and assembly included")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--size", type=int, default=FULL_SIZE, help="cells along each axis of the cube; the structures have about as many unknowns")
    parser.add_argument("--output", type=Path, default=BUILD, help="the folder for bench.csv, bench.svg and bench.log")
    options = parser.parse_args()
    if min(options.repeats, options.limit, options.ranks, options.size) < 1:
        parser.error("the repeats, limit, ranks and size must be positive")

    cases, solvers = select(list_cases(options.size), options.cases), select(SOLVERS, options.solvers)
    (options.output / "bench.log").write_text("")
    results: list[Result] = []
    for case in cases:
        if case.mesh and not (MESHES and Path(MESHES, case.mesh).exists()):
            print(f"\n{case.name}: skipped, since the folder MESHES has no {case.mesh}")
            continue
        measured = measure(case, [solver for solver in solvers if solver.kind == case.kind and (solver.everywhere or solver.name in case.tuning)], options)
        if not measured:
            continue
        report.add_ratios(measured)
        report.print_case(measured)
        results += measured
        report.write_csv(results, options.output / "bench.csv")
        report.write_plot(results, options.output / "bench.svg")
    report.print_ratios(cases, results)
    print(f"Results are in {options.output}: bench.csv, bench.svg, and every command with its output in bench.log")
    return int(any(result.status == "failed" and result.solver not in report.PEERS for result in results))


if __name__ == "__main__":
    sys.exit(main())
