"""Heat conduction in NGSolve's hierarchical and discontinuous bases."""

import ngsolve as ng
from netgen import occ

from applications.system import System
from applications.weak_forms import assemble, mesh_of, unit_cube


def conduction(space: ng.FESpace, source: ng.CF) -> System:
    u, v = space.TnT()
    return assemble(space, ng.grad(u) * ng.grad(v) * ng.dx, source * v * ng.dx)


def poisson_hierarchical_p3() -> System:
    """Order 3 on curved tetrahedra: a block with a hot dome, cooled by three pipes."""
    body = occ.Box((0, 0, 0), (2, 1, 1)) + occ.Sphere((1, 0.5, 1), 0.4)
    for x in (0.4, 1.0, 1.6):
        channel = occ.Cylinder((x, -0.1, 0.4), occ.Y, r=0.13, h=1.2)
        channel.faces.name = "cooled"
        body -= channel
    mesh = mesh_of(body, 0.058)
    mesh.Curve(3)
    squared_distance = (ng.x - 1) ** 2 + (ng.y - 0.5) ** 2 + (ng.z - 1.1) ** 2
    source = 1 + 50 * ng.exp(-20 * squared_distance)
    return conduction(ng.H1(mesh, order=3, dirichlet="cooled"), source)


def hier2() -> System:
    """Order 2 in a cube that is cooled on one face."""
    return conduction(ng.H1(unit_cube(refined=True), order=2, dirichlet="left"), ng.y)


def hier4() -> System:
    """Order 4 in a cube, with a reaction term."""
    space = ng.H1(unit_cube(refined=False), order=4, dirichlet="left")
    u, v = space.TnT()
    return assemble(space, (ng.grad(u) * ng.grad(v) + u * v) * ng.dx, ng.y * v * ng.dx)


def hier4_2d() -> System:
    """Order 4 on triangles, in an L-shaped room."""
    room = occ.WorkPlane().Rectangle(2, 2).Face() - occ.WorkPlane().Rectangle(1, 1).Face()
    room.edges.name = "wall"
    space = ng.H1(mesh_of(room, 0.018, dimension=2), order=4, dirichlet="wall")
    return conduction(space, 1 + ng.x * ng.y)


def mass2() -> System:
    """The mass matrix of order 2: an L² projection."""
    space = ng.H1(unit_cube(refined=True), order=2, dirichlet="left")
    u, v = space.TnT()
    return assemble(space, u * v * ng.dx, ng.sin(9 * ng.y) * v * ng.dx)


def interior_penalty(space: ng.FESpace, penalty: float, source: ng.CF) -> System:
    """The symmetric interior penalty method, with Nitsche's terms for a cold boundary."""
    u, v = space.TnT()
    normal, weight = ng.specialcf.normal(space.mesh.dim), penalty / ng.specialcf.mesh_size

    def slope(w: ng.CF) -> ng.CF:
        return ng.grad(w) * normal

    def mean_slope(w: ng.CF) -> ng.CF:
        return (slope(w) + slope(w.Other())) / 2

    def jump(w: ng.CF) -> ng.CF:
        return w - w.Other()

    between = weight * jump(u) * jump(v) - mean_slope(u) * jump(v) - mean_slope(v) * jump(u)
    outside = weight * u * v - slope(u) * v - slope(v) * u
    faces = between * ng.dx(skeleton=True) + outside * ng.ds(skeleton=True)
    return assemble(space, ng.grad(u) * ng.grad(v) * ng.dx + faces, source * v * ng.dx)


def sipg_p2_2d() -> System:
    """Discontinuous order 2 on triangles: a pierced plate with a hot stripe."""
    hole = occ.WorkPlane().Circle(0.6, 0.5, 0.2).Face()
    mesh = mesh_of(occ.WorkPlane().Rectangle(2, 1).Face() - hole, 0.01, dimension=2)
    source = 1 + 10 * ng.exp(-30 * (ng.x - 1.4) ** 2)
    return interior_penalty(ng.L2(mesh, order=2, dgjumps=True), 40, source)


def dg3d() -> System:
    """Discontinuous order 1 on tetrahedra."""
    return interior_penalty(ng.L2(unit_cube(refined=False), order=1, dgjumps=True), 20, ng.CF(1))
