"""Brings arguments into the form that the native module reads. Nothing here writes to one."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import sparse

Vector: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Vector], Vector]
Callback: TypeAlias = Callable[[NDArray[Any]], object]
# A sparse or dense matrix, or where stated a LinearOperator; SciPy gives them no common type.
Matrix: TypeAlias = Any


def contiguous(array: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """The array itself if it is aligned, contiguous and of this type, and otherwise a copy."""
    return np.require(np.asarray(array), dtype, ["C", "A"])


def real(name: str, values: Any) -> NDArray[Any]:
    """A dense array of real numbers, in the type that it came with."""
    if np.ma.isMaskedArray(values) and np.ma.getmaskarray(values).any():
        raise ValueError(f"{name} has masked values")
    array = np.asarray(values.toarray() if sparse.issparse(values) else values)
    if array.dtype.kind not in "biuf":
        hint = "; sqrtk.cg takes complex systems" if array.dtype.kind == "c" else ""
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}{hint}")
    return array


def vectors(name: str, values: ArrayLike, n: int) -> NDArray[Any]:
    """One vector of n values, or a block of them as columns."""
    array = real(name, values)
    if array.ndim not in (1, 2) or len(array) != n:
        raise ValueError(f"{name} has shape {array.shape}, but A needs ({n},) or ({n}, k)")
    return array


def as_rows(block: NDArray[Any]) -> NDArray[Any]:
    """A view with one vector a row."""
    return np.atleast_2d(block.T)


def size_of_square(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A has shape {shape}, but must be a square matrix")
    return int(shape[0])


def is_operator(A: Matrix) -> bool:
    return hasattr(A, "matvec") and not sparse.issparse(A)


def compressed(A: Matrix) -> tuple[NDArray[Any], NDArray[Any], Vector, bool]:
    """Offsets, indices, values and whether they hold columns. Usually nothing is copied."""
    if is_operator(A):
        raise TypeError("a Solver needs the entries of A; sqrtk.solve takes a LinearOperator")
    if not sparse.issparse(A):
        A = contiguous(real("A", A), np.float64)
    n = size_of_square(A.shape)
    if not sparse.issparse(A) or A.format not in ("csr", "csc"):
        A = _by_rows(A)
    if len(A.indptr) != n + 1:
        raise ValueError(f"A.indptr has {len(A.indptr)} values, but {n} rows need {n + 1}")
    width = np.int32 if A.indptr.dtype == A.indices.dtype == np.int32 else np.int64
    # SciPy allows spare room after the last entry.
    used = slice(max(int(A.indptr[-1]), 0))
    values = contiguous(real("A", A.data[used]), np.float64)
    by_columns = A.format == "csc"
    return contiguous(A.indptr, width), contiguous(A.indices[used], width), values, by_columns


def _by_rows(A: Matrix) -> Matrix:
    if sparse.issparse(A) and A.format == "coo":
        # Duplicates must be summed in double precision, and `astype` would first sum them in place.
        values = contiguous(real("A", A.data), np.float64)
        A = sparse.coo_array((values, (A.row, A.col)), shape=A.shape)
    return sparse.csr_array(A)
