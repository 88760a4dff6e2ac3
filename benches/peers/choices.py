"""Times the default beside each of sqrtk's own choices, on every matrix in a folder."""

import argparse
import math
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import command

CHOICES = {
    "default": [],
    "jacobi": ["--precond", "jacobi"],
    "ic": ["--precond", "ic"],
    "fsai": ["--precond", "fsai"],
    "amg": ["--precond", "amg"],
    "direct": ["--method", "direct"],
}
SUFFIXES = {".mtx", ".petsc", ".rb", ".rsa", ".tar"}
# NAME_xyz.mtx and the like belong to the system NAME, and are none themselves.
COMPANIONS = ("_b", "_xyz", "_by_node")


class Timing(NamedTuple):
    """The seconds to a converged x and what ran, or infinity and why."""

    seconds: float
    remark: str

    def __str__(self) -> str:
        return f"{1e3 * self.seconds:.1f}" if math.isfinite(self.seconds) else self.remark


def systems_in(folder: Path) -> list[Path]:
    """One file a system. NAME.petsc goes before NAME.mtx, since it can hold b as well."""
    files = {path for path in folder.glob("*") if SUFFIXES & set(path.suffixes)}
    companions = {path.stem + ending for path in files for ending in COMPANIONS}
    twins = {path.with_suffix(".mtx") for path in files if path.suffix == ".petsc"}
    return sorted(path for path in files - twins if path.stem not in companions)


def timed(matrix: Path, options: list[str], repeat: int, timeout: float) -> Timing:
    runs = []
    for _ in range(repeat):
        try:
            run = command.solve(matrix, options, timeout)
        except subprocess.TimeoutExpired:
            return Timing(math.inf, "timeout")
        except command.RefusedError:
            return Timing(math.inf, "refused")
        if run.status != "converged":
            return Timing(math.inf, "failed")
        runs.append(Timing(run.seconds, run.preconditioner))
    return min(runs)


def summarise(results: dict[str, tuple[float, float]]) -> None:
    """From each matrix's seconds on the default and on the best named choice."""
    ratios = {name: default / best for name, (default, best) in results.items()}
    if usable := {name: ratio for name, ratio in ratios.items() if 0 < ratio < math.inf}:
        worst = max(usable, key=usable.__getitem__)
        print(
            f"the default takes {geometric_mean(usable.values()):.2f}x the best choice in "
            f"geometric mean over {len(usable)} matrices, at worst {usable[worst]:.2f}x ({worst})"
        )
    behind = [name for name, (ours, best) in results.items() if ours > max(2 * best, best + 0.01)]
    print("more than 2x and 10 ms behind:", ", ".join(behind) or "none")


def main() -> None:
    parser = argparse.ArgumentParser(prog="run choices", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="file names without the suffix")
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run of each counts")
    parser.add_argument("--timeout", type=float, default=30, help="seconds for one run")
    parser.add_argument("--extra", default="", help="more options, as --extra='--rhs ones'")
    args = parser.parse_args()

    matrices = systems_in(args.folder)
    if args.only:
        if absent := set(args.only) - {path.stem for path in matrices}:
            sys.exit(f"{args.folder} holds no system named {', '.join(sorted(absent))}")
        matrices = [path for path in matrices if path.stem in args.only]
    if not matrices:
        sys.exit(f"{args.folder} holds no {', '.join(sorted(SUFFIXES))} file")
    width = max(len(name) for name in ["milliseconds", *(path.name for path in matrices)])
    print("milliseconds".ljust(width), *(f"{name:>9}" for name in CHOICES), " over best  chose")
    results = {}
    for matrix in matrices:
        default, *named = (
            timed(matrix, [*options, *args.extra.split()], args.repeat, args.timeout)
            for options in CHOICES.values()
        )
        best = min(named).seconds
        results[matrix.name] = (default.seconds, best)
        cells = (f"{timing!s:>9}" for timing in (default, *named))
        ratio = f"{default.seconds / best:.2f}x" if math.isfinite(best) else "-"
        print(matrix.name.ljust(width), *cells, f"{ratio:>10}  {default.remark}", flush=True)
    summarise(results)


if __name__ == "__main__":
    main()
