"""PETSc's binary format: big-endian, with 32-bit indices."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

MATRIX_TAG, VECTOR_TAG = 1211216, 1211214
INTEGER, REAL = ">i4", ">f8"


def encode_vector(values: np.ndarray) -> bytes:
    return np.array([VECTOR_TAG, values.size], INTEGER).tobytes() + values.astype(REAL).tobytes()


def write_system(path: Path, a: sp.csr_matrix, b: np.ndarray) -> None:
    a.sort_indices()
    with path.open("wb") as out:
        for integers in ([MATRIX_TAG, *a.shape, a.nnz], np.diff(a.indptr), a.indices):
            out.write(np.asarray(integers, INTEGER).tobytes())
        out.write(a.data.astype(REAL).tobytes())
        out.write(encode_vector(b))


def read_system(path: Path) -> tuple[sp.csr_matrix, np.ndarray]:
    with path.open("rb") as file:

        def take(count: int, kind: str) -> np.ndarray:
            values = np.fromfile(file, kind, count)
            if values.size < count:
                raise ValueError(f"{path} ends before A and b are complete")
            return values.astype(values.dtype.newbyteorder("="))

        tag, rows, columns, entries = take(4, INTEGER)
        if tag != MATRIX_TAG:
            raise ValueError(f"{path} does not start with a PETSc matrix")
        offsets = np.append(0, take(rows, INTEGER).cumsum())
        indices = take(entries, INTEGER)
        a = sp.csr_matrix((take(entries, REAL), indices, offsets), shape=(rows, columns))
        if take(2, INTEGER).tolist() != [VECTOR_TAG, rows]:
            raise ValueError(f"{path} has no vector of {rows} values after its matrix")
        return a, take(rows, REAL)
