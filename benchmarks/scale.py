"""Counts iterations, messages and memory as subdomains and ranks multiply, and extends the counts to a cluster by a model.

Nothing here is timed, so the ranks may share cores. `make bench-scale` supplies the environment.
"""
import math
import os
import re
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

CELLS = 4  # along each axis of a subdomain

# The model's machine and problem: a rank has 300 subdomains of 8 x 8 x 8 elements, or 460,000 unknowns.
LATENCY = 2e-6  # of a message, in seconds
LOCAL_TIME = 0.6e-3  # of an iteration, for each subdomain
SUBDOMAINS_PER_RANK = 300
# A step of the third level reads about this much for each coarse vector, at this rate; an iteration has two coarse solves of so many steps.
LEVEL_BYTES, BANDWIDTH, LEVEL_STEPS = 30e3, 15e9, 10


@dataclass(frozen=True)
class Counts:
    iterations: int
    coarse: int
    messages: float  # of a rank in an iteration, on average
    reductions: float  # in an iteration
    most_memory: float  # MiB that a rank allocates: the most, which is where the coarse matrix is,
    other_memory: float  # and the mean of the others


def find(pattern: str, text: str) -> re.Match[str]:
    match = re.search(pattern, text, re.MULTILINE)
    if not match:
        raise SystemExit(f"The tutorial printed nothing like '{pattern}':\n{text[-2000:]}")
    return match


def run(ranks: int, side: int) -> Counts:
    """The clamped cube in side^3 subdomains."""
    cells = ",".join([str(side * CELLS)] * 3)
    arguments = (f"-cells {cells} -ksp_type projected -pc_type bdd -pc_dd_subdomains_per_rank {side ** 3 // ranks} -ksp_view -log_view -memory_view"
                 " -malloc_dump")
    command = [*shlex.split(os.environ["MPIEXEC"]), "-n", str(ranks), str(Path(os.environ["SUBSTRUCT_BUILD"], "tutorials/box")),
               "-dll_append", os.environ["SUBSTRUCT_LIBRARY"], *arguments.split()]
    text = subprocess.run(["timeout", "900", *command], env={**os.environ, "OMPI_MCA_mpi_yield_when_idle": "1"}, stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace").stdout
    iterations = int(find(r"^iterations: +(\d+)", text)[1])
    coarse = int(find(r"coarse problem: size (\d+)", text)[1])
    messages, _, reductions = map(float, re.findall(r"\d\.\de[+-]\d\d", find(r"^KSPSolve .*", text)[0])[-3:])
    total, most = (float(size) / 2 ** 20 for size in find(r"Maximum .* PetscMalloc\(\)ed: +total (\S+) max (\S+)", text).groups())
    return Counts(iterations, coarse, messages / ranks / iterations, reductions / iterations, most, (total - most) / (ranks - 1))


def print_model(measured: Counts, ranks: int, subdomains: int) -> None:
    """In a large cube each rank has 26 neighbours; in the measured one, fewer."""
    side = round(ranks ** (1 / 3))
    messages = measured.messages * 26 / ((3 * side - 2) ** 3 / ranks - 1)
    vectors = measured.coarse / subdomains * SUBDOMAINS_PER_RANK
    local = LOCAL_TIME * SUBDOMAINS_PER_RANK
    print(f"\nA model of one iteration, from {messages:.0f} messages, {measured.reductions:.0f} reductions and {vectors:.0f} coarse vectors a rank")
    print("   ranks  coarse vectors  local ms  messages ms  coarse ms  efficiency")
    for count in (100, 1000, 10000, 100000):
        network = LATENCY * (messages + 2 * math.log2(count) * measured.reductions)
        coarse = 2 * LEVEL_STEPS * (max(vectors, 2500) * LEVEL_BYTES / BANDWIDTH + network)
        print(f"{count:8} {vectors * count:15.0f} {local * 1e3:9.0f} {network * 1e3:12.2f} {coarse * 1e3:10.0f} {local / (local + network + coarse):11.0%}")


def main() -> None:
    print("ranks  subdomains  iterations  coarse vectors  messages  reductions  most MiB  other ranks")
    for ranks, side in ((2, 8), (2, 16), (32, 8), (8, 6), (27, 9), (64, 12)):
        counts = run(ranks, side)
        print(f"{ranks:5} {side ** 3:11} {counts.iterations:11} {counts.coarse:15} {counts.messages:9.0f} {counts.reductions:11.1f} {counts.most_memory:9.1f}",
              f"{counts.other_memory:12.1f}", flush=True)
    print_model(counts, ranks, side ** 3)


if __name__ == "__main__":
    main()
