"""The named families of graphs. To add one, write a function and put it in `TOPOLOGIES`."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from orfnet import limits
from orfnet.arrays import Ints
from orfnet.errors import InputError

Drawn: TypeAlias = "nx.Graph[int]"

_ATTEMPTS = 50


class Shape(NamedTuple):
    """The options of all families. None asks for a value that suits the number of agents."""

    agents: int
    directed: bool = False
    probability: float | None = None
    neighbours: int | None = None
    radius: float | None = None
    edges: list[list[int]] | None = None


class Topology(NamedTuple):
    draw: Callable[[Shape, int], Drawn]
    options: tuple[str, ...] = ()
    random: bool = False


def _expect_links(count: float) -> None:
    if count > limits.LINKS:
        raise InputError(
            f"network.topology: this graph has about {count:,.0f} links, and the limit is "
            f"{limits.LINKS:,}. Use fewer agents or a sparser topology."
        )


def _empty(shape: Shape) -> Drawn:
    graph: Drawn = nx.DiGraph() if shape.directed else nx.Graph()
    graph.add_nodes_from(range(shape.agents))
    return graph


def _hops(shape: Shape, hops: list[int]) -> Drawn:
    _expect_links(shape.agents * len(hops) * (1 if shape.directed else 2))
    graph = _empty(shape)
    graph.add_edges_from((i, (i + hop) % shape.agents) for i in range(shape.agents) for hop in hops)
    return graph


def _exponential(shape: Shape, seed: int) -> Drawn:
    return _hops(shape, [2**k for k in range((shape.agents - 1).bit_length())])


def _grid(shape: Shape, seed: int) -> Drawn:
    """As square as possible, filled row by row. The last row may be short."""
    width = math.ceil(math.sqrt(shape.agents))
    graph = _empty(shape)
    graph.add_edges_from((i - 1, i) for i in range(shape.agents) if i % width)
    graph.add_edges_from((i - width, i) for i in range(width, shape.agents))
    return graph


def _complete(shape: Shape, seed: int) -> Drawn:
    _expect_links(shape.agents * (shape.agents - 1))
    graph: Drawn = nx.complete_graph(shape.agents)
    return graph


def _random(shape: Shape, seed: int) -> Drawn:
    """By default twice the probability at which such graphs become connected."""
    default = min(1.0, 2 * math.log(shape.agents) / shape.agents)
    probability = default if shape.probability is None else shape.probability
    _expect_links(probability * shape.agents * (shape.agents - 1))
    graph: Drawn = nx.fast_gnp_random_graph(
        shape.agents, probability, seed, directed=shape.directed
    )
    return graph


def _small_world(shape: Shape, seed: int) -> Drawn:
    neighbours = min(shape.neighbours or 4, shape.agents)
    _expect_links(neighbours * shape.agents)
    rewiring = 0.2 if shape.probability is None else shape.probability
    graph: Drawn = nx.watts_strogatz_graph(shape.agents, neighbours, rewiring, seed)
    return graph


def _geometric(shape: Shape, seed: int) -> Drawn:
    """Agents scattered on the unit square, linked when within the radius."""
    radius = shape.radius or math.sqrt(math.log(shape.agents + 1) / shape.agents)
    _expect_links(min(1.0, math.pi * radius**2) * shape.agents**2)
    return nx.random_geometric_graph(shape.agents, radius, seed=seed)


def _listed(shape: Shape, seed: int) -> Drawn:
    edges = shape.edges or []
    _expect_links(len(edges) * (1 if shape.directed else 2))
    graph = _empty(shape)
    graph.add_edges_from((sender, receiver) for sender, receiver in edges)
    return graph


TOPOLOGIES = {
    "ring": Topology(lambda shape, _: _hops(shape, [1]), ("directed",)),
    "path": Topology(lambda shape, _: nx.path_graph(shape.agents)),
    "star": Topology(lambda shape, _: nx.star_graph(shape.agents - 1)),
    "grid": Topology(_grid),
    "complete": Topology(_complete),
    "exponential": Topology(_exponential, ("directed",)),
    "random": Topology(_random, ("probability", "directed"), random=True),
    "small-world": Topology(_small_world, ("probability", "neighbours"), random=True),
    "geometric": Topology(_geometric, ("radius",), random=True),
    "edges": Topology(_listed, ("edges", "directed")),
}


def draw_links(name: str, shape: Shape, rng: np.random.Generator) -> Ints:
    """A connected graph's (sender, receiver) rows. Random families are redrawn until connected."""
    topology = TOPOLOGIES[name]
    # Large random graphs are almost surely connected or almost surely not.
    attempts = _ATTEMPTS if topology.random and shape.agents <= 1000 else 1 + topology.random
    for _ in range(attempts):
        graph = topology.draw(shape, int(rng.integers(2**32)))
        if not (cut_off := _cut_off(graph)):
            links = np.array(list(graph.edges), dtype=np.int64).reshape(-1, 2)
            links = links[links[:, 0] != links[:, 1]]
            return links if shape.directed else np.concatenate([links, links[:, ::-1]])
    key = f"network.{topology.options[0]}"
    raise InputError(
        f"{key}: the graph is disconnected: agent {min(cut_off)} and agent 0 cannot reach each "
        f"other, so they could never agree. Change {key} to give it more links."
    )


def _cut_off(graph: Drawn) -> set[int]:
    reached = nx.descendants(graph, 0)
    if graph.is_directed():
        reached &= nx.ancestors(graph, 0)
    return set(graph) - reached - {0}
