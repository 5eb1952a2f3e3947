"""The one finite-difference scheme for local volatility. With y = exp(x), the martingale, and a = local vol^2:

    L f = a(t, x) y^2 f''(y) / 2

A value solves dV/dt = -L V, backward. Calls by strike solve Dupire's dC/dT = L C, forward, with the same L.
On the nodes L is the generator of a Markov chain that is a martingale, so its prices have no arbitrage. a is constant
in time between expiries, and each such piece is crossed by exp(t L): a step of any length is exact to about 1e-7.
Arrays have the nodes on their last axis. The two end nodes keep their values.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Floats
from pyxva.market.curves import VolCurve

SPACING = 0.03  # of the nodes, as a share of their distance from x = 0. The error goes with its square
SHORT_TIME = 0.02  # the nodes are even within two deviations of this time
LONG_TIME, REACH, FARTHEST = 10.0, 7.0, 30.0  # the nodes span REACH deviations of at least LONG_TIME, up to FARTHEST


def _contour(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Poles z and weights w with exp(A) = Re sum w (z - A)^-1, to 3.89^-points, if A has no positive eigenvalue.

    This is Cauchy's integral on Talbot's contour, with the constants of Trefethen, Weideman and Schmelzer (2006).
    """
    angle = np.pi * np.arange(1, points, 2) / points
    cotangent = 1 / np.tan(0.6407 * angle)
    poles = points * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slopes = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    return poles, -2j * np.exp(poles) * slopes


POLES, WEIGHTS = _contour(12)


@cache
def _loops() -> Any:
    from pyxva.market import node_loops

    return node_loops


