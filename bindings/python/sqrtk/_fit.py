"""Least squares and the LASSO."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Matrix, Vector, compressed, contiguous, real
from ._options import converted
from ._results import ConvergenceError, FitResult


def fit(
    A: Matrix,
    b: ArrayLike,
    l1: float = 0,
    *,
    x0: ArrayLike | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int = 100_000,
    threads: int = 0,
) -> FitResult:
    """Minimise ``norm(A @ x - b)**2 / 2 + l1 * norm(x, 1)``: least squares, or the LASSO.

    Parameters
    ----------
    A : sparse array or matrix, or array_like, shape (m, n)
        Of any shape and rank. CSR is fastest.
    b : array_like, shape (m,) or (m, 1)
    l1 : float
        scikit-learn's `alpha` times m. There is no intercept.
    x0 : array_like, shape (n,), optional
        A first guess. Of many least-squares solutions, the one nearest to it is returned.
    rtol, atol : float
        With ``r = b - A @ x``, least squares converges when ``norm(A.T @ r)`` is at most
        ``rtol * norm(A.T @ b)`` or `atol`. The LASSO converges when its duality gap is at most
        ``rtol * norm(b)**2 / 2`` and its optimality at most ``sqrt(rtol)``, or the gap at most
        `atol`.
    maxiter : int
        The most steps.
    threads : int
        0 means one a core.

    Raises
    ------
    ConvergenceError
        If the fit did not converge. Its `result` holds the last iterate.

    Examples
    --------
    >>> fit([[1, 0], [1, 0], [0, 1]], [1, 3, 0.5], l1=1).x.round(6)
    array([1.5, 0. ])
    """
    matrix = compressed(A)
    m, n = matrix.shape
    given = {"rtol": rtol, "atol": atol, "maxiter": maxiter, "threads": threads}
    options = {name: converted(name, value) for name, value in given.items()} | {"l1": float(l1)}
    x = np.zeros(n) if x0 is None else _vector("x0", x0, n).copy()
    outcome = _native.fit(matrix, options, _vector("b", b, m), x)
    result = FitResult(x=x, notes=tuple(outcome.pop("notes")), **outcome)
    if not result.converged:
        raise ConvergenceError(result)
    return result


def _vector(name: str, values: Any, n: int) -> Vector:
    array = real(name, values)
    if array.shape not in ((n,), (n, 1)):
        raise ValueError(f"{name} has shape {array.shape}, but A needs ({n},)")
    return contiguous(array, np.float64).ravel()
