"""Times `sqrtk fit` beside SciPy's lsqr and scikit-learn's Lasso, and compares the answers.

Each peer gets the matrix in the format that suits it, untimed, and the loosest tolerance that
reaches the accuracy asked of sqrtk. sqrtk's time includes its set-up.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import io, sparse
from scipy.sparse.linalg import lsqr
from sklearn.linear_model import Lasso

Vector = NDArray[np.float64]

ENTRIES_A_ROW = 10
# Each is the powers of ten that the columns span, and λ over ‖Aᵀb‖∞.
CASES = {
    "least-squares": (0, 0.0),
    "least-squares-uneven": (1, 0.0),
    "lasso-0.1": (0, 0.1),
    "lasso-0.001": (0, 0.001),
}


class Problem(NamedTuple):
    a: sparse.csr_array
    b: Vector
    weight: float

    def is_solved_by(self, x: Vector) -> bool:
        """‖Aᵀr‖ ≤ 1e-8·‖Aᵀb‖ for least squares; the conditions to 1e-4·λ for the LASSO."""
        c = self.a.T @ (self.b - self.a @ x)
        if self.weight == 0:
            return bool(np.linalg.norm(c) <= 1e-8 * np.linalg.norm(self.a.T @ self.b))
        off = np.where(x == 0, np.abs(c) - self.weight, np.abs(c - self.weight * np.sign(x)))
        return bool(off.max() <= 1e-4 * self.weight)


class Result(NamedTuple):
    seconds: float
    iterations: int
    x: Vector


def make(entries: int, decades: int, share: float) -> Problem:
    """Ten times as many rows as columns, and noisy data from an x that is 5% full."""
    random = np.random.default_rng(1)
    m = entries // ENTRIES_A_ROW
    n = m // 10
    columns = random.integers(n, size=m * ENTRIES_A_ROW, dtype=np.int32)
    values = random.standard_normal(columns.size) * (10 ** random.uniform(0, decades, n))[columns]
    offsets = np.arange(m + 1, dtype=np.int32) * ENTRIES_A_ROW
    a = sparse.csr_array((values, columns, offsets), shape=(m, n))
    a.sum_duplicates()
    b = a @ (random.standard_normal(n) * (random.random(n) < 0.05))
    b += 0.1 * b.std() * random.standard_normal(m)
    return Problem(a, b, share * float(np.abs(a.T @ b).max()))


def run_sqrtk(problem: Problem, repeat: int) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        a, b, x = (str(Path(folder, name)) for name in ("a.mtx", "b.mtx", "x.mtx"))
        io.mmwrite(a, problem.a)
        io.mmwrite(b, problem.b[:, None])
        command = [os.environ["SQRTK"], "fit", a, "--rhs", b, "--l1", repr(problem.weight)]
        command += ["-o", x, "--json"]
        reports = [json.loads(subprocess.check_output(command)) for _ in range(repeat)]
        seconds = min(report["seconds"]["setup"] + report["seconds"]["solve"] for report in reports)
        return Result(seconds, reports[0]["iterations"], io.mmread(x).ravel())


def peer(problem: Problem) -> Callable[[float], Result]:
    """The peer for this problem, as a function of its tolerance."""
    a, b, weight = problem
    by_columns = a.tocsc()

    def run(tolerance: float) -> Result:
        start = time.perf_counter()
        if weight == 0:
            x, _, iterations, *_ = lsqr(a, b, atol=tolerance, btol=tolerance)
        else:
            # scikit-learn divides the squares by the number of rows.
            model = Lasso(weight / b.size, fit_intercept=False, tol=tolerance, copy_X=False)
            model.fit(by_columns, b)
            x, iterations = model.coef_, model.n_iter_
        return Result(time.perf_counter() - start, iterations, x)

    return run


def run_peer(problem: Problem, repeat: int) -> Result:
    run = peer(problem)
    for digits in range(6 if problem.weight == 0 else 4, 15):
        first = run(10.0**-digits)
        if problem.is_solved_by(first.x):
            rest = (run(10.0**-digits) for _ in range(repeat - 1))
            return min([first, *rest], key=lambda result: result.seconds)
    sys.exit("the peer did not reach the accuracy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=10_000_000)
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args()
    print(f"{'':22}{'sqrtk s':>8}{'steps':>6}{'peer s':>8}{'steps':>6}{'ratio':>7}  x differs by")
    for name in options.only:
        problem = make(options.entries, *CASES[name])
        ours, theirs = run_sqrtk(problem, options.repeat), run_peer(problem, options.repeat)
        difference = np.linalg.norm(ours.x - theirs.x) / np.linalg.norm(theirs.x)
        times = "".join(f"{run.seconds:8.3f}{run.iterations:6}" for run in (ours, theirs))
        print(f"{name:22}{times}{theirs.seconds / ours.seconds:7.2f}  {difference:.0e}", flush=True)
        if not problem.is_solved_by(ours.x) or difference > 1e-4:
            sys.exit(f"{name}: sqrtk's answer is wrong")


if __name__ == "__main__":
    main()
