"""The times at which the adjustments are computed."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import eval_legendre, roots_legendre

from pyxva.book import Floats

LARGE_SHARE = 0.03  # of gross notional: such an expiry is a break
NEAREST = 0.002  # of the horizon, between breaks
FEWEST_NODES = 2

_gauss = cache(roots_legendre)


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
        return cls.between([float(dates[-1])], dates[largest][sizes[largest] >= LARGE_SHARE * sizes.sum()], nodes)

    @classmethod
    def between(
        cls, horizons: Sequence[float], dates: Iterable[float], nodes: int, changed: Iterable[float] = ()
    ) -> "TimeGrid":
        """With a break at each horizon, and at each date that is not too near an earlier one.

        The dates of `changed` trades come first. What they add is wanted for itself, so near is against their own life.
        """
        breaks = sorted(set(horizons))
        for date, life in [*((date, date) for date in changed), *((date, min(horizons)) for date in dates)]:
            if date < breaks[-1] and min(abs(date - time) for time in [0, *breaks]) > NEAREST * life:
                insort(breaks, float(date))
        roots = np.sqrt(np.diff([0, *breaks]))
        return cls(tuple(breaks), tuple(max(FEWEST_NODES, round(nodes * root / roots.sum())) for root in roots))

    def error(self, terms: Floats) -> Floats:
        """The likely error of the sum over nodes of [node, ...] terms, which include their weights.

        A Gauss rule misses the Legendre coefficients beyond twice its count. The highest that its nodes show are a
        guide to those: twice as large is usual where payoffs make the integrand rough.
        """
        variance, edges = np.zeros(terms.shape[1:]), np.cumsum([1, *self.counts])
        for first, count in zip(edges, self.counts, strict=False):
            degrees = np.arange(count - max(count // 4, 1), count)
            polynomials = eval_legendre(degrees[:, None], _gauss(count)[0]) * np.sqrt(2 * degrees + 1)[:, None]
            variance += np.square(np.tensordot(polynomials, terms[first : first + count], 1)).mean(0)
        return np.sqrt(variance) / 2

    def after(self, time: float, terms: Floats) -> Floats:
        """The part of the sum over nodes of [node, ...] terms that accrues after a time."""
        return np.tensordot(np.clip((self.edges - time) / np.maximum(self.weights, 1e-300), 0.0, 1.0), terms, 1)

    def until(self, horizon: float) -> "TimeGrid":
        kept = bisect_right(self.breaks, horizon)
        return TimeGrid(self.breaks[:kept], self.counts[:kept])

    def refined(self) -> "TimeGrid":
        return TimeGrid(self.breaks, tuple(2 * count for count in self.counts))

    @property
    def horizon(self) -> float:
        return self.breaks[-1]

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        nodes, weights = [np.zeros(1)], [np.zeros(1)]
        for start, end, count in zip((0.0, *self.breaks), self.breaks, self.counts, strict=False):
            points, masses = _gauss(count)
            nodes.append(start + (end - start) * (points + 1) / 2)
            weights.append((end - start) * masses / 2)
        return np.concatenate(nodes), np.concatenate(weights)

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
