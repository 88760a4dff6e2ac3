import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import io, sparse

import sqrtk


def test_what_scipy_writes(tmp_path, A):
    for matrix in A, sparse.random(5, 9, 0.4, random_state=3):
        io.mmwrite(tmp_path / "a.mtx", matrix, precision=17)
        (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.mtx").read_bytes()))
        for path in tmp_path / "a.mtx", str(tmp_path / "a.gz"):
            found = sqrtk.read_matrix(path)
            assert isinstance(found, sparse.csr_array)
            assert_array_equal(found.toarray(), matrix.toarray())
    assert sqrtk.read_system(tmp_path / "a.mtx").rhs is None


def test_vectors_and_blocks(tmp_path):
    block = np.arange(6.0).reshape(3, 2)
    io.mmwrite(tmp_path / "block.mtx", block)
    np.savetxt(tmp_path / "b.txt", block[:, 1])
    assert_array_equal(sqrtk.read_vector(tmp_path / "block.mtx"), block)
    assert_array_equal(sqrtk.read_vector(tmp_path / "b.txt"), [1, 3, 5])


def test_a_system_in_petsc_format(tmp_path):
    matrix = [np.array([1211216, 2, 2, 2, 1, 1, 0, 1], ">i4"), np.array([2, 4], ">f8")]
    vector = [np.array([1211214, 2], ">i4"), np.array([2, 8], ">f8")]
    (tmp_path / "system").write_bytes(b"".join(part.tobytes() for part in matrix + vector))
    system = sqrtk.read_system(tmp_path / "system")
    assert sqrtk.solve(system.matrix, system.rhs).x == pytest.approx([1, 2])


def test_errors_name_the_place(tmp_path):
    path = tmp_path / "a.mtx"
    with pytest.raises(FileNotFoundError, match="a.mtx"):
        sqrtk.read_matrix(path)
    path.write_text("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 x 3\n")
    with pytest.raises(ValueError, match=r"a\.mtx.{1,8}3"):
        sqrtk.read_matrix(path)
    path.write_text("%%MatrixMarket matrix coordinate pattern general\n1 1 1\n1 1\n")
    with pytest.raises(ValueError, match="pattern"):
        sqrtk.read_matrix(path)
    assert sqrtk.read_matrix(path, pattern_as_ones=True)[0, 0] == 1
