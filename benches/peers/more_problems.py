"""Further Poisson-type systems, of about half a million unknowns, that `--only` can name."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from problems import Matrix, finite_volume, log_normal, side

Pair = tuple[Matrix, Matrix]


def linear(n: int) -> Pair:
    """Stiffness and mass of linear elements on a line."""
    stiffness, mass = ([-1.0, 2.0, -1.0], [1 / 6, 4 / 6, 1 / 6])
    return sp.diags(stiffness, [-1, 0, 1], (n, n)), sp.diags(mass, [-1, 0, 1], (n, n))


def quadratic(n: int) -> Pair:
    """The same for quadratic elements."""
    nodes = 2 * np.arange(n // 2)[:, None] + np.arange(3)
    places = np.repeat(nodes, 3, 1).ravel(), np.tile(nodes, 3).ravel()

    def assemble(element: np.ndarray) -> Matrix:
        return sp.coo_matrix((np.tile(element, len(nodes)), places)).tocsr()[1:-1, 1:-1]

    stiffness = np.array([7, -8, 1, -8, 16, -8, 1, -8, 7]) / 3
    return assemble(stiffness), assemble(np.array([4, 2, -1, 2, 16, 2, -1, 2, 4]) / 30)


def graded(n: int) -> Pair:
    """Linear elements with lumped mass, a hundred times finer at the walls."""
    h = np.diff(np.tanh(3 * np.linspace(-1, 1, n + 2)))
    stiffness = sp.diags([-1 / h[1:-1], 1 / h[1:] + 1 / h[:-1], -1 / h[1:-1]], [-1, 0, 1])
    return stiffness, sp.diags((h[1:] + h[:-1]) / 2)


def square(line: Pair, along_x: float = 1.0, along_y: float = 1.0) -> Matrix:
    k, m = line
    return (along_x * sp.kron(k, m) + along_y * sp.kron(m, k)).tocsr()


def cube(line: Pair) -> Matrix:
    k, m = line
    return (sp.kron(square(line), m) + sp.kron(sp.kron(m, m), k)).tocsr()


def rotated(n: int) -> Matrix:
    """Bilinear elements with a 100:1 anisotropy at 30 degrees to the mesh."""
    weak, c, s = 0.01, np.cos(np.pi / 6), np.sin(np.pi / 6)
    slope = sp.diags([-0.5, 0.5], [-1, 1], (n, n))
    aligned = square(linear(n), c * c + weak * s * s, s * s + weak * c * c)
    return (aligned - 2 * (1 - weak) * c * s * sp.kron(slope, slope)).tocsr()


def patches(n: int) -> Matrix:
    """Squares of five cells with random coefficients over six decades."""
    k = 10 ** np.random.default_rng(1).uniform(-3, 3, (n // 5, n // 5))
    return finite_volume(np.kron(k, np.ones((5, 5))))


def pores(n: int) -> Matrix:
    """The Laplacian on an irregular domain: the part of a cube where a random field is high."""
    inside = np.flatnonzero(log_normal(n, 3, 1.0, seed=5).ravel() > 2.9)
    return finite_volume(np.ones((n,) * 3))[inside][:, inside]


def time_step(n: int) -> Matrix:
    return (finite_volume(np.ones((n,) * 3)) + 0.01 * sp.identity(n**3)).tocsr()


def rough(n: int) -> Matrix:
    """An independent coefficient in each cell, over four decades."""
    return finite_volume(10 ** np.random.default_rng(1).uniform(-2, 2, (n,) * 3))


MORE: dict[str, Callable[[float], Matrix]] = {
    "hex3d": lambda s: cube(linear(side(70, 3, s))),
    "quadratic": lambda s: square(quadratic(side(700, 2, s))),
    "stretched": lambda s: square(linear(side(700, 2, s)), along_y=100),
    "graded": lambda s: square(graded(side(700, 2, s))),
    "rotated": lambda s: rotated(side(700, 2, s)),
    "lines3d": lambda s: finite_volume(np.ones((side(80, 3, s),) * 3), (1e-3, 1e-3, 1.0)),
    "patches": lambda s: patches(side(700, 2, s)),
    "rough3d": lambda s: rough(side(80, 3, s)),
    "pores": lambda s: pores(side(100, 3, s)),
    "timestep": lambda s: time_step(side(80, 3, s)),
}
