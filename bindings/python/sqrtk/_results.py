"""What a solve returns or raises."""

from dataclasses import dataclass, field

from ._arrays import Vector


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
    """

    x: Vector = field(repr=False)
    status: str
    iterations: int
    relative_residual: float
    method: str
    preconditioner: str
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"


class ConvergenceError(RuntimeError):
    """A solve ran and did not converge. `result` holds the reason and the last iterate."""

    def __init__(self, result: Result) -> None:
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
