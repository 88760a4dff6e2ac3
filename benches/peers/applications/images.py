"""Segmentation, matting and smooth interpolation, on scikit-image's sample pictures."""

import numpy as np
import scipy.sparse as sp
import skimage
from numpy.lib.stride_tricks import sliding_window_view
from skimage.segmentation.random_walker_segmentation import _build_linear_system

from applications.system import System

OBJECT, BACKGROUND = 1, 2


def walker(picture: np.ndarray, seeds: np.ndarray, beta: float) -> System:
    """The chance that a walk from each unmarked pixel meets the object's seeds first."""
    volume = skimage.img_as_float(picture)[..., None, None]
    a, sides = _build_linear_system(volume, np.ones(3), seeds[..., None], 2, None, beta, False)
    return System(a, sides.toarray()[:, 0])


def random_walker() -> System:
    """The cameraman, with three strokes on him and three beside him."""
    picture = skimage.data.camera()
    seeds = np.zeros(picture.shape, np.int32)
    for stroke in np.s_[200:400, 60:64], np.s_[240:244, 64:180], np.s_[85:89, 190:240]:
        seeds[stroke] = OBJECT
    for stroke in np.s_[20:24, 30:480], np.s_[260:480, 470:474], np.s_[400:480, 200:204]:
        seeds[stroke] = BACKGROUND
    return walker(picture, seeds, 130)


def walker_coins() -> System:
    """Coins, seeded at their brightest and darkest pixels, with sharper weights."""
    picture = skimage.data.coins()
    seeds = np.select([picture > 220, picture < 20], [OBJECT, BACKGROUND]).astype(np.int32)
    return walker(picture, seeds, 400)


def matting() -> System:
    """The matting Laplacian of Levin, Lischinski and Weiss, over 3 × 3 windows of a portrait."""
    picture = skimage.img_as_float(skimage.data.astronaut())[::2, ::2]
    shape = picture.shape[:2]
    windows = sliding_window_view(np.arange(picture.size // 3).reshape(shape), (3, 3))
    windows = windows.reshape(-1, 9)
    colours = picture.reshape(-1, 3)[windows]
    colours -= colours.mean(axis=1, keepdims=True)
    transposed = colours.swapaxes(1, 2)
    covariance = transposed @ colours / 9 + 1e-7 / 9 * np.eye(3)
    local = np.eye(9) - (1 + colours @ np.linalg.inv(covariance) @ transposed) / 9
    i, j = windows.repeat(9, axis=1).ravel(), np.tile(windows, 9).ravel()
    opaque = np.zeros(shape)
    opaque[100:150, 80:130] = 1
    marked = opaque.copy()
    marked[:10] = 1
    a = sp.csr_matrix((local.ravel(), (i, j))) + 100 * sp.diags(marked.ravel())
    return System(a, 100 * opaque.ravel())


def differences(count: int, order: int) -> sp.spmatrix:
    rows = sp.identity(count, format="csr")
    for _ in range(order):
        rows = rows[1:] - rows[:-1]
    return rows


def thin_plate() -> System:
    """A thin-plate spline through one in fifty of the disparities of a stereo pair."""
    rng = np.random.default_rng(10)
    *_, disparity = skimage.data.stereo_motorcycle()
    height, width = disparity.shape
    values = disparity.astype(float).ravel()
    sampled = (rng.random(values.size) < 0.02) & np.isfinite(values)
    confidence = rng.uniform(0.1, 1, values.size) * sampled

    def derivative(down: int, right: int) -> sp.spmatrix:
        return sp.kron(differences(height, down), differences(width, right), "csr")

    bending = sp.vstack([derivative(0, 2), np.sqrt(2) * derivative(1, 1), derivative(2, 0)])
    a = 10 * bending.T @ bending + sp.diags(confidence)
    return System(a, confidence * np.where(sampled, values, 0))


def biharm3d() -> System:
    """Bending energy in a volume: the square of the Laplacian on 40³ voxels."""
    line = -differences(42, 2)[:, 1:-1]
    laplacian = sp.kronsum(sp.kronsum(line, line), line)
    return System(laplacian @ laplacian, np.ones(40**3))
