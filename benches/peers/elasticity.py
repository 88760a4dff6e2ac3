"""Measures how multigrid on an elastic cube grows with its size, and with the number of ranks."""

import argparse
import json
import os
import struct
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import command
from scaling import measure, print_growth

OPTIONS = ["--rhs", "ones", "--precond", "amg"]


def generate(folder: Path, size: int) -> tuple[Path, list[str]]:
    """The matrix, and the options that solve it with its coordinates."""
    matrix, points = folder / "cube.petsc", folder / "points.mtx"
    arguments = [
        "elasticity3d",
        "--size",
        str(size),
        "-o",
        str(matrix),
        "--coordinates",
        str(points),
    ]
    subprocess.run([command.BINARY, "generate", *arguments], check=True, stdout=subprocess.DEVNULL)
    return matrix, [*OPTIONS, "--coordinates", str(points)]


def csr_bytes(matrix: Path) -> int:
    with matrix.open("rb") as file:
        _, rows, _, entries = struct.unpack(">4i", file.read(16))
    return int(12 * entries + 8 * rows)


def steps_on_ranks(matrix: Path, options: list[str], ranks: int) -> int:
    launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-np", str(ranks), command.BINARY]
    solve = [*launch, "solve", str(matrix), "--mpi", "--threads", "1", "--json", *options]
    local = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
    done = subprocess.run(solve, check=True, stdout=subprocess.PIPE, env=os.environ | local)
    return int(json.loads(done.stdout)["iterations"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="run elasticity", description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[32, 48, 69], help="nodes a side")
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run counts")
    parser.add_argument("--ranks", type=int, help="also count the iterations on so many ranks")
    args = parser.parse_args()

    print("side   unknowns  set-up s  solve s  total s  iterations  peak / CSR  on ranks")
    runs = []
    for size in args.sizes:
        # A process for each size, so that the peak is that of these solves alone.
        with (
            tempfile.TemporaryDirectory(dir=command.CACHE) as folder,
            ProcessPoolExecutor(1) as new,
        ):
            matrix, options = generate(Path(folder), size)
            run, peak = new.submit(measure, matrix, options, args.repeat).result()
            if run.status != "converged":
                sys.exit(f"size {size}: {run.status}")
            shared = steps_on_ranks(matrix, options, args.ranks) if args.ranks else ""
            counts = f"{run.iterations:11} {peak / csr_bytes(matrix):11.2f} {shared:9}"
        times = f"{run.setup:9.3f} {run.solve:8.3f} {run.seconds:8.3f}"
        print(f"{size:4} {run.unknowns:10} {times} {counts}", flush=True)
        runs.append(run)
    print_growth(runs)


if __name__ == "__main__":
    main()
