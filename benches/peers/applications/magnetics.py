"""Curl-curl systems, whose small mass term is all that holds the gradients."""

from functools import reduce

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from applications.system import System
from applications.weak_forms import assemble, unit_cube


def magnetic_coil() -> System:
    """A staggered grid of 56³ cells, with an iron core inside a winding."""
    cells = 56
    difference = sp.eye(cells, cells - 1) - sp.eye(cells, cells - 1, k=-1)

    def face_shape(normal: int) -> list[int]:
        return [cells - (axis == normal) for axis in range(3)]

    def circulation(normal: int, edge: int) -> sp.spmatrix | None:
        """What the edges along one axis add to the faces across another."""
        if edge == normal:
            return None
        across = 3 - normal - edge
        factors = [sp.identity(count) for count in face_shape(normal)]
        factors[across] = difference if across == (normal + 1) % 3 else -difference
        return reduce(lambda left, right: sp.kron(left, right, "csr"), factors)

    rot = sp.bmat([[circulation(normal, edge) for edge in range(3)] for normal in range(3)])
    offsets = [np.indices(face_shape(normal)).reshape(3, -1) - cells / 2 for normal in range(3)]
    from_centre = abs(np.hstack(offsets)).max(axis=0) / cells
    across_z = np.arange(from_centre.size) >= 2 * from_centre.size // 3
    reluctivity = sp.diags(np.where(from_centre < 0.25, 1e-3, 1.0))
    a = rot.T @ reluctivity @ rot + 1e-6 * sp.identity(rot.shape[1])
    return System(a, rot.T @ (across_z & (from_centre < 0.35)).astype(float))


def curl() -> System:
    """NGSolve's lowest edge elements on tetrahedra, in a cube that is half iron."""
    space = ng.HCurl(unit_cube(refined=True), order=0, dirichlet="wall|left")
    u, v = space.TnT()
    reluctivity = ng.IfPos(ng.x - 0.5, 1, 1e-2)
    magnet = ng.CF((0, 0, ng.exp(-20 * ((ng.x - 0.5) ** 2 + (ng.y - 0.5) ** 2))))
    energy = reluctivity * ng.curl(u) * ng.curl(v) * ng.dx + 1e-4 * u * v * ng.dx
    return assemble(space, energy, magnet * ng.curl(v) * ng.dx)
