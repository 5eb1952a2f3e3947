"""The algorithm of Dhandapani and Jain (2024): Adam moves the strikes, and least squares sets the weights.

The paper gives no batch size or learning rate, so those two are ours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyxva.book import CALL, PUT, Floats
from pyxva.compression.request import Request, Solution, gross
from pyxva.compression.valuation import model_of, quantiles_of, value_at
from pyxva.market.assets import Asset

PATHS, EPOCHS = 5000, 100
BATCH, LEARNING_RATE = 1000, 0.01
MOMENTUM, MEMORY, EPSILON = 0.9, 0.999, 1e-8  # Adam's usual constants
STILL, STILL_STEPS = 1e-8, 10  # the paper's stopping rule


class Epoch(NamedTuple):
    """The network after an epoch. Strikes are in units of today's spot."""

    kinds: Floats
    strikes: Floats
    weights: Floats

    def payoff(self, spots: Floats) -> Floats:
        return self.weights @ _nodes(self.kinds, self.strikes, spots)


def draw_spots(asset: Asset, time: float, random: np.random.Generator) -> Floats:
    x = quantiles_of(model_of(asset), time, random.standard_normal(PATHS))
    return asset.forward(time) * np.exp(x)


def train(spots: Floats, values: Floats, size: int, random: np.random.Generator, stop: bool = True) -> Iterator[Epoch]:
    """The network at the start and after each epoch, for spots in units of today's."""
    calls, puts = size - size // 2, size // 2
    kinds = np.r_[np.full(calls, CALL), np.full(puts, PUT)].astype(float)
    strikes = np.r_[np.linspace(0.5, 1.5, calls), np.linspace(0.5, 1.5, puts)]
    weights, loss = _regress(kinds, strikes, spots, values)
    yield Epoch(kinds, strikes, weights)
    mean, square, step, still = np.zeros(size), np.zeros(size), 0, 0
    for _ in range(EPOCHS):
        for batch in random.integers(len(spots), size=(max(len(spots) // BATCH, 1), BATCH)):
            nodes = _nodes(kinds, strikes, spots[batch])
            gradient = kinds * weights * ((nodes > 0) @ (values[batch] - weights @ nodes)) / BATCH
            step += 1
            mean += (1 - MOMENTUM) * (gradient - mean)
            square += (1 - MEMORY) * (gradient**2 - square)
            move = mean / (1 - MOMENTUM**step) / (np.sqrt(square / (1 - MEMORY**step)) + EPSILON)
            strikes = np.maximum(strikes - LEARNING_RATE * move, EPSILON)
            before = loss
            weights, loss = _regress(kinds, strikes, spots, values)
            still = still + 1 if abs(loss - before) < STILL else 0
        yield Epoch(kinds, strikes, weights)
        if stop and still >= STILL_STEPS:
            return


def fit_as_paper(request: Request, seed: int) -> Solution:
    trades, asset, random = request.trades, request.asset, np.random.default_rng(seed)
    spots = draw_spots(asset, request.expiry, random)
    # The scale of the paper's own books: a spot of 1, and one unit a trade.
    unit = gross(trades) / len(trades)
    values = value_at(trades, asset, request.expiry, spots, payoffs=request.payoffs) / (asset.spot * unit)
    *_, last = train(spots / asset.spot, values, request.rules.size, random)
    rmse = float(np.sqrt(np.mean((last.payoff(spots / asset.spot) - values) ** 2))) * asset.spot * unit
    used = np.abs(last.weights) > 1e-9 * np.abs(last.weights).max()  # a node that no path reaches has no weight
    expiries = np.full(used.sum(), request.expiry)
    return Solution(last.kinds[used], last.strikes[used] * asset.spot, expiries, last.weights[used] * unit, rmse)


def _nodes(kinds: Floats, strikes: Floats, spots: Floats) -> Floats:
    return np.maximum(kinds[:, None] * (spots - strikes[:, None]), 0.0)


def _regress(kinds: Floats, strikes: Floats, spots: Floats, values: Floats) -> tuple[Floats, float]:
    """The least-squares weights, with no constant, and their loss per path."""
    nodes = _nodes(kinds, strikes, spots)
    weights = np.linalg.lstsq(nodes @ nodes.T, nodes @ values, rcond=1e-13)[0].astype(float)
    return weights, float(np.mean((weights @ nodes - values) ** 2) / 2)
