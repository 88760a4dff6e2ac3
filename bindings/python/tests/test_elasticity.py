"""What a user can tell multigrid about an elastic body."""

import pickle

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import linalg
from skfem.models.elasticity import linear_elasticity

import sqrtk


@pytest.fixture(scope="module")
def beam():
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 20, 241), np.linspace(0, 1, 13))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    A = linear_elasticity().assemble(basis)[free][:, free]
    points, is_upward = basis.doflocs.T[free], free % 2 == 1
    rotation = np.where(is_upward, points[:, 0], -points[:, 1])
    return A, 1.0 * is_upward, points, np.column_stack([~is_upward, is_upward, rotation])


def test_the_rotations_save_steps_and_survive_pickling(beam):
    A, b, points, modes = beam
    exact, shared = linalg.spsolve(A.tocsc(), b), {"preconditioner": "amg", "rtol": 1e-6}
    scalar = sqrtk.solve(A, b, block_size=1, **shared)
    for told in [
        {"coordinates": points},
        {"coordinates": np.asfortranarray(points[::2]), "block_size": 2},
        {"near_null_space": modes},
    ]:
        solver = sqrtk.Solver(A, **told, **shared)
        result = solver.solve(b)
        assert_allclose(result.x, exact, atol=1e-6 * abs(exact).max())
        assert result.iterations < scalar.iterations / 2
        assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(b).x, result.x)


def test_bad_descriptions_are_refused(beam):
    A, b, points, modes = beam
    for told, words in [
        ({"coordinates": points.T}, "transpose it"),
        ({"coordinates": points[5:]}, "coordinates"),
        ({"near_null_space": modes[1:]}, "near_null_space has shape"),
        ({"block_size": 99}, "99"),
    ]:
        with pytest.raises(ValueError, match=words):
            sqrtk.solve(A, b, **told)
