from collections.abc import Callable
from typing import Any, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from ._arrays import Compressed

__all__ = [
    "METHODS",
    "PRECONDITIONERS",
    "RANK_SOLVER",
    "VERSION",
    "Solver",
    "fit",
    "read_columns",
    "read_system",
    "solve_operator",
]

_Vector: TypeAlias = NDArray[np.float64]
_Function: TypeAlias = Callable[[_Vector], _Vector]
_Callback: TypeAlias = Callable[[_Vector], object] | None
_Block: TypeAlias = tuple[tuple[int, int], _Vector]
_Rows: TypeAlias = tuple[tuple[int, int], NDArray[np.uintp], NDArray[np.uint32], _Vector]

VERSION: str
METHODS: list[str]
PRECONDITIONERS: list[str]
# Like `Solver`, with a block of rows for each matrix. None in a build without MPI.
RANK_SOLVER: Any

@type_check_only
class Outcome(TypedDict):
    status: str
    iterations: int
    relative_residual: float
    method: str
    preconditioner: str
    notes: list[str]
    route: list[dict[str, Any]]

@final
class Solver:
    def __new__(cls, matrix: Compressed, options: dict[str, Any]) -> Solver: ...
    def update(self, matrix: Compressed, reuse: str) -> str: ...
    def solve(self, columns: int, b: _Vector, x: _Vector, callback: _Callback) -> list[Outcome]: ...
    def precondition(self, r: _Vector, z: _Vector) -> None: ...
    def set_tolerance(self, rtol: float, atol: float) -> None: ...
    def preconditioner(self) -> str: ...

def fit(matrix: Compressed, options: dict[str, Any], b: _Vector, x: _Vector) -> dict[str, Any]: ...
def solve_operator(
    operator: _Function,
    inverse: _Function | None,
    options: dict[str, Any],
    b: _Vector,
    x: _Vector,
    callback: _Callback,
) -> Outcome: ...
def read_system(
    path: str, pattern_as_ones: bool, with_rhs: bool
) -> tuple[_Rows, _Block | None, list[str]]: ...
def read_columns(path: str) -> _Block: ...
