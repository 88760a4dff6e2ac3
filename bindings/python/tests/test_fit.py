"""sqrtk.fit against LAPACK, and against the optimality conditions of the LASSO."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import sqrtk

FORMS = [np.asarray, sparse.csr_array, sparse.csc_matrix, sparse.coo_array]


def data(shape):
    random = np.random.default_rng(3)
    A = random.standard_normal(shape) * (random.random(shape) < 0.4)
    return A, random.standard_normal(shape[0])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(60, 20), (20, 60)])
def test_least_squares_and_the_lasso(form, shape):
    A, b = data(shape)
    plain = sqrtk.fit(form(A), b[:, None])
    assert_allclose(plain.x, np.linalg.lstsq(A, b, rcond=None)[0], atol=1e-6)
    assert plain.converged and plain.duality_gap is None

    result = sqrtk.fit(form(A), b, 2.0)
    r, held = b - A @ result.x, result.x != 0
    assert 0 < held.sum() < len(held) and abs(A.T @ r).max() <= 2.0002
    assert_allclose((A.T @ r)[held], 2 * np.sign(result.x[held]), rtol=1e-4)
    assert_allclose(result.objective, r @ r / 2 + 2 * abs(result.x).sum())


def test_a_fit_that_falls_short_raises_and_can_be_resumed():
    A, b = data((60, 20))
    with pytest.raises(sqrtk.ConvergenceError, match="max_iterations") as caught:
        sqrtk.fit(A, b, maxiter=12)
    guess = caught.value.result.x
    guess.flags.writeable = False
    assert sqrtk.fit(A, b, x0=guess).iterations < sqrtk.fit(A, b).iterations


def test_bad_input_is_refused():
    A, b = data((60, 20))
    for arguments, words in [((A, b[1:]), "b has shape"), ((A, b, -1), "-1"), ((b, b), "matrix")]:
        with pytest.raises(ValueError, match=words):
            sqrtk.fit(*arguments)
    with pytest.raises(sqrtk.NotFiniteError):
        sqrtk.fit(A * np.nan, b)
