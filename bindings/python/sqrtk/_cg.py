"""A stand-in for `scipy.sparse.linalg.cg`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _native
from ._arrays import (
    Callback,
    Compressed,
    Function,
    Matrix,
    Vector,
    contiguous,
    floating,
    in_double,
    is_operator,
    square,
)
from ._options import Options, native_options
from ._results import NotFiniteError, NotSymmetricError


def cg(
    A: Matrix,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Matrix | None = None,
    callback: Callback | None = None,
) -> tuple[NDArray[Any], int]:
    """Solve ``A @ x = b`` by conjugate gradient, as `scipy.sparse.linalg.cg` does.

    With `M`, `maxiter` or `callback` the steps are part of what was asked for, and they are
    SciPy's. Without them, a real sparse A gets the automatic preconditioner, and with
    ``M="auto"`` it gets that in any case.

    Parameters
    ----------
    A : sparse array or matrix, ndarray or LinearOperator
        Hermitian positive definite, real or complex, n by n.
    b : array_like, shape (n,) or (n, 1)
    x0 : array_like or "Mb", optional
        A first guess; "Mb" stands for ``M @ b``.
    rtol, atol : float
        The solve converges when ``norm(b - A @ x) <= max(rtol * norm(b), atol)``.
    maxiter : int, optional
        The most steps; 10 n by default.
    M : sparse array or matrix, ndarray, LinearOperator or "auto", optional
        An approximate inverse of A, Hermitian positive definite. "auto" asks for the automatic
        preconditioner, which needs the entries of a real symmetric A.
    callback : callable, optional
        Called as ``callback(xk)`` after each step.

    Returns
    -------
    x : ndarray, shape (n,)
        The last iterate, in the common type of A and b.
    info : int
        0 if a freshly computed residual meets the tolerance. Otherwise the number of steps taken,
        and at least 1.
    """
    operator = aslinearoperator(A)
    n, width = operator.shape
    if n != width:
        raise ValueError(f"expected a square matrix, but A has shape {operator.shape}")
    b = _vector("b", b, n)
    dtype = np.result_type(floating(operator.dtype), floating(b.dtype))
    automatic = _automatic(A, M, dtype)
    M = _preconditioner(A, M, n) if automatic is None else None
    if isinstance(x0, str):
        if x0 != "Mb":
            raise ValueError(f"x0 is {x0!r}; the only string allowed is 'Mb'")
        if automatic is not None:
            raise ValueError("x0='Mb' needs a fixed M, so it cannot go with M='auto'")
        x0 = b if M is None else M.matvec(b.astype(dtype))
    if atol is None or isinstance(atol, str) or atol < 0:
        raise ValueError(f"atol is {atol!r}; it must be a real number and not negative")

    # A Hermitian system is a symmetric one in the real and imaginary parts, with the same steps.
    double = np.complex128 if dtype.kind == "c" else np.float64
    x = np.zeros(n, double) if x0 is None else _vector("x0", x0, n).astype(double)
    if not b.any():
        return np.zeros(n, dtype), 0
    limit = 10 * n if maxiter is None else max(maxiter, 0)
    options = Options(rtol=_tolerance(rtol), atol=_tolerance(atol), maxiter=limit)
    if automatic is None and (maxiter is not None or callback):
        options["preconditioner"] = "none"
    settings = native_options(options, n)

    def on_parts(apply: Callable[[Any], Any], given: DTypeLike) -> Function:
        return lambda v: _parts(apply(v.view(double).astype(given, copy=False)), double)

    show = (lambda v: callback(v.view(double).astype(dtype, copy=False))) if callback else None
    system = _parts(b, double), x.view(np.float64), show
    try:
        if automatic is not None:
            [outcome] = _native.Solver(automatic, settings).solve(1, *system)
        elif M is None and dtype.kind != "c" and (solver := _stored(A, settings)):
            [outcome] = solver.solve(1, *system)
        else:
            inverse = None if M is None else on_parts(in_double(M), dtype)
            product = on_parts(in_double(operator), double)
            outcome = _either_sign(product, inverse, settings, system)
    except NotFiniteError:
        if np.isfinite(b).all() and np.isfinite(x).all():
            raise
        return np.full(n, np.nan, dtype), max(int(limit), 1)
    info = 0 if outcome["status"] == "converged" else max(outcome["iterations"], 1)
    return x.astype(dtype, copy=False), info


def _automatic(A: Matrix, M: Matrix | None, dtype: np.dtype[Any]) -> Compressed | None:
    """The entries of A, if M asks for the automatic preconditioner."""
    if not isinstance(M, str):
        return None
    if M != "auto":
        raise ValueError(f"M is {M!r}; the only string allowed is 'auto'")
    if is_operator(A) or dtype.kind == "c":
        raise TypeError("M='auto' needs the entries of A, and a real system")
    return square(A)


def _stored(A: Matrix, settings: dict[str, Any]) -> _native.Solver | None:
    """A solver on the entries of A, unless it refuses what SciPy would try all the same."""
    try:
        return _native.Solver(square(A), settings) if sparse.issparse(A) else None
    except (NotSymmetricError, NotFiniteError):
        return None


def _either_sign(
    product: Function,
    inverse: Function | None,
    settings: dict[str, Any],
    system: tuple[Vector, Vector, Callback | None],
) -> "_native.Outcome":
    """The steps do not depend on the sign of M, but the library wants it to be that of A."""
    outcome = _native.solve_operator(product, inverse, settings, *system)
    if inverse and outcome["status"] == "not_positive_definite" and outcome["iterations"] == 0:
        return _native.solve_operator(product, lambda r: -inverse(r), settings, *system)
    return outcome


def _preconditioner(A: Matrix, M: Matrix | None, n: int) -> Matrix | None:
    if M is None:
        psolve = getattr(A, "psolve", None)
        return psolve and LinearOperator((n, n), matvec=psolve, dtype=A.dtype)
    M = aslinearoperator(M)
    if M.shape != (n, n):
        raise ValueError(f"A has shape {(n, n)} and M has shape {M.shape}; they must be the same")
    return M


def _vector(name: str, values: Any, n: int) -> NDArray[Any]:
    array = np.asarray(values.toarray() if sparse.issparse(values) else values)
    if array.shape not in ((n,), (n, 1)):
        raise ValueError(f"shapes of A {(n, n)} and {name} {array.shape} are incompatible")
    return array.astype(floating(array.dtype), copy=False).ravel()


def _tolerance(value: float) -> float:
    """SciPy takes any number, and the library only finite ones from zero up."""
    return float(np.clip(float(value), 0.0, np.finfo(np.float64).max))


def _parts(values: ArrayLike, double: DTypeLike) -> Vector:
    array = np.asarray(values).astype(double, casting="same_kind", copy=False)
    return contiguous(array, double).ravel().view(np.float64)
