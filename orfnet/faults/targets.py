"""Where and when a fault acts: on paths, or on agents."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from orfnet.arrays import Floats, Ints, Mask
from orfnet.faults.effects import Effects, Paths
from orfnet.maths.randomness import Keys, subkeys, uniform
from orfnet.settings import Index, Settings

Pair = Annotated[list[Index], Field(min_length=2, max_length=2)]
# One round's part of a fault. It returns how many messages or agents it hit.
Action: TypeAlias = Callable[[Effects], int]


class Fault(Settings):
    """Acts in the rounds start ≤ t < stop."""

    kind: str
    start: Index = 0
    stop: Index | None = None

    @model_validator(mode="after")
    def _check_rounds(self) -> Self:
        if self.stop is not None and self.stop < self.start:
            raise ValueError(f"stop ({self.stop}) must not come before start ({self.start})")
        return self

    def covers(self, t: int) -> bool:
        return self.start <= t and (self.stop is None or t < self.stop)

    def touches(self, t: int) -> bool:
        """Whether round t needs this fault's action."""
        return self.covers(t)

    @abstractmethod
    def named_agents(self) -> list[int]: ...

    @abstractmethod
    def aim(self, blank: Effects, key: Keys) -> Action:
        """Work out once which of a process's paths or agents are the target."""


class Chance:
    """A fault's random numbers: one per path and round."""

    def __init__(self, keys: Keys, t: int) -> None:
        self._keys = keys
        self.t = t

    def draw(self) -> Floats:
        return uniform(self._keys, self.t)

    def recent(self, rounds: int) -> Floats:
        """The numbers of this round and those just before it, as (paths, rounds)."""
        return uniform(self._keys[:, None], self.t - np.arange(rounds))


class PathFault(Fault):
    """On all links between agents, unless narrowed."""

    path: Literal["links", "environment"] = "links"
    agents: Annotated[list[Index], Field(min_length=1)] | None = None
    links: Annotated[list[Pair], Field(min_length=1)] | None = None
    one_way: bool = False  # only from `agents`, or from the first of each pair in `links`

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.links and (self.agents or self.path == "environment"):
            raise ValueError("give links, or else agents and path, but not both")
        if self.one_way and not (self.links or self.named_agents()):
            raise ValueError("one_way needs links or agents, to say which way")
        return self

    def named_agents(self) -> list[int]:
        return self.agents or [agent for link in self.links or [] for agent in link]

    def selects(self, senders: Ints, receivers: Ints) -> Mask:
        """Which paths are hit in the stated direction."""
        if self.links:
            return np.isin(senders << 32 | receivers, [a << 32 | b for a, b in self.links])
        return np.isin(senders, self.agents) if self.agents else np.ones(len(senders), dtype=bool)

    def aim(self, blank: Effects, key: Keys) -> Action:
        def paths_of(effects: Effects) -> Paths:
            return effects.links if self.path == "links" else effects.queries

        senders, receivers = paths_of(blank).senders, paths_of(blank).receivers
        target = self.selects(senders, receivers)
        if not self.one_way:
            target |= self.selects(receivers, senders)
        keys = subkeys(subkeys(key, senders), receivers)
        return lambda effects: int(
            np.count_nonzero(self.strike(paths_of(effects), target, Chance(keys, effects.t)))
        )

    @abstractmethod
    def strike(self, paths: Paths, target: Mask, chance: Chance) -> Mask:
        """Mark one round's paths, and return those that were hit."""


class AgentFault(Fault):
    agents: Annotated[list[Index], Field(min_length=1)]

    def named_agents(self) -> list[int]:
        return self.agents

    def aim(self, blank: Effects, key: Keys) -> Action:
        target = np.isin(blank.agents, self.agents)
        outgoing = np.isin(blank.links.senders, self.agents)
        keys = subkeys(key, blank.agents)

        def act(effects: Effects) -> int:
            self.strike(effects, target, outgoing, keys)
            return int(np.count_nonzero(target)) * self.covers(effects.t)

        return act

    @abstractmethod
    def strike(self, effects: Effects, target: Mask, outgoing: Mask, keys: Keys) -> None:
        """Mark the target agents, and the links on which they send."""
