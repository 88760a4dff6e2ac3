"""`comm=`, against SciPy's direct solve. Run it as `mpirun -np 3 python -m mpi4py ranks.py`."""

import pickle

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sqrtk

WORLD = MPI.COMM_WORLD
LINE = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(60, 60))
A = sparse.csr_array(sparse.kronsum(LINE, LINE))
B = np.random.default_rng(1).standard_normal((3600, 2))
X = spsolve(A.tocsc(), B)


def share(comm):
    """Uneven blocks, of which the first of several is empty."""
    cuts = [0, *(3600 * k**2 // (comm.size - 1) ** 2 for k in range(comm.size))]
    return slice(cuts[comm.rank], cuts[comm.rank + 1])


def solves(comm):
    own = share(comm) if comm.size > 1 else slice(None)
    for form in sparse.csr_array, sparse.csc_matrix, sparse.coo_array:
        result = sqrtk.solve(form(A[own]), B[own], comm=comm, rtol=1e-11)
        assert_allclose(result.x, X[own], atol=1e-7)
    solver = sqrtk.Solver(A[own], comm=comm, rtol=1e-11, preconditioner="amg")
    assert solver.update(2 * A[own], reuse="refresh") == "refresh"
    assert_allclose(solver.solve(B[own, 0]).x, X[own, 0] / 2, atol=1e-7)
    solver.set_tolerance(1e-2)
    assert 1e-6 < solver.solve(B[own, 0]).relative_residual <= 1e-2


def a_fault_on_one_rank_raises_on_all():
    own, is_last = share(WORLD), WORLD.rank == WORLD.size - 1
    rows, b = A[own], B[own, 0]
    solver = sqrtk.Solver(rows, comm=WORLD, rtol=1e-11)

    def on_last(bad, good):
        return bad if is_last else good

    def fail(x):
        raise KeyError("enough")

    faults = [
        (TypeError, lambda: sqrtk.Solver(on_last(1j * rows, rows), comm=WORLD)),
        (ValueError, lambda: sqrtk.Solver(on_last(rows[:, 1:], rows), comm=WORLD)),
        (ValueError, lambda: sqrtk.Solver(rows, comm=WORLD, method=on_last("none", "cg"))),
        (ValueError, lambda: sqrtk.Solver(rows, comm=WORLD, rtol=on_last(1e-3, 1e-4))),
        (TypeError, lambda: sqrtk.Solver(rows, comm="world")),
        (sqrtk.NotSymmetricError, lambda: sqrtk.Solver(on_last(2 * rows, rows), comm=WORLD)),
        (ValueError, lambda: solver.solve(on_last(b[1:], b))),
        (ValueError, lambda: solver.solve(on_last(B[own], b))),
        (sqrtk.NotFiniteError, lambda: solver.solve(on_last(np.nan * b, b))),
        (KeyError, lambda: solver.solve(B[own], callback=on_last(fail, None))),
        (ValueError, lambda: solver.update(rows, reuse=on_last("never", "keep"))),
        (sqrtk.PatternChangedError, lambda: solver.update((A @ A)[own])),
        (ValueError, lambda: solver.set_tolerance(on_last("tight", 1e-3))),
        (sqrtk.ConvergenceError, lambda: sqrtk.solve(rows, b, comm=WORLD, maxiter=1)),
        (TypeError, lambda: pickle.dumps(solver)),
    ]
    for kind, call in faults:
        with pytest.raises(kind):
            call()
    assert_allclose(solver.solve(b).x, X[own, 0], atol=1e-7)
    return solver


if __name__ == "__main__":
    part = WORLD.Split(WORLD.rank % 2)
    for comm in WORLD, MPI.COMM_SELF, part:
        solves(comm)
    part.Free()
    # A solver may outlive MPI.
    survivor = a_fault_on_one_rank_raises_on_all()
    MPI.Finalize()
    with pytest.raises(RuntimeError, match="not running"):
        survivor.solve(np.zeros(survivor.shape[0]))
