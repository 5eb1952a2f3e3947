"""The loops behind a step of local vol, compiled. This module is imported when a smile first needs it."""

import math

import numpy as np

from pyxva.book import Floats
from pyxva.market.node_loops import compiled

LEAST_PROBABILITY = 1e-13


def quantiles(puts: Floats, x: Floats, starts: np.ndarray, power: int, levels: Floats) -> tuple[Floats, Floats]:
    """For the chain from each of the nodes `starts`, given its puts struck at the nodes as [start, node]:

    the quantiles of log R at rising probabilities, and the variance of the root of R. R is (y(end) / y(start))^power.
    """
    y, moves, variances = np.exp(x), np.empty((len(starts), len(levels))), np.empty(len(starts))
    on_nodes = x, y, np.exp(power * x / 2), (x[1:] + x[:-1]) / 2, 1 / np.diff(y), np.empty(len(x) - 1)
    _fill(moves, variances, puts, starts, power, (levels, np.log(levels / (1 - levels))), on_nodes)
    return moves, variances


@compiled
def _fill(
    moves: Floats,
    variances: Floats,
    puts: Floats,
    starts: np.ndarray,
    power: int,
    on_levels: tuple[Floats, ...],
    on_nodes: tuple[Floats, ...],
) -> None:
    (levels, targets), (x, y, roots, between, per_gap, below) = on_levels, on_nodes
    for row, start in enumerate(starts):
        mean, square, last, highest = 0.0, 0.0, 0.0, LEAST_PROBABILITY
        per_root, per_level = 1 / roots[start], 1 / y[start]
        for node in range(len(x)):
            total = 1.0
            if node < len(below):
                total = (puts[row, node + 1] - puts[row, node]) * per_gap[node]  # a put's slope is a probability
                if power < 0:
                    total = (y[node] * total - puts[row, node]) * per_level
                below[node] = highest = min(max(highest, total), 1 - LEAST_PROBABILITY)
            gain = roots[node] * per_root - 1
            mean, square, last = mean + (total - last) * gain, square + (total - last) * gain**2, total
        variances[row] = square - mean**2

        # Between nodes, x is straight in the log of the odds.
        node, low, high, per_odds = 0, 0.0, 0.0, 0.0
        for level in range(len(levels)):
            known = node
            while node < len(below) - 2 and below[node + 1] < levels[level]:
                node += 1
            if level == 0 or node > known:
                low = high if level and node == known + 1 else _log_odds(below[node])
                high = _log_odds(below[node + 1])
                per_odds = 1 / max(high - low, 1e-300)
            share = min(max((targets[level] - low) * per_odds, 0.0), 1.0)
            moves[row, level] = power * (between[node] + share * (between[node + 1] - between[node]) - x[start])


@compiled
def _log_odds(probability: float) -> float:
    return math.log(probability / (1 - probability))


@compiled
def looked_up(table: np.ndarray, x: np.ndarray, normals: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Bilinear in a table of [row, level], for x as [path] and normals as [outcome, path]. It is flat outside.

    row = a asinh(x / width) + b, and level = c normal + d. `axes` holds width, a, b, c and d.
    """
    width, a, b, c, d = axes[0], axes[1], axes[2], axes[3], axes[4]
    kind, (rows, levels), flat = x.dtype.type, table.shape, table.ravel()
    nothing, above = kind(0), np.uint32(levels if rows > 1 else 0)
    firsts, ups, found = np.zeros(len(x), np.uint32), np.zeros_like(x), np.empty_like(normals)
    corners, one = np.empty(len(x), np.uint32), np.uint32(1)
    for path in range(len(x) if rows > 1 else 0):
        # asinh(s) = 16 atanh(w), for w = (r - 1) / (r + 1) and r the eighth root of exp(asinh(s)). Three terms of
        # atanh place a path within 0.01 of a row, and unlike a logarithm they run on the processor's vectors.
        size = abs(x[path]) / width
        root = np.sqrt(np.sqrt(np.sqrt(size + np.sqrt(size * size + kind(1)))))
        w = (root - kind(1)) / (root + kind(1))
        angle = w * (kind(16) + w * w * (kind(16 / 3) + w * w * kind(16 / 5)))
        place = a * (angle if x[path] > nothing else -angle) + b
        place = min(place if place > nothing else nothing, kind(rows - 1))
        row = min(np.int32(place), np.int32(rows - 2))
        firsts[path], ups[path] = np.uint32(row) * above, place - kind(row)
    for outcome in range(len(normals)):
        own = found[outcome]
        for path in range(len(x)):
            place = c * normals[outcome, path] + d
            place = min(place if place > nothing else nothing, kind(levels - 1))
            level = min(np.int32(place), np.int32(levels - 2))
            corners[path], own[path] = firsts[path] + np.uint32(level), place - kind(level)
        for path in range(len(x)):
            corner, across = corners[path], own[path]
            low, high = kind(flat[corner]), kind(flat[corner + above])
            low += across * (kind(flat[corner + one]) - low)
            high += across * (kind(flat[corner + above + one]) - high)
            own[path] = low + ups[path] * (high - low)
    return found
