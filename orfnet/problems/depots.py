"""The stock-and-demand simulation behind the `allocation` problem."""

from math import isqrt

import numpy as np

from orfnet.arrays import Floats, Ints

DIRECTIONS = 4  # west, east, north, south: flipping the lowest bit gives the opposite one
FEATURES = 3  # 1, the sender's surplus, the receiver's surplus

_NUMBERS_PER_BATCH = 2**14  # small enough to stay in the processor's cache
_LARGEST_LOGIT = 500.0  # its exponential is still finite


class Depots:
    """Sites that fill a nearly square grid row by row, and pass stock to the sites beside them."""

    def __init__(self, sites: int, supply: float, transport_loss: float, discount: float) -> None:
        self._sites = sites
        self._supply = supply
        self._arriving_share = 1 - transport_loss
        self._discount = discount
        self._neighbours = _neighbours(sites)
        roads = self._neighbours != np.arange(sites)
        self._roads = roads[..., None].astype(float)
        # Where in the flattened shipments each site finds its deliveries. No road ships nothing.
        directions = np.arange(DIRECTIONS)[:, None]
        self._deliveries = np.where(roads, directions ^ 1, directions) * sites + self._neighbours

    def shortages(self, policies: Floats, demand: Floats) -> Floats:
        """Discounted squared shortages (..., n, sites), from one episode for each policy.

        Policies are (..., n, d), and the n of them share one (..., steps, sites) demand.
        """
        *leading, count, dimension = policies.shape
        weights = policies.reshape(-1, dimension).T.reshape(FEATURES, dimension // FEATURES, 1, -1)
        demands = np.moveaxis(demand.reshape(-1, *demand.shape[-2:]), 0, -1)
        episodes = np.arange(weights.shape[-1])
        result = np.empty((len(episodes), self._sites))
        size = max(_NUMBERS_PER_BATCH // self._neighbours.size, 1)
        for first in range(0, len(episodes), size):
            batch = slice(first, first + size)
            met = demands.take(episodes[batch] // count, axis=-1)
            result[batch] = self._run(np.ascontiguousarray(weights[..., batch]), met).T
        return result.reshape(*leading, count, self._sites)

    def _run(self, weights: Floats, demands: Floats) -> Floats:
        """Episodes side by side along the last axis, which keeps NumPy's inner loops long."""
        bias, own, theirs = weights
        stock, cost = np.zeros((2, *demands.shape[1:]))
        for step, demand in enumerate(demands):
            stock += self._supply
            surplus = stock - demand
            logits = surplus.take(self._neighbours, axis=0)
            logits *= theirs
            logits += own * surplus
            logits += bias
            # A softmax over the roads and over keeping, whose logit is 0.
            shipments = np.exp(np.minimum(logits, _LARGEST_LOGIT, out=logits), out=logits)
            shipments *= self._roads
            kept = stock / (1 + shipments.sum(axis=0))
            shipments *= kept
            delivered = shipments.reshape(-1, stock.shape[-1]).take(self._deliveries, axis=0)
            balance = kept + self._arriving_share * delivered.sum(axis=0) - demand
            stock = np.maximum(balance, 0.0)
            cost += self._discount**step * np.square(stock - balance)
        total: Floats = cost
        return total


def _neighbours(sites: int) -> Ints:
    """(DIRECTIONS, sites): the site that lies each way, or the site itself where there is none."""
    width = isqrt(sites - 1) + 1
    site = np.arange(sites)
    beside = site + np.array([[-1], [1], [-width], [width]])
    in_line = (beside // width == site // width) | (beside % width == site % width)
    return np.where((beside >= 0) & (beside < sites) & in_line, beside, site)
