"""What a solve returns or raises."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ._arrays import Vector


class Stage(NamedTuple):
    """A stretch of a solve under one preconditioner.

    `setup_seconds` went into choosing and building it during the solve, and `seconds` into steps.
    """

    preconditioner: str
    iterations: int
    setup_seconds: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Result:
    """The solution, and how it was reached.

    With several right-hand sides, `status` is that of the first that failed, and `iterations` and
    `relative_residual` are the largest among them.

    Attributes
    ----------
    x : ndarray
        The last iterate, in double precision and in the shape of b.
    status : str
        "converged" if a freshly computed ``norm(b - A @ x) <= max(rtol * norm(b), atol)``.
        Inside a `ConvergenceError`: "max_iterations", "accuracy_limit", "not_positive_definite",
        "inconsistent" or "diverged".
    iterations : int
        Steps taken.
    relative_residual : float
        ``norm(b - A @ x) / norm(b)``, freshly computed.
    method, preconditioner : str
        What ran.
    notes : tuple of str
        What was chosen and why, what was adjusted, and why the run failed if it did.
    route : tuple of Stage
        Which preconditioner ran for how many steps and seconds, in order. With several right-hand
        sides, it is the route of the one that took the most steps.
    """

    x: Vector = field(repr=False)
    status: str
    iterations: int
    relative_residual: float
    method: str
    preconditioner: str
    notes: tuple[str, ...]
    route: tuple[Stage, ...] = field(default=(), repr=False)

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"


@dataclass(frozen=True, eq=False)
class FitResult:
    """The x of a fit, with figures that are freshly computed from it. Below, ``r = b - A @ x``.

    Attributes
    ----------
    x : ndarray, shape (n,)
    status : str
        "converged"; inside a `ConvergenceError`, "max_iterations" or "accuracy_limit".
    iterations : int
        Steps taken.
    relative_residual : float
        ``norm(r) / norm(b)``, which is not small unless the model fits the data.
    objective : float
        ``norm(r)**2 / 2 + l1 * norm(x, 1)``.
    optimality : float
        For least squares, ``norm(A.T @ r) / norm(A.T @ b)``. For the LASSO, the worst violation of
        the optimality conditions, over `l1`.
    duality_gap : float or None
        For the LASSO, a bound on how far `objective` lies above the minimum.
    notes : tuple of str
        What was found about the problem, such as an x that is poorly determined.
    """

    x: Vector = field(repr=False)
    status: str
    iterations: int
    relative_residual: float
    objective: float
    optimality: float
    duality_gap: float | None
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"


class ConvergenceError(RuntimeError):
    """A solve ran and did not converge. `result` holds the reason and the last iterate."""

    def __init__(self, result: Result | FitResult) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        result = self.result
        headline = (
            f"the solve did not converge: {result.status} after {result.iterations} iterations, "
            f"relative residual {result.relative_residual:.2e}"
        )
        return "; ".join([headline, *result.notes])


class NotSymmetricError(ValueError):
    """The matrix is not symmetric, or holds one triangle without ``mirror=True``."""


class NotFiniteError(ValueError):
    """A matrix or a vector holds a NaN or an infinity."""


class PatternChangedError(ValueError):
    """`Solver.update` was given entries in other places than those of the first matrix."""
