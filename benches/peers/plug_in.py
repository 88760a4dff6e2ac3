"""Times one PETSc program, with PETSc's own CG, under -pc_type sqrtk and under tuned hypre."""

import argparse
import os
import sys

import compare
import entrants
from entrants import Run, Task


def sqrtk(task: Task) -> Run:
    run = entrants.petsc(task, ["-dll_append", os.environ["SQRTK_PETSC"], "-pc_type", "sqrtk"])
    if not run.residual <= 2 * entrants.RTOL:
        sys.exit(f"{task.stem.name}: the true residual under sqrtk is {run.residual:.1e}")
    return run


def main() -> None:
    parser = argparse.ArgumentParser(prog="run petsc", description=__doc__)
    names = ["poisson3d", "porous3d", "fem3d"]
    parser.add_argument("--only", nargs="+", choices=compare.SYSTEMS, default=names)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the unknowns")
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run of each counts")
    parser.add_argument("--cores", type=int, default=2, help="the number of ranks")
    args = parser.parse_args()

    for name in args.only:
        task = Task(compare.system(name, args.scale), args.cores)
        rounds = [
            (min(entrants.hypre(1, task), entrants.hypre(2, task)), sqrtk(task))
            for _ in range(args.repeat)
        ]
        hypre, ours = (min(runs) for runs in zip(*rounds, strict=True))
        ratio = hypre.seconds / ours.seconds
        print(f"{name:10} hypre {hypre} | sqrtk {ours} | {ratio:.2f}x", flush=True)


if __name__ == "__main__":
    main()
