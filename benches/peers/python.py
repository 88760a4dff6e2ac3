"""Times sqrtk.solve beside the same call from Rust and PyAMG's smoothed aggregation with CG.

Each time runs from holding the matrix to holding x, on a million unknowns, to a residual of 1e-8.
"""

import os
import subprocess
import time
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pyamg
from scipy import sparse

import sqrtk

RTOL = 1e-8
ROUNDS = 4


def poisson(dimensions: int, side: int) -> Any:
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sparse.csr_array(reduce(sparse.kronsum, [line] * dimensions))


def with_sqrtk(A: Any, b: Any) -> tuple[Any, int]:
    result = sqrtk.solve(A, b, rtol=RTOL)
    return result.x, result.iterations


def with_pyamg(A: Any, b: Any) -> tuple[Any, int]:
    residuals: list[float] = []
    x = pyamg.smoothed_aggregation_solver(A).solve(b, tol=RTOL, accel="cg", residuals=residuals)
    return x, len(residuals) - 1


def fastest(solve: Callable[..., tuple[Any, int]], A: Any, b: Any, runs: int) -> tuple[float, int]:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        x, iterations = solve(A, b)
        times.append(time.perf_counter() - start)
    residual = np.linalg.norm(b - A @ x) / np.linalg.norm(b)
    if not residual <= RTOL:
        raise SystemExit(f"{solve.__name__} left a residual of {residual:.1e}")
    return min(times), iterations


def from_rust() -> dict[str, tuple[float, int]]:
    """The figures of benches/simulation.rs; SIMULATION_BENCH may name its binary."""
    binary = os.environ.get("SIMULATION_BENCH")
    cargo = ["cargo", "bench", "--quiet", "--bench", "simulation", "--"]
    command = [*([binary, "--bench"] if binary else cargo), "solve"]
    lines = subprocess.check_output(command, cwd=Path(__file__).parent, text=True).splitlines()
    return {words[0]: (float(words[1]), int(words[3])) for words in map(str.split, lines)}


def main() -> None:
    systems = {"poisson2d": poisson(2, 1000), "poisson3d": poisson(3, 100)}
    b = (np.arange(10**6, dtype=np.int64) ** 2 % 1009).astype(float)
    # In turns, so that a slow spell of the machine falls on both.
    rust, python = [], []
    for _ in range(ROUNDS):
        rust.append(from_rust())
        python.append({name: fastest(with_sqrtk, A, b, 5) for name, A in systems.items()})
    print("| System | Rust | Python | PyAMG | Python over Rust | PyAMG over Python |")
    print("|---" * 6 + "|")
    for name, A in systems.items():
        row = [min(times[name] for times in rounds) for rounds in (rust, python)]
        row.append(fastest(with_pyamg, A, b, 3))
        cells = [f"{seconds:.3f} s ({iterations})" for seconds, iterations in row]
        ratios = f"{row[1][0] / row[0][0]:.2f}", f"{row[2][0] / row[1][0]:.1f}"
        print("|", " | ".join([name, *cells, *ratios]), "|")


if __name__ == "__main__":
    main()
