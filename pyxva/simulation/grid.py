"""The times at which the adjustments are computed."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.special import eval_legendre, roots_legendre

from pyxva.book import Floats

LARGE_SHARE = 0.03  # of gross notional: such an expiry is a break
NEAREST = 0.002  # of the horizon, between breaks
FEWEST_NODES = 2
SHAPE_NODES = 3  # that a stretch needs to show its own roughness
TICKET_NODES = 0.25  # of all the nodes: so many follow a changed trade's life, however short it is


@cache
def _gauss(count: int) -> Floats:
    return np.array(roots_legendre(count))


def _with_breaks(breaks: list[float], dates: Iterable[tuple[float, float]]) -> list[float]:
    """Each date comes with the life that its nearness to a break is measured against."""
    for date, life in dates:
        place = bisect_right(breaks, date)
        if min(abs(date - time) for time in [0.0, *breaks[max(place - 1, 0) : place + 1]]) > NEAREST * life:
            breaks.insert(place, float(date))
    return breaks


@dataclass(frozen=True)
class TimeGrid:
    """Gauss-Legendre nodes between the large expiries.

    Exposure jumps at an expiry and behaves like a square root beside it, and Gauss nodes crowd towards both ends.
    Node n stands for the cell from `edges[n - 1]` to `edges[n]`. Node 0 is today and has no weight.
    """

    breaks: tuple[float, ...]
    counts: tuple[int, ...]

    @classmethod
    def around(cls, dates: Floats, sizes: Floats, nodes: int) -> "TimeGrid":
        """For a book whose notional falls due in `sizes` on rising `dates`."""
        dates, sizes = dates[dates > 0], sizes[dates > 0] + 1e-300
        largest = np.argsort(-sizes, kind="stable")[: 3 * nodes // 4]
        return cls.between(float(dates[-1]), dates[largest][sizes[largest] >= LARGE_SHARE * sizes.sum()], nodes)

    @classmethod
    def between(cls, horizon: float, dates: Iterable[float], nodes: int, fewest: int = FEWEST_NODES) -> "TimeGrid":
        """With a break at each date that is not too near an earlier one."""
        breaks = _with_breaks([horizon], ((date, horizon) for date in dates if date < horizon))
        roots = np.sqrt(np.diff([0, *breaks]))
        counts = np.maximum(fewest, np.round(nodes * roots / roots.sum())).astype(int).tolist()
        return cls(tuple(breaks), (max(counts[0], FEWEST_NODES), *counts[1:]))

    def split_at(self, changed: Sequence[float], others: Iterable[float], nodes: int) -> "TimeGrid":
        """With more breaks. The stretches that they leave whole keep their nodes.

        The first of the `changed` dates is a break exactly. What they add is wanted for itself, so for them near is
        against their own life.
        """
        dates = [(changed[0], 0.0), *((date, date) for date in changed), *((date, self.horizon) for date in others)]
        breaks, edges = _with_breaks(list(self.breaks), dates), np.array([0.0, *self.breaks])
        counts, old = [], dict(zip(pairwise(edges.tolist()), self.counts, strict=True))
        for start, end in pairwise([0.0, *breaks]):
            whole = min(int(edges.searchsorted(end)), len(self.counts)) - 1
            share = self.counts[whole] * np.sqrt((end - start) / (edges[whole + 1] - edges[whole]))
            wanted = nodes * (end - start) / end * (1.0 if end > self.horizon else TICKET_NODES)
            own = max(SHAPE_NODES, int(np.ceil(max(share * (end <= self.horizon), wanted))))
            counts.append(old.get((start, end), own))
        return TimeGrid(tuple(breaks), tuple(counts))

    def error(self, terms: Floats) -> Floats:
        """The likely error of the sum over nodes of [node, ...] terms, which include their weights.

        A Gauss rule misses the Legendre coefficients beyond twice its count. The highest that its nodes show are a
        guide to those: twice as large is usual where payoffs make the integrand rough. Too few nodes show none, and
        their error is taken as twice that of the rule on sqrt(t).
        """
        variance, counts = np.zeros(terms.shape[1:]), np.array(self.counts)
        firsts, widths = 1 + counts.cumsum() - counts, np.diff([0.0, *self.breaks])
        for count in set(self.counts):
            own = terms[firsts[counts == count] + np.arange(count)[:, None]]  # [node, stretch, ...]
            if count < SHAPE_NODES:
                relative = (widths / (self.breaks - widths / 2))[counts == count] ** (2 * count) / (24, 1152)[count - 1]
                variance += np.square(np.tensordot(relative, own.sum(0), 1))
                continue
            degrees = np.arange(count - max(count // 4, 1), count)
            polynomials = eval_legendre(degrees[:, None], _gauss(count)[0]) * np.sqrt(2 * degrees + 1)[:, None]
            variance += np.square(np.tensordot(polynomials, own, 1)).mean(0).sum(0)
        return np.sqrt(variance) / 2

    def gathered(self, other: "TimeGrid", terms: Floats) -> Floats:
        """The terms [node, ...] of another grid, each spread evenly over its cell, in this grid's cells."""
        covered = np.clip((self.edges[:, None] - other.edges) / np.maximum(other.weights, 1e-300) + 1, 0.0, 1.0)
        return np.diff(covered, axis=0, prepend=0.0) @ terms

    def until(self, horizon: float) -> "TimeGrid":
        """As far as the end of the stretch that holds it."""
        kept = min(bisect_left(self.breaks, horizon) + 1, len(self.breaks))
        return self if kept == len(self.breaks) else TimeGrid(self.breaks[:kept], self.counts[:kept])

    def refined(self) -> "TimeGrid":
        return TimeGrid(self.breaks, tuple(2 * count for count in self.counts))

    @property
    def horizon(self) -> float:
        return self.breaks[-1]

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        edges = np.array([0.0, *self.breaks])
        starts, halves = np.repeat(edges[:-1], self.counts), np.repeat(np.diff(edges) / 2, self.counts)
        points, masses = np.hstack([_gauss(count) for count in self.counts])
        return np.append(0.0, starts + halves * (points + 1)), np.append(0.0, halves * masses)

    @property
    def nodes(self) -> Floats:
        return self._rule[0]

    @property
    def weights(self) -> Floats:
        return self._rule[1]

    @property
    def edges(self) -> Floats:
        return np.cumsum(self.weights)

    @property
    def times(self) -> Floats:
        """The nodes and the horizon: the ends of all steps."""
        return np.append(self.nodes, self.horizon)

    @property
    def steps(self) -> Floats:
        return np.diff(self.times)

    @property
    def early(self) -> Floats:
        """The share of each step that lies in the cell of the node it starts from."""
        return np.clip((self.edges - self.nodes) / self.steps, 0.0, 1.0)
