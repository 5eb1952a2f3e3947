"""Swaps as a product of the market model."""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.market.curves import Curve
from pyxva.models.hull_white import rate_factors
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.state import State, Values
from pyxva.products.product import Due, OnStates
from pyxva.products.swaps.bonds import Bonds
from pyxva.products.swaps.flows import NOTIONAL, TERM, Flows
from pyxva.products.swaps.linear import flows_valuer
from pyxva.products.valuation import Valuation, Valuer

RATE_MOVE = 0.01  # what a floating rate may be off its forward, for sizing
GRID_POINTS = 512  # of the short rate, on which an option that is still open is looked up


class SwapFlows(OnStates):
    """All the swaps and legs of one currency.

    Under another currency's collateral each amount already holds the `basis` from today to its payment.
    """

    def __init__(self, name: str, flows: Flows, model: MarketModel, basis: Curve) -> None:
        self.model, self._name, self._flows, self._rates = model, name, flows, model.rates.models[name]
        self._basis = basis
        self.currency, self.factors = "" if name == model.rates.home else name, rate_factors(name)[:1]

    @cached_property
    def dates(self) -> Floats:
        return np.unique(self._flows.due)

    @property
    def reach(self) -> float:
        """What is settled early, at a break or in cash, is worth its later flows."""
        return float(self._flows.end.max(initial=0.0))

    @cached_property
    def sizes(self) -> Floats:
        """A swap's notional never falls due, so these are the steps in its value."""
        return np.abs(self._net_amounts) + RATE_MOVE * np.abs(self._on_dates(self._flows.floating))

    @property
    def settlements(self) -> Floats:
        """A coupon is known when it is paid, and is too small for some days of its exchange rate to matter."""
        flows = self._flows
        return np.unique(flows.due[(flows.kind == NOTIONAL) & bool(self.currency) | (flows.due < flows.end)])

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def terms_held(self) -> Hashable | None:
        return digest(self._name, self._flows, self._basis)

    def value(self, state: State, opening: State, due: Due) -> Values:
        if state.time == 0:
            return self._today(state.factors[self.factors[0]], due)
        return super().value(state, opening, due)

    def valuer(self, asked: Valuation) -> Valuer:
        own = self._valuer(asked)
        if not any(self._basis.zero_rates):
            return own
        passed = asked.opening.column(self._basis.discount(asked.times))
        return lambda states: own(states) / passed

    def _valuer(self, asked: Valuation) -> Valuer:
        return flows_valuer(self._name, self._rates, self._flows, asked.due.shares(self._flows.due), asked)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        """A floating amount moves with the short rate of the days on which it fixed, which is a share of the last."""
        flows, curve = self._flows, self._rates.curve
        fixed_on = np.where(flows.kind == TERM, flows.floats_from, (flows.floats_from + flows.end) / 2)
        amounts, share = flows.amounts(curve), fixed_on / np.maximum(flows.end, INSTANT)
        slopes = (amounts - flows.cash) * self._rates.duration(flows.end - flows.floats_from) * share
        last_seen = times.searchsorted(flows.end + INSTANT) - 1
        level, slope = (np.bincount(last_seen, each, len(times))[:, None] for each in (amounts, slopes))
        return level + slope * logs(self.factors[0], times)

    def _today(self, deviation: Values, due: Due) -> Values:
        return self._as_bonds(self._flows, due.shares(self._flows.due)[0], deviation)

    def _as_bonds(self, flows: Flows, shares: Floats | float, deviation: Values) -> Values:
        amounts = np.append(shares * flows.cash, shares * flows.floating)
        return Bonds.netted(np.append(flows.end, flows.floats_from), amounts).value(self._rates, 0.0, deviation)

    @cached_property
    def _net_amounts(self) -> Floats:
        return self._on_dates(self._flows.amounts(self._rates.curve))

    def _on_dates(self, amounts: Floats) -> Floats:
        return np.bincount(self.dates.searchsorted(self._flows.due), amounts, len(self.dates)).astype(float)
