"""Paths of an underlying with a smile: dy = local vol(t, x) y dW, for the martingale y = exp(x).

A step of any length draws from the scheme's own distribution of y(end) given y(start), through its quantiles:

    y(end) = y(start) R(x, normal),    P(y(end) / y(start) <= R(x, z)) = N(z)

R is tabulated, and is linear between its rows and its levels of z. Each row has a mean of exactly 1.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from pyxva.book import Floats
from pyxva.market.finite_difference import Nodes, Scheme
from pyxva.models.factors import Lognormal, Transition

STRIDE = 3  # a table has a row for every third node
LEVELS = np.linspace(-8.0, 8.0, 161)  # of the normal
TRUSTED = np.flatnonzero(np.abs(LEVELS) < 5.01)  # beyond them probabilities are rounding, and log R is straight
MOST_TABLES = 2048  # kept for the next batch of paths or the next ticket, at about 75 kB each

_GAP = float(LEVELS[1] - LEVELS[0])
_DENSITY = np.exp(-(LEVELS**2) / 2) / np.sqrt(2 * np.pi)
_MASSES, _PROBABILITIES = _DENSITY * _GAP, ndtr(LEVELS[TRUSTED])
# E f(Z) = _MEAN . f(LEVELS) for f that is linear between levels: second differences of E (Z - level)+.
_MEAN = np.diff(np.diff(_DENSITY - LEVELS * ndtr(-LEVELS)) / _GAP, prepend=-1.0, append=0.0)


@dataclass(frozen=True)
class LocalVol:
    """`at_the_money` gives the Gaussian that drives it, and any real-world drift.

    With a `power` of -1 the underlying is the price of the reporting currency in a foreign one. In the reporting
    currency's measure each outcome then weighs y, and it is 1 / y that is a martingale.
    """

    scheme: Scheme
    at_the_money: Lognormal
    power: int = 1

    def transition(self, start: Floats, end: Floats) -> Transition:
        """Of that Gaussian."""
        return self.at_the_money.transition(start, end)

    def step(self, x: Any, normal: Any, start: float, end: float) -> Any:
        """x at `end`. It rises with `normal`, and has its precision."""
        from pyxva.models.quantile_tables import looked_up

        kind, x, normal = np.result_type(x, normal, np.float32), np.asarray(x), np.asarray(normal)
        table = _table_between(self.scheme, start, end, self.power, bool(x.flat[0] or x.any()))
        shape = np.broadcast(x, normal).shape
        # Outcomes of the same paths share their rows.
        starts = _laid_out(x, x.shape if x.shape == shape[len(shape) - x.ndim :] else shape, kind).ravel()
        normals = _laid_out(normal, shape, kind).reshape(-1, len(starts))
        logs = looked_up(table, starts, normals, _axes(self.scheme.nodes, kind))
        logs, drift = np.log(logs, out=logs).reshape(shape), float(self.at_the_money.drift(start, end))
        return (np.add if self.power > 0 else np.subtract)(x + drift if drift else x, logs, out=logs)


def _laid_out(numbers: np.ndarray, shape: tuple[int, ...], kind: np.dtype) -> np.ndarray:
    """As the loops are compiled for: whole, in order and writable."""
    if numbers.shape == shape and numbers.dtype == kind and numbers.flags.carray:
        return numbers
    whole = np.empty(shape, kind)
    whole[...] = numbers
    return whole


@lru_cache(maxsize=256)
def _axes(nodes: Nodes, kind: np.dtype) -> np.ndarray:
    rows = 1 / (nodes.spacing * STRIDE), (nodes.count - _rows(nodes)[0]) / STRIDE
    return np.array([nodes.width, *rows, 1 / _GAP, -LEVELS[0] / _GAP], kind)


@lru_cache(maxsize=MOST_TABLES // 8)
def _table_between(scheme: Scheme, start: float, end: float, power: int, moved: bool) -> np.ndarray:
    """Steps of one length between the same two expiries share a table."""
    pieces = tuple((piece, round(float(length), 12)) for piece, length in scheme.pieces(start, end))
    return _table(scheme, pieces, power, moved)


def _rows(nodes: Nodes) -> range:
    return range((nodes.count - 1) % STRIDE + 1, 2 * nodes.count, STRIDE)


@lru_cache(maxsize=32)
def _starts(nodes: Nodes, moved: bool) -> tuple[np.ndarray, Floats]:
    """The nodes that have a row, and from each the payoffs of puts struck at every node."""
    rows = np.array(_rows(nodes) if moved else [nodes.count])
    return rows, np.maximum(nodes.y - nodes.y[rows, None], 0.0)


@lru_cache(maxsize=MOST_TABLES)
def _table(scheme: Scheme, pieces: tuple[tuple[int, float], ...], power: int, moved: bool) -> np.ndarray:
    """R ** power, as [row, level]. Paths that have not moved from x = 0 need one row."""
    from pyxva.models.quantile_tables import quantiles

    nodes = scheme.nodes
    rows, puts = _starts(nodes, moved)
    for crossed, (piece, length) in enumerate(pieces):
        variance = scheme.variances[piece] * length
        puts = nodes.evolve(puts, variance) if crossed else puts + nodes.time_values(rows, variance)
    moves, chain = quantiles(puts, nodes.x, rows, power, _PROBABILITIES)
    beyond, moves = TRUSTED[0], moves.astype(np.float32 if moved else float)
    lower, upper = 2 * moves[:, :1] - moves[:, beyond:0:-1], 2 * moves[:, -1:] - moves[:, -2 : -beyond - 2 : -1]
    moves, masses = np.hstack([lower, moves, upper]), _MASSES.astype(moves.dtype)
    # Spreading each node's probability over its cell adds variance at every step, so it is scaled back to the chain's.
    # The variance is of the root of R, which neither tail rules.
    gains = np.exp(moves / 2) - 1
    spread = (np.square(gains - (gains @ masses)[:, None]) @ masses).astype(float)
    ratios = np.exp(moves * np.sqrt(np.maximum(chain, 0.0) / np.maximum(spread, 1e-300))[:, None].astype(moves.dtype))
    ratios /= (ratios.astype(float) @ _MEAN).astype(moves.dtype)[:, None]
    return ratios
