"""Runs the tests for `make test`, which supplies the environment.

PETSc's harness turns each /*TEST ... TEST*/ block of tests/ and tutorials/ into a script. This program builds what the
selected scripts need, runs them beside the shell tests, and counts. A block names the plugin as ${SUBSTRUCT_LIBRARY}; one that
reads ${DATAFILESPATH}/NAME.msh says `requires: datafilespath`. A shell test passes with status 0 and is skipped with 77.
A test with "slow" in its name is left to `make test-slow`, unless --only selects it.
"""
import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ["SUBSTRUCT_BUILD"])
HARNESS = BUILD / "harness"
FOLDERS = ("tests", "tutorials")
SHELL_FOLDERS = ("tests", "scripts/tests")
SKIP_STATUS = 77
RUNS_PER_SCRIPT = 10  # a script may loop over options, so its limit is this many times that of one run

# Tests share cores: ranks must neither be pinned nor spin, and libraries must not start threads.
SHARED_CORES = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
    "OMP_NUM_THREADS": "1",
    "OMP_WAIT_POLICY": "passive",
}


@dataclass
class Test:
    name: str
    script: Path
    program: Optional[Path] = None  # None for a shell test


def generate_scripts() -> None:
    """Lets PETSc's generator see the two folders alone, through links: it would otherwise search the build folder too."""
    petsc = Path(os.environ["PETSC_DIR"])
    generators = [path for path in (petsc / "share/petsc/examples/config/gmakegentest.py", petsc / "config/gmakegentest.py") if path.exists()]
    if not generators:
        sys.exit(f"PETSc's test harness is not in {petsc}: run `make setup`, or install PETSc with its examples.")
    shutil.rmtree(HARNESS, ignore_errors=True)
    for folder in FOLDERS:
        (HARNESS / "src" / folder).mkdir(parents=True)
        for entry in (ROOT / folder).glob("*"):
            (HARNESS / "src" / folder / entry.name).symlink_to(entry)
    subprocess.run([sys.executable, "-W", "ignore", generators[0], f"--petsc-dir={petsc}", f"--petsc-arch={os.environ.get('PETSC_ARCH', '')}",
                    f"--testdir={HARNESS}", f"--srcdir={HARNESS / 'src'}", f"--pkg-pkgs={','.join(FOLDERS)}"], check=True, stdout=subprocess.DEVNULL)


def find_tests() -> list[Test]:
    """The shell tests come first, because the longest are among them."""
    tests = [Test(f"{folder}/{script.name}", script) for folder in SHELL_FOLDERS for script in sorted((ROOT / folder).glob("*.sh"))]
    for folder in FOLDERS:
        for script in sorted((HARNESS / folder).glob("run*.sh")):
            program = re.findall(r"^exec(?:utable)?='\.\./(.*)'", script.read_text(), re.MULTILINE)[0]
            tests.append(Test(f"{folder}/{script.stem[len('run'):]}", script, BUILD / folder / program))
    return tests


def build(tests: list[Test], jobs: int) -> bool:
    """Builds the programs that the harness has not excluded for this PETSc. One that does not compile is left absent."""
    sources = " ".join(re.findall(r"^testsrcs-.*", (HARNESS / "testfiles").read_text(), re.MULTILINE)).split()
    buildable = {BUILD / Path(source).with_suffix("") for source in sources}
    programs = sorted({test.program for test in tests if test.program and test.program in buildable})
    for program in programs:
        program.unlink(missing_ok=True)
        (HARNESS / program.relative_to(BUILD)).symlink_to(program)
    goals = ["all", *map(str, programs)] + (["tutorials", str(BUILD / "benchmarks/structures")] if any(not test.program for test in tests) else [])
    parallel = [] if "jobserver" in os.environ.get("MAKEFLAGS", "") else [f"-j{jobs}"]
    return subprocess.run(["make", "--keep-going", *parallel, *goals], cwd=ROOT, close_fds=False).returncode == 0


def read_verdicts(output: str) -> dict[str, str]:
    """One verdict per run from the harness's TAP lines, which report a run and the comparison of its output separately."""
    verdicts: dict[str, str] = {}
    for failed, label, comment in re.findall(r"^(not)? ?ok (?:diff-|cmd-)?(\S+)(.*)", output, re.MULTILINE):
        if "Command failed so no diff" not in comment and verdicts.get(label) != "failed":
            verdicts[label] = "failed" if failed else "skipped" if comment.startswith(" # ") else "passed"
    return verdicts


def run(test: Test, options: argparse.Namespace) -> Counter[str]:
    command = ["timeout", "--kill-after=10", str(RUNS_PER_SCRIPT * options.timeout), "bash", str(test.script)]
    if test.program:
        command += ["-t", str(options.timeout)] + ["-m"] * options.replace
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:  # simultaneous launches of Open MPI race for a shared one
        environment = {**SHARED_CORES, **os.environ, "TMPDIR": scratch}
        if not test.program:
            environment.update(MPIEXEC_TIMEOUT=str(options.timeout), PETSC_OPTIONS=os.environ.get("PETSC_OPTIONS", "") + " -malloc_dump")
        with subprocess.Popen(command, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              text=True, errors="replace") as process:
            output = process.stdout.read() if process.stdout else ""
            _, ending, usage = os.wait4(process.pid, 0)
            status = process.returncode = os.waitstatus_to_exitcode(ending)
    if test.program:
        counts = Counter(read_verdicts(output).values())
        if not counts["failed"] and (status or not sum(counts.values())):
            counts["failed"] = 1
    else:
        counts = Counter([{0: "passed", SKIP_STATUS: "skipped"}.get(status, "failed")])
    verdict = "FAILED" if counts["failed"] else "ok" if counts["passed"] else "skipped"
    details = f"{output}exit status {status} of {test.script}\n" if counts["failed"] else ""
    print(f"{verdict:8}{test.name} ({time.monotonic() - start:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} s CPU)\n{details}", end="", flush=True)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression that the names of the tests must contain")
    parser.add_argument("--slow", action="store_true", help="run the slow tests in place of the others")
    parser.add_argument("--jobs", type=int, default=1, help="tests to run at a time")
    parser.add_argument("--timeout", type=int, default=120, help="seconds for one run")
    parser.add_argument("--replace", action="store_true", help="overwrite the expected output with the actual one")
    options = parser.parse_args()

    generate_scripts()
    tests = [test for test in find_tests() if re.search(options.only, test.name)]
    if options.slow or not options.only:
        tests = [test for test in tests if ("slow" in test.name) == options.slow]
    if not tests:
        sys.exit(f"No test matches '{options.only}'.")
    total: Counter[str] = Counter()
    failures = []
    if not build(tests, options.jobs):
        total["failed"] += 1
        failures.append("the build")
    with ThreadPoolExecutor(options.jobs) as pool:
        for test, counts in zip(tests, pool.map(lambda test: run(test, options), tests)):
            total += counts
            failures += [test.name] * bool(counts["failed"])
    if failures:
        print("Failed:", ", ".join(failures))
    if total["skipped"]:
        print(f"{total['skipped']} skipped")
    print(f"{total['passed']} passed, {total['failed']} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
