"""Times sqrtk beside its peers, in turn, on the same systems and the same number of cores."""

import argparse
import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import command
import entrants
import problems
from entrants import Run, Task
from more_problems import MORE

SYSTEMS = problems.PROBLEMS | MORE


def field(mode: str, extra: list[str]) -> dict[str, Callable[[Task], Run]]:
    if mode == "kernel":
        ours = partial(entrants.sqrtk_solve, entrants.KERNEL_STEPS, extra)
        return {"PETSc": entrants.petsc_jacobi, "Eigen": entrants.eigen, "sqrtk": ours}
    if mode == "solve":
        hypre = {f"hypre/{paths}": partial(entrants.hypre, paths) for paths in (1, 2)}
        return {**hypre, "sqrtk": partial(entrants.sqrtk_solve, None, extra)}
    return {"SciPy": entrants.scipy_read, "sqrtk": partial(entrants.sqrtk_read, extra)}


def system(name: str, scale: float) -> Path:
    """Writes the system's files, unless an earlier run got to the end of that."""
    stem = command.CACHE / f"{name}-{scale:g}"
    complete = Path(f"{stem}.complete")
    if not complete.exists():
        problems.write(SYSTEMS[name](scale), stem)
        complete.touch()
    return stem


def physical_cores() -> int:
    """Open MPI starts one rank a core, however many hardware threads each core has."""
    if not hasattr(os, "sched_getaffinity"):
        return os.cpu_count() or 1
    lists = "/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    paths = [Path(lists.format(cpu)) for cpu in os.sched_getaffinity(0)]
    return len({path.read_text() if path.exists() else path for path in paths})


def main() -> None:
    parser = argparse.ArgumentParser(prog="run", description=__doc__)
    parser.add_argument("mode", choices=["kernel", "solve", "read"])
    parser.add_argument("--only", nargs="+", choices=SYSTEMS, default=problems.PROBLEMS)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the unknowns")
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run of each counts")
    parser.add_argument("--cores", type=int, default=physical_cores(), help="for kernel and solve")
    parser.add_argument("--extra", default="", help="for sqrtk, as --extra='--precond amg'")
    args = parser.parse_args()

    runners = field(args.mode, args.extra.split())
    ratios = []
    for name in args.only:
        task = Task(system(name, args.scale), args.cores)
        rounds = [{who: run(task) for who, run in runners.items()} for _ in range(args.repeat)]
        best = {who: min(runs[who] for runs in rounds) for who in runners}
        cells = [f"{who} {run}" for who, run in best.items()]
        ours = best.pop("sqrtk")
        ratio = min(best.values()).seconds / ours.seconds
        if math.isfinite(ratio):
            ratios.append(ratio)
        cells.append(f"{ratio:.2f}x" if math.isfinite(ratio) else "no peer converged")
        print(f"{name:10}", " | ".join(cells), flush=True)
    if ratios:
        mean, worst = geometric_mean(ratios), min(ratios)
        print(f"{args.mode}: {mean:.2f}x the fastest peer in geometric mean, at worst {worst:.2f}x")


if __name__ == "__main__":
    main()
