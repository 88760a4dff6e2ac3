"""Stand-ins for `spsolve` and `factorized` of `scipy.sparse.linalg`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._arrays import Matrix, floating, is_operator, size_of_square
from ._options import Options
from ._results import Result
from ._solver import Solver, solve

if TYPE_CHECKING:
    from typing_extensions import Unpack


def spsolve(
    A: Matrix,
    b: Matrix,
    permc_spec: str | None = None,
    use_umfpack: bool = True,
    **options: Unpack[Options],
) -> Any:
    """Solve ``A @ x = b`` and return x, as `scipy.sparse.linalg.spsolve` does.

    Parameters
    ----------
    A : sparse array or matrix, or array_like
        Symmetric or Hermitian, and positive definite.
    b : array_like or sparse, shape (n,) or (n, k)
    permc_spec, use_umfpack
        Accepted so that a call to SciPy needs no change, and ignored.
    **options
        See `Options`. The relative residual is at most `rtol`, which is 1e-8 by default.

    Returns
    -------
    x : ndarray or sparse
        In the common type of A and b. One column gives shape (n,). Several give (n, k), which is
        sparse if b is.

    Raises
    ------
    ConvergenceError
        If the solve did not converge.

    Examples
    --------
    >>> spsolve([[4, 1], [1, 3]], [[5], [4]]).round(6)
    array([1., 1.])
    """
    A = _with_entries(A)
    x = _solve_parts(partial(solve, _real_form(A), **options), A.dtype, A.shape[0], b)
    if x.ndim == 1 or x.shape[1] == 1:
        return x.ravel()
    if not sparse.issparse(b):
        return x
    is_compressed = sparse.issparse(A) and A.format in ("csr", "csc")
    return type(A)(x) if is_compressed else sparse.csc_array(x)


def factorized(A: Matrix, **options: Unpack[Options]) -> Callable[[ArrayLike], NDArray[Any]]:
    """Prepare A once, as `scipy.sparse.linalg.factorized` does, and return a function of b.

    The function returns x in the shape of b, and raises `ConvergenceError` if a solve does not
    converge. It can be pickled. A and the options are those of `spsolve`.
    """
    A = _with_entries(A)
    return partial(_solve_parts, Solver(_real_form(A), **options).solve, A.dtype, A.shape[0])


def _with_entries(A: Matrix) -> Matrix:
    if is_operator(A):
        raise TypeError("the entries of A are needed; sqrtk.solve takes a LinearOperator")
    A = A if sparse.issparse(A) else np.asanyarray(A)
    size_of_square(A.shape)
    return A


def _real_form(A: Matrix) -> Matrix:
    """A Hermitian matrix is a symmetric one in the real and the imaginary parts."""
    if A.dtype.kind != "c":
        return A
    A = sparse.csr_array(A)
    parts = sparse.bmat([[A.real, -A.imag], [A.imag, A.real]], format="csr")
    parts.eliminate_zeros()
    return parts


def _solve_parts(
    solve_real: Callable[[Any], Result], of_matrix: np.dtype[Any], n: int, b: Matrix
) -> NDArray[Any]:
    """Solves a system that may be complex by solves with the real form of its matrix."""
    b = b.toarray() if sparse.issparse(b) else np.asanyarray(b)
    if b.ndim not in (1, 2) or len(b) != n:
        raise ValueError(f"b has shape {b.shape}, but A needs ({n},) or ({n}, k)")
    # As in SciPy, small integers count as single precision.
    dtype = floating(np.result_type(of_matrix, b.dtype, np.float32))
    x: NDArray[Any]
    if b.size == 0:
        x = np.zeros(b.shape)
    elif of_matrix.kind == "c":
        both = solve_real(np.concatenate([b.real, b.imag])).x
        x = both[:n] + 1j * both[n:]
    elif b.dtype.kind == "c":
        real, imaginary = np.hsplit(solve_real(np.column_stack([b.real, b.imag])).x, 2)
        x = (real + 1j * imaginary).reshape(b.shape)
    else:
        x = solve_real(b).x
    return x.astype(dtype, copy=False)
