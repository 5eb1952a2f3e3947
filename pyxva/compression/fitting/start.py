"""Where the search starts: the best broken line through the target, turned into calls and puts."""

import numpy as np

from pyxva.book import CALL, FORWARD, PUT, Floats
from pyxva.compression.fitting.legs import Legs
from pyxva.compression.target import Target

LINE = Legs.of(FORWARD, [0.5, 1.5])  # two forwards span every straight line


def best_breaks(target: Target, count: int) -> Floats:
    """The spots that cut the target into the `count` + 1 pieces that straight lines fit best.

    The lines need not meet, so dynamic programming finds the global optimum. That keeps large single strikes and
    books of mixed sign from trapping the local search that follows.
    """
    cells = len(target.spots)
    count = min(count, cells // 2 - 1)
    x, y, mass = target.spots - 1, target.values, target.importance
    sums = np.pad(np.cumsum(mass * np.array([np.ones(cells), x, y, x * x, x * y, y * y]), axis=1), ((0, 0), (1, 0)))
    n, sx, sy, sxx, sxy, syy = sums[:, :, None] - sums[:, None, :]  # [end, first]
    with np.errstate(divide="ignore", invalid="ignore"):
        cost = syy - sy * sy / n - (sxy - sx * sy / n) ** 2 / (sxx - sx * sx / n)
    cost = np.where(np.isfinite(cost), np.maximum(cost, 0.0), 0.0)
    cost[~np.tri(cells + 1, k=-2, dtype=bool)] = np.inf
    best, choices = cost[:, 0], []
    for _ in range(count):
        totals = cost + best
        choices.append(totals.argmin(axis=1))
        best = totals[np.arange(cells + 1), choices[-1]]
    cuts = [cells]
    for choice in reversed(choices):
        cuts.append(choice[cuts[-1]])
    after = np.array(cuts[:0:-1], int)
    return (target.spots[after - 1] + target.spots[after]) / 2


def split_kinks(strikes: Floats, kinks: Floats, line: Floats, forwards: bool) -> Legs:
    """The legs of least gross that pay as calls of weights `kinks` plus `LINE` of weights `line`.

    A put is a call less a forward, so moving part of a kink from its call to its put changes only the line. The
    linear programme has two equations more than there are kinks, so it returns at most two more legs.
    """
    from scipy.optimize import linprog  # slow to import

    count = len(strikes)
    legs = Legs.of(CALL, strikes).plus(Legs.of(PUT, strikes))
    if forwards:
        own = (line @ LINE.strike) / line.sum() if line.sum() else 1.0
        legs = legs.plus(LINE).plus(Legs.of(FORWARD, np.clip(own, 0.01, 100)))
    slope = np.select([legs.kind == PUT, legs.kind == FORWARD], [-1.0, 1.0])
    matrix = np.vstack([np.eye(count, len(slope)), slope, slope * legs.strike])
    matrix[:count, count : 2 * count] = np.eye(count)
    aim = np.r_[kinks, line.sum(), line @ LINE.strike]
    aim /= max(np.abs(aim).max(), 1e-300)
    found = linprog(np.ones(2 * len(slope)), A_eq=np.hstack([matrix, -matrix]), b_eq=aim, method="highs-ds")
    if not found.success:  # a single kink cannot make every line
        return legs.take(slice(count + 2))
    amounts = np.abs(found.x[: len(slope)] - found.x[len(slope) :])
    largest = np.argsort(-amounts, kind="stable")[: count + 2]
    return legs.take(largest[amounts[largest] > 1e-9])
