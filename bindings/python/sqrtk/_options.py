"""The keyword arguments that `solve` and `Solver` share."""

import operator
import sys
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import as_rows, real, vectors


class Options(TypedDict, total=False):
    """The keyword arguments of `solve` and `Solver`. None stands for the default.

    Attributes
    ----------
    method : str
        One of `sqrtk.METHODS`; "cg" by default.
    preconditioner : str
        One of `sqrtk.PRECONDITIONERS`; "auto" by default.
    rtol, atol : float
        A solve converges when ``norm(b - A @ x) <= max(rtol * norm(b), atol)``; 1e-8 and 0.
    reduce : float
        The residual must also fall to this share of the first guess's, as far as rounding allows.
        Use it in a time loop, where a good guess would otherwise come back unchanged.
    remember : int
        How many earlier solutions a `Solver` keeps to improve each first guess; 0.
    maxiter : int
        The most steps of one solve; 100000.
    threads : int
        0, the default, means one a core.
    mirror : bool
        Accept a matrix that holds one triangle, and take the other to mirror it.
    project_rhs : bool
        Remove from b the part that a singular matrix cannot produce, rather than fail.
    null_space : array_like, shape (n,) or (n, k)
        Null vectors of A. Those that are constant on a component are found without this.
    coordinates : array_like, shape (points, 2) or (points, 3)
        The places of the nodes of an elastic body, with a row for each node or for each unknown.
        They give multigrid the rotations, which saves most steps on a slender body.
    near_null_space : array_like, shape (n,) or (n, k)
        Up to 8 vectors that A nearly annihilates, for multigrid to keep on its coarse levels.
    block_size : int
        The unknowns a node, in place of what is found from the matrix; 1 for a scalar problem.
    double_precision : bool
        Keep the preconditioner in double precision. Set it to use `Solver.aspreconditioner` in
        GMRES or MINRES, which otherwise report residuals that they have not reached.
    """

    method: str | None
    preconditioner: str | None
    rtol: float | None
    atol: float | None
    reduce: float | None
    remember: int | None
    maxiter: int | None
    threads: int | None
    mirror: bool | None
    project_rhs: bool | None
    null_space: ArrayLike | None
    coordinates: ArrayLike | None
    near_null_space: ArrayLike | None
    block_size: int | None
    double_precision: bool | None


def _count(value: Any) -> int:
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    count = int(value) if is_whole else operator.index(value)
    if count < 0:
        raise ValueError("it must not be negative")
    return min(count, sys.maxsize)


def _flag(value: Any) -> bool:
    if value not in (True, False):
        raise TypeError("it must be True or False")
    return bool(value)


def _points(value: Any) -> Any:
    points = real("coordinates", value)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        hint = "; transpose it" if points.ndim == 2 and len(points) in (2, 3) else ""
        raise ValueError(f"coordinates has shape {points.shape}, but needs 2 or 3 columns{hint}")
    return np.array(points, np.float64, order="C")


_CONVERSIONS: dict[str, Any] = {
    "method": str,
    "preconditioner": str,
    "rtol": float,
    "atol": float,
    "reduce": float,
    "remember": _count,
    "maxiter": _count,
    "threads": _count,
    "mirror": _flag,
    "project_rhs": _flag,
    "block_size": _count,
    "double_precision": _flag,
}


# The options that hold vectors, one a column.
_BLOCKS = ("null_space", "near_null_space")
_NAMES = (*_CONVERSIONS, *_BLOCKS, "coordinates")


def converted(name: str, value: Any) -> Any:
    """An option that is a single value, in the type that the native module reads."""
    try:
        return _CONVERSIONS[name](value)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} is {value!r}: {error}") from None


def own_options(options: Options, n: int) -> dict[str, Any]:
    """The options that were given, checked, and sharing nothing with the caller's arrays."""
    own: dict[str, Any] = {}
    for name, value in dict[str, Any](options).items():
        if name not in _NAMES:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(_NAMES)}")
        if value is None:
            continue
        if name in _BLOCKS:
            own[name] = np.array(vectors(name, value, n), np.float64, order="F")
        elif name == "coordinates":
            own[name] = _points(value)
        else:
            own[name] = converted(name, value)
    return own


def for_native(own: dict[str, Any]) -> dict[str, Any]:
    """Every option, in the form that the native module reads."""
    blocks = {name: list(as_rows(own[name])) if name in own else [] for name in _BLOCKS}
    return dict.fromkeys(_NAMES) | own | blocks


def native_options(options: Options, n: int) -> dict[str, Any]:
    return for_native(own_options(options, n))
