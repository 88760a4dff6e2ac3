"""A fast solver for large sparse symmetric positive definite systems.

>>> import sqrtk
>>> sqrtk.solve([[4, 1], [1, 3]], [5, 4]).x.round(6)
array([1., 1.])

`solve` solves one system, and `Solver` many with one pattern. `spsolve`, `factorized` and `cg`
stand in for SciPy's, and `fit` does least squares and the LASSO.
"""

from . import _native
from ._cg import cg
from ._files import System, read_matrix, read_system, read_vector
from ._fit import fit
from ._options import Options
from ._results import (
    ConvergenceError,
    FitResult,
    NotFiniteError,
    NotSymmetricError,
    PatternChangedError,
    Result,
    Stage,
)
from ._solver import Solver, solve
from ._spsolve import factorized, spsolve

__version__: str = _native.VERSION
METHODS: tuple[str, ...] = tuple(_native.METHODS)
PRECONDITIONERS: tuple[str, ...] = tuple(_native.PRECONDITIONERS)

__all__ = [
    "METHODS",
    "PRECONDITIONERS",
    "ConvergenceError",
    "FitResult",
    "NotFiniteError",
    "NotSymmetricError",
    "Options",
    "PatternChangedError",
    "Result",
    "Solver",
    "Stage",
    "System",
    "cg",
    "factorized",
    "fit",
    "read_matrix",
    "read_system",
    "read_vector",
    "solve",
    "spsolve",
]
