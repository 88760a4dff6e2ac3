"""Pressure in oil reservoirs, by FiPy's finite volumes. Arrays run over depth, y and x."""

import fipy
import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter

from applications.system import System


def five_spot(permeability: np.ndarray, thickness: float, vertical_share: float) -> System:
    """An injector amid four producers, in cells of 20 by 10 feet."""
    layers, rows, columns = permeability.shape
    grid = fipy.Grid3D(dx=20.0, dy=10.0, dz=thickness, nx=columns, ny=rows, nz=layers)
    horizontal_face = abs(np.asarray(grid.faceNormals)[2]) > 0.5
    on_faces = fipy.CellVariable(grid, value=permeability.ravel()).harmonicFaceValue
    darcy = -fipy.DiffusionTerm(on_faces * np.where(horizontal_face, vertical_share, 1.0))
    darcy.cacheMatrix()
    darcy.justResidualVector(fipy.CellVariable(grid), solver=fipy.LinearPCGSolver())
    well_pressure = np.zeros(permeability.shape)
    well_pressure[:, :: rows - 1, :: columns - 1] = 4_000
    well_pressure[:, rows // 2, columns // 2] = 10_000
    coupling = np.where(well_pressure > 0, permeability, 0).ravel()
    return System(darcy.matrix.matrix + sp.diags(coupling), coupling * well_pressure.ravel())


def strata(shape: list[int], spread: float, rng: np.random.Generator) -> np.ndarray:
    """A smooth field of unit variance, shifted in each layer by a normal number of this spread."""
    field = gaussian_filter(rng.standard_normal(shape), (0.5, 5, 2.5))
    return field / field.std() + rng.normal(0, spread, shape[0])[:, None, None]


def reservoir_channels() -> System:
    """After SPE10: sixteen smooth layers above mudstone with 45 winding channels of sand."""
    rng = np.random.default_rng(9)
    variation = strata([40, 150, 60], 0.5, rng)
    depth, y, x = np.ogrid[:40, :150, :60]
    decades = -1 + 0.7 * variation
    for level, position, amplitude, length, phase in rng.random((45, 5)):
        meander = (3 + 8 * amplitude) * np.sin(y / (6 + 12 * length) + 2 * np.pi * phase)
        channel = (abs(x - (60 * position + meander)) < 3) & (abs(depth - 17 - 23 * level) < 1.5)
        decades[channel] = 3 + 0.4 * variation[channel]
    decades[:16] = 1 + variation[:16]
    return five_spot(10**decades, 1.0, 0.3)


def reservoir_layers() -> System:
    """A wide field of twelve layers that differ by decades and barely communicate."""
    return five_spot(10 ** strata([12, 100, 100], 1.5, np.random.default_rng(26)), 4.0, 0.01)
