"""Options on an average under Heston's model, by Vecer's (2002) change of numeraire.

Let Q(t) y be the mean of what the days after t will add, and X the mean of the whole average less the strike. With y
as the numeraire z = X / y is a martingale, so the path's past is in one number:

    dz = (Q - z) sqrt(v) dW,        value = y u(t, z, v),        u(T) = the payoff of z

The variance then reverts at kappa - rho xi. One solution serves every strike. Amounts are over Q(0).
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pyxva.book import Floats, VolMove, limits
from pyxva.market.assets import Asset
from pyxva.market.finite_difference import Nodes
from pyxva.market.heston.scheme import X_SPACING, HestonScheme, differences
from pyxva.market.vols import moved
from pyxva.products.average import BUMP, Average, Days
from pyxva.products.sums.planes import Planes
from pyxva.products.valuation import Valuation, Valuer

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

STEPS, STRIDE = 36, 2  # before the first day, and as many after it. The paths keep every second
WIDTH, REACH = 0.2, 12.0  # of the nodes of z: in deviations of the spot to expiry, and in all


class _Solution(NamedTuple):
    scheme: HestonScheme
    times: Floats
    planes: Floats  # [time, v, z]
    today: Floats  # in double precision, for the Greeks

    @classmethod
    def of(cls, asset: Asset, days: Days, kind: int) -> Self:
        assert asset.heston
        first, last = days.times[[0, -1]] if len(days.times) else (0.0, 0.0)
        width = WIDTH * max(float(asset.heston.deviation(np.array(last))), 1e-3)
        nodes = Nodes(width, X_SPACING, int(np.arcsinh(REACH / width) / X_SPACING))
        scheme, shares = HestonScheme(asset.heston, nodes, in_shares=True), 1 - np.linspace(1, 0, STEPS + 1) ** 2
        times = np.union1d(first * shares, first + (last - first) * shares)
        values, unit = scheme.on_nodes(np.maximum(kind * nodes.x, 0.0)), differences(nodes.x)
        planes = [values.astype(np.float32)]
        for start, end in zip(times[-2::-1], times[:0:-1], strict=True):
            held = days.amounts @ np.clip((days.times - start) / (end - start), 0.0, 1.0) / days.amounts.sum()
            scheme.step_back(values, end - start, unit * np.array([[(held - nodes.x) ** 2 / 2], [held - nodes.x]]))
            planes.append(values.astype(np.float32))
        return cls(scheme, times[::STRIDE], np.array(planes[::-STRIDE]), values)

    def at(self, time: float) -> Floats:
        """Linear between the times. Past the last, the payoff is taken exactly."""
        if time >= self.times[-1]:
            return 0 * self.planes[0]
        row = int(self.times.searchsorted(time, "right")) - 1
        share = (time - self.times[row]) / (self.times[row + 1] - self.times[row])
        return (1 - share) * self.planes[row] + share * self.planes[row + 1]


class AverageUnderHeston(Average):
    """Calls and puts with no vol of their own."""

    feels_variance = True

    def prices(self, forwards: float = 1.0) -> Floats:
        return self._prices(self._solutions, forwards)

    def vegas(self) -> Floats:
        return (self._prices(self._solved(moved(self.asset, VolMove(BUMP))), 1.0) - self.prices()) / BUMP

    def valuer(self, asked: Valuation) -> Valuer:
        limits.HESTON_PLANES.check(len(set(self._keys)), f"trades on {self.underlying}")
        units = (asked.due.shares(self.trades.expiry) * self._discounts(asked.times) * self.trades.units).T
        means, planes = self._rests(asked.times)[0], dict[tuple[int, bytes], Planes]()

        def part(at: int) -> Valuer:
            rows, solution, kind = np.flatnonzero(units[at]), self._solutions[at], int(self.trades.kind[at])
            if (key := (id(solution), rows.tobytes())) not in planes:
                planes[key] = Planes([*map(solution.at, asked.times[rows].tolist())], solution.scheme, asked.opening)
            mean, amount = asked.opening.column([means[at, rows], units[at, rows]])
            so_far, place = self._so_far(at, rows, asked), asked.opening.tensor(rows).long()

            def value(states: "States") -> "Tensor":
                own = states.rows(rows)
                y = own.factor(self.underlying).exp()
                z = (mean + (so_far(own) - float(self._strikes[at])) / y) / self._totals[at]
                found = planes[key].at(z, own.factor(self.factors[1])).maximum((kind * z).relu())
                found = found * y * (amount * self._totals[at])
                return found.new_zeros((*found.shape[:-2], len(states), found.shape[-1])).index_add_(-2, place, found)

            return value

        parts = [part(at) for at in np.flatnonzero(units.any(1)).tolist()]
        return lambda states: sum((each(states) for each in parts), states.zeros())

    def _prices(self, solutions: list[_Solution], forwards: float) -> Floats:
        totals = forwards * np.array(self._totals)
        z = (forwards * self._today[0] - self._strikes) / totals
        found = [
            each.scheme.interpolate(each.today, own[None], np.array([each.scheme.heston.vol]))[0] * (each.times[-1] > 0)
            for each, own in zip(solutions, z, strict=True)
        ]
        return totals * np.maximum(found, np.maximum(self.trades.kind * z, 0.0))

    def _solved(self, asset: Asset) -> list[_Solution]:
        """For each trade. Those of one kind and the same days share one."""
        distinct = dict(zip(self._keys, self._days, strict=True))
        limits.HESTON_PLANES_TODAY.check(len(distinct), f"trades on {self.underlying}")
        found = {key: _Solution.of(asset, days, key[1]) for key, days in distinct.items()}
        return [found[key] for key in self._keys]

    @cached_property
    def _keys(self) -> list[tuple[bytes, int]]:
        return [(days.times.tobytes(), kind) for days, kind in zip(self._days, self.trades.kind.tolist(), strict=True)]

    @cached_property
    def _solutions(self) -> list[_Solution]:
        return self._solved(self.asset)

    @cached_property
    def _totals(self) -> list[float]:
        return [float(days.amounts.sum()) or 1.0 for days in self._days]
