"""Finite differences in y = exp(x) and the variance v, with a leverage L(t, x) that is 1 in Heston's own model:

    A f = L^2 v y^2 f_yy / 2 + rho xi L v y f_yv + xi^2 v f_vv / 2 + kappa (theta - v) f_v

A value solves dV/dt = -A V, and the nodes' probabilities go forward by the transpose. At v = 0 only the drift is left,
so nothing needs Feller's condition. Arrays are [v, x].

The leverage gives the model the prices of a local vol (Gyongy, 1986): L^2 = local variance / E[v | x].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from pyxva.book import Floats
from pyxva.market.finite_difference import Nodes, Scheme
from pyxva.market.heston.formula import Heston

X_SPACING, VOL_SPACING = 0.045, 0.06  # in asinh(x / width), and the same of sqrt(v). Errors go with their squares
TODAY = 15  # the node of today's vol, unless that is far above the long vol
TAIL_LENGTHS, LONGEST_MEMORY = 10.0, 5.0  # how far the nodes reach into the tail of v; years over which that builds up
STEPS_A_YEAR, FEWEST_STEPS = 24, 4  # a stretch of t years takes that x sqrt(t) steps, the first of them shortest
LEVERAGE_TIMES = np.concatenate([[0.0, 2e-5, 1e-4], (np.arange(1, 96) / 64) ** 2, (np.arange(48, 192) / 32) ** 2])
BANDWIDTH = 0.1  # in deviations of x: the neighbours that share E[v | x]
SHORTEST = 1e-6  # years
LEAST_CHANCE = 1e-7  # of a node of x, below which E[v | x] is that of the nearest node that has more
LEVERAGE_RANGE = 0.02, 50.0  # of L^2, over that of a flat vol


@dataclass(frozen=True, eq=False)
class Leverage:
    """Running totals, as [time, x], of L^2 v and of v over the paths at each node.

    L^2 over any stretch is the ratio of what they gain. A plain mean over time would count the early moments, at which
    no path is at the node, and L is wild.
    """

    times: Floats
    levered: Floats
    plain: Floats

    def squared(self, start: Floats, end: Floats) -> Floats:
        """[step, x]. The last goes on."""
        ends = np.array([start, np.maximum(end, start + SHORTEST)])
        rows = np.minimum(self.times.searchsorted(ends, "right"), len(self.times) - 1) - 1
        shares = ((ends - self.times[rows]) / np.diff(self.times)[rows])[..., None]
        levered, plain = (each[rows] + shares * (each[rows + 1] - each[rows]) for each in (self.levered, self.plain))
        return (levered[1] - levered[0]) / (plain[1] - plain[0])


@dataclass(frozen=True, eq=False)
class HestonScheme:
    """With `in_shares`, y is the numeraire, which lowers kappa by rho xi."""

    heston: Heston
    nodes: Nodes
    leverage: Leverage | None = None
    in_shares: bool = False

    @classmethod
    def of(cls, heston: Heston, local: Scheme | None = None) -> Self:
        """With the leverage that reprices the `local` vol, if there is one."""
        vols = np.sqrt(local.variances[:, local.nodes.count]) if local else np.array([heston.vol, heston.long_vol])
        wide, narrow = (Nodes.around(vol, 0.0, X_SPACING) for vol in (vols.max(), max(vols.min(), vols.max() / 8)))
        plain = cls(heston, replace(narrow, count=int(np.arcsinh(wide.x[-1] / narrow.width) / X_SPACING)))
        return replace(plain, leverage=plain._leverage_for(local)) if local else plain

    @cached_property
    def today(self) -> int:
        """The node of v."""
        return TODAY * (1 + int(np.log(max(self.heston.vol / self.heston.long_vol, 1.0))))

    @cached_property
    def vol_width(self) -> float:
        """sqrt(v) = this x sinh(VOL_SPACING x node)."""
        return float(self.heston.vol / np.sinh(VOL_SPACING * self.today))

    @cached_property
    def vols(self) -> Floats:
        heston = self.heston
        tail = np.sqrt(2 * TAIL_LENGTHS) * heston.vol_deviation(LONGEST_MEMORY)
        highest = 2.5 * max(heston.vol, heston.long_vol) + tail
        return self.vol_width * np.sinh(VOL_SPACING * np.arange(np.arcsinh(highest / self.vol_width) / VOL_SPACING + 1))

    def backward(self, values: Floats, start: float, end: float) -> Floats:
        """E[values at end | x and v at start], undiscounted. Values of x alone serve every v."""
        values = self.on_nodes(values)
        for length, bands in self._steps(start, end)[::-1]:
            self.step_back(values, length, bands)
        return values

    def forward(self, chances: Floats, start: float, end: float) -> Floats:
        """Each node's chance at `end`, from those at `start`. Where there is next to none, it may be below zero."""
        for length, bands in self._steps(start, end):
            chances = self._forward(chances, length, bands)
        return chances

    def on_nodes(self, values: Floats) -> Floats:
        return np.array(np.broadcast_to(values, (len(self.vols), len(self.nodes.x))), float, order="C")

    def step_back(self, values: Floats, length: float, bands: Floats) -> None:
        """In place, with one step's `x_bands`."""
        _loops().step_back(values, length, bands, self._variances, self._v_bands)

    def x_bands(self, times: Floats, y: Floats | None = None) -> Floats:
        """[step, 2, 3, x]: L^2 y^2 f_yy / 2 and L y f_y. `y` [step, x] moves the nodes, as onto a barrier."""
        bands = self._unit_bands if y is None else _in_y(y)
        if self.leverage is None:
            return np.array(np.broadcast_to(bands, (len(times) - 1, *bands.shape[-3:])), order="C")
        return _levered(bands, self.squared_leverage(times[:-1], times[1:]))

    def squared_leverage(self, start: Floats, end: Floats) -> Floats:
        """[step, x]: its mean over each step."""
        assert self.leverage
        return self.leverage.squared(start, end)

    def chances(self, time: float) -> Floats:
        """Of each node at a later time. The first steps are short, as today's are all on one node."""
        times, chances = np.append(LEVERAGE_TIMES[time > LEVERAGE_TIMES], time), self._chances_today()
        for length, bands in zip(np.diff(times), self.x_bands(times), strict=True):
            chances = self._forward(chances, length, bands)
        return chances

    def interpolate(self, values: Floats, x: Any, vol: Any) -> Any:
        """Values on the nodes, at any x and sqrt(v), by a cubic spline. They are flat beyond the nodes."""
        from scipy.ndimage import map_coordinates  # slow to import

        places = np.array(np.broadcast_arrays(sum(self.vol_cells(vol)), self.nodes.place(x)))
        return map_coordinates(values, places, order=3, mode="mirror")  # a value is even in sqrt(v)

    def weights(self, x: Floats, vol: Floats) -> Any:
        """A sparse [path, v x x] that interpolates, straight in y and in the node of v."""
        from scipy.sparse import csr_array

        (row, up), y, paths = self.vol_cells(vol), self.nodes.y, np.exp(x)
        column = np.minimum(self.nodes.place(x).astype(np.intp), len(y) - 2)
        across = np.clip((paths - y[column]) / np.diff(y)[column], 0.0, 1.0)
        shares = np.stack([a * b for a in (1 - up, up) for b in (1 - across, across)], 1, dtype=np.float32)
        places = (row * len(y) + column)[:, None] + [0, 1, len(y), len(y) + 1]
        return csr_array((shares.ravel(), places.ravel(), 4 * np.arange(len(x) + 1)), (len(x), len(self.vols) * len(y)))

    def vol_cells(self, vol: Any) -> tuple[np.ndarray, np.ndarray]:
        """For any sqrt(v), the node below it and the share of the way to the next."""
        place = np.clip(np.arcsinh(vol / self.vol_width) / VOL_SPACING, 0, len(self.vols) - 1)
        below = np.minimum(place.astype(np.intp), len(self.vols) - 2)
        return below, (place - below).astype(place.dtype)

    def leverage_at(self, x: Any, time: float) -> Any:
        if self.leverage is None:
            return 1.0
        return np.interp(x, self.nodes.x, np.sqrt(self.leverage.squared(np.array([time]), np.array([time]))[0]))

    def _steps(self, start: float, end: float) -> list[tuple[float, Floats]]:
        """The length and the bands of each. They shorten towards `end`, where a payoff has its kink."""
        rate = STEPS_A_YEAR * (2 if self.leverage else 1)  # a leverage changes in time, most of all near today
        count = max(int(np.ceil(rate * np.sqrt(end - start))), FEWEST_STEPS) if end > start else 0
        times = end - (end - start) * np.linspace(1.0, 0.0, count + 1) ** 2
        return list(zip(np.diff(times).tolist(), self.x_bands(times), strict=True))

    def _leverage_for(self, local: Scheme) -> Leverage:
        """Each step is taken twice: on E[v | x] at its start, and then on the mean of that and the end's."""
        times = np.union1d(LEVERAGE_TIMES, local.expiries[local.expiries < LEVERAGE_TIMES[-1]])
        times = times[np.diff(times, prepend=-1.0) > 1e-6]
        chances, found, apart = self._chances_today(), [], (self.nodes.x - self.nodes.x[:, None]) ** 2
        for start, end in pairwise(times.tolist()):
            wanted, ends = local.accrued(self.nodes.x, start, end) / (end - start), [chances]
            flat = wanted[self.nodes.count] * end / self.heston.variance(end)
            kernel = np.maximum(1 - apart / (BANDWIDTH**2 * self.heston.variance(end)), 0.0)
            for _ in range(2):
                means = np.mean([self._mean_variance(each, kernel) for each in ends], 0)
                squared = np.clip(wanted / means, *np.multiply(flat, LEVERAGE_RANGE))
                ends = [chances, self._forward(chances, end - start, _levered(self._unit_bands, squared))]
            chances = ends[1]
            weights = (end - start) * means * np.maximum(np.mean(ends, 0).sum(0), LEAST_CHANCE)
            found.append([squared * weights, weights])
        return Leverage(times, *np.cumsum([np.zeros_like(found[0]), *found], 0).swapaxes(0, 1))

    def _mean_variance(self, chances: Floats, kernel: Floats) -> Floats:
        """E[v | x], over neighbouring nodes. Node by node, a ripple in it and one in L would feed each other."""
        total, weighted = kernel @ chances.sum(0), kernel @ (self._variances @ chances)
        known = (total > LEAST_CHANCE) & (weighted > 0) & (kernel @ np.abs(chances).sum(0) < 4 * total)
        known[total.argmax()] = True
        return np.interp(self.nodes.x, self.nodes.x[known], np.abs(weighted[known]) / total[known])

    def _chances_today(self) -> Floats:
        chances = self.on_nodes(np.zeros(1))
        chances[self.today, self.nodes.count] = 1.0
        return chances

    def _forward(self, chances: Floats, length: float, bands: Floats) -> Floats:
        return _loops().stepped_forward(chances, length, bands, self._variances, self._v_bands)

    @cached_property
    def _variances(self) -> Floats:
        return self.vols**2

    @cached_property
    def _unit_bands(self) -> Floats:
        return _in_y(self.nodes.y)

    @cached_property
    def _v_bands(self) -> Floats:
        """[2, 3, v]: the terms of v alone, and rho xi v f_v. At both ends the drift points inwards, and is all."""
        heston, v = self.heston, self._variances
        (second, first), drift = differences(v), heston.mean_reversion * (heston.long_vol**2 - v)
        drift += self.in_shares * heston.vol_correlation * heston.vol_of_vol * v
        alone = heston.vol_of_vol**2 * v / 2 * second + drift * first
        alone[1:, 0] = np.array([-1.0, 1.0]) * drift[0] / v[1]
        alone[:2, -1] = np.array([-1.0, 1.0]) * min(drift[-1], 0.0) / (v[-1] - v[-2])
        return np.array([alone, heston.vol_correlation * heston.vol_of_vol * v * first])


def _loops() -> Any:
    from pyxva.market.heston import loops

    return loops


def differences(points: Floats) -> Floats:
    """[..., 2, 3, node]: the bands of the second and the first derivative. They are zero at both ends."""
    gaps = np.diff(points)
    below, above = gaps[..., :-1], gaps[..., 1:]
    down, up = 1 / (below * (below + above)), 1 / (above * (below + above))
    found = np.zeros((*points.shape[:-1], 2, 3, points.shape[-1]))
    for order, (low, high) in enumerate([(2 * down, 2 * up), (-above * down, below * up)]):
        found[..., order, :, 1:-1] = np.stack([low, -low - high, high], -2)
    return found


def _in_y(y: Floats) -> Floats:
    return differences(y) * np.stack([y**2 / 2, y], -2)[..., None, :]


def _levered(bands: Floats, squared: Floats) -> Floats:
    return bands * np.stack([squared, np.sqrt(squared)], -2)[..., None, :]
