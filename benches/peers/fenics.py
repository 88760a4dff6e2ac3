"""Times Poisson and elasticity in DOLFINx 0.5 under sqrtk and GAMG. Only PETSc's options differ.

`run dolfinx` starts this under mpirun, with -dll_append in PETSC_OPTIONS.
"""

import argparse
import math
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem, la, mesh
from mpi4py import MPI
from petsc4py import PETSc

WORLD = MPI.COMM_WORLD
RTOL = 1e-8
CG = f"-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol {RTOL}"

# GAMG runs on its defaults, and with a threshold for weak couplings.
ENTRANTS = {
    "GAMG": "-pc_type gamg",
    "GAMG/0.01": "-pc_type gamg -pc_gamg_threshold 0.01",
    "sqrtk": "-pc_type sqrtk",
}


class System(NamedTuple):
    matrix: Any
    rhs: Any


class Run(NamedTuple):
    seconds: float
    iterations: int
    residual: float


def clamped_at_left(space: Any, bilinear: Any, linear: Any) -> System:
    wall = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
    conditions = [fem.dirichletbc(fem.Function(space), wall)]
    matrix = fem.petsc.assemble_matrix(fem.form(bilinear), bcs=conditions)
    matrix.assemble()
    rhs = fem.petsc.assemble_vector(fem.form(linear))
    rhs.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(rhs, conditions)
    return System(matrix, rhs)


def poisson(scale: float) -> System:
    cells = round(80 * scale ** (1 / 3))
    space = fem.FunctionSpace(mesh.create_unit_cube(WORLD, cells, cells, cells), ("Lagrange", 1))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(space.mesh)
    source = 1 + x[1] * x[2]
    return clamped_at_left(space, ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx, source * v * ufl.dx)


def rigid_body_modes(space: Any) -> Any:
    nodes = space.dofmap.index_map
    points = space.tabulate_dof_coordinates()[: nodes.size_local]
    fields = [np.broadcast_to(axis, points.shape) for axis in np.eye(3)]
    fields += [np.cross(axis, points) for axis in np.eye(3)]
    vectors = [la.create_petsc_vector(nodes, 3) for _ in fields]
    for vector, field in zip(vectors, fields, strict=True):
        vector.array[:] = field.ravel()
    la.orthonormalize(vectors)
    return PETSc.NullSpace().create(vectors=vectors)


def elasticity(scale: float) -> System:
    """A cantilever under its own weight, with a Poisson's ratio of 0.3."""
    cells = round(28 * scale ** (1 / 3))
    beam = mesh.create_box(WORLD, [np.zeros(3), np.array([4.0, 1, 1])], [4 * cells, cells, cells])
    space = fem.VectorFunctionSpace(beam, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stress = 2 * ufl.sym(ufl.grad(u)) + 1.5 * ufl.div(u) * ufl.Identity(3)
    system = clamped_at_left(space, ufl.inner(stress, ufl.grad(v)) * ufl.dx, -v[2] * ufl.dx)
    system.matrix.setNearNullSpace(rigid_body_modes(space))
    return system


def solve(system: System, name: str) -> Run:
    """Set-up and solve. A run whose true residual misses the tolerance gets an infinite time."""
    ksp = PETSc.KSP().create(WORLD)
    prefix = f"entrant{list(ENTRANTS).index(name)}_"
    PETSc.Options().insertString(f" {CG} {ENTRANTS[name]}".replace(" -", f" -{prefix}"))
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(system.matrix)
    ksp.setFromOptions()
    x = system.matrix.createVecRight()
    WORLD.barrier()
    start = MPI.Wtime()
    ksp.solve(system.rhs, x)
    seconds = WORLD.allreduce(MPI.Wtime() - start, MPI.MAX)
    steps = ksp.getIterationNumber()
    ksp.destroy()
    r = system.matrix * x
    r.axpy(-1, system.rhs)
    residual = r.norm() / system.rhs.norm()
    return Run(seconds if residual <= 2 * RTOL else math.inf, steps, residual)


def main() -> None:
    problems = {"poisson": poisson, "elasticity": elasticity}
    parser = argparse.ArgumentParser(prog="run dolfinx", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=problems, default=problems)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the unknowns")
    parser.add_argument("--repeat", type=int, default=3, help="the fastest run of each counts")
    args = parser.parse_args()

    for name in args.only:
        system = problems[name](args.scale)
        rounds = [{who: solve(system, who) for who in ENTRANTS} for _ in range(args.repeat)]
        best = {who: min(runs[who] for runs in rounds) for who in ENTRANTS}
        cells = [f"{who} {s:.3f} s {k} it {r:.1e}" for who, (s, k, r) in best.items()]
        ratio = min(best["GAMG"], best["GAMG/0.01"]).seconds / best["sqrtk"].seconds
        title = f"{name:10} {system.rhs.size} unknowns"
        PETSc.Sys.Print(" | ".join([title, *cells, f"{ratio:.2f}x"]))


if __name__ == "__main__":
    main()
