"""Pickling and copying a Solver."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sqrtk

COPIES = [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))]


@pytest.mark.parametrize("duplicate", COPIES)
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix])
def test_a_copy_has_the_latest_matrix_and_tolerance_and_is_independent(A, b, duplicate, form):
    solver, later = sqrtk.Solver(form(A), preconditioner="jacobi"), form(4 * A)
    solver.update(later)
    solver.set_tolerance(1e-3)
    later.data[:] = np.nan
    with pytest.raises(sqrtk.NotFiniteError):
        solver.update(later)
    twin, expected = duplicate(solver), sqrtk.solve(4 * A, b, preconditioner="jacobi", rtol=1e-3)
    assert_array_equal(twin.solve(b).x, expected.x)
    twin.update(form(A))
    twin.set_tolerance(1e-9)
    assert_array_equal(duplicate(solver).solve(b).x, expected.x)


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_keeps_vectors_among_the_options(duplicate):
    null = np.array([1.0, -2.0])
    solver = sqrtk.Solver([[4, 2], [2, 1]], null_space=null, project_rhs=True)
    null[:] = 1
    assert_allclose(duplicate(solver).solve([11, 3]).x, [2, 1])


def test_a_copy_keeps_the_options_of_a_time_loop(A, b, exact):
    twin = pickle.loads(pickle.dumps(sqrtk.Solver(A, rtol=1e-2, reduce=1e-3, remember=4)))
    first = twin.solve(b, x0=exact + 1e-5)
    assert first.iterations > 0 and first.relative_residual < 1e-7
    assert twin.solve(2 * b).relative_residual < 1e-6


def test_a_later_format_is_refused(A):
    state = sqrtk.Solver(A).__getstate__() | {"format": 2}
    with pytest.raises(ValueError, match="format 2"):
        sqrtk.Solver.__new__(sqrtk.Solver).__setstate__(state)
