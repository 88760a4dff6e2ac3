"""Measures how multigrid's time, iterations and memory grow with the size of poisson3d."""

import argparse
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import command


def measure(matrix: Path, options: list[str], repeat: int) -> tuple[command.Report, int]:
    """The fastest run, and the peak resident bytes of any child of this process."""
    runs = [command.solve(matrix, options) for _ in range(repeat)]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return min(runs, key=lambda run: run.seconds), peak * (1 if sys.platform == "darwin" else 1024)


def at_size(size: int, options: list[str], repeat: int) -> tuple[command.Report, int]:
    # A process for each size, so that the peak is that of these solves alone.
    with tempfile.TemporaryDirectory(dir=command.CACHE) as folder, ProcessPoolExecutor(1) as fresh:
        matrix = Path(folder) / "poisson3d.mtx"
        generate = [command.BINARY, "generate", "poisson3d", "--size", str(size), "-o", str(matrix)]
        subprocess.run(generate, check=True, stdout=subprocess.DEVNULL)
        return fresh.submit(measure, matrix, options, repeat).result()


def print_growth(runs: list[command.Report]) -> None:
    first, last = runs[0], runs[-1]
    print(
        f"{last.unknowns / first.unknowns:.1f}x the unknowns take "
        f"{last.seconds / first.seconds:.1f}x the time and "
        f"{last.iterations / first.iterations:.2f}x the iterations"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="run scaling", description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[100, 150, 215], help="a side")
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run counts")
    parser.add_argument("--extra", default="", help="more options, as --extra='--threads 1'")
    args = parser.parse_args()

    options = ["--rhs", "ones", "--precond", "amg", *args.extra.split()]
    print("side   unknowns  set-up s  solve s  total s  iterations  peak bytes an unknown")
    runs = []
    for size in args.sizes:
        run, peak = at_size(size, options, args.repeat)
        if run.status != "converged":
            sys.exit(f"size {size}: {run.status}")
        times = f"{run.setup:9.3f} {run.solve:8.3f} {run.seconds:8.3f}"
        counts = f"{run.iterations:11} {peak / run.unknowns:22.0f}"
        print(f"{size:4} {run.unknowns:10} {times} {counts}", flush=True)
        runs.append(run)
    print_growth(runs)


if __name__ == "__main__":
    main()
