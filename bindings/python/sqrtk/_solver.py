"""`solve` and `Solver`."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _native
from ._arrays import (
    Callback,
    Function,
    Matrix,
    Vector,
    as_rows,
    compressed,
    contiguous,
    is_operator,
    real,
    size_of_square,
    vectors,
)
from ._options import Options, native_options
from ._results import ConvergenceError, Result

if TYPE_CHECKING:
    from typing_extensions import Unpack


def solve(
    A: Matrix,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    M: Matrix | None = None,
    callback: Callback | None = None,
    **options: Unpack[Options],
) -> Result:
    """Solve ``A @ x = b`` for a symmetric positive definite A.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        In any format and real type.
    b : array_like, shape (n,) or (n, k)
        One right-hand side, or one a column.
    x0 : array_like, optional
        A first guess in the shape of b.
    M : LinearOperator or matrix, optional
        Your own approximate inverse of A, in place of the `preconditioner` option. With it, or
        with a LinearOperator for A, only the products of A are used.
    callback : callable, optional
        Called with a copy of the iterate after each step. What it raises ends the solve.
    **options
        method, preconditioner, rtol, atol, maxiter, threads, mirror, project_rhs and null_space;
        see `Options`.

    Returns
    -------
    Result
        With `x`, `status`, `iterations` and `relative_residual`.

    Raises
    ------
    ConvergenceError
        If the solve did not converge. Its `result` holds the last iterate.
    ValueError, TypeError
        If the input is refused.
    """
    if M is None and not is_operator(A):
        return Solver(A, **options).solve(b, x0, callback=callback)
    _refuse_what_needs_entries(options)
    A = _operator("A", A)
    n = size_of_square(A.shape)
    if M is not None and (M := _operator("M", M)).shape != A.shape:
        raise ValueError(f"M has shape {M.shape}, but A has shape {A.shape}")
    inverse = None if M is None else _product("M", M)
    run = partial(_native.solve_operator, _product("A", A), inverse, native_options(options, n))
    return _solve_each(run, n, b, x0, callback)


class Solver:
    """A matrix prepared for any number of solves.

    It keeps no reference to A. Threads may share it, and then take turns.

    Parameters
    ----------
    A : sparse array or matrix, or array_like
        Symmetric positive definite, in any format and real type.
    **options
        See `Options`.

    Examples
    --------
    >>> solver = Solver([[2, -1], [-1, 2]], rtol=1e-10)
    >>> x = solver.solve([1, 1]).x
    >>> _ = solver.update([[3, -1], [-1, 3]])
    >>> solver.solve([1, 1], x0=x).x.round(6)
    array([0.5, 0.5])
    """

    def __init__(self, A: Matrix, **options: Unpack[Options]) -> None:
        matrix = compressed(A)
        self._size = len(matrix[0]) - 1
        self._native = _native.Solver(matrix, native_options(options, self._size))
        self._locks: dict[int, threading.RLock] = {}

    def __repr__(self) -> str:
        return f"<sqrtk.Solver of {self._size} unknowns>"

    def _turn(self) -> threading.RLock:
        # A child of fork needs its own lock, since the parent's may be held for ever.
        return self._locks.setdefault(os.getpid(), threading.RLock())

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A."""
        return self._size, self._size

    @property
    def preconditioner(self) -> str:
        """The preconditioner in use; never "auto"."""
        with self._turn():
            return self._native.preconditioner()

    def solve(
        self, b: ArrayLike, x0: ArrayLike | None = None, *, callback: Callback | None = None
    ) -> Result:
        """Solve ``A @ x = b``. The arguments, result and exceptions are those of `sqrtk.solve`."""
        with self._turn():
            return _solve_each(self._native.solve, self._size, b, x0, callback)

    def update(self, A: Matrix, reuse: str = "auto") -> str:
        """Take new values on the same pattern, and return what was done with the preconditioner.

        `reuse` is "keep", "refresh" (its numbers only), "rebuild", or "auto" to decide from the
        iteration counts so far. Another pattern raises `PatternChangedError`. A matrix that is
        refused leaves the solver as it was.
        """
        matrix = compressed(A)
        with self._turn():
            return self._native.update(matrix, reuse)

    def set_tolerance(self, rtol: float, atol: float = 0.0) -> None:
        """Change the stopping rule for later solves."""
        with self._turn():
            self._native.set_tolerance(rtol, atol)

    def aspreconditioner(self) -> LinearOperator[np.float64]:
        """One application of the preconditioner, for the `M` of SciPy's solvers.

        The operator is symmetric, and follows later updates.
        """
        apply: Any = self._precondition
        return LinearOperator(self.shape, matvec=apply, rmatvec=apply, dtype=np.float64)

    def _precondition(self, r: Any) -> Any:
        if np.iscomplexobj(r):
            return self._precondition(r.real) + 1j * self._precondition(r.imag)
        z = np.empty(self._size)
        with self._turn():
            self._native.precondition(contiguous(r, np.float64).ravel(), z)
        return z


def _refuse_what_needs_entries(options: Options) -> None:
    asked = {
        "mirror": options.get("mirror"),
        "method": options.get("method") == "direct",
        "preconditioner": options.get("preconditioner") not in (None, "auto", "none"),
    }
    for name, value in dict[str, Any](options).items():
        if asked.get(name):
            raise ValueError(
                f"{name}={value!r} needs the entries of A, so it cannot go with M or an operator"
            )


def _operator(name: str, A: Matrix) -> Matrix:
    if isinstance(A, Solver):
        raise TypeError(f"{name} is a Solver; pass its aspreconditioner()")
    if callable(A) and not hasattr(A, "shape"):
        raise TypeError(f"{name} is a function; wrap it in a scipy.sparse.linalg.LinearOperator")
    return aslinearoperator(A if hasattr(A, "shape") else real(name, A))


def _product(name: str, A: Matrix) -> Function:
    return lambda x: contiguous(real(f"{name} @ x", A.matvec(x)), np.float64).ravel()


def _solve_each(
    run: Callable[[Vector, Vector, Callback | None], _native.Outcome],
    n: int,
    b: ArrayLike,
    x0: ArrayLike | None,
    callback: Callback | None,
) -> Result:
    """Solves for each column of b, and sums up the outcomes."""
    b = vectors("b", b, n)
    sides = as_rows(b)
    if len(sides) == 0:
        raise ValueError("b has no columns")
    x = np.zeros(sides.shape)
    if x0 is not None:
        guesses = as_rows(x0 := vectors("x0", x0, n))
        if guesses.shape != x.shape:
            raise ValueError(f"x0 has shape {x0.shape}, but b has shape {b.shape}")
        x[:] = guesses
    outcomes = [run(contiguous(side, np.float64), x[j], callback) for j, side in enumerate(sides)]

    failed = [j for j, outcome in enumerate(outcomes) if outcome["status"] != "converged"]
    telling = outcomes[failed[0] if failed else -1]
    which = [f"these columns of b failed: {failed}"] if failed and len(sides) > 1 else []
    result = Result(
        x=x.T if b.ndim == 2 else x[0],
        status=telling["status"],
        iterations=max(outcome["iterations"] for outcome in outcomes),
        relative_residual=float(np.max([outcome["relative_residual"] for outcome in outcomes])),
        method=telling["method"],
        preconditioner=telling["preconditioner"],
        notes=(*which, *telling["notes"]),
    )
    if failed:
        raise ConvergenceError(result)
    return result
