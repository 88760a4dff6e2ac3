"""A fast solver for large sparse symmetric positive definite systems.

>>> import sqrtk
>>> sqrtk.solve([[4, 1], [1, 3]], [5, 4]).x.round(6)
array([1., 1.])

`solve` solves one system, `Solver` many with one pattern, and `cg` stands in for SciPy's.
"""

from . import _native
from ._cg import cg
from ._files import System, read_matrix, read_system, read_vector
from ._options import Options
from ._results import (
    ConvergenceError,
    NotFiniteError,
    NotSymmetricError,
    PatternChangedError,
    Result,
)
from ._solver import Solver, solve

__version__: str = _native.VERSION
METHODS: tuple[str, ...] = tuple(_native.METHODS)
PRECONDITIONERS: tuple[str, ...] = tuple(_native.PRECONDITIONERS)

__all__ = [
    "METHODS",
    "PRECONDITIONERS",
    "ConvergenceError",
    "NotFiniteError",
    "NotSymmetricError",
    "Options",
    "PatternChangedError",
    "Result",
    "Solver",
    "System",
    "cg",
    "read_matrix",
    "read_system",
    "read_vector",
    "solve",
]
