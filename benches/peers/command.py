"""Runs the sqrtk command and reads its report."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

BINARY = os.environ["SQRTK"]
CACHE = Path(os.environ["PEERS_CACHE"])


class RefusedError(Exception):
    """sqrtk did not take the input."""


class Report(NamedTuple):
    status: str
    preconditioner: str
    iterations: int
    unknowns: int
    read: float
    setup: float
    solve: float

    @property
    def seconds(self) -> float:
        """The time from holding the matrix to holding x."""
        return self.setup + self.solve


def solve(matrix: Path, options: list[str], timeout: float | None = None) -> Report:
    command = [BINARY, "solve", str(matrix), "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False)
    if done.returncode == 2:
        raise RefusedError(done.stderr.strip())
    if done.returncode not in (0, 1):
        sys.exit(f"{matrix}: sqrtk ended with status {done.returncode}: {done.stderr.strip()}")
    report = json.loads(done.stdout)
    fields = (report[name] for name in ("status", "preconditioner", "iterations", "n"))
    return Report(*fields, **report["seconds"])
