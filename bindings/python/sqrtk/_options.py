"""The keyword arguments that `solve` and `Solver` share."""

import operator
import sys
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import as_rows, contiguous, vectors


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
    """

    method: str | None
    preconditioner: str | None
    rtol: float | None
    atol: float | None
    maxiter: int | None
    threads: int | None
    mirror: bool | None
    project_rhs: bool | None
    null_space: ArrayLike | None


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


_CONVERSIONS: dict[str, Any] = {
    "method": str,
    "preconditioner": str,
    "rtol": float,
    "atol": float,
    "maxiter": _count,
    "threads": _count,
    "mirror": _flag,
    "project_rhs": _flag,
}


def native_options(options: Options, n: int) -> dict[str, Any]:
    """Every option, in the type that the native module reads."""
    native: dict[str, Any] = dict.fromkeys(_CONVERSIONS) | {"null_space": []}
    for name, value in dict[str, Any](options).items():
        if name not in native:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(native)}")
        if value is None:
            continue
        if name == "null_space":
            native[name] = [contiguous(v, np.float64) for v in as_rows(vectors(name, value, n))]
            continue
        try:
            native[name] = _CONVERSIONS[name](value)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name} is {value!r}: {error}") from None
    return native
