"""The benchmark systems: Poisson-type, seeded, 0.4 to 1 million unknowns each at scale 1."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

import petsc_file

Matrix: TypeAlias = sp.csr_matrix


def finite_volume(k: np.ndarray, weights: tuple[float, ...] | None = None) -> Matrix:
    """Cell-centred -div(k grad u) with harmonic face averages and Dirichlet walls."""
    index = np.arange(k.size).reshape(k.shape)
    diagonal = np.zeros(k.shape)
    rows, cols, values = [], [], []
    for axis in range(k.ndim):
        weight = weights[axis] if weights else 1.0
        c, i, d = (np.moveaxis(a, axis, 0) for a in (k, index, diagonal))
        face = weight * 2 * c[:-1] * c[1:] / (c[:-1] + c[1:])
        d[:-1] += face
        d[1:] += face
        d[0] += weight * c[0]
        d[-1] += weight * c[-1]
        rows.append(i[1:].ravel())
        cols.append(i[:-1].ravel())
        values.append(-face.ravel())
    lower = sp.coo_matrix(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(cols))), (k.size, k.size)
    )
    return (lower + lower.T + sp.diags(diagonal.ravel())).tocsr()


def unstructured(side: int, dim: int, seed: int) -> Matrix:
    """P1 elements on a Delaunay mesh of jittered points, numbered in no useful order."""
    rng = np.random.default_rng(seed)
    grid = np.indices((side,) * dim).reshape(dim, -1).T.astype(float)
    points = grid + rng.uniform(-0.3, 0.3, grid.shape)
    cells = Delaunay(points).simplices
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volume = np.abs(np.linalg.det(edges)) / (2 if dim == 2 else 6)
    keep = volume > 0.02  # slivers, which a mesher would have removed
    cells, edges, volume = cells[keep], edges[keep], volume[keep]
    gradients = np.linalg.inv(edges).transpose(0, 2, 1)
    gradients = np.concatenate([-gradients.sum(1, keepdims=True), gradients], 1)
    local = volume[:, None, None] * gradients @ gradients.transpose(0, 2, 1)
    rows, cols = np.repeat(cells, dim + 1, 1).ravel(), np.tile(cells, dim + 1).ravel()
    a = sp.coo_matrix((local.ravel(), (rows, cols))).tocsr()
    inside = rng.permutation(np.flatnonzero(((grid > 0) & (grid < side - 1)).all(1)))
    a = a[inside][:, inside]
    return ((a + a.T) / 2).tocsr()


def banded(a: Matrix) -> Matrix:
    """The same matrix as a careful user would number it."""
    order = reverse_cuthill_mckee(a, symmetric_mode=True)
    return a[order][:, order]


def log_normal(side: int, dim: int, decades: float, seed: int) -> np.ndarray:
    """A smooth random coefficient field spanning the given number of decades."""
    field = gaussian_filter(np.random.default_rng(seed).standard_normal((side,) * dim), 2.0)
    return 10 ** (decades * (field - field.min()) / np.ptp(field))


def stencil27(side: int) -> Matrix:
    """The HPCG operator."""
    line = sp.diags([1.0, 1.0, 1.0], [-1, 0, 1], (side, side))
    return (27 * sp.identity(side**3) - sp.kron(sp.kron(line, line), line)).tocsr()


def side(at_scale_1: int, dim: int, scale: float) -> int:
    return round(at_scale_1 * scale ** (1 / dim))


PROBLEMS: dict[str, Callable[[float], Matrix]] = {
    "poisson2d": lambda s: finite_volume(np.ones((side(1000, 2, s),) * 2)),
    "poisson3d": lambda s: finite_volume(np.ones((side(100, 3, s),) * 3)),
    "stencil27": lambda s: stencil27(side(80, 3, s)),
    "aniso3d": lambda s: finite_volume(np.ones((side(100, 3, s),) * 3), (1.0, 1e-3, 1.0)),
    "porous3d": lambda s: finite_volume(log_normal(side(100, 3, s), 3, 6.0, seed=1)),
    "fem2d": lambda s: banded(unstructured(side(1000, 2, s), 2, seed=2)),
    "fem3d": lambda s: unstructured(side(75, 3, s), 3, seed=3),
}


def write(a: Matrix, stem: Path) -> None:
    """Writes STEM.mtx and STEM_b.mtx, and both in PETSc's binary format as STEM.petsc."""
    a.sort_indices()
    n = a.shape[0]
    b = np.random.default_rng(0).uniform(0, 1, n)
    scipy.io.mmwrite(f"{stem}.mtx", a, symmetry="symmetric")
    scipy.io.mmwrite(f"{stem}_b.mtx", b[:, None])
    petsc_file.write_system(Path(f"{stem}.petsc"), a, b)
