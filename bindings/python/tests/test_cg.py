"""sqrtk.cg beside the installed SciPy."""

import inspect
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg

import sqrtk

FORMS = [lambda A: A, sparse.coo_matrix, lambda A: A.toarray(), linalg.aslinearoperator]


def run(cg, *arguments, **options):
    steps = []
    x, info = cg(*arguments, callback=lambda xk: steps.append(xk.copy()), **options)
    return x, info, np.array(steps)


def assert_same_run(*arguments, **options):
    x, info, steps = run(sqrtk.cg, *arguments, **options)
    their_x, their_info, their_steps = run(linalg.cg, *arguments, **options)
    assert (type(info), info, x.dtype, x.shape) == (int, their_info, their_x.dtype, their_x.shape)
    assert_allclose(x, their_x, atol=1e-7)
    assert steps.shape == their_steps.shape
    assert_allclose(steps, their_steps, atol=1e-7)


def test_the_signature():
    def parameters(cg):
        return [(p.name, p.kind, p.default) for p in inspect.signature(cg).parameters.values()]

    assert parameters(sqrtk.cg) == parameters(linalg.cg)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{}, {"maxiter": 3}, {"rtol": 0, "atol": 0.01}, {"rtol": 2}])
def test_the_steps_are_scipys(A, b, form, options):
    assert_same_run(form(A), b, **options)
    assert_same_run(form(A), b[:, None], np.cos(b)[:, None], **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("x0", [None, "Mb"])
def test_a_preconditioner(A, b, form, x0):
    A = A + sparse.diags(np.linspace(0, 50, len(b)))
    assert_same_run(A, b, x0, M=form(sparse.diags(1 / A.diagonal())))


@pytest.mark.parametrize(("of_A", "of_M"), [(-1, 1), (1, -1), (-1, -1)])
def test_either_sign(A, b, of_A, of_M):
    assert_same_run(of_A * A, b, np.cos(b), M=of_M * sparse.diags(np.linspace(1, 2, len(b))))


def test_an_object_with_matvec_and_psolve(A, b):
    scale = np.linspace(1, 1.5, len(b))
    duck = SimpleNamespace(shape=A.shape, dtype=A.dtype, matvec=A.dot, psolve=lambda r: scale * r)
    assert_same_run(duck, b, maxiter=10)


def test_complex_systems(A, b):
    twist = sparse.diags(np.exp(1j * np.arange(len(b))))
    assert_same_run(twist @ A @ twist.conj(), b, maxiter=20)
    assert_same_run(A, twist @ b, b, M=sparse.eye(len(b)) / 4, maxiter=20)


@pytest.mark.parametrize("of_A", [np.int64, np.float32, np.float64, np.complex64])
@pytest.mark.parametrize("of_b", [np.int16, np.float32, np.float64, np.complex128])
def test_the_type_of_x(A, b, of_A, of_b):
    A, b = A.astype(of_A), (100 * b).astype(of_b)
    (x, info), (theirs, _) = sqrtk.cg(A, b), linalg.cg(A, b)
    assert (info, x.dtype) == (0, theirs.dtype)
    assert np.linalg.norm(b - A @ x) <= 1.2e-5 * np.linalg.norm(b)


def test_maxiter_alone_cuts_the_run_short(A, b):
    x, info = sqrtk.cg(A, b, maxiter=2)
    assert info == 2
    assert_allclose(x, linalg.cg(A, b, maxiter=2)[0])


def test_a_zero_right_hand_side(A, b):
    assert_same_run(A, 0 * b, b)


def test_arguments_are_left_alone(A, b):
    guess, before = np.ones(len(b)), b.copy()
    x, _ = sqrtk.cg(A, b, guess)
    sqrtk.cg(A, b, "Mb")
    assert not np.shares_memory(x, guess)
    assert_array_equal(guess, 1)
    assert_array_equal(b, before)


def test_a_nearly_symmetric_matrix_is_tried(A, b):
    A.data[1] *= 1.001
    assert_same_run(A, b)


def test_a_nan_gives_info_and_no_exception(A, b):
    assert sqrtk.cg(A, b * np.nan, maxiter=7)[1] == linalg.cg(A, b * np.nan, maxiter=7)[1]
    assert sqrtk.cg(A * np.nan, b)[1] > 0


def test_info_is_zero_only_if_the_residual_is_met(A, b):
    assert sqrtk.cg(A, b, rtol=1e-20)[1] > 0
    assert sqrtk.cg(A, b, maxiter=0)[1] > 0
    assert sqrtk.cg(sparse.diags([1.0, -1.0]), [1, 1])[1] > 0


@pytest.mark.parametrize("cg", [sqrtk.cg, linalg.cg])
@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"A": np.ones((2, 3))}, ValueError),
        ({"A": [[1, 0], [0, 1]]}, TypeError),
        ({"b": np.ones((2, 2))}, ValueError),
        ({"x0": np.ones(3)}, ValueError),
        ({"M": np.eye(3)}, ValueError),
        ({"atol": -1}, ValueError),
        ({"atol": None}, ValueError),
    ],
)
def test_the_same_refusals(cg, changes, error):
    with pytest.raises(error):
        cg(**{"A": np.eye(2), "b": np.ones(2)} | changes)


@pytest.mark.parametrize("place", ["A", "M", "callback"])
def test_an_exception_ends_the_run_and_propagates(A, b, place):
    calls = []

    def failing(x):
        calls.append(x)
        if len(calls) == 3:
            raise StopIteration("third")
        return A @ x

    operator = linalg.LinearOperator(A.shape, failing, dtype=float)
    with pytest.raises(StopIteration, match="third"):
        sqrtk.cg(**{"A": A, "b": b} | {place: failing if place == "callback" else operator})
    assert len(calls) == 3


def test_a_sparse_right_hand_side(A, b):
    assert_array_equal(sqrtk.cg(A, sparse.csc_matrix(b[:, None]))[0], sqrtk.cg(A, b)[0])


def test_an_operator_that_takes_single_precision_only(A, b):
    factor = linalg.splu((A + 4 * sparse.eye(len(b))).tocsc().astype(np.float32))
    inverse = linalg.LinearOperator(A.shape, factor.solve, dtype=np.float32)
    x, info = sqrtk.cg(inverse, b.astype(np.float32))
    assert info == 0 and x.dtype == np.float32
    assert_allclose(x, A @ b + 4 * b, atol=1e-3)
    assert sqrtk.cg(A, b, M=inverse)[1] == 0


def test_the_automatic_preconditioner_with_a_limit_and_a_callback(poisson):
    A, b = poisson(80), np.ones(6400)
    x, info, steps = run(sqrtk.cg, A, b, maxiter=25, M="auto")
    assert info == 0 and np.linalg.norm(b - A @ x) <= 1e-5 * 80 and len(steps) > 0
    assert sqrtk.cg(A, b, maxiter=25)[1] == 25
    with pytest.raises(ValueError, match="'auto'"):
        sqrtk.cg(A, b, M="amg")
    with pytest.raises(TypeError, match="entries"):
        sqrtk.cg(linalg.aslinearoperator(A), b, M="auto")
