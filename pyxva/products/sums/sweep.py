"""The sum of many European options under a smile, by one backward sweep of the finite-difference scheme.

The sweep goes from the last expiry to the first, and adds each expiry's payoffs on the nodes. What it keeps there is
the value of all that expires then or later. A value at any time is one more step, whatever the number of options.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyxva.book import CALL, PUT, Floats
from pyxva.market.finite_difference import Scheme
from pyxva.market.heston.scheme import HestonScheme
from pyxva.models.state import Values

MOST_STOPS = 1500  # with more expiries than this, neighbours share a stop
MOST_PLANES = 512  # the same under a stochastic vol, where a stop holds thirty times as much
KEPT_BYTES = 8_000_000  # of sums on the nodes


class OptionSweep:
    """`amounts` of calls and puts on y = exp(x), struck at `pivots`, in order of expiry. Nothing here discounts."""

    def __init__(
        self, scheme: Scheme | HestonScheme, kinds: NDArray[np.int8], amounts: Floats, pivots: Floats, expiries: Floats
    ) -> None:
        self._scheme, self._kinds, self._amounts, self._pivots, self._expiries = (
            scheme,
            kinds,
            amounts,
            pivots,
            expiries,
        )
        self._edges = np.append(self._firsts(), len(expiries))
        self._stops = (expiries[self._edges[:-1]] + expiries[self._edges[1:] - 1]) / 2
        self._sign = int((amounts >= 0).all()) - int((amounts <= 0).all())
        self._kept: dict[tuple[object, ...], Floats] = {}

    def value(self, x: Values, time: float, rows: slice, weights: Floats | float = 1.0) -> Values:
        """The weighted sum over `rows`, which expire after `time`. Equal expiries have equal weights."""
        return self.signed(self._scheme.nodes.interpolate(self.on_nodes(time, rows, weights), x), weights)

    def signed(self, total: Values, weights: Floats | float) -> Values:
        """Cubics ripple beside a strike. What is only bought, or only sold, keeps its sign."""
        return (
            self._sign * np.maximum(self._sign * total, 0.0)
            if self._sign and np.min(weights, initial=0) >= 0
            else total
        )

    def on_nodes(self, time: float, rows: slice, weights: Floats | float = 1.0) -> Floats:
        weights = weights if isinstance(weights, np.ndarray) else np.full(rows.stop - rows.start, weights)
        key = (time, rows.start, rows.stop, weights[:: len(weights) // 16 + 1].tobytes(), weights.sum())
        values = self._kept.get(key)
        if values is None:
            values = self._on_nodes(time, rows, weights)
            if len(self._kept) * values.nbytes >= KEPT_BYTES:
                self._kept.clear()
            self._kept[key] = values
        return values

    def _firsts(self) -> NDArray[np.intp]:
        """The first option of each stop."""
        firsts = np.unique(self._expiries, return_index=True)[1]
        return firsts[:: max(-(-len(firsts) // MOST_STOPS), 1)]

    def _on_nodes(self, time: float, rows: slice, weights: Floats) -> Floats:
        edges, stops = self._edges, self._stops
        first, last = (edges.searchsorted([rows.start, rows.stop - 1], "right") - 1).tolist()
        if (rows.start, rows.stop) == (edges[first], edges[-1]) and stops[first] >= time and (weights == 1).all():
            return self._scheme.backward(self._swept[first, 0], time, stops[first])
        values, now = np.zeros(len(self._scheme.nodes.x)), stops[last]
        if rows.stop == edges[-1] and last > first:
            # From some stop on, the weights are a straight line in the expiry, and the sweep has that sum already.
            times, shares = self._expiries[edges[first + 1 : -1]], weights[edges[first + 1 : -1] - rows.start]
            slope = (weights[-1] - shares[-2]) / (self._expiries[-1] - times[-2]) if len(times) > 1 else 0.0
            line = weights[-1] + slope * (times - self._expiries[-1])
            off = np.flatnonzero(np.abs(shares - line) > 1e-9)
            joins = first + 1 + (off[-1] + 1 if len(off) else 0)
            if joins <= last:
                level, ramp = self._swept[joins]
                values, now, last = (
                    (weights[-1] - slope * self._expiries[-1]) * level + slope * ramp,
                    stops[joins],
                    joins - 1,
                )
        for stop in range(last, first - 1, -1):
            own = slice(max(edges[stop], rows.start), min(edges[stop + 1], rows.stop))
            values, now = self._scheme.backward(values, max(stops[stop], time), now), max(stops[stop], time)
            values = values + self._payoffs(own, weights[own.start - rows.start : own.stop - rows.start])
        return self._scheme.backward(values, time, now)

    @cached_property
    def _swept(self) -> Floats:
        """[stop, 2, node]: the value of what expires then or later, and the same with each option x its expiry."""
        edges, stops = self._edges, self._stops
        swept = np.zeros((len(stops), 2, len(self._scheme.nodes.x)))
        for stop in reversed(range(len(stops))):
            rows = slice(edges[stop], edges[stop + 1])
            swept[stop] = [self._payoffs(rows, 1.0), self._payoffs(rows, self._expiries[rows])]
            if stop + 1 < len(stops):
                swept[stop] += self._scheme.backward(swept[stop + 1], stops[stop], stops[stop + 1])
        return swept

    def _payoffs(self, rows: slice, weights: Floats | float) -> Floats:
        (places, amounts, outside), y = self._shared, self._scheme.nodes.y
        weights = np.reshape(weights, (-1, 1))
        calls, puts = np.bincount(places[rows].ravel(), (weights * amounts[rows]).ravel(), 2 * len(y)).reshape(2, -1)
        # Calls are summed upwards and puts downwards, so that what is out of the money is exactly zero.
        gaps, values = y[1:] - y[:-1], np.full(len(y), (weights[:, 0] * outside[rows]).sum())
        values[1:] += (calls[:-1].cumsum() * gaps).cumsum()
        values[-2::-1] += (puts[:0:-1].cumsum() * gaps[::-1]).cumsum()
        return values

    @cached_property
    def _shared(self) -> tuple[NDArray[np.intp], Floats, Floats]:
        """Each option as four that are struck at nodes, as the fit shares its quotes.

        Their places among calls and then puts, their amounts, and what a strike beyond the nodes adds.
        """
        nodes, kinds, amounts = self._scheme.nodes, self._kinds, self._amounts * np.isin(self._kinds, (CALL, PUT))
        inside = np.clip(self._pivots, nodes.y[0], nodes.y[-1])
        near, shares = nodes.cubic(np.log(inside))
        outside = amounts * np.maximum(kinds * (inside - self._pivots), 0.0)
        return near + len(nodes.y) * (kinds == PUT)[:, None], shares * amounts[:, None], outside


class HestonSweep(OptionSweep):
    """Its sums are planes [v, x]."""

    _scheme: HestonScheme

    def _firsts(self) -> NDArray[np.intp]:
        """Expiries that must share a stop are near in the root of time, as their values are."""
        firsts = np.unique(self._expiries, return_index=True)[1]
        if len(firsts) <= MOST_PLANES:
            return firsts
        return np.unique((MOST_PLANES * np.sqrt(self._expiries / self._expiries[-1])).round(), return_index=True)[1]

    @cached_property
    def _swept(self) -> Floats:
        edges, stops, scheme = self._edges, self._stops, self._scheme
        swept: Any = np.zeros((len(stops), 2, len(scheme.vols), len(scheme.nodes.x)), np.float32)
        later, now = [np.zeros(1)] * 2, stops[-1]
        for stop in reversed(range(len(stops))):
            rows = slice(edges[stop], edges[stop + 1])
            sums = zip(later, (self._payoffs(rows, 1.0), self._payoffs(rows, self._expiries[rows])), strict=True)
            later = [np.add(scheme.backward(each, stops[stop], now), paid) for each, paid in sums]
            swept[stop], now = later, stops[stop]
        return swept
