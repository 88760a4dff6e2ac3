"""The systems' names. Each is a function of its module, which only generating it imports."""

from typing import NamedTuple


class Entry(NamedTuple):
    module: str
    best_peer: str | None = None  # the winner of --race on two cores


MAIN = {
    "elasticity_bracket": Entry("solids", "GAMG"),
    "elasticity_block": Entry("solids", "hypre-aggressive"),
    "simp_cantilever2d": Entry("solids", "GAMG"),
    "poisson_hierarchical_p3": Entry("high_order", "IC"),
    "cotan_heat": Entry("surfaces", "hypre-aggressive"),
    "random_walker": Entry("images", "hypre-aggressive"),
    "pore_network": Entry("pores", "hypre"),
    "social_graph": Entry("graphs", "Jacobi"),
    "interior_point_roads": Entry("graphs", "CHOLMOD"),
    "reservoir_channels": Entry("reservoirs", "hypre-aggressive"),
    "thin_plate": Entry("images", "hypre-aggressive"),
    "sipg_p2_2d": Entry("high_order", "CHOLMOD"),
    "anisotropic_disc": Entry("surfaces", "CHOLMOD"),
    "magnetic_coil": Entry("magnetics", "Jacobi"),
}
FURTHER = {
    "elasticity_p2": Entry("solids"),
    "elasticity_grouped": Entry("solids"),
    "hier2": Entry("high_order"),
    "hier4": Entry("high_order"),
    "hier4_2d": Entry("high_order"),
    "mass2": Entry("high_order"),
    "dg3d": Entry("high_order"),
    "cotan_torus": Entry("surfaces"),
    "anisotropic_waves": Entry("surfaces"),
    "walker_coins": Entry("images"),
    "matting": Entry("images"),
    "biharm3d": Entry("images"),
    "pore_lattice": Entry("pores"),
    "reservoir_layers": Entry("reservoirs"),
    "geometric_graph": Entry("graphs"),
    "social_communities": Entry("graphs"),
    "interior_point_3d": Entry("graphs"),
    "curl": Entry("magnetics"),
}
CATALOGUE = MAIN | FURTHER
