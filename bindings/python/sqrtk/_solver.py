"""`solve` and `Solver`."""

from __future__ import annotations

import os
import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _native
from ._arrays import (
    Callback,
    Compressed,
    Function,
    Matrix,
    Vector,
    contiguous,
    in_double,
    is_operator,
    real,
    size_of_square,
    square,
)
from ._columns import Columns
from ._options import Options, for_native, native_options, own_options
from ._ranks import RankSolver
from ._results import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Of a pickled Solver. Raise it whenever an older version could misread the state.
_FORMAT = 1


def solve(
    A: Matrix,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    M: Matrix | None = None,
    callback: Callback | None = None,
    comm: Any = None,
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
    comm : mpi4py.MPI.Intracomm, optional
        Solve across these ranks; see `Solver`.
    **options
        rtol, maxiter, preconditioner and the others of `Options`.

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
    if comm is not None:
        if M is not None:
            raise ValueError("M cannot go with comm; choose with the option preconditioner")
        return Solver(A, comm=comm, **options).solve(b, x0, callback=callback)
    if M is None and not is_operator(A):
        # Unlike a Solver, this needs no copy of A.
        matrix = square(A)
        settings, columns = native_options(options, matrix.width), Columns.of(matrix.width, b, x0)
        return columns.solve(_native.Solver(matrix, settings).solve, callback)
    _refuse_what_needs_entries(options)
    A = _operator("A", A)
    n = size_of_square(A.shape)
    if M is not None and (M := _operator("M", M)).shape != A.shape:
        raise ValueError(f"M has shape {M.shape}, but A has shape {A.shape}")
    inverse = None if M is None else _product("M", M)
    product, settings = _product("A", A), native_options(options, n)

    def run(count: int, b: Vector, x: Vector, callback: Callback | None) -> list[_native.Outcome]:
        pairs = zip(b.reshape(count, n), x.reshape(count, n), strict=True)
        return [_native.solve_operator(product, inverse, settings, *bx, callback) for bx in pairs]

    return Columns.of(n, b, x0).solve(run, callback)


class Solver:
    """A matrix prepared for any number of solves.

    It keeps its own copy of A. It can be pickled and copied, which keeps the matrix and the options
    and repeats the set-up. Threads may share it, and then take turns.

    Parameters
    ----------
    A : sparse array or matrix, or array_like
        Symmetric positive definite, in any format and real type.
    comm : mpi4py.MPI.Intracomm, optional
        Solve across these ranks. Each gives a block of consecutive rows of A, with all the columns,
        and its part of each vector. All ranks must make each call, with the same options.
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

    def __init__(self, A: Matrix, *, comm: Any = None, **options: Unpack[Options]) -> None:
        if comm is None:
            self._prepare(square(A).copy(), options)
        else:
            self._native: _native.Solver | RankSolver = RankSolver(comm, A, options)
            self._shape = self._native.shape
            self._locks: dict[int, threading.RLock] = {}

    def _prepare(self, matrix: Compressed, options: Options) -> None:
        self._shape, self._locks = matrix.shape, {}
        # What a pickle holds. Nothing writes to these arrays, so copies of a solver share them.
        self._matrix: Compressed | None = matrix
        self._options = own_options(options, matrix.width)
        self._native = _native.Solver(matrix, for_native(self._options))

    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self._native, RankSolver):
            raise TypeError("a Solver on MPI ranks cannot be pickled or copied")
        with self._turn():
            if self._matrix is None:
                raise RuntimeError("the last update was interrupted; repeat it before pickling")
            return {"format": _FORMAT, "matrix": self._matrix._asdict(), "options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format") != _FORMAT:
            raise ValueError(
                f"this Solver was pickled in format {state.get('format')}, but sqrtk "
                f"{_native.VERSION} reads format {_FORMAT}; use the version that wrote it"
            )
        offsets, indices, values, width, by_columns = Compressed(**state["matrix"])
        # The pickle may come from a machine with the other byte order.
        index = indices.dtype.newbyteorder("=")
        arrays = contiguous(offsets, index), contiguous(indices, index), contiguous(values, float)
        self._prepare(Compressed(*arrays, width, by_columns), state["options"])

    def __repr__(self) -> str:
        return f"<sqrtk.Solver of {self._shape[1]} unknowns>"

    def _turn(self) -> threading.RLock:
        # A child of fork needs its own lock, since the parent's may be held for ever.
        return self._locks.setdefault(os.getpid(), threading.RLock())

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A; with `comm`, that of this rank's rows."""
        return self._shape

    @property
    def preconditioner(self) -> str:
        """The preconditioner in use; never "auto"."""
        with self._turn():
            return self._native.preconditioner()

    def solve(
        self, b: ArrayLike, x0: ArrayLike | None = None, *, callback: Callback | None = None
    ) -> Result:
        """Solve ``A @ x = b``. The arguments, result and exceptions are those of `sqrtk.solve`."""
        native, n = self._native, self._shape[0]
        if isinstance(native, RankSolver):
            columns = native.together(lambda: Columns.of(n, b, x0))
            callback = native.shared_callback(len(columns.b), callback)
        else:
            columns = Columns.of(n, b, x0)
        with self._turn():
            return columns.solve(native.solve, callback)

    def update(self, A: Matrix, reuse: str = "auto") -> str:
        """Take new values on the same pattern, and return what was done with the preconditioner.

        `reuse` is "keep", "refresh" (its numbers only), "rebuild", or "auto" to decide from the
        iteration counts so far. Another pattern raises `PatternChangedError`. A matrix that is
        refused leaves the solver as it was.
        """
        if isinstance(self._native, RankSolver):
            return self._native.update(A, reuse)
        matrix = square(A).copy()
        with self._turn():
            # After Ctrl-C it is not known which of the two matrices the solver holds.
            previous, self._matrix = self._matrix, None
            try:
                done = self._native.update(matrix, reuse)
            except Exception:
                self._matrix = previous
                raise
            self._matrix = matrix
            return done

    def set_tolerance(self, rtol: float, atol: float = 0.0) -> None:
        """Change the stopping rule for later solves."""
        with self._turn():
            self._native.set_tolerance(rtol, atol)
            if not isinstance(self._native, RankSolver):
                self._options = self._options | {"rtol": float(rtol), "atol": float(atol)}

    def aspreconditioner(self) -> LinearOperator[np.float64]:
        """One application of the preconditioner, for the `M` of SciPy's solvers.

        The operator is symmetric, and follows later updates. For GMRES or MINRES, build the
        solver with ``double_precision=True``.
        """
        return self._symmetric_operator(self._precondition, takes_blocks=False)

    def asinverse(self) -> LinearOperator[np.float64]:
        """The inverse of A, for the `OPinv` or `Minv` of `eigsh`.

        Each product is a solve to this solver's tolerance, and raises `ConvergenceError` if it
        falls short. The operator follows later updates.
        """
        return self._symmetric_operator(lambda b: self.solve(b).x, takes_blocks=True)

    def _symmetric_operator(self, apply: Function, takes_blocks: bool) -> Any:
        def product(v: Any) -> Any:
            return apply(v.real) + 1j * apply(v.imag) if np.iscomplexobj(v) else apply(v)

        n, block = self._shape[0], product if takes_blocks else None
        return LinearOperator((n, n), product, product, block, np.float64, block)

    def _precondition(self, r: Vector) -> Vector:
        z = np.empty(self._shape[0])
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
    apply = in_double(A)
    return lambda x: contiguous(real(f"{name} @ x", apply(x)), np.float64).ravel()
