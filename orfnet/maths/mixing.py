"""How an agent combines what it shares with what it heard. To add a rule, extend `MIXERS`."""

from typing import NamedTuple

import numpy as np

from orfnet.arrays import Floats, Mask, State, dot
from orfnet.maths.graphs import Neighbourhood


class Inbox(NamedTuple):
    messages: Floats  # (links, width), finite even where nothing was heard
    heard: Mask  # (links,)


class Average:
    """Σⱼ aᵢⱼzⱼ, where the weight of a neighbour that was not heard goes to the agent itself.

    In a rule's state, names that begin with `link.` have one row per link, and the others one
    row per agent.
    """

    extra_width = 0  # what a message holds beyond the shared vector

    def __init__(self, around: Neighbourhood, dimension: int, suspects: int) -> None:
        from scipy.sparse import csr_array  # slow to import, and the environment never mixes

        self._around = around
        self._dimension = dimension
        self._suspects = suspects
        agents, links = len(around.agents), len(around.senders)
        # A CSR product adds in stored order, so sums do not depend on placement.
        self._sum_by_agent = csr_array(
            (np.ones(links), np.arange(links), around.offsets), shape=(agents, links)
        )
        self._weighted_sum = csr_array(
            (around.weights, around.sources, around.offsets), shape=(agents, len(around.speakers))
        )
        self._own_weights = self._remainder(around.weights)

    def init(self, width: int) -> State:
        return {}

    def gain(self, state: State) -> float | Floats:
        """The factor on an agent's step that gives all agents' losses equal weight."""
        return 1.0

    def send(self, state: State, shared: Floats) -> tuple[State, Floats]:
        return state, shared

    def combine(self, state: State, shared: Floats, inbox: Inbox) -> tuple[State, Floats]:
        weights = self._around.weights * inbox.heard
        neighbours = self._sum_by_agent @ (weights[:, None] * inbox.messages)
        return state, self._remainder(weights) * shared + neighbours

    def combine_all(self, state: State, shared: Floats, table: Floats) -> tuple[State, Floats]:
        """`combine` for the usual round, in which every speaker's row of the table is fresh."""
        if type(self) is Average:
            if self._own_weights.shape != shared.shape:  # broadcasting short rows is slow
                self._own_weights = np.repeat(self._own_weights, shared.shape[1], axis=1)
            return state, self._own_weights * shared + self._weighted_sum @ table
        sources = self._around.sources
        return self.combine(state, shared, Inbox(table[sources], np.ones(len(sources), bool)))

    def _remainder(self, weights: Floats) -> Floats:
        agents = len(self._around.agents)
        return np.ones((agents, 1)) - np.bincount(self._around.rows, weights, agents)[:, None]


class PushSum(Average):
    """Push-sum with running sums: a lost share arrives with the next message that gets through.

    Each agent holds a weight w, and splits (w·z, w) evenly between itself and those who hear it.
    It sends the total of all shares so far. The mixed value is the ratio of what it then holds.
    """

    extra_width = 1
    # An agent keeps this much weight, so that its step grows at most fourfold when it is cut off.
    _RESERVE = 0.25

    def init(self, width: int) -> State:
        agents, links = len(self._around.agents), len(self._around.senders)
        return {
            "weight": np.ones((agents, 1)),
            "sent": np.zeros((agents, width + 1)),
            "link.received": np.zeros((links, width + 1)),
        }

    def gain(self, state: State) -> Floats:
        return 1.0 / state["weight"]

    def send(self, state: State, shared: Floats) -> tuple[State, Floats]:
        weight, listeners = state["weight"], self._around.out_degrees[:, None]
        spare = np.maximum(weight - self._RESERVE, 0.0) / np.maximum(listeners, 1)
        share = np.minimum(weight / (listeners + 1), spare)
        sent = state["sent"] + np.hstack([share * shared, share])
        return state | {"weight": weight - listeners * share, "sent": sent}, sent

    def combine(self, state: State, shared: Floats, inbox: Inbox) -> tuple[State, Floats]:
        before = state["link.received"]
        # Totals only grow, so a smaller one is an old message.
        news = inbox.heard & (inbox.messages[:, -1] > before[:, -1])
        received = np.where(news[:, None], inbox.messages, before)
        arrived = self._sum_by_agent @ (received - before)
        weight = state["weight"] + arrived[:, -1:]
        mixed = (state["weight"] * shared + arrived[:, :-1]) / weight
        return state | {"weight": weight, "link.received": received}, mixed


class Nearest(Average):
    """Ignore the `suspects` neighbours whose messages lie farthest from our own, on average.

    One-point estimates scatter honest messages widely, and a liar can hide in one round's
    scatter, which defeats a trimmed mean. But to move the network it must pull the same way for
    long, and that does not average out.
    """

    _MEMORY = 50  # rounds

    def init(self, width: int) -> State:
        return {"link.pull": np.zeros((len(self._around.senders), self._dimension))}

    def combine(self, state: State, shared: Floats, inbox: Inbox) -> tuple[State, Floats]:
        rows, pull = self._around.rows, state["link.pull"]
        gaps = (inbox.messages - shared[rows])[:, : self._dimension]
        pull = pull + inbox.heard[:, None] * (gaps - pull) / self._MEMORY
        # A liar that is silent in this round keeps its place among the suspects.
        farthest_first = np.lexsort((-dot(pull, pull), rows))
        rank = np.empty(len(rows), dtype=np.int64)
        rank[farthest_first] = np.arange(len(rows)) - self._around.offsets[rows]
        trusted = Inbox(inbox.messages, inbox.heard & (rank >= self._suspects))
        return super().combine({"link.pull": pull}, shared, trusted)


MIXERS: dict[str, type[Average]] = {
    "average": Average,
    "push-sum": PushSum,
    "nearest": Nearest,
}
