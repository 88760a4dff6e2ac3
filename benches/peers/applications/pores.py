"""Creeping flow through OpenPNM's networks of pores and throats."""

import numpy as np
import openpnm

from applications.system import System

SAMPLE = 5e-3  # the side of the cube of rock, in metres
VISCOSITY = 1e-3  # of water, in Pa·s


def throat_lengths(network: openpnm.network.Network) -> np.ndarray:
    start, end = network.coords[network.conns.T]
    return np.linalg.norm(end - start, axis=1)


def close_throats(network: openpnm.network.Network, closed: np.ndarray) -> None:
    """The pores that this cuts off go too."""
    openpnm.topotools.trim(network, throats=np.flatnonzero(closed))
    cut_off = openpnm.utils.check_network_health(network)["disconnected_pores"]
    openpnm.topotools.trim(network, pores=cut_off)


def permeameter(network: openpnm.network.Network, diameters: np.ndarray) -> System:
    """One bar across the sample, with Hagen-Poiseuille flow in each throat."""
    fluid = openpnm.phase.Phase(network=network)
    conductance = np.pi * diameters**4 / (128 * VISCOSITY * throat_lengths(network))
    fluid["throat.hydraulic_conductance"] = conductance
    stokes = openpnm.algorithms.StokesFlow(network=network, phase=fluid)
    x = network.coords[:, 0]
    stokes.set_value_BC(pores=np.flatnonzero(x < 0.02 * SAMPLE), values=1e5)
    stokes.set_value_BC(pores=np.flatnonzero(x > 0.98 * SAMPLE), values=0.0)
    stokes._update_A_and_b()  # OpenPNM has no public way to assemble without solving
    return System(stokes.A, stokes.b)


def pore_network() -> System:
    """Random pores, with under half of their Delaunay throats open."""
    rng = np.random.default_rng(6)
    centres = rng.uniform(0, SAMPLE, (200_000, 3))
    network = openpnm.network.Delaunay(shape=[SAMPLE] * 3, points=centres, reflect=False)
    close_throats(network, (rng.random(network.Nt) < 0.55) | (throat_lengths(network) > 2e-4))
    return permeameter(network, rng.lognormal(np.log(8e-6), 0.8, network.Nt))


def pore_lattice() -> System:
    """A cubic lattice with 40% of its throats open, not far above percolation."""
    rng = np.random.default_rng(25)
    network = openpnm.network.Cubic(shape=[50] * 3, spacing=SAMPLE / 50)
    close_throats(network, rng.random(network.Nt) < 0.6)
    return permeameter(network, rng.lognormal(np.log(1e-5), 0.5, network.Nt))
