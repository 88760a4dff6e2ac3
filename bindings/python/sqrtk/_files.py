"""The readers. They recognise a format and its compression by content."""

import os
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from . import _native
from ._arrays import Vector

Path: TypeAlias = str | bytes | os.PathLike[Any]


class System(NamedTuple):
    """A matrix, the right-hand sides in its file if any, and what the reader assumed."""

    matrix: csr_array
    rhs: Vector | None
    notes: tuple[str, ...]


def read_matrix(path: Path, *, pattern_as_ones: bool = False) -> csr_array:
    """Read a matrix, with sorted rows, duplicates summed and both triangles.

    The file is Matrix Market, Harwell-Boeing, PETSc binary, .npz, .npy, .mat or triplets, and may
    be compressed with gzip or bzip2 or lie in a tar archive. "FILE:NAME" is one variable of a file.
    A file without values is refused unless `pattern_as_ones`.

    Raises OSError if the file cannot be read, and ValueError, with the line, if it is malformed.
    """
    return _read(path, pattern_as_ones, with_rhs=False).matrix


def read_system(path: Path, *, pattern_as_ones: bool = False) -> System:
    """Read a matrix as `read_matrix` does, and the right-hand sides that come with it."""
    return _read(path, pattern_as_ones, with_rhs=True)


def read_vector(path: Path) -> Vector:
    """Read Matrix Market, PETSc binary, .npy, .npz, .mat, plain columns or CSV.

    A single row or column gives shape (n,), and several columns give (n, k).
    """
    shape, values = _native.read_columns(os.fsdecode(path))
    return values if 1 in shape else values.reshape(shape, order="F")


def _read(path: Path, pattern_as_ones: bool, with_rhs: bool) -> System:
    rows, block, notes = _native.read_system(os.fsdecode(path), pattern_as_ones, with_rhs)
    shape, offsets, columns, values = rows
    is_narrow = max(*shape, len(values)) <= np.iinfo(np.int32).max
    indices: Any = columns.view(np.int32) if is_narrow else columns.astype(np.int64)
    matrix = csr_array((values, indices, offsets.astype(indices.dtype)), shape=shape)
    if block is None:
        return System(matrix, None, tuple(notes))
    shape, rhs = block
    return System(matrix, rhs if shape[1] == 1 else rhs.reshape(shape, order="F"), tuple(notes))
