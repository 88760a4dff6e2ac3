"""Diffusion on linear triangles: curved surfaces from libigl, and plane ones from Triangle."""

from collections.abc import Callable

import igl
import numpy as np
import skfem
import triangle
from scipy.ndimage import gaussian_filter
from skfem.helpers import dot
from skimage.measure import marching_cubes

from applications.system import System

Field = Callable[[np.ndarray], np.ndarray]


def largest_contour(volume: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and triangles of the largest connected part of a level set."""
    vertices, triangles, *_ = marching_cubes(volume, level, allow_degenerate=False)
    triangles = triangles.astype(np.int64)
    _, parts = igl.facet_components(triangles)
    largest = triangles[parts == np.argmax(np.bincount(parts))]
    vertices, triangles, *_ = igl.remove_unreferenced(vertices.astype(float), largest)
    return vertices, triangles


def heat_step(volume: np.ndarray, level: float, steps: float, rng: np.random.Generator) -> System:
    """Backward Euler from ten hot vertices of a level set, over `steps` squared edge lengths."""
    vertices, triangles = largest_contour(volume, level)
    duration = steps * igl.avg_edge_length(vertices, triangles) ** 2
    mass, laplacian = igl.massmatrix(vertices, triangles), igl.cotmatrix(vertices, triangles)
    hot = np.zeros(len(vertices))
    hot[rng.choice(hot.size, 10, replace=False)] = 1
    return System(mass - duration * laplacian, hot)


def cotan_heat() -> System:
    """The heat method for geodesics, on a bumpy sphere."""
    rng = np.random.default_rng(4)
    x, y, z = np.ogrid[:220, :220, :220]
    radius = np.sqrt((x - 109.5) ** 2 + (y - 109.5) ** 2 + (z - 109.5) ** 2)
    noise = gaussian_filter(rng.standard_normal(radius.shape), 5.0)
    return heat_step(radius + 7 * noise / noise.std(), 80.0, 100, rng)


def cotan_torus() -> System:
    """A hundred times as long a step, on a rippled torus."""
    x, y, z = np.ogrid[-95:96, -95:96, -35:36]
    from_ring = np.hypot(np.hypot(x, y) - 62.3, z + 0.37)
    ripples = 2 * np.sin(x / 5) * np.cos(y / 7 + z / 4)
    return heat_step(from_ring + ripples, 25.0, 1e4, np.random.default_rng(21))


def along_field(cells: dict[str, np.ndarray], direction: Field, across: float) -> System:
    """Conductivity 1 along a unit field and `across` across it; a hot spot and a cold rim."""
    mesh = skfem.MeshTri(*(np.ascontiguousarray(cells[key].T) for key in ("vertices", "triangles")))
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    points = np.array(basis.global_coordinates())
    lines = direction(points)
    spot = np.exp(-50 * ((points[0] - 0.5) ** 2 + points[1] ** 2))

    def flux(u: skfem.DiscreteField, v: skfem.DiscreteField, _: object) -> np.ndarray:
        return across * dot(u.grad, v.grad) + (1 - across) * dot(lines, u.grad) * dot(lines, v.grad)

    a = skfem.BilinearForm(flux).assemble(basis)
    b = skfem.LinearForm(lambda v, _: spot * v).assemble(basis)
    return System(a, b).select(mesh.interior_nodes())


def anisotropic_disc() -> System:
    """A magnetised plasma: heat runs round a disc 10 000 times as easily as outwards."""
    turn = np.linspace(0, 2 * np.pi, 1600, endpoint=False)
    rim = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    cells = triangle.triangulate({"vertices": rim}, "q30a0.000008")
    return along_field(cells, lambda p: np.stack([-p[1], p[0]]) / np.hypot(p[0], p[1]), 1e-4)


def anisotropic_waves() -> System:
    """Wavy field lines in a square, with an anisotropy of 1 000."""
    corners = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    cells = triangle.triangulate({"vertices": corners}, "q28a0.00003")

    def waves(points: np.ndarray) -> np.ndarray:
        angle = 0.4 + np.sin(5 * points[0])
        return np.stack([np.cos(angle), np.sin(angle)])

    return along_field(cells, waves, 1e-3)
