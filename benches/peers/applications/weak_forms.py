"""From NGSolve's shapes to meshes, and from its weak forms to systems."""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from netgen import occ

from applications.system import System


def mesh_of(shape: occ.TopoDS_Shape, spacing: float, dimension: int = 3) -> ng.Mesh:
    return ng.Mesh(occ.OCCGeometry(shape, dim=dimension).GenerateMesh(maxh=spacing))


def unit_cube(refined: bool) -> ng.Mesh:
    """Tetrahedra of size 0.09, or half of that. The face at x = 0 is `left`; the rest is `wall`."""
    cube = occ.Box((0, 0, 0), (1, 1, 1))
    cube.faces.name = "wall"
    cube.faces.Min(occ.X).name = "left"
    mesh = mesh_of(cube, 0.09)
    if refined:
        mesh.Refine()
    return mesh


def free_unknowns(space: ng.FESpace) -> np.ndarray:
    return np.flatnonzero(list(space.FreeDofs()))


def assemble(
    space: ng.FESpace, bilinear: ng.comp.SumOfIntegrals, linear: ng.comp.SumOfIntegrals
) -> System:
    """The Dirichlet values are zero, so their unknowns are left out."""
    operator, functional = ng.BilinearForm(bilinear).Assemble(), ng.LinearForm(linear).Assemble()
    i, j, entries = map(np.array, operator.mat.COO())
    a = sp.coo_matrix((entries, (i, j)), shape=(space.ndof,) * 2)
    return System(a, np.array(functional.vec.FV().NumPy())).select(free_unknowns(space))
