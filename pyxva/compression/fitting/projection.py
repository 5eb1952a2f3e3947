"""The default method: from a request in money to the search, which is free of scale, and back."""

from dataclasses import replace

import numpy as np

from pyxva.book import FORWARD, Floats
from pyxva.compression.fitting.legs import Dynamics
from pyxva.compression.fitting.lots import in_whole_lots
from pyxva.compression.fitting.network import Fit, Limits, Network, held
from pyxva.compression.fitting.search import polish, search
from pyxva.compression.request import Request, Rules, Solution
from pyxva.compression.target import target_of
from pyxva.compression.vega import MOST_EXPIRIES, later_runs

LEAST_CELLS, CELLS_PER_LEG = 192, 16


class Projection:
    """Values the trades once, and fits them under any number of rules."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.target = target_of(request.trades, request.asset, request.expiry, request.payoffs)
        self.dynamics = Dynamics(request.asset, request.start, request.expiry)

    @property
    def size(self) -> float:
        """Root mean square of the trades' value: the error of holding nothing."""
        return self.target.size * self.target.unit

    @property
    def spread(self) -> float:
        """Standard deviation of the trades' value."""
        mean = self.target.probability @ self.target.values
        return float(np.sqrt(self.target.probability @ (self.target.values - mean) ** 2)) * self.target.unit

    def fit(self, rules: Rules) -> Solution:
        if rules.gross <= 0:
            none = np.zeros(0)
            return Solution(none, none, none, none, self.size)
        target, limits = self.target, self._limits(rules)
        vega = later_runs(self.request, target, rules.size, MOST_EXPIRIES) if rules.match_vega else None
        coarse = target.coarsened(max(LEAST_CELLS, CELLS_PER_LEG * rules.size))
        runs = later_runs(self.request, target, rules.size, rules.expiries - 1) if target.levels else None
        later = runs.seeds if runs else None
        network, rough = (Network(each, self.dynamics, limits, vega, later) for each in (target, coarse))
        fit = polish(network, network.fit(search(rough).legs), steps=3)
        fit = network.fit(fit.legs.take(held(fit)))
        return self._solution(in_whole_lots(network, fit, limits.lot) if limits.lot else fit, rules)

    def _limits(self, rules: Rules) -> Limits:
        forward, gross = self.target.forward, self.target.gross
        return Limits(
            size=rules.size,
            gross=rules.gross / gross,
            long_only=rules.long_only,
            forwards=bool((self.request.trades.kind == FORWARD).any()),
            step=rules.step and rules.step / forward,
            listed=None if rules.listed is None else rules.listed / forward,
            lot=rules.lot and rules.lot / gross,
        )

    def _solution(self, fit: Fit, rules: Rules) -> Solution:
        target, legs = self.target, fit.legs
        errors = fit.weights @ self.dynamics.values(legs, target) - target.every_value
        rmse = float(np.sqrt(target.over_levels(target.probability) @ errors**2)) * target.unit
        strikes = _as_listed(legs.strike * target.forward, rules)
        found = Solution(legs.kind, strikes, self._expiries(legs.life), fit.weights * target.gross, rmse)
        return _merged(found, rules.lot)

    def _expiries(self, lives: Floats) -> Floats:
        """A longer leg takes the expiry of a trade to the last digit."""
        if not lives.any():
            return np.full(len(lives), self.request.expiry)
        own = np.r_[self.request.expiry, np.unique(self.request.trades.expiry)]
        return own[np.abs(own - self.request.expiry - lives[:, None]).argmin(axis=1)]


def _as_listed(strikes: Floats, rules: Rules) -> Floats:
    """Removes the rounding error of the change of scale."""
    if rules.listed is not None:
        return rules.listed[np.abs(rules.listed - strikes[:, None]).argmin(axis=1)]
    return np.round(np.round(strikes / rules.step) * rules.step, 12) if rules.step else strikes


def _merged(found: Solution, lot: float | None) -> Solution:
    """One row a contract, by expiry, kind and strike."""
    contracts, place = np.unique(np.array([found.expiry, found.kind, found.strike]), axis=1, return_inverse=True)
    units = np.bincount(place.ravel(), found.units, minlength=contracts.shape[1]).astype(float)
    units = np.round(units / lot) * lot if lot else units
    expiry, kind, strike = contracts[:, units != 0]
    return replace(found, kind=kind, strike=strike, expiry=expiry, units=units[units != 0])
