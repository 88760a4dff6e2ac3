from functools import reduce

import numpy as np
import pytest
from scipy import sparse


def _poisson(side, dimensions=2):
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sparse.csr_array(reduce(sparse.kronsum, [line] * dimensions))


@pytest.fixture(scope="session")
def poisson():
    return _poisson


@pytest.fixture
def A():
    """Large enough for multigrid, and small enough for a dense solve."""
    return _poisson(24)


@pytest.fixture
def b(A):
    return np.random.default_rng(1).standard_normal(A.shape[0])


@pytest.fixture
def exact(A, b):
    return np.linalg.solve(A.toarray(), b)
