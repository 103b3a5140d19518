"""Counts iterations, messages and memory as subdomains and ranks multiply, and extends the counts to a cluster by a model.

Only processor time is taken, so the ranks may share cores. `make bench-scale` supplies the environment.
"""
import math
import os
import re
import resource
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

TOLERANCE = 1e-6  # of the true residual

# The model's machine and problem: a rank has 300 subdomains of 8 x 8 x 8 elements, or 460,000 unknowns.
LATENCY = 2e-6  # of a message, in seconds
LOCAL_TIME = 0.6e-3  # of an iteration, for each subdomain
SUBDOMAINS_PER_RANK, MODEL_CELLS = 300, 8
# A step of the third level reads about this much for each coarse vector, at this rate; an iteration has two coarse solves.
LEVEL_BYTES, BANDWIDTH = 30e3, 15e9
ROWS_PER_MEMBER = 2500  # of the third level's ranks


@dataclass(frozen=True)
class Case:
    """The clamped cube in side^3 subdomains."""
    ranks: int
    side: int
    cells: int = 4  # along each axis of a subdomain
    options: str = ""


@dataclass(frozen=True)
class Counts:
    case: Case
    iterations: int
    coarse: int
    route: str  # of the coarse solves
    messages: float  # of a rank in an iteration, on average
    reductions: float  # in an iteration
    allocated: tuple[float, float]  # MiB at a rank's peak: the most, and the mean
    resident: tuple[float, float]  # the same with the libraries, and with what other packages allocate
    setup: float  # processor seconds of all ranks,
    coarse_setup: float  # and the coarse problem's part of them
    setup_messages: float  # of a rank, on average
    setup_reductions: float


def find(pattern: str, text: str) -> re.Match[str]:
    match = re.search(pattern, text, re.MULTILINE)
    if not match:
        raise SystemExit(f"The tutorial printed nothing like '{pattern}':\n{text[-2000:]}")
    return match


def read_event(name: str, text: str) -> tuple[float, float, float]:
    """Its share of the run's time, its messages and its reductions."""
    fields = find(rf"^{name} +\d+ \d+\.\d (\S+) .*", text)
    messages, _, reductions = map(float, re.findall(r"\d\.\de[+-]\d\d", fields[0])[-3:])
    return float(fields[1]) / float(find(r"^Time \(sec\): +(\S+)", text)[1]), messages, reductions


def read_memory(kind: str, ranks: int, text: str) -> tuple[float, float]:
    total, most = (float(size) / 2 ** 20 for size in find(rf"^Maximum .* {kind}: +total (\S+) max (\S+)", text).groups())
    return most, total / ranks


def read(case: Case, text: str, seconds: float) -> Counts:
    """The processor time of the run is divided between the events as its elapsed time is."""
    residual = float(find(r"^true residual: +(\S+)", text)[1])
    if not residual <= TOLERANCE:
        raise SystemExit(f"{case} leaves a true residual of {residual}")
    iterations = int(find(r"^iterations: +(\d+)", text)[1])
    coarse = find(r"coarse problem: size (\d+), solved (.*)", text)
    _, messages, reductions = read_event("KSPSolve", text)
    share, setup_messages, setup_reductions = read_event("PCSetUp", text)
    return Counts(case, iterations, int(coarse[1]), coarse[2], messages / case.ranks / iterations, reductions / iterations,
                  read_memory(r"PetscMalloc\(\)ed", case.ranks, text), read_memory("process memory", case.ranks, text),
                  seconds * share, seconds * read_event("DDCoarseSetUp", text)[0], setup_messages / case.ranks, setup_reductions)


