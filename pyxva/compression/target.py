"""What a fit aims at: the value of some trades at one date, against the spot.

Everything here is free of scale. Spots and strikes are in forwards, weights are fractions of the trades' gross
quantity, and values are in gross x forward.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from pyxva.book import Floats, Trades
from pyxva.compression.payoffs import Sheets
from pyxva.compression.request import SAME_TIME, gross
from pyxva.compression.valuation import STRESS, model_of, quantiles_of, stressed, value_at
from pyxva.compression.variance import Levels, vols_at
from pyxva.market.assets import Asset
from pyxva.products.product import feel_the_market

STRESS_SHARE = 0.01  # the weight of stressed paths in the fit
CRASH_DEVIATION, CRASH_SHARE = 0.15, 1e-6  # keeps the wings in sight when the expiry is days away
LEAST_DEVIATION = 1e-3
POINTS, REACH = 2049, 4.5  # of the grid, and its width in deviations
NORMALS = np.linspace(-7.0, 7.0, 561)  # at which a smile's quantiles are taken
LEAST_IMPORTANCE = 1e-18  # a smile's thin tail has cells with no probability, over which no mean can be taken


@dataclass(frozen=True, eq=False)
class Target:
    spots: Floats  # ascending
    values: Floats
    probability: Floats  # risk-neutral
    importance: Floats  # the probability with stressed tails mixed in
    deviation: float  # of the log spot
    forward: float
    gross: float
    levels: Levels | None = None  # of a stochastic vol, over which `values` are the means
    invites_spreads: bool = False  # whether large offsetting legs would pay: across expiries, or at a payoff's jump

    @property
    def unit(self) -> float:
        """The amount of money that a value of 1 stands for."""
        return self.gross * self.forward

    @cached_property
    def size(self) -> float:
        """Root mean square of the value."""
        return float(np.sqrt(self.probability @ self.values**2))

    def coarsened(self, cells: int) -> "Target":
        """The means over fewer cells, which are narrow where the value bends and matters."""
        bend = np.abs(np.diff(np.diff(self.values) / np.diff(self.spots)))
        widths = np.gradient(self.spots)
        # The best knots of a broken line have the density (f''^2 p)^(1/5).
        need = (np.pad(bend, 1) ** 2 * self.importance * widths**2) ** 0.2
        even = self.importance**0.2
        reach = np.cumsum(need / max(need.sum(), 1e-300) + even / even.sum())
        starts = np.unique(np.searchsorted(reach, np.linspace(0, reach[-1], cells, endpoint=False)))
        importance = np.add.reduceat(self.importance, starts)
        probability = np.add.reduceat(self.probability, starts)

        def means(column: Floats) -> Floats:
            return np.add.reduceat(self.importance * column, starts, -1) / importance

        levels = self.levels and Levels(*map(means, self.levels))
        scales = self.deviation, self.forward, self.gross
        return Target(
            means(self.spots), means(self.values), probability, importance, *scales, levels, self.invites_spreads
        )

    def over_levels(self, column: Floats) -> Floats:
        """Something of each spot, shared among its levels of the vol."""
        return column if self.levels is None else (self.levels.weights * column).ravel()

    @property
    def every_value(self) -> Floats:
        """At each level of the vol, and each spot."""
        return self.values if self.levels is None else self.levels.values.ravel()


def target_of(trades: Trades, asset: Asset, time: float, payoffs: Sheets | None = None) -> Target:
    """The trades valued on a quadrature grid of the spot at `time`."""
    deviation = max(np.sqrt(asset.vol.variance(time)), LEAST_DEVIATION)
    wider = min(STRESS * deviation, deviation + 0.5)
    crash = max(wider, CRASH_DEVIATION)
    # A squared error grows like the squared spot, which moves its mass up by twice the variance.
    low, high = -REACH * crash - crash**2 / 2, REACH * crash + 1.5 * crash**2
    if asset.has_skew:
        quantiles = quantiles_of(model_of(asset), time, NORMALS)
        low, high = min(low, np.interp(-REACH, NORMALS, quantiles)), max(high, np.interp(REACH, NORMALS, quantiles))
    steps = np.linspace(np.arcsinh(low / deviation), np.arcsinh(high / deviation), POINTS)
    logs = deviation * np.sinh(steps)

    def lognormal(width: float) -> Floats:
        mass = np.exp(-0.5 * (logs / width + width / 2) ** 2) * np.cosh(steps)
        return mass / mass.sum()

    def with_quantiles(levels: Floats) -> Floats:
        edges = np.concatenate([logs[:1], (logs[1:] + logs[:-1]) / 2, logs[-1:]])
        mass = np.diff(ndtr(np.interp(edges, levels, NORMALS)))
        return mass / mass.sum()

    probability = with_quantiles(quantiles) if asset.has_skew else lognormal(deviation)
    stress = with_quantiles(stressed(quantiles, deviation**2)) if asset.has_skew else lognormal(wider)
    importance = probability + STRESS_SHARE * stress + CRASH_SHARE * lognormal(crash)
    if asset.has_skew:
        importance = np.maximum(importance, LEAST_IMPORTANCE)
    forward, spots = float(asset.forward(time)), np.exp(logs)
    levels = None

    def value(vols: Floats | None = None) -> Floats:
        prices = forward * (spots if vols is None else spots + 0 * vols)
        return value_at(trades, asset, time, prices, vols, payoffs) / (forward * gross(trades))

    if asset.stochastic_vol and feels_variance(trades, time):
        vols, weights = vols_at(asset.heston_scheme, time, logs)
        levels = Levels(vols, weights, value(vols))
    values = (levels.weights * levels.values).sum(0) if levels else value()
    scales = float(deviation), forward, gross(trades)
    return Target(spots, values, probability, importance, *scales, levels, bool(levels or payoffs))


def feels_variance(trades: Trades, time: float) -> bool:
    """Whether their value at that time would depend on a stochastic vol."""
    return bool(((trades.expiry > time + SAME_TIME) & feel_the_market(trades)).any())
