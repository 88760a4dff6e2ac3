"""Times sqrtk on its defaults beside the best peer for each system from an application."""

import argparse
import math
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io

import command
import compare
import field_table
import petsc_file
import rivals
from applications.catalogue import CATALOGUE, FURTHER, MAIN
from entrants import Run, Task
from field_table import Row

HERE = Path(__file__).parent


class Outcome(NamedTuple):
    run: Run
    remark: str


def generate_missing(names: list[str], folder: Path) -> None:
    """The packages are large, so they are installed only once a system has to be made."""
    missing = [name for name in names if not (folder / f"{name}.petsc").exists()]
    if unknown := [name for name in missing if name not in CATALOGUE]:
        sys.exit(
            f"{folder} has no {unknown[0]}.petsc, and the generators are {', '.join(CATALOGUE)}"
        )
    if missing:
        print(f"generating {', '.join(missing)} in {folder}", file=sys.stderr)
        install = ["pip", "install", "--quiet", "--requirement", "applications/requirements.txt"]
        for words in install, ["applications", str(folder.resolve()), *missing]:
            subprocess.run([sys.executable, "-m", *words], cwd=HERE, stdout=sys.stderr, check=True)


def sqrtk(task: Task, options: list[str], timeout: float) -> Outcome:
    """One solve, which counts only if SciPy finds a small residual for the x that it wrote."""
    with tempfile.TemporaryDirectory(dir=command.CACHE) as folder:
        solution = Path(folder, "x.mtx")
        options = [*options, "--threads", str(task.cores), "-o", str(solution)]
        try:
            report = command.solve(task.file(".petsc"), options, timeout)
        except subprocess.TimeoutExpired:
            return Outcome(Run(math.inf), "timeout")
        except command.RefusedError as error:
            print(f"{task.stem.name}: {error}", file=sys.stderr)
            return Outcome(Run(math.inf), "refused")
        if not solution.exists():
            return Outcome(Run(math.inf), report.status)
        x = scipy.io.mmread(solution).ravel()
    a, b = petsc_file.read_system(task.file(".petsc"))
    residual = float(np.linalg.norm(b - a @ x) / np.linalg.norm(b))
    seconds = report.seconds if residual <= rivals.ACCEPTED_RESIDUAL else math.inf
    return Outcome(Run(seconds, report.iterations, residual), report.preconditioner)


def choose_peer(task: Task, args: argparse.Namespace) -> str:
    entry = CATALOGUE.get(task.stem.name)
    known = entry.best_peer if entry else None
    if args.peer:
        return args.peer
    return known if known and not args.race else rivals.race(task, known, args.timeout)


def measure(task: Task, args: argparse.Namespace) -> list[Row]:
    """One row, and a second with --coordinates if the system has them."""
    unknowns = petsc_file.read_system(task.file(".petsc"))[1].size
    title, extra, nodes = f"`{task.stem.name}`", shlex.split(args.extra), task.file("_xyz.mtx")
    variants = {title: extra}
    if nodes.exists():
        variants[f"{title} with `--coordinates`"] = [*extra, "--coordinates", str(nodes)]
    peer = choose_peer(task, args)
    theirs = []
    ours: dict[str, list[Outcome]] = {title: [] for title in variants}
    for _ in range(args.repeat):
        theirs.append(rivals.solve(peer, task, args.timeout))
        for title, options in variants.items():
            ours[title].append(sqrtk(task, options, args.timeout))
    return [Row(title, unknowns, peer, min(theirs), *min(runs)) for title, runs in ours.items()]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="run field", description=__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--only", nargs="+", metavar="NAME", help="of either set, or in the folder")
    which.add_argument("--further", action="store_true", help="the second set of systems")
    against = parser.add_mutually_exclusive_group()
    against.add_argument("--race", action="store_true", help="find the best peer anew")
    against.add_argument("--peer", choices=rivals.PEERS, help="this peer in place of the best")
    parser.add_argument(
        "--systems",
        type=Path,
        default=command.CACHE / "applications",
        metavar="FOLDER",
        help="where NAME.petsc and NAME_xyz.mtx are kept; missing systems are generated there",
    )
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run of each counts")
    parser.add_argument("--cores", type=int, default=compare.physical_cores())
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one run")
    parser.add_argument("--extra", default="", help="for sqrtk, as --extra='--method direct'")
    args = parser.parse_args()
    if min(args.repeat, args.cores, args.timeout) <= 0:
        parser.error("--repeat, --cores and --timeout must be positive")
    return args


def main() -> None:
    args = arguments()
    names = args.only or list(FURTHER if args.further else MAIN)
    generate_missing(names, args.systems)
    print(field_table.HEADER, flush=True)
    rows = []
    for name in names:
        for row in measure(Task(args.systems / name, args.cores), args):
            rows.append(row)
            print(row, flush=True)
    print(field_table.footer(rows))
    if failed := [row.title for row in rows if math.isinf(row.ours.seconds)]:
        sys.exit(f"sqrtk did not solve {', '.join(failed)}")


if __name__ == "__main__":
    main()
