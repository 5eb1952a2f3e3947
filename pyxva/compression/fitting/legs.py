"""The options that a fit may hold, and what they are worth, in the units of `Target`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyxva.book import FORWARD, PUT, Floats, VolMove
from pyxva.compression.target import Target
from pyxva.compression.variance import vols_at
from pyxva.market import black
from pyxva.market.assets import Asset
from pyxva.market.heston.formula import Heston
from pyxva.market.vols import moved
from pyxva.products.european import VOL_BUMP

STRIKES, FARTHEST = 80, 4.7  # at which legs are valued under Heston, and the most that the log of one can be


class Legs(NamedTuple):
    kind: Floats
    strike: Floats
    life: Floats  # years left at the horizon: 0 but for the legs that carry vega

    @classmethod
    def of(cls, kind: ArrayLike, strike: ArrayLike, life: ArrayLike = 0.0) -> "Legs":
        return cls(*(np.array(column, float, ndmin=1) for column in np.broadcast_arrays(kind, strike, life)))

    def take(self, rows: Any) -> "Legs":
        return Legs(self.kind[rows], self.strike[rows], self.life[rows])

    def plus(self, other: "Legs") -> "Legs":
        return Legs(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What prices a leg before it expires, over the interval from `start` to `horizon`."""

    asset: Asset
    start: float
    horizon: float
    _puts: dict[float, Floats] = field(default_factory=dict)
    _splines: dict[tuple[float, Target], Any] = field(default_factory=dict)

    def values(self, legs: Legs, target: Target) -> Floats:
        """At the horizon, one row a leg, as `Target.every_value`."""
        kind, strike, spots = legs.kind[:, None], legs.strike[:, None], _every_spot(target)
        gain = spots - strike
        values = np.maximum(kind * gain, 0.0)
        if not legs.kind.all():
            values[legs.kind == FORWARD] = gain[legs.kind == FORWARD]
        if legs.life.any():
            for life in np.unique(legs.life[legs.life > 0]).tolist():
                rows = legs.life == life
                values[rows] = self._living(legs.take(rows), self.horizon + life, target)
        return values

    def vegas(self, legs: Legs) -> Floats:
        """At the start, were the market then as it is today."""
        asset, time, unit = self.asset, self.horizon - self.start + legs.life, self.asset.forward(self.horizon)
        if asset.heston:
            forwards = asset.forward(time) / unit
            change = asset.heston.beyond_black(np.log(legs.strike / forwards), time, self._raised)[3]
            return asset.curve.discount(time) * (legs.kind != FORWARD) * forwards * change / VOL_BUMP
        deviations = asset.implied_vols(legs.strike * unit, time) * np.sqrt(time)
        vegas = black.derivatives(legs.kind, asset.forward(time) / unit, legs.strike, deviations).vega
        return asset.curve.discount(time) * vegas * np.sqrt(time)

    @cached_property
    def _raised(self) -> Heston | None:
        return moved(self.asset, VolMove(VOL_BUMP)).heston

    def _living(self, legs: Legs, expiry: float, target: Target) -> Floats:
        asset, horizon, spots = self.asset, self.horizon, _every_spot(target)
        growth = asset.forward(expiry) / asset.forward(horizon)
        scale = growth * asset.curve.discount(expiry) / asset.curve.discount(horizon)
        kind, pivots = legs.kind[:, None], legs.strike[:, None] / growth
        if asset.stochastic_vol:
            puts = self._under_heston(expiry, target)
            inside = np.clip(pivots, puts.x[0], puts.x[-1])
            beyond = np.maximum(pivots - inside, 0.0)
            return scale * ((kind != FORWARD) * (puts(inside[:, 0]) + beyond) + (kind != PUT) * (spots - pivots))
        if asset.smile is None:
            return scale * black.price(kind, spots, pivots, asset.vol.deviation(horizon, expiry))
        nodes = asset.scheme().nodes
        if expiry not in self._puts:  # [strike, spot], both on the nodes
            self._puts[expiry] = asset.scheme().backward(np.maximum(nodes.y[:, None] - nodes.y, 0.0), horizon, expiry)
        (strikes, by_strike), (levels, by_level) = nodes.cubic(np.log(pivots[:, 0])), nodes.cubic(np.log(spots))
        puts = np.einsum("ls,lsn->ln", by_strike, self._puts[expiry][strikes])
        puts = np.einsum("lpn,pn->lp", puts[:, levels], by_level)
        beyond = np.maximum(pivots - nodes.y[-1], 0.0) + np.maximum(nodes.y[0] - spots, 0.0)
        return scale * ((kind != FORWARD) * (puts + beyond) + (kind != PUT) * (spots - pivots))

    def _under_heston(self, expiry: float, target: Target) -> Any:
        """Puts on each of the target's states, as a spline in their strike."""
        from scipy.interpolate import CubicSpline  # slow to import

        if (expiry, target) not in self._splines:
            scheme, x = self.asset.heston_scheme, np.log(target.spots)
            y, width = scheme.nodes.y, 0.7 * np.sqrt(self.asset.vol.variance(expiry))
            logs = width * np.sinh(np.linspace(-1, 1, STRIKES) * np.arcsinh(min(FARTHEST, scheme.nodes.x[-3]) / width))
            if expiry not in self._puts:
                near, shares = scheme.nodes.cubic(logs)
                payoffs = np.einsum("sq,sqn->sn", shares, np.maximum(y[near, None] - y, 0.0))
                self._puts[expiry] = np.array([scheme.backward(each, self.horizon, expiry) for each in payoffs])
            vols = target.levels.vols if target.levels else np.multiply(*vols_at(scheme, self.horizon, x)).sum(0)
            puts = [scheme.interpolate(plane, x, vols).ravel() for plane in self._puts[expiry]]
            self._splines[expiry, target] = CubicSpline(np.exp(logs), puts)
        return self._splines[expiry, target]


def _every_spot(target: Target) -> Floats:
    return target.spots if target.levels is None else np.tile(target.spots, len(target.levels.vols))
