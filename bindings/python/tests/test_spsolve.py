"""spsolve, factorized and asinverse beside the installed SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import linalg

import sqrtk

SIDES = [
    lambda b: b,
    lambda b: b[:, None],
    lambda b: np.outer(b, [1, -2, 0]),
    lambda b: b + 1j * b[::-1],
    lambda b: np.outer(b, [1j, 2]),
    lambda b: (9 * b).astype(int),
    lambda b: b.astype(np.float32),
    lambda b: sparse.csc_array(b[:, None]),
    lambda b: sparse.csc_array(np.outer(b, [1, 3])),
]


def assert_alike(x, theirs):
    assert (type(x), x.shape, x.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    x, theirs = (v.toarray() if sparse.issparse(v) else v for v in (x, theirs))
    assert_allclose(x, theirs, atol=(1e-4 if x.dtype.char in "fF" else 1e-6) * abs(theirs).max())


@pytest.mark.filterwarnings("ignore:splu converted")
@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_shapes_and_types_are_scipys(A, b, side, form, dtype):
    A = form(A.astype(dtype))
    wide = A.astype(np.result_type(dtype, side(b).dtype, np.float32))
    assert_alike(sqrtk.spsolve(A, side(b)), linalg.spsolve(wide, side(b)))


def test_a_hermitian_matrix(A, b):
    twist = sparse.diags(np.exp(1j * np.arange(len(b))))
    A = (twist @ A @ twist.conj()).tocsc()
    assert_alike(sqrtk.spsolve(A, b), linalg.spsolve(A, b))
    assert_alike(sqrtk.factorized(A)(1j * b), linalg.factorized(A)(1j * b))


@pytest.mark.parametrize("side", SIDES[:3])
def test_factorized_keeps_the_shape_of_b_and_pickles(A, b, side):
    solve = pickle.loads(pickle.dumps(sqrtk.factorized(A)))
    assert_alike(solve(side(b)), linalg.factorized(A.tocsc())(side(b)))


def test_no_unconverged_x_is_returned(A, b):
    options = {"maxiter": 2, "preconditioner": "none"}
    inverse = sqrtk.Solver(A, **options).asinverse()
    for solve in lambda b: sqrtk.spsolve(A, b, **options), sqrtk.factorized(A, **options), inverse:
        with pytest.raises(sqrtk.ConvergenceError, match="max_iterations"):
            solve(b)


def test_bad_input_is_refused(A, b):
    with pytest.raises(sqrtk.NotSymmetricError):
        sqrtk.spsolve(A + sparse.eye(len(b), k=3), b)
    with pytest.raises(ValueError, match="b has shape"):
        sqrtk.spsolve(A, b[1:])
    with pytest.raises(ValueError, match="square"):
        sqrtk.factorized(A[1:])
    with pytest.raises(TypeError, match="entries"):
        sqrtk.spsolve(linalg.aslinearoperator(A), b)


def test_the_inverse_serves_eigsh_and_follows_updates(A, b, exact):
    solver = sqrtk.Solver(A, rtol=1e-11)
    inverse = solver.asinverse()
    found = linalg.eigsh(A, 1, sigma=0, OPinv=inverse)[0]
    assert_allclose(found, np.linalg.eigvalsh(A.toarray())[:1], rtol=1e-9)
    solver.update(2 * A)
    assert_allclose(inverse.H @ np.outer(b, [2, 2j]), np.outer(exact, [1, 1j]), atol=1e-8)
