"""A matrix whose rows lie on the ranks of an mpi4py communicator.

A rank that raised on its own would leave the others waiting. So each step that can fail on one rank
ends with all of them learning how it went.
"""

import itertools
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from . import _native
from ._arrays import Callback, Compressed, Matrix, Vector, compressed
from ._options import Options, native_options

T = TypeVar("T")


class Block(NamedTuple):
    """This rank's rows, as the native module reads them."""

    communicator: int
    first_row: int
    rows: Compressed


class RankSolver:
    """The calls of `_native.Solver`, made by all ranks together."""

    def __init__(self, comm: Any, A: Matrix, options: Options) -> None:
        if _native.RANK_SOLVER is None:
            raise RuntimeError(
                "this sqrtk was built without MPI; install it with "
                "pip install . --config-settings=build-args='--features mpi'"
            )
        self._mpi: Any = sys.modules.get("mpi4py.MPI")
        if self._mpi is None or not isinstance(comm, self._mpi.Intracomm):
            raise TypeError(f"comm must be an intracommunicator of mpi4py, not {comm!r}")
        self._comm, self._thread = comm, threading.get_ident()
        block = self._block(A)
        self.shape = block.rows.shape
        settings = self.together(lambda: native_options(options, self.shape[0]))
        self._require_same("options", [settings["method"], settings["preconditioner"]])
        self._native = _native.RANK_SOLVER(block, settings)

    def together(self, step: Callable[[], T]) -> T:
        """Runs `step`. If it raises on any rank, it raises on all."""
        self._check_running()
        try:
            result = step()
        except BaseException as error:
            # Only the types that every rank can unpickle travel.
            homes = "builtins", "sqrtk._results"
            kind = next(kind for kind in type(error).__mro__ if kind.__module__ in homes)
            self._comm.allgather((kind, str(error)))
            raise
        for rank, failure in enumerate(self._comm.allgather(None)):
            if failure is not None:
                raise failure[0](f"on rank {rank}: {failure[1]}")
        return result

    def shared_callback(self, columns: int, callback: Callback | None) -> Callback | None:
        """Checks that all ranks solve for as many columns. If any has a callback, all get one."""
        self._require_same("numbers of columns of b", columns)
        is_watched = any(self._comm.allgather(callback is not None))
        return (lambda x: None) if is_watched and callback is None else callback

    def solve(
        self, columns: int, b: Vector, x: Vector, callback: Callback | None
    ) -> "list[_native.Outcome]":
        return self.together(lambda: self._native.solve(columns, b, x, callback))

    def update(self, A: Matrix, reuse: str) -> str:
        block = self._block(A)
        self._require_same("values of reuse", str(reuse))
        return self._native.update(block, str(reuse))

    def precondition(self, r: Vector, z: Vector) -> None:
        self._check_running()
        self._native.precondition(r, z)

    def set_tolerance(self, rtol: float, atol: float) -> None:
        self._native.set_tolerance(*self.together(lambda: (float(rtol), float(atol))))

    def preconditioner(self) -> str:
        self._check_running()
        return self._native.preconditioner()

    def _check_running(self) -> None:
        if not self._mpi.Is_initialized() or self._mpi.Is_finalized():
            raise RuntimeError("MPI is not running")
        if self._comm == self._mpi.COMM_NULL:
            raise ValueError("comm is null, or has been freed")
        if threading.get_ident() != self._thread:
            raise RuntimeError("a Solver on MPI ranks must be used on the thread that made it")

    def _require_same(self, what: str, value: object) -> None:
        values = self._comm.allgather(value)
        for rank, other in enumerate(values):
            if other != values[0]:
                raise ValueError(f"ranks 0 and {rank} have different {what}: {values[0]}, {other}")

    def _block(self, A: Matrix) -> Block:
        rows = self.together(lambda: compressed(A, formats=("csr",)))
        shapes = self._comm.allgather(rows.shape)
        starts = [0, *itertools.accumulate(height for height, _ in shapes)]
        for rank, shape in enumerate(shapes):
            if shape[1] != starts[-1]:
                raise ValueError(
                    f"A has shape {shape} on rank {rank}, but the ranks hold {starts[-1]} rows; "
                    "each gives its own rows, with all the columns"
                )
        return Block(self._comm.py2f(), starts[self._comm.rank], rows)
