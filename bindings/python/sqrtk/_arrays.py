"""Brings arguments into the form that the native module reads. Nothing here writes to one."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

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
        hint = "; sqrtk.cg and spsolve take complex systems" if array.dtype.kind == "c" else ""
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


def in_double(operator: Matrix) -> Callable[[NDArray[Any]], Any]:
    """The product with a LinearOperator, for vectors in double precision.

    An operator of single precision gets them as they are for as long as it accepts them. One that
    does not, such as SuperLU's, gets them rounded.
    """
    if operator.dtype is None or operator.dtype.char not in "fF":
        return operator.matvec
    is_strict = False

    def apply(v: NDArray[Any]) -> Any:
        nonlocal is_strict
        if not is_strict:
            try:
                return operator.matvec(v)
            except (TypeError, ValueError, RuntimeError):
                is_strict = True
        return operator.matvec(v.astype(np.complex64 if v.dtype.kind == "c" else np.float32))

    return apply


def floating(dtype: DTypeLike | None) -> np.dtype[Any]:
    """Single and double precision stay, and all else becomes double."""
    dtype = np.dtype(dtype)
    return np.dtype(dtype.char if dtype.char in "fdFD" else "D" if dtype.kind == "c" else "d")


class Compressed(NamedTuple):
    """A matrix by rows or by columns, with indices below `width`."""

    offsets: NDArray[Any]
    indices: NDArray[Any]
    values: Vector
    width: int
    by_columns: bool

    @property
    def shape(self) -> tuple[int, int]:
        height = len(self.offsets) - 1
        return (self.width, height) if self.by_columns else (height, self.width)

    def copy(self) -> "Compressed":
        arrays = self.offsets.copy(), self.indices.copy(), self.values.copy()
        return Compressed(*arrays, self.width, self.by_columns)


def square(A: Matrix) -> Compressed:
    """The entries of a square matrix."""
    if is_operator(A):
        raise TypeError("a Solver needs the entries of A; sqrtk.solve takes a LinearOperator")
    A = A if sparse.issparse(A) else real("A", A)
    size_of_square(A.shape)
    return compressed(A)


def compressed(A: Matrix, formats: tuple[str, ...] = ("csr", "csc")) -> Compressed:
    """The entries of any matrix, in one of `formats`. Usually nothing is copied."""
    if is_operator(A):
        raise TypeError("the entries of A are needed, which a LinearOperator does not give")
    if not sparse.issparse(A):
        A = contiguous(real("A", A), np.float64)
    if len(A.shape) != 2:
        raise ValueError(f"A has shape {A.shape}, but must be a matrix")
    if not sparse.issparse(A) or A.format not in formats:
        A = _by_rows(A)
    by_columns = A.format == "csc"
    n, width = A.shape[::-1] if by_columns else A.shape
    if len(A.indptr) != n + 1:
        raise ValueError(f"A.indptr has {len(A.indptr)} values, but {n} rows need {n + 1}")
    index = np.int32 if A.indptr.dtype == A.indices.dtype == np.int32 else np.int64
    # SciPy allows spare room after the last entry.
    used = slice(max(int(A.indptr[-1]), 0))
    offsets, indices = contiguous(A.indptr, index), contiguous(A.indices[used], index)
    values = contiguous(real("A", A.data[used]), np.float64)
    return Compressed(offsets, indices, values, int(width), by_columns)


def _by_rows(A: Matrix) -> Matrix:
    if sparse.issparse(A) and A.format == "coo":
        # Duplicates must be summed in double precision, and `astype` would first sum them in place.
        values = contiguous(real("A", A.data), np.float64)
        A = sparse.coo_array((values, (A.row, A.col)), shape=A.shape)
    return sparse.csr_array(A)
