"""Linear elasticity, from NGSolve and scikit-fem."""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
import skfem
from netgen import occ
from skfem.models import elasticity

from applications.system import System
from applications.weak_forms import assemble, free_unknowns, mesh_of

STEEL_SHEAR, STEEL_LAME = 80.8e3, 121.2e3  # MPa


def steel_part(part: occ.TopoDS_Shape, spacing: float, traction: ng.CF) -> System:
    """Linear tetrahedra, held on the faces named `held` and pulled on those named `loaded`."""
    mesh = mesh_of(part, spacing)
    space = ng.VectorH1(mesh, order=1, dirichlet="held")
    u, v = space.TnT()
    stress = 2 * STEEL_SHEAR * ng.Sym(ng.grad(u)) + STEEL_LAME * ng.div(u) * ng.Id(3)
    work = ng.InnerProduct(stress, ng.Sym(ng.grad(v)))
    system = assemble(space, work * ng.dx, traction * v * ng.ds("loaded"))
    free = free_unknowns(space)
    return system._replace(nodes=mesh.ngmesh.Coordinates()[free[free < mesh.nv]], grouped=True)


def elasticity_bracket() -> System:
    """An angle bracket with a rib, on four bolts, with a load in the eye of its arm."""
    back = occ.Box((0, 0, 0), (10, 60, 80))
    arm = occ.Box((0, 0, 0), (90, 60, 10)) + occ.Cylinder((90, 30, 0), occ.Z, r=30, h=10)
    rib = occ.Box((10, 26, 10), (70, 34, 70)) * occ.HalfSpace((70, 0, 10), (1, 0, 1))
    eye = occ.Cylinder((95, 30, -1), occ.Z, r=14, h=12)
    eye.faces.name = "loaded"
    bracket = back + arm + rib - eye
    for y in (12, 48):
        for z in (30, 65):
            hole = occ.Cylinder((-1, y, z), occ.X, r=5, h=12)
            hole.faces.name = "held"
            bracket -= hole
    return steel_part(bracket, 1.5, ng.CF((0, 0.5, -2))).by_node()


def elasticity_grouped() -> System:
    """A flanged tube under torsion and bending, numbered by component as NGSolve leaves it."""
    flange = occ.Cylinder((0, 0, 0), occ.Z, r=40, h=10)
    tube = flange + occ.Cylinder((0, 0, 0), occ.Z, r=22, h=100)
    tube -= occ.Cylinder((0, 0, -1), occ.Z, r=12, h=102)
    tube.faces.Min(occ.Z).name = "held"
    tube.faces.Max(occ.Z).name = "loaded"
    return steel_part(tube, 2.4, ng.CF((1 - ng.y / 10, ng.x / 10, 0)))


def on_nodes(whole: System, basis: skfem.Basis, kept: np.ndarray) -> System:
    """Clamps the vertices of a mesh of linear elements that are not kept."""
    return whole.select(basis.nodal_dofs.T[kept].ravel())._replace(nodes=basis.mesh.p.T[kept])


def elasticity_block() -> System:
    """Hexahedra: ground that stiffens with depth, under a footing a hundred times as stiff."""
    mesh = skfem.MeshHex.init_tensor(*(np.arange(float(count)) for count in (56, 56, 49)))
    # All cells are unit cubes, so one is integrated and the others are multiples of it.
    basis = skfem.Basis(
        mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=3, elements=np.array([0])
    )
    form = elasticity.linear_elasticity(*elasticity.lame_parameters(1.0, 0.3))
    cube = form.elemental(basis).tolocal().ravel()

    def in_plan_of_footing(points: np.ndarray) -> np.ndarray:
        return (abs(points[0] - 28) < 8) & (abs(points[1] - 28) < 12)

    centres = mesh.p[:, mesh.t].mean(axis=1)
    modulus = 1 + (48 - centres[2]) / 12
    modulus[in_plan_of_footing(centres) & (centres[2] > 40)] = 100
    cells = basis.dofs.element_dofs.T
    i, j = cells.repeat(24, axis=1).ravel(), np.tile(cells, 24).ravel()
    a = sp.csr_matrix((np.kron(modulus, cube), (i, j)))
    forces = np.zeros(mesh.p.T.shape)
    forces[in_plan_of_footing(mesh.p) & (mesh.p[2] == 48)] = 0.2, 0, -1
    return on_nodes(System(a, forces.ravel()), basis, mesh.p[2] > 0)


def distance_to_bar(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    bar, offsets = end - start, points - start
    along = (offsets @ bar / (bar @ bar)).clip(0, 1)
    return np.linalg.norm(offsets - np.outer(along, bar), axis=1)


def simp_cantilever2d() -> System:
    """The end of a topology optimisation in plane stress: a truss, in a void 1e-9 as stiff."""
    mesh = skfem.MeshQuad.init_tensor(np.arange(601.0), np.arange(201.0))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
    centres = mesh.p[:, mesh.t].mean(axis=1).T
    k = np.arange(9)
    joints = np.column_stack([75.0 * k, np.where(k % 2, 196.0 - 15 * k, 4.0)])
    webs = [distance_to_bar(centres, joints[i], joints[i + 1]) < 3 for i in range(8)]
    chords = [distance_to_bar(centres, joints[i], joints[i + 2]) < 7 for i in range(7)]
    tie = distance_to_bar(centres, np.array([0.0, 196.0]), joints[1]) < 7
    void = 1e-9
    modulus = void + (1 - void) * np.any([*webs, *chords, tie], axis=0)
    material = elasticity.linear_elasticity(*elasticity.plane_stress(1.0, 0.3)).form
    a = skfem.BilinearForm(lambda u, v, w: modulus[:, None] * material(u, v, w)).assemble(basis)
    forces = np.zeros(mesh.p.T.shape)
    forces[(mesh.p.T == joints[-1]).all(axis=1), 1] = -1
    return on_nodes(System(a, forces.ravel()), basis, mesh.p[0] > 0)


def elasticity_p2() -> System:
    """Quadratic tetrahedra with a nodal basis: a cantilever with two holes, under its weight."""
    beam = occ.Box((0, 0, 0), (4, 1, 1))
    for x in (1.2, 2.8):
        beam -= occ.Cylinder((x, -1, 0.5), occ.Y, r=0.25, h=3)
    cells = mesh_of(beam, 0.125).ngmesh
    corners = cells.Elements3D().NumPy()["nodes"][:, :4] - 1
    mesh = skfem.MeshTet(cells.Coordinates().T.copy(), corners.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP2()), intorder=2)
    a = elasticity.linear_elasticity(*elasticity.lame_parameters(1.0, 0.33)).assemble(basis)
    b = skfem.LinearForm(lambda v, w: -v[2]).assemble(basis)
    free = np.flatnonzero(basis.doflocs[0] > 1e-9)
    return System(a, b, basis.doflocs.T[free[::3]]).select(free)
