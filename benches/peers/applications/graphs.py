"""Weighted graph Laplacians: learning on graphs, and interior-point steps for network flows."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay, KDTree

from applications.system import System


def laplacian(count: int, edges: np.ndarray, weights: np.ndarray) -> sp.spmatrix:
    """`edges` has a row of two nodes for each edge."""
    one_way = sp.csr_matrix((weights, tuple(edges.T)), shape=(count, count))
    adjacency = one_way + one_way.T
    return sp.diags(adjacency @ np.ones(count)) - adjacency


def label_spreading(graph: sp.spmatrix, shift: float, rng: np.random.Generator) -> System:
    """Two hundred nodes are labelled 1 or -1."""
    signs = rng.choice([-1.0, 1.0], 200)
    labels = np.zeros(graph.shape[0])
    labels[rng.choice(labels.size, signs.size, replace=False)] = signs
    return System(graph + shift * sp.identity(labels.size), labels)


def social_graph() -> System:
    """NetworkX's Holme-Kim graph, which has hubs and triangles, with log-normal weights."""
    rng, people = np.random.default_rng(7), 180_000
    ties = np.array(list(nx.powerlaw_cluster_graph(people, 5, 0.5, seed=7).edges))
    return label_spreading(laplacian(people, ties, rng.lognormal(0, 1, len(ties))), 1e-4, rng)


def social_communities() -> System:
    """Three hundred communities that each grew by preferential attachment, loosely tied."""
    rng = np.random.default_rng(22)
    people, ties = 0, []
    for size in (100 * (1 + rng.pareto(1.3, 300))).clip(max=20_000).astype(int).tolist():
        community = nx.barabasi_albert_graph(size, 3, seed=people)
        ties.append(people + np.array(list(community.edges)))
        people += size
    ties.append(rng.integers(people, size=(people // 50, 2)))
    edges = np.vstack(ties)
    return label_spreading(laplacian(people, edges, np.ones(len(edges))), 1e-6, rng)


def geometric_graph() -> System:
    """Random points in a cube, joined to the twelve or so within reach by Gaussian weights."""
    rng, reach = np.random.default_rng(23), 0.027
    points = rng.random((150_000, 3))
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    weights = np.exp(-((2 * lengths / reach) ** 2))
    return label_spreading(laplacian(len(points), pairs, weights), 1e-5, rng)


def flow_step(points: np.ndarray, decades: float, rng: np.random.Generator) -> System:
    """The normal equations of a flow on a Delaunay graph, from 500 sources to 500 sinks.

    Near the optimum, the arcs' scalings spread over many decades. Node 0 is grounded.
    """
    count, simplices = len(points), np.sort(Delaunay(points).simplices).astype(np.int64)
    low, high = np.triu_indices(simplices.shape[1], 1)
    arcs = np.column_stack(
        np.divmod(np.unique(simplices[:, low] * count + simplices[:, high]), count)
    )
    loads = rng.integers(1, 100, 500)
    balance = np.zeros(count)
    sources, sinks = rng.choice(count, 1000, replace=False).reshape(2, -1)
    balance[sources], balance[sinks] = loads, -loads
    scalings = 10 ** rng.uniform(-decades / 2, decades / 2, len(arcs))
    return System(laplacian(count, arcs, scalings), balance).select(np.arange(1, count))


def interior_point_roads() -> System:
    """A planar network, with scalings over twelve decades."""
    rng = np.random.default_rng(8)
    return flow_step(rng.random((300_000, 2)), 12, rng)


def interior_point_3d() -> System:
    """A network in space, with scalings over eight decades."""
    rng = np.random.default_rng(24)
    return flow_step(rng.random((50_000, 3)), 8, rng)
