"""A generated system, and the files that hold it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

import petsc_file


class System(NamedTuple):
    a: sp.spmatrix
    b: np.ndarray
    nodes: np.ndarray | None = None  # for elasticity: a row of coordinates a node
    grouped: bool = False  # all x displacements come first, then all y, then all z

    def select(self, unknowns: np.ndarray) -> "System":
        """The system on these unknowns, in this order."""
        return self._replace(a=sp.csr_matrix(self.a)[unknowns][:, unknowns], b=self.b[unknowns])

    def by_node(self) -> "System":
        """A grouped system with each node's displacements side by side."""
        assert self.grouped and self.nodes is not None
        count, dimension = self.nodes.shape
        places = np.arange(count)[:, None] + count * np.arange(dimension)
        return self.select(places.ravel())._replace(grouped=False)


def write(system: System, path: Path) -> None:
    """Assembly leaves rounding between the triangles, and stored zeros. Both go."""
    a = sp.csr_matrix(0.5 * (system.a + system.a.T))
    a.eliminate_zeros()
    petsc_file.write_system(path, a, system.b)


def save(system: System, stem: Path) -> None:
    """STEM.petsc appears last and at once, so an interrupted run leaves no system behind."""
    if system.nodes is not None:
        scipy.io.mmwrite(f"{stem}_xyz.mtx", system.nodes)
    if system.grouped:
        write(system.by_node(), Path(f"{stem}_by_node.petsc"))
    unfinished = Path(f"{stem}.part")
    write(system, unfinished)
    unfinished.replace(f"{stem}.petsc")
