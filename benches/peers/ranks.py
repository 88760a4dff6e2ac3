"""Measures sqrtk solve --mpi: its time beside hypre's, its iterations, its memory, its messages."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io

import command
import compare
import entrants
import problems
from entrants import Task

# Runs a command, and then notes its peak resident kibibytes in a file of its own.
WITH_PEAK = """
import os, resource, subprocess, sys
status = subprocess.call(sys.argv[2:], close_fds=False)
with open(os.path.join(sys.argv[1], f"{os.getpid()}.peak"), "w") as out:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=out)
sys.exit(status)
"""


class Run(NamedTuple):
    seconds: float
    iterations: int
    peak: int
    step: dict[str, int]
    holders: list[int]


def solve(task: Task, ranks: int | None, solution: Path | None = None) -> Run:
    """One thread a rank. For no ranks, one process without MPI."""
    words = [command.BINARY, "solve", str(task.file(".mtx")), "--rhs", str(task.file("_b.mtx"))]
    words += ["--json", "--threads", "1", *(["-o", str(solution)] if solution else [])]
    environment = dict(entrants.PEER_ENVIRONMENT)
    del environment["GLIBC_TUNABLES"]
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-S", "-c", WITH_PEAK, folder, *words]
        if ranks:
            environment["OMPI_MCA_mpi_yield_when_idle"] = str(int(ranks > task.cores))
            launch = ["timeout", "600", "mpirun", "--oversubscribe", "-np", str(ranks)]
            words = [*launch, *words, "--mpi"]
        done = subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE)
        peak = max(int(path.read_text()) for path in Path(folder).iterdir())
    report = json.loads(done.stdout)
    seconds = report["seconds"]["setup"] + report["seconds"]["solve"]
    step, holders = report.get("step", {}), report.get("ranks_by_level", [])
    return Run(seconds, report["iterations"], 1024 * peak, step, holders)


def race(task: Task, repeat: int) -> str:
    rounds = [
        (min(entrants.hypre(1, task), entrants.hypre(2, task)), solve(task, task.cores))
        for _ in range(repeat)
    ]
    hypre = min(peer for peer, _ in rounds)
    ours = min((run for _, run in rounds), key=lambda run: run.seconds)
    return (
        f"{task.cores} ranks: hypre {hypre} | sqrtk {ours.seconds:.3f} s {ours.iterations} it | "
        f"{hypre.seconds / ours.seconds:.2f}x"
    )


def sweep(task: Task, counts: list[int]) -> None:
    """A line for each number of ranks. SciPy recomputes the residual from the x written."""
    a, b = scipy.io.mmread(task.file(".mtx")).tocsr(), scipy.io.mmread(task.file("_b.mtx"))
    alone = solve(task, None)
    print(f"  one process: {alone.iterations} it, peak {alone.peak / 1e6:.0f} MB")
    for ranks in counts:
        with tempfile.TemporaryDirectory(dir=command.CACHE) as folder:
            run = solve(task, ranks, Path(folder) / "x.mtx")
            x = scipy.io.mmread(Path(folder) / "x.mtx")
        residual = np.linalg.norm(b - a @ x) / np.linalg.norm(b)
        step = ", ".join(f"{count} {name}" for name, count in run.step.items())
        print(
            f"  {ranks:2} ranks: {run.iterations} it ({run.iterations / alone.iterations:.2f}x), "
            f"residual {residual:.1e}, peak {run.peak / 1e6:.0f} MB ({run.peak / alone.peak:.0%}), "
            f"a step: {step}; ranks by level {run.holders}",
            flush=True,
        )
        if not residual <= 1.01 * entrants.RTOL:
            sys.exit("that residual is above the tolerance")


def main() -> None:
    parser = argparse.ArgumentParser(prog="run ranks", description=__doc__)
    names = ["poisson3d", "porous3d", "fem3d"]
    parser.add_argument("--only", nargs="+", choices=problems.PROBLEMS, default=names)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the unknowns")
    parser.add_argument("--repeat", type=int, default=3, help="timed runs; 0 leaves out hypre")
    parser.add_argument("--cores", type=int, default=compare.physical_cores(), help="timed ranks")
    parser.add_argument("--ranks", nargs="*", type=int, default=[1, 2, 4, 7], help="not timed")
    args = parser.parse_args()

    for name in args.only:
        task = Task(compare.system(name, args.scale), args.cores)
        print(f"{name:10}", race(task, args.repeat) if args.repeat else "", flush=True)
        if args.ranks:
            sweep(task, args.ranks)


if __name__ == "__main__":
    main()
