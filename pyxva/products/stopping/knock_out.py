"""Knock-out calls and puts, watched continuously. In terms of x the barrier H is at b(t) = log((H - escrow) / level).

With flat rates and one vol, b is a straight line against variance, and the reflection principle gives the value.
Curves, cash dividends and smiles bend it, and the lattice then gives the value.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from pyxva.book import Floats
from pyxva.products.stopping.lattice import Grid, Lattice
from pyxva.products.stopping.rule import VOL_BUMP, Stopping

LEAST_VARIANCE = 1e-16
X_BUMP = 1e-3  # of a deviation, for the formula's delta and gamma
AROUND = np.arange(-1, 4)  # two nodes inside the barrier, and the next three


class KnockOuts(Stopping):
    PAYS = False
    STEPS = 768
    BY_FORMULA = 16  # until the fall of the payoff at the barrier has spread over a few nodes

    @property
    def side(self) -> Any:
        return np.sign(self.trades.barrier_type)

    def payment(self, time: Any) -> Floats:
        return np.zeros((2, len(self)))

    def barrier(self, time: Any) -> Floats:
        return np.log(np.maximum((self.trades.barrier - self.escrow(time)) / self.level(time), 1e-12))

    def boundary(self, time: float, grid: Grid, at_nodes: Callable[[], Any]) -> Floats:
        return self.barrier(np.minimum(time, self.trades.expiry))

    def is_straight(self, start: float, end: float, before: Floats, after: Floats) -> Any:
        return np.full(len(self), end - start > 1e-12)

    def touched(self) -> Any:
        """Whether today's price is already at the barrier, or beyond it."""
        return self.side * self.barrier(0.0) <= 1e-14

    def today(self, vega: bool = True) -> Floats:
        """[4, option]: value, delta, gamma and vega. No option has `touched` its barrier."""
        found, bent = self._if_straight(), self._bent()
        found[:, bent] = self[bent].lattice_part(vega)
        found[0] = np.maximum(found[0], 0.0)
        return found

    def on_lattice(self, grid: Grid, times: Floats) -> Floats:
        lattice = Lattice(self, grid, times)
        return lattice.at_spot(self.held_today(lattice))

    def last_step(self, time: Any, x: Floats, variance: Floats) -> Floats:
        """An ex-date on the day of expiry moves the barrier only at the last instant."""
        return self.reflection(x, self.barrier(time), self.barrier(np.nextafter(self.trades.expiry, 0)), variance)

    def reflection(self, x: Floats, start: Floats, end: Floats, variance: Floats) -> Floats:
        """The value under a barrier that runs straight from `start` to `end`. It goes on smoothly just beyond it.

        value = G(x) - exp(-2 m (x - start)) G(2 start - x), where G is the mean payoff of the paths that end inside
        the barrier, and m = -1/2 - (end - start) / variance is the drift of x against it.
        """
        side, variance = self.side, np.maximum(variance, LEAST_VARIANCE)
        deviation, (shares, cash) = np.sqrt(variance), self.exercise_terms(self.trades.expiry)
        limit = side * np.minimum(side * end, side * self.barrier(self.trades.expiry))
        strike = side * np.minimum(side * np.log(np.maximum(self.trades.strike / self.forward, 1e-100)), side * limit)

        def inside(edge: Floats, x: Floats, log_weight: Any) -> Floats:
            upper = side * (edge - x - variance / 2) / deviation
            in_shares = np.exp(np.minimum(log_weight + x + log_ndtr(upper), 50.0))
            return shares * in_shares + cash * np.exp(np.minimum(log_weight + log_ndtr(upper + side * deviation), 50.0))

        def mean_payoff(x: Floats, log_weight: Any) -> Floats:
            to_strike = inside(strike, x, log_weight)
            return np.where(self.trades.kind == side, inside(limit, x, log_weight) - to_strike, to_strike)

        x = side * np.minimum(side * x, side * start + np.minimum(deviation, variance / (np.abs(end - start) + 1e-30)))
        drift = -0.5 - (end - start) / variance
        return mean_payoff(x, 0.0) - mean_payoff(2 * start - x, -2 * drift * (x - start))

    def sweep(self, lattice: Lattice) -> Iterator[tuple[int, Floats]]:
        side, last, count, barriers = self.side, lattice.last, len(self), self.barrier(lattice.times)
        places, outward = side * lattice.grid.place(barriers), side * np.arange(len(lattice.x))[:, None]
        inner = side * np.floor(places - 0.5).astype(np.intp)  # the last node that is well inside the barrier
        watched = (inner >= 3) & (inner < len(lattice.x) - 3)
        nodes = np.where(watched, inner, 3) + side * AROUND[:, None, None]
        images = self._images(lattice, barriers, lattice.grid.x(nodes))
        nodes = nodes * count + np.arange(count)
        values = self.last_step(lattice.times[last], lattice.x, lattice.variance(last))
        flat = values.reshape(-1)
        for row in range(last, -1, -1):
            if row < last:
                lattice.step_back(values, *lattice.chances(row))
            np.maximum(values, 0.0, out=values)
            values *= outward < places[row]
            near = flat[nodes[:, row]]
            fitted = images[0, :, row] * near[0] + images[1, :, row] * near[1]
            flat[nodes[2:, row]] = np.where(watched[row], fitted, near[2:])
            yield row, values

    def _images(self, lattice: Lattice, barriers: Floats, x: Floats) -> Floats:
        """The weights on two nodes inside the barrier that give the next three, for each row of the lattice.

        The barrier falls between nodes. At a distance y from it, reflection makes value x exp(m y) odd: a y + c y^3.
        """
        variances = np.diff(self.variance(lattice.times), axis=0, prepend=0)
        slopes = np.diff(barriers, axis=0, prepend=0) / np.where(variances > 1e-14, variances, np.inf)
        slopes = np.where(lattice.times > 0, slopes, slopes[(lattice.times > 0).argmax(axis=0), np.arange(len(self))])
        steepest = 1 / lattice.grid.spacing
        drift = np.clip(-0.5 - slopes, -steepest, steepest)
        y = np.clip(x - barriers, -100 / steepest, 100 / steepest)
        linear, squares = y * np.exp(-drift * y), y**2
        with np.errstate(divide="ignore", invalid="ignore"):  # where the barrier is off the lattice, and not watched
            share = (squares[2:] - squares[0]) / (squares[1] - squares[0])
            weights = [(1 - share) * linear[2:] / linear[0], share * linear[2:] / linear[1]]
        return np.nan_to_num(weights, posinf=0.0, neginf=0.0)

    def _if_straight(self) -> Floats:
        expiry, start, end = self.trades.expiry, self.barrier(0.0), self.barrier(self.trades.expiry)
        variance = self.variance(expiry)
        bump = X_BUMP * np.clip(np.sqrt(variance), 1e-3, 1.0)
        lower, value, upper = self.reflection(np.log1p(np.outer([-1, 0, 1], bump)), start, end, variance)
        deviations = np.sqrt(variance) + np.outer([-1, 1], VOL_BUMP * np.sqrt(expiry))
        calmer, wilder = self.reflection(np.zeros(len(self)), start, end, deviations**2)
        move = bump / self.x_per_spot
        delta, gamma = (upper - lower) / (2 * move), (upper - 2 * value + lower) / move**2
        return np.array([value, delta, gamma, (wilder - calmer) / (2 * VOL_BUMP)])

    def _bent(self) -> Any:
        asset, own_vol = self.asset, ~np.isnan(self.trades.vol)
        flat_rates = len({*asset.curve.zero_rates}) == len({*asset.carry.zero_rates}) == 1
        flat_vol = own_vol | (len({*asset.vol.vols}) == 1)
        straight = self.on_future | (flat_rates & flat_vol & (asset.dividends_until(self.trades.expiry) == 0))
        return ~(straight & (own_vol | (not asset.has_skew)))
