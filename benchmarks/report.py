"""Turns the benchmark's results into a table, a CSV file and a plot."""
import csv
import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import geometric_mean
from typing import Optional

from cases import SOLVERS, Case

PEERS = {solver.name for solver in SOLVERS if not solver.ours}


@dataclass
class Result:
    case: str
    solver: str
    status: str
    unknowns: int = 0
    seconds: float = 0  # set-up, solve and capture
    setup: float = 0
    solve: float = 0
    capture: float = 0
    iterations: int = 0
    residual: float = 0
    mebibytes: float = 0
    time_ratio: Optional[float] = None  # to the fastest peer
    memory_ratio: Optional[float] = None  # to GAMG
    direct_memory_ratio: Optional[float] = None  # to MUMPS


def add_ratios(results: list[Result]) -> None:
    """Takes the results of one case."""
    solved = [result for result in results if result.status == "ok"]
    fastest = min((result.seconds for result in solved if result.solver in PEERS), default=0)
    multigrid, direct = (min((result.mebibytes for result in solved if result.solver == peer), default=0) for peer in ("gamg", "mumps"))
    for result in solved:
        result.time_ratio = round(result.seconds / fastest, 3) if fastest else None
        result.memory_ratio = round(result.mebibytes / multigrid, 3) if multigrid else None
        result.direct_memory_ratio = round(result.mebibytes / direct, 3) if direct else None


def print_case(results: list[Result]) -> None:
    def ratio(value: Optional[float]) -> str:
        return f"{value:.2f}" if value else "-"

    print(f"\n{results[0].case}: {max(result.unknowns for result in results):,} unknowns")
    print(f"  {'solver':10}{'seconds':>9}{'set-up':>9}{'solve':>9}{'capture':>9}{'its':>7}{'MiB':>7}"
          f"{'time/best peer':>16}{'memory/gamg':>13}{'memory/mumps':>14}")
    for result in results:
        figures = (f"{result.seconds:9.2f}{result.setup:9.2f}{result.solve:9.2f}{result.capture:9.2f}{result.iterations:7}{result.mebibytes:7.0f}"
                   f"{ratio(result.time_ratio):>16}{ratio(result.memory_ratio):>13}{ratio(result.direct_memory_ratio):>14}")
        print(f"  {result.solver:10}{figures if result.status == 'ok' else '  ' + result.status}", flush=True)


def print_ratios(cases: list[Case], results: list[Result]) -> None:
    groups = {case.group: {other.name for other in cases if other.group == case.group} for case in cases if case.group}
    solved = {(result.case, result.solver): result for result in results if result.status == "ok"}
    print()
    for solver in SOLVERS:
        for group, names in groups.items():
            ratios = [result.time_ratio for result in results if result.solver == solver.name and result.case in names and result.time_ratio]
            if solver.ours and ratios:
                print(f"{solver.name}: {geometric_mean(ratios):.2f} of the fastest peer's time, "
                      f"as the geometric mean over {len(ratios)} of {len(names)} {group} cases")
        for case in cases:
            small, large = solved.get((case.name, solver.name)), solved.get((case.name + "_large", solver.name))
            if small and large:
                print(f"{solver.name}: {large.unknowns / small.unknowns:.1f} times the unknowns of {case.name} cost "
                      f"{large.seconds / small.seconds:.1f} times the time and {large.mebibytes / small.mebibytes:.1f} times the memory")


def write_csv(results: list[Result], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Result)], lineterminator="\n")
        writer.writeheader()
        writer.writerows(asdict(result) for result in results)


def write_plot(results: list[Result], path: Path) -> None:
    """One group of bars per case, scaled to the slowest solver that finished it."""
    left, width, line = 100, 440, 18
    shapes = ['<text x="10" y="20" font-weight="bold">Set-up plus solve, in seconds. Blue: Substruct. Each case has its own scale.</text>']
    y = 30
    for case in dict.fromkeys(result.case for result in results):
        group = [result for result in results if result.case == case]
        longest = max(result.seconds for result in group) or math.inf
        y += line + 8
        shapes.append(f'<text x="10" y="{y}" font-weight="bold">{case}, {max(result.unknowns for result in group):,} unknowns</text>')
        for result in group:
            y += line
            length = width * result.seconds / longest
            label = f"{result.seconds:.2f} ({result.iterations} iterations)" if result.status == "ok" else result.status
            shapes.append(f'<text x="{left - 6}" y="{y}" text-anchor="end">{result.solver}</text>'
                          f'<rect x="{left}" y="{y - 11}" width="{length:.1f}" height="14" fill="{"#999" if result.solver in PEERS else "#1f66b0"}"/>'
                          f'<text x="{left + length + 6:.1f}" y="{y}">{label}</text>')
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + width + 180}" height="{y + line}" font-family="sans-serif" font-size="12">'
    path.write_text("\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"]))
