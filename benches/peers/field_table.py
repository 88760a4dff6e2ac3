"""The results of `run field` as a Markdown table."""

import math
from statistics import geometric_mean
from typing import NamedTuple

from entrants import Run

HEADER = """\
| System | Unknowns | Peer | Its time | sqrtk | It chose | Residual | Ratio |
|---|--:|---|--:|--:|---|--:|--:|"""


def time_cell(run: Run) -> str:
    return f"{run.seconds:.3f} ({run.iterations})" if math.isfinite(run.seconds) else "failed"


class Row(NamedTuple):
    title: str
    unknowns: int
    peer: str
    theirs: Run
    ours: Run
    remark: str  # the preconditioner that sqrtk ended on, or why it gave no x

    @property
    def ratio(self) -> float | None:
        both_solved = math.isfinite(self.theirs.seconds + self.ours.seconds)
        return self.theirs.seconds / self.ours.seconds if both_solved else None

    def __str__(self) -> str:
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}"
        if self.theirs.seconds < self.ours.seconds:
            ratio = f"{ratio} (loss)".strip()
        cells = [self.title, f"{self.unknowns:_}".replace("_", " "), self.peer]
        cells += [time_cell(self.theirs), time_cell(self.ours), self.remark]
        cells += [f"{self.ours.residual:.1e}" if self.ours.residual else "", ratio]
        return f"| {' | '.join(cells)} |"


def footer(rows: list[Row]) -> str:
    """A row that either side failed has no ratio, so the mean says how many it covers."""
    ratios = [row.ratio for row in rows if row.ratio is not None]
    if not ratios:
        return ""
    cover = "" if len(ratios) == len(rows) else f" of {len(ratios)} of the {len(rows)} rows"
    figures = {f"geometric mean{cover}": geometric_mean(ratios), "worst": min(ratios)}
    return "\n".join(f"| {name} |{' |' * 6} **{value:.2f}** |" for name, value in figures.items())
