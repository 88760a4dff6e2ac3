"""Poisson's equation on the unit square, assembled by scikit-fem and solved by sqrtk.

The solution is sin(pi x) sin(pi y), and linear elements must approach it as h squared.
"""

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import laplace

import sqrtk


def exact(points: Any) -> Any:
    return np.sin(np.pi * points[0]) * np.sin(np.pi * points[1])


def largest_error(refinements: int) -> float:
    mesh = skfem.MeshTri().refined(refinements)
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    load = skfem.LinearForm(lambda v, w: 2 * np.pi**2 * exact(w.x) * v)
    system: Any = skfem.condense(laplace.assemble(basis), load.assemble(basis), D=basis.get_dofs())
    A, b, u, interior = system

    result = sqrtk.solve(A, b)
    u[interior] = result.x

    error = float(np.abs(u - exact(mesh.p)).max())
    print(f"{len(b):6} unknowns, {result.iterations:2} iterations, largest error {error:.2e}")
    return error


if __name__ == "__main__":
    coarse, fine = largest_error(7), largest_error(8)
    assert 3.9 < coarse / fine < 4.1
