"""Addressed randomness: a draw depends on seed, purpose, agent or link, and round.

It never depends on the order of the calls, on the process that makes them, or on the engine.
"""

from collections.abc import Callable, Sequence
from hashlib import blake2b
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from orfnet.arrays import Array, Floats, norms

Keys: TypeAlias = NDArray[np.uint64]
Sampler: TypeAlias = Callable[[np.random.Generator, tuple[int, int]], Floats]

_NUMBERS_PER_BLOCK = 1024
_MAX_ROUNDS_PER_BLOCK = 256


def derive_key(seed: int, purpose: str) -> int:
    """A 64-bit key for one purpose. Agents are given such keys, never the seed."""
    return int.from_bytes(blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest())


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A generator for what is drawn once per run, such as a graph."""
    return np.random.default_rng(derive_key(seed, purpose))


def subkeys(keys: Keys, address: Array | int) -> Keys:
    """The keys one level down: per agent, link, round or coordinate (SplitMix64's finaliser)."""
    z = keys + (np.atleast_1d(address).astype(np.uint64) + np.uint64(1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed: Keys = z ^ (z >> np.uint64(31))
    return mixed


def agent_keys(seeds: Sequence[int], purpose: str, agents: int) -> Keys:
    """One key per seed and agent, flattened with agents varying fastest."""
    roots = np.array([[derive_key(seed, purpose)] for seed in seeds], dtype=np.uint64)
    return subkeys(roots, np.arange(agents)).ravel()


def uniform(keys: Keys, address: Array | int) -> Floats:
    """One number in (0, 1) per key, for sparse uses such as faults."""
    return ((subkeys(keys, address) >> np.uint64(12)) + 0.5) * 2.0**-52


def normal(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return rng.standard_normal(shape)


class Streams:
    """One stream per key, of `width` numbers a round, drawn a block of rounds at a time."""

    def __init__(self, keys: Keys, width: int, sampler: Sampler = normal) -> None:
        self._keys = keys
        self._sampler = sampler
        self._shape = (min(max(_NUMBERS_PER_BLOCK // width, 1), _MAX_ROUNDS_PER_BLOCK), width)
        self._rng = np.random.Generator(np.random.PCG64(0))
        self._blocks: dict[int, Floats] = {}

    def at(self, t: int) -> Floats:
        """Round t's numbers, as a (keys, width) view that must not be changed."""
        index, offset = divmod(t, self._shape[0])
        if index not in self._blocks:
            # Callers at slightly different rounds would redraw a lone block at its boundary.
            self._blocks = {i: block for i, block in self._blocks.items() if abs(i - index) == 1}
            self._blocks[index] = self._draw(index)
        numbers: Floats = self._blocks[index][offset]
        return numbers

    def _draw(self, index: int) -> Floats:
        block = np.empty((self._shape[0], len(self._keys), self._shape[1]))
        states = subkeys(self._keys, index).tolist()
        for row, (state, key) in enumerate(zip(states, self._keys.tolist(), strict=True)):
            # Setting the state costs a fifth of making a generator.
            self._rng.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": state << 64 | key, "inc": key << 64 | state | 1},
                "has_uint32": 0,
                "uinteger": 0,
            }
            block[:, row] = self._sampler(self._rng, self._shape)
        return block


class Directions(Streams):
    """Streams of vectors drawn uniformly from the unit sphere."""

    def _draw(self, index: int) -> Floats:
        block = super()._draw(index)
        block /= norms(block)
        return block
