"""Threads, signals and fork. Side 30 runs on the calling thread, and side 300 on a pool."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import linalg

import sqrtk


@pytest.mark.parametrize(("side", "threads"), [(30, 2), (300, 1), (300, 2)])
def test_a_callback_runs_on_the_callers_thread_and_may_raise(poisson, side, threads):
    solver, b = sqrtk.Solver(poisson(side), threads=threads), np.ones(side**2)
    seen = []
    result = solver.solve(b, callback=lambda x: seen.append((threading.get_ident(), x)))
    assert [thread for thread, _ in seen] == [threading.get_ident()] * result.iterations
    assert_array_equal(seen[-1][1], result.x)
    with pytest.raises(RuntimeError, match="middle of a call"):
        solver.solve(b, callback=solver.solve)
    assert solver.solve(b).converged


@pytest.mark.parametrize("form", [lambda A: A, linalg.aslinearoperator])
@pytest.mark.parametrize(("n", "threads"), [(20_000, 2), (200_000, 1), (200_000, 2)])
@pytest.mark.parametrize("method", ["steepest-descent", "fixed-step"])
def test_ctrl_c_stops_a_solve_that_has_released_the_gil(poisson, method, n, threads, form):
    # The solve would take days, and the timer's thread needs the GIL to send the signal.
    A = form(poisson(n, 1))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            sqrtk.solve(A, np.ones(n), method=method, maxiter=10**12, threads=threads)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_ctrl_c_stops_a_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = os.open(tmp_path / "pipe", os.O_RDWR)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            sqrtk.read_matrix(tmp_path / "pipe")
    finally:
        signal.signal(signal.SIGINT, previous)
        os.close(writer)


def test_threads_may_share_a_solver(poisson):
    solver = sqrtk.Solver(poisson(60))
    sides = np.random.default_rng(2).standard_normal((12, 3600))
    with ThreadPoolExecutor(4) as pool:
        for b, result in zip(sides, pool.map(solver.solve, sides), strict=True):
            assert_array_equal(result.x, solver.solve(b).x)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_of_fork_can_use_old_and_new_solvers(poisson):
    A, b = poisson(300), np.ones(300**2)
    solver = sqrtk.Solver(A, threads=2)
    x = solver.solve(b).x

    def in_the_child():
        results = solver.solve(b), sqrtk.solve(A, b, threads=2)
        sys.exit(0 if all(np.array_equal(result.x, x) for result in results) else 1)

    child = multiprocessing.get_context("fork").Process(target=in_the_child, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    assert_array_equal(solver.solve(b).x, x)
