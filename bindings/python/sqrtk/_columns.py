"""From b and x0 to the columns that the native module solves for, and from there to a result."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Callback, Vector, as_rows, contiguous, vectors
from ._results import ConvergenceError, Result, Stage

# Takes the number of columns, b and x with one column after another, and a callback.
Run: TypeAlias = Callable[[int, Vector, Vector, Callback | None], "list[_native.Outcome]"]


class Columns(NamedTuple):
    """The right-hand sides and their first guesses, one a row."""

    b: Vector
    x: Vector
    is_block: bool

    @classmethod
    def of(cls, n: int, b: ArrayLike, x0: ArrayLike | None) -> "Columns":
        b = vectors("b", b, n)
        sides = contiguous(as_rows(b), np.float64)
        if len(sides) == 0:
            raise ValueError("b has no columns")
        x = np.zeros(sides.shape)
        if x0 is not None:
            guesses = as_rows(x0 := vectors("x0", x0, n))
            if guesses.shape != x.shape:
                raise ValueError(f"x0 has shape {x0.shape}, but b has shape {b.shape}")
            x[:] = guesses
        return cls(sides, x, b.ndim == 2)

    def solve(self, run: Run, callback: Callback | None) -> Result:
        """Solves for all columns, and sums up the outcomes."""
        if callback is None:
            outcomes = run(len(self.b), self.b.ravel(), self.x.ravel(), None)
        else:
            # A callback is not told whose iterate it sees, so the columns take turns.
            outcomes = [run(1, b, x, callback)[0] for b, x in zip(self.b, self.x, strict=True)]

        failed = [j for j, outcome in enumerate(outcomes) if outcome["status"] != "converged"]
        telling = outcomes[failed[0] if failed else -1]
        longest = max(outcomes, key=lambda outcome: outcome["iterations"])
        which = [f"these columns of b failed: {failed}"] if failed and len(outcomes) > 1 else []
        result = Result(
            x=self.x.T if self.is_block else self.x[0],
            status=telling["status"],
            iterations=longest["iterations"],
            relative_residual=float(np.max([outcome["relative_residual"] for outcome in outcomes])),
            method=telling["method"],
            preconditioner=telling["preconditioner"],
            notes=(*which, *telling["notes"]),
            route=tuple(Stage(**stage) for stage in longest["route"]),
        )
        if failed:
            raise ConvergenceError(result)
        return result
