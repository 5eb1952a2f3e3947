"""Credit default swaps on the paths, valued from their reference's firm value.

Its motion W is a factor of the model, so a counterparty that is correlated with it gives wrong-way risk. With Q(u) the
chance of surviving to u, given the distance to default now and no default by the opening,

    value = chance of no default by the opening x sum of D(end) / D(t) x (cash Q(end) + cover (Q(start) - Q(end)))

That first chance is the one given W at the opening, in place of the path's own history. Discounting is on today's
forward rates.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.market.credit import Credit
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.state import State, Values
from pyxva.products.product import Due, Product
from pyxva.products.swaps.flows import Protection
from pyxva.products.valuation import Valuation, Valuer
from pyxva.simulation.survival import Survival, survival_of


class CreditSwaps(Product):
    """All those of one currency on one reference."""

    def __init__(self, currency: str, flows: Protection, model: MarketModel, reference: str, credit: Credit) -> None:
        self.model, self.factors, self.currency = model, (reference,), "" if currency == model.rates.home else currency
        self._flows, self._credit, self._curve = flows, credit, model.rates.models[currency].curve

    @cached_property
    def dates(self) -> Floats:
        return np.unique(self._flows.end)

    @cached_property
    def sizes(self) -> Floats:
        flows = self._flows
        gross = np.abs(flows.cash) + np.abs(flows.cover) * flows.default
        return np.bincount(self.dates.searchsorted(flows.end), gross).astype(float)

    @property
    def settlements(self) -> Floats:
        return np.zeros(0)

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def terms_held(self) -> Hashable | None:
        return digest(self.currency, self.factors, self._flows, self._credit, self._curve)

    def valuer(self, asked: Valuation) -> Valuer:
        return self.row_by_row(asked)

    def value(self, state: State, opening: State, due: Due) -> Values:
        shares, time = due.shares(self._flows.end)[0], state.time
        flows = self._flows.scaled(shares)[shares != 0]
        flows = flows.scaled(self._curve.discount(np.maximum(flows.end, time)) / self._curve.discount(time))
        if not len(flows) or (time == 0 and not state.factors[self.factors[0]].any()):
            return np.full(state.factors[self.factors[0]].shape, flows.amounts(self._curve).sum())
        # The value is a sum of amounts times Q, on the periods' first and last days.
        days, amounts = np.append(flows.end, flows.begins), np.append(flows.cash - flows.cover, flows.cover)
        now, then, survival, later = self._distance(state), self._distance(opening), self._survival, days > time
        ahead = np.interp(now, survival.distances(time), survival.until(time, days[later]) @ amounts[later])
        alive = (then > 0) * np.interp(then, survival.distances(opening.time), survival.so_far(opening.time))
        if time < opening.time + INSTANT:
            return alive * (amounts[~later].sum() + ahead)
        # A default since the opening is as likely on one day as on another.
        goes_on = -np.expm1(-2 * then * now / (time - opening.time))
        passed = np.maximum(days[~later] - opening.time, 0.0) / (time - opening.time)
        return alive * (amounts[~later].sum() - (1 - goes_on) * (passed @ amounts[~later]) + goes_on * ahead)

    def _distance(self, state: State) -> Values:
        """The factor is W - t / 2."""
        return np.maximum(state.factors[self.factors[0]] + (state.time / 2 + self._survival.level(state.time)), 0.0)

    @cached_property
    def _survival(self) -> Survival:
        return survival_of(self._credit, float(self.dates[-1]))