def run(case: Case) -> Counts:
    """System time is left out, as ranks that share a core spend it waiting."""
    cells = ",".join([str(case.side * case.cells)] * 3)
    arguments = (f"-cells {cells} -ksp_type projected -pc_type bdd -pc_dd_subdomains_per_rank {case.side ** 3 // case.ranks} -ksp_rtol {TOLERANCE}"
                 f" -ksp_view -log_view -memory_view -malloc_dump {case.options}")
    command = [*shlex.split(os.environ["MPIEXEC"]), "-n", str(case.ranks), str(Path(os.environ["SUBSTRUCT_BUILD"], "tutorials/box")),
               "-dll_append", os.environ["SUBSTRUCT_LIBRARY"], *arguments.split()]
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    text = subprocess.run(["timeout", "1800", *command], env={**os.environ, "OMPI_MCA_mpi_yield_when_idle": "1"}, stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace").stdout
    return read(case, text, resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before)


def print_row(counts: Counts) -> None:
    memory = " ".join(f"{most:9.0f} {mean:5.0f} {most / mean:6.2f}" for most, mean in (counts.allocated, counts.resident))
    print(f"{counts.case.ranks:5} {counts.case.side ** 3:11} {counts.iterations:11} {counts.coarse:15} {counts.messages:9.0f} {counts.reductions:11.1f}",
          f"{memory}  {counts.route}", flush=True)


def network_time(measured: Case, messages: float, reductions: float, ranks: int) -> float:
    """In a large cube each rank has 26 neighbours; in the measured one, fewer."""
    side = round(measured.ranks ** (1 / 3))
    neighbours: float = (3 * side - 2) ** 3 / measured.ranks - 1
    return LATENCY * (messages * 26 / neighbours + 2 * math.log2(ranks) * reductions)


def print_model(two_levels: Counts, three_levels: Counts, one_rank: Counts) -> None:
    """The three runs give the messages of an iteration, the cost of a coarse row, and that of a subdomain."""
    vectors = three_levels.coarse / three_levels.case.side ** 3 * SUBDOMAINS_PER_RANK
    steps = int(find(r"(\d+) steps with a third level", three_levels.route)[1])
    rows = max(vectors, ROWS_PER_MEMBER)
    per_subdomain, per_row = one_rank.setup / one_rank.case.side ** 3, three_levels.coarse_setup / three_levels.coarse
    local, local_setup = LOCAL_TIME * SUBDOMAINS_PER_RANK, per_subdomain * SUBDOMAINS_PER_RANK
    print(f"\nA model, not a measurement, from a set-up of {per_subdomain * 1e3:.1f} ms a subdomain and {per_row * 1e3:.2f} ms a coarse row")
    print(f"{'':24}  {'one iteration':-^44}  {'the set-up':-^42}")
    print("   ranks  coarse vectors  local ms  messages ms  coarse ms  efficiency  local s  messages s  coarse s  efficiency")
    for ranks in (100, 1000, 10000, 100000):
        network = network_time(two_levels.case, two_levels.messages, two_levels.reductions, ranks)
        coarse = 2 * steps * (rows * LEVEL_BYTES / BANDWIDTH + network)
        setup_network = network_time(three_levels.case, three_levels.setup_messages, three_levels.setup_reductions, ranks)
        print(f"{ranks:8} {vectors * ranks:15.0f} {local * 1e3:9.0f} {network * 1e3:12.2f} {coarse * 1e3:10.0f} {local / (local + network + coarse):11.0%}",
              f"{local_setup:8.1f} {setup_network:11.2f} {rows * per_row:9.1f} {local_setup / (local_setup + setup_network + rows * per_row):11.0%}")


def main() -> None:
    two_levels, three_levels = Case(8, 6), Case(8, 26, cells=2, options="-hints")
    counts = {}
    print("ranks  subdomains  iterations  coarse vectors  messages  reductions allocated  mean  ratio  resident  mean  ratio  coarse problem solved")
    for case in (Case(2, 8), Case(2, 16), Case(32, 8), two_levels, Case(27, 9), Case(64, 12), three_levels):
        counts[case] = run(case)
        print_row(counts[case])
    print_model(counts[two_levels], counts[three_levels], run(Case(1, 5, MODEL_CELLS)))


if __name__ == "__main__":
    main()