@dataclass(frozen=True, eq=False)
class Nodes:
    """x = width sinh(i spacing), for i from -count to count. One grid serves a day and a decade."""

    width: float
    spacing: float
    count: int

    @classmethod
    def around(cls, vol: float, horizon: float, spacing: float = SPACING) -> Self:
        vol = max(vol, 1e-4)
        width = 2 * vol * np.sqrt(SHORT_TIME)
        reach = min(REACH * vol * np.sqrt(max(horizon, LONG_TIME)), FARTHEST)
        return cls(float(width), spacing, int(np.ceil(np.arcsinh(reach / width) / spacing)))

    @cached_property
    def x(self) -> Floats:
        return self.width * np.sinh(self.spacing * np.arange(-self.count, self.count + 1))

    @cached_property
    def y(self) -> Floats:
        return np.exp(self.x)

    def place(self, x: Any) -> Any:
        """The number of the node at x, with a fraction between nodes."""
        return np.minimum(np.maximum(np.arcsinh(x / self.width) / self.spacing + self.count, 0), 2 * self.count)

    def evolve(self, values: Floats, variance: Floats) -> Floats:
        """exp(t L) values, where `variance` is a t at each node."""
        rows = np.ascontiguousarray(values, float).reshape(-1, len(variance))
        return _loops().evolved(rows, *self._rates * variance, POLES, WEIGHTS).reshape(values.shape)

    def time_values(self, starts: NDArray[np.intp], variance: Floats) -> Floats:
        """[start, node]: of options struck at each node, from each of the inner nodes `starts`."""
        return _loops().time_values(starts, np.diff(self.y), *self._rates * variance, POLES, WEIGHTS)

    def sensitivities(self, values: Floats, variance: Floats, directions: Floats) -> Floats:
        """The derivative of `evolve` of one vector as log(variance) moves along each row of `directions`."""
        row, columns = np.ascontiguousarray(values)[None], np.ascontiguousarray(directions.T)
        return _loops().derivatives(row, columns, *self._rates * variance, POLES, WEIGHTS).T

    def interpolate(self, values: Floats, x: np.ndarray) -> np.ndarray:
        """Values on the nodes, at any x and in its precision, by cubics."""
        return _loops().interpolated(values, self.place(x).ravel()).reshape(x.shape)

    def cubic(self, x: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Four nodes for each x, and the weights on them that interpolate by a cubic in y. Both are (len(x), 4)."""
        x = np.clip(x, self.x[0], self.x[-1])
        near = np.clip(self.x.searchsorted(x) - 2, 0, len(self.x) - 4)[:, None] + np.arange(4)
        others = near[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]]
        shares = (np.exp(x)[:, None, None] - self.y[others]) / (self.y[near][..., None] - self.y[others])
        return near, shares.prod(axis=-1)

    @cached_property
    def _rates(self) -> Floats:
        """Of the chain's jumps down and up, for a unit of variance."""
        gaps = np.diff(self.y)
        scale = self.y[1:-1] ** 2 / (gaps[:-1] + gaps[1:])
        return np.array([np.pad(scale / gaps[:-1], 1), np.pad(scale / gaps[1:], 1)])


@dataclass(frozen=True, eq=False)
class Scheme:
    """A local variance on nodes. Row i of `variances` holds up to `expiries[i]`, and one more row holds after them.

    >>> nodes = Nodes.around(0.2, 1.0)
    >>> scheme = Scheme(nodes, np.zeros(0), np.full((1, len(nodes.x)), 0.2**2))
    >>> call = scheme.backward(np.maximum(nodes.y - 1, 0), 0.0, 1.0)
    >>> round(float(np.interp(0.0, nodes.x, call)), 4)  # Black's formula gives 0.07966
    0.0797
    """

    nodes: Nodes
    expiries: Floats
    variances: Floats

    @classmethod
    def of_vols(cls, vol: VolCurve, horizon: float = 0.0) -> Self:
        """With no skew, on nodes that are wide enough for `horizon`."""
        times = np.array([0.0, *vol.expiries, 2 * vol.expiries[-1]])
        variances = np.maximum(np.diff(vol.variance(times)), 0.0) / np.diff(times)
        nodes = Nodes.around(max(vol.vols), horizon)
        changes = np.flatnonzero(~np.isclose(variances[:-1], variances[1:], rtol=1e-12, atol=0.0))
        return cls(nodes, times[changes + 1], np.outer(variances[[*changes, -1]], np.ones(len(nodes.x))))

    def backward(self, values: Floats, start: float, end: float, held: NDArray[np.bool_] | None = None) -> Floats:
        """E[values(x at end) | x at start], undiscounted. Paths stop at the nodes that are `held`, as at a barrier."""
        for piece, length in reversed(list(self.pieces(start, end))):
            variance = self.variances[piece] * length
            values = self.nodes.evolve(values, variance if held is None else np.where(held, 0.0, variance))
        return values

    def forward(self, prices: Floats, start: float, end: float) -> Floats:
        """Calls or puts on y, struck at the nodes, that expire at `end`, from those that expire at `start`."""
        for piece, length in self.pieces(start, end):
            prices = self.nodes.evolve(prices, self.variances[piece] * length)
        return prices

    def pieces(self, start: float, end: float) -> Iterator[tuple[int, float]]:
        """Each row of `variances` that holds between two times, and for how long."""
        piece = int(self.expiries.searchsorted(start, "right"))
        while start < end:
            until = min(end, self.expiries[piece]) if piece < len(self.expiries) else end
            yield piece, until - start
            piece, start = piece + 1, until

    def accrued(self, x: Any, start: Any, end: Any) -> Floats:
        """The integral of the local variance at a fixed x from `start` to `end`. All three broadcast."""
        place = self.nodes.place(x)
        node = np.minimum(place.astype(np.intp), len(self.nodes.x) - 2)
        below, above = (self._total(end, at) - self._total(start, at) for at in (node, node + 1))
        return below + (place - node) * (above - below)

    def _total(self, time: Any, node: Any) -> Floats:
        starts, totals = self._totals
        piece = self.expiries.searchsorted(time, "right")
        return totals[piece, node] + (time - starts[piece]) * self.variances[piece, node]

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        starts = np.append(0.0, self.expiries)
        return starts, np.pad(np.cumsum(np.diff(starts)[:, None] * self.variances[:-1], axis=0), ((1, 0), (0, 0)))
