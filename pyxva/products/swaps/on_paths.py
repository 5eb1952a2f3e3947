"""Swaps and swaptions as products of the market model. Shapes: N rows, J flows."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING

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
from pyxva.products.swaps.swaptions import Induction, Swaption
from pyxva.products.valuation import Valuation, Valuer, looked_up

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

RATE_MOVE = 0.01  # what a floating rate may be off its forward, for sizing
GRID_POINTS = 512  # of the short rate, on which a swaption that is still open is looked up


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


class SwapOption(SwapFlows):
    """One swaption. A path that has exercised it holds the swap. Until then it counts as due on the last date.

    With `stops`, the paths have a state on each exercise date.
    """

    def __init__(self, name: str, swaption: Swaption, model: MarketModel, basis: Curve, stops: bool) -> None:
        super().__init__(name, swaption.swap(0), model, basis)
        self._swaption, self._induction, self._stops = swaption, Induction(swaption, self._rates), stops

    @property
    def terms_held(self) -> Hashable | None:
        return digest(self._name, self._swaption, self._basis, self._stops)

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def observations(self) -> Floats:
        return self._swaption.exercises if self._stops else np.zeros(0)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        return np.zeros((len(times), 1))

    def _valuer(self, asked: Valuation) -> Valuer:
        swaption, name = self._swaption, self.factors[0]
        passed, swaps = self._passed(asked.times), self._swaps(asked)
        continuation = looked_up(self._continuation, name, asked, *asked.span(name))

        def value(states: "States") -> "Tensor":
            chosen = states.zeros() + len(swaption.exercises)  # which stands for none
            for exercise in reversed(range(passed.max())):
                x = states.past_at(name, np.minimum(swaption.exercises[exercise], states.times))
                taken = self._induction.is_exercised(exercise, x) & (states.column(passed) > exercise)
                chosen = chosen.where(~taken, exercise)
            total = continuation(states) * (chosen == len(swaption.exercises))
            for first, last, swap in swaps:
                total = total + swap(states) * ((chosen >= states.column(first)) & (chosen <= states.column(last)))
            return swaption.side * total

        return value

    def _swaps(self, asked: Valuation) -> list[tuple[np.ndarray, np.ndarray, Valuer]]:
        """What exercised paths hold, each with the first and the last exercise [N] that leads to it.

        Paths that exercised before any flow that is still due had begun all hold the same flows.
        """
        flows, entries, passed = self._flows, self._swaption.entries, self._passed(asked.times)
        shares, found = asked.due.shares(flows.end), []
        begun = np.where(shares != 0, flows.start, np.inf).min(1)
        alike = np.clip(entries.searchsorted(begun, "right") - 1, 0, np.maximum(passed - 1, 0))
        for later in range((passed - alike).max()):
            exercise = np.minimum(alike + later, len(entries) - 1)
            held = shares * (flows.start >= entries[exercise, None]) * (alike + later < passed)[:, None]
            found.append((exercise * (later > 0), exercise, flows_valuer(self._name, self._rates, flows, held, asked)))
        return found

    def _continuation(self, time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
        passed, grid = int(self._passed(time)), np.linspace(low, high, GRID_POINTS)
        share = float(due.shares(self.dates[-1:])[0, 0]) * (passed < len(self._swaption.exercises))
        return grid, share * self._induction.continuation(passed, time, grid) if share else 0 * grid

    def _today(self, deviation: Values, due: Due) -> Values:
        passed, share = int(self._passed(0.0)), due.shares(self.dates[-1:])[0, 0]
        is_open = passed < len(self._swaption.exercises)
        value = share * self._induction.continuation(passed, 0.0, deviation) if is_open else 0 * deviation
        if passed:
            value = np.where(self._induction.is_exercised(0, deviation), self._exercised_today(deviation, due), value)
        return self._swaption.side * value

    def _exercised_today(self, deviation: Values, due: Due) -> Values:
        return super()._today(deviation, due)

    def _passed(self, times: Floats | float) -> np.ndarray:
        return np.asarray(self._swaption.exercises.searchsorted(times + INSTANT))


class CashSwapOption(SwapOption):
    """A swaption that pays its swap's value when exercised. Until then it counts as due on its last exercise date."""

    @cached_property
    def dates(self) -> Floats:
        return self._swaption.exercises

    @cached_property
    def sizes(self) -> Floats:
        return np.full(len(self.dates), RATE_MOVE * np.abs(self._flows.floating).sum() / len(self.dates))

    @property
    def settlements(self) -> Floats:
        return self.dates

    def _swaps(self, asked: Valuation) -> list[tuple[np.ndarray, np.ndarray, Valuer]]:
        flows, found = self._flows, []
        shares = asked.due.shares(self.dates) * (self.dates < asked.times[:, None] + INSTANT)
        for exercise in np.flatnonzero(shares.any(0)):
            held, own = (
                shares[:, exercise, None] * (flows.start >= self._swaption.entries[exercise]),
                np.full(len(shares), exercise),
            )
            found.append((own, own, flows_valuer(self._name, self._rates, flows, held, asked)))
        return found

    def _exercised_today(self, deviation: Values, due: Due) -> Values:
        return self._as_bonds(self._flows, due.shares(self.dates[:1])[0, 0], deviation)
