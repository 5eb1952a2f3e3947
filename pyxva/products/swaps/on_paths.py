"""Swaps and swaptions as products of the market model."""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.models.hull_white import ShortRate
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.rates import rate_factors
from pyxva.models.state import State, Values
from pyxva.products.product import Due, Product
from pyxva.products.swaps.flows import Flows
from pyxva.products.swaps.linear import LinearFlows
from pyxva.products.swaps.swaptions import Induction, Swaption

MOST_RETRACED = 12  # exercise dates that exposure draws afresh for each time; with more, all times share their paths
RATE_MOVE = 0.01  # what a floating rate may be off its forward, for sizing
NOT_EXERCISED = np.iinfo(np.int16).max


class SwapFlows(Product):
    """All the swaps and legs of one currency. The paths have a state at each of `stops`."""

    remembers = True

    def __init__(self, name: str, flows: Flows, model: MarketModel, stops: Floats) -> None:
        self.model, self._name, self._flows, self._rates = model, name, flows, model.rates.models[name]
        self.currency, self.factors = "" if name == model.rates.home else name, rate_factors(name)[:1]
        self._stops = stops

    @cached_property
    def dates(self) -> Floats:
        return np.unique(self._flows.end)

    @cached_property
    def sizes(self) -> Floats:
        """A swap's notional never falls due, so these are the steps in its value."""
        return np.abs(self._net_amounts) + RATE_MOVE * np.abs(self._on_dates(self._flows.floating))

    @property
    def terms_held(self) -> Hashable | None:
        return digest(self._name, self._flows, self._stops)

    @property
    def observations(self) -> Floats:
        return self._stops

    def looks_back(self, start: float, end: float) -> Floats | None:
        return self._around(self._linear.begun_between(start, end), end)

    def value(self, state: State, opening: State, due: Due) -> Values:
        return self._value_of(self._linear, state, due)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        last_seen = times.searchsorted(self.dates + INSTANT) - 1
        return np.bincount(last_seen, self._net_amounts, len(times)).astype(float)[:, None]

    def _around(self, times: Floats, end: float) -> Floats:
        """The stops at or on either side of each time, before `end`."""
        stops = np.append(0.0, self._stops)
        near = stops[np.union1d(stops.searchsorted(times, "right") - 1, stops.searchsorted(times))]
        return near[near < end]

    def _value_of(self, flows: LinearFlows, state: State, due: Due) -> Values:
        rows, weights = due.among(flows.dates)
        shares = np.zeros(len(flows.dates))
        shares[rows] = weights
        return flows.value(self._past(state), shares)

    def _past(self, state: State | None) -> Iterator[ShortRate]:
        while state is not None:
            yield state.short_rate(self._name)
            state = state.previous

    @cached_property
    def _linear(self) -> LinearFlows:
        return LinearFlows(self._flows, self._rates)

    @cached_property
    def _net_amounts(self) -> Floats:
        return self._on_dates(self._flows.amounts(self._rates.curve))

    def _on_dates(self, amounts: Floats) -> Floats:
        return np.bincount(self.dates.searchsorted(self._flows.end), amounts, len(self.dates)).astype(float)


class SwapOption(SwapFlows):
    """One swaption. Each path remembers when it was exercised, and holds the swap from then on.

    Until then its value counts as due on the swap's last date.
    """

    def __init__(self, name: str, swaption: Swaption, model: MarketModel, stops: Floats, exercises: int) -> None:
        """`exercises` counts the dates of all the swaptions that are held with this one."""
        super().__init__(name, swaption.swap(0), model, stops)
        self._swaption, self._induction, self._is_retraced = (
            swaption,
            Induction(swaption, self._rates),
            exercises <= MOST_RETRACED,
        )
        self._swaps: dict[int, LinearFlows] = {}

    @property
    def terms_held(self) -> Hashable | None:
        return digest(self._name, self._swaption, self._stops, self._is_retraced)

    def looks_back(self, start: float, end: float) -> Floats | None:
        if not self._is_retraced:
            return None
        exercises = np.minimum(self._swaption.exercises[: self._passed(end)], end)
        return self._around(np.append(self._linear.begun_between(start, end), exercises), end)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        return np.zeros((len(times), 1))

    def value(self, state: State, opening: State, due: Due) -> Values:
        swaption, x = self._swaption, state.factors[self.factors[0]]
        chosen, passed = state.remembered(self, self._exercised), self._passed(state.time)
        total = np.zeros(x.shape)
        # Paths that exercised before any flow that is still due had begun all hold the same flows.
        first = self._flows.start[self._flows.end >= due.first - INSTANT].min(initial=np.inf)
        alike = int(np.clip(swaption.entries.searchsorted(first, "right") - 1, 0, max(passed - 1, 0)))
        for exercise in range(alike, passed):
            if (holds := np.maximum(chosen, alike) == exercise).any():
                total += holds * self._value_of(self._swap(exercise), state, due)
        last, share = due.among(self.dates[-1:])
        if passed < len(swaption.exercises) and last.stop > last.start:
            total += (chosen == NOT_EXERCISED) * share * self._induction.continuation(passed, state.time, x)
        return swaption.side * total

    def _exercised(self, chosen: NDArray[np.int16] | None, state: State) -> NDArray[np.int16]:
        """The exercise that each path has taken."""
        name, before = self.factors[0], state if state.previous is None else state.previous
        first = 0 if chosen is None else self._passed(before.time)
        chosen = np.full(1, NOT_EXERCISED, np.int16) if chosen is None else chosen
        time, x = before.time, before.factors[name]
        for exercise in range(first, self._passed(state.time)):
            date, last = float(self._swaption.exercises[exercise]), state.factors[name]
            if date < state.time - INSTANT:
                normals = state.generator(f"{name} {date}").standard_normal(last.shape[-1])
                last = self._rates.bridged((time, date, state.time), x, last, normals)
            time, x = date, last
            chosen = np.where((chosen == NOT_EXERCISED) & self._induction.is_exercised(exercise, x), exercise, chosen)
        return chosen

    def _passed(self, time: float) -> int:
        return bisect_left(self._swaption.exercises, time + INSTANT)

    def _swap(self, exercise: int) -> LinearFlows:
        if exercise not in self._swaps:
            self._swaps[exercise] = LinearFlows(self._swaption.swap(exercise), self._rates)
        return self._swaps[exercise]


class CashSwapOption(SwapOption):
    """A swaption that pays its swap's value when exercised. Until then it counts as due on its last exercise date."""

    @cached_property
    def dates(self) -> Floats:
        return self._swaption.exercises

    @cached_property
    def sizes(self) -> Floats:
        return np.full(len(self.dates), RATE_MOVE * np.abs(self._flows.floating).sum() / len(self.dates))

    def value(self, state: State, opening: State, due: Due) -> Values:
        x, chosen = state.factors[self.factors[0]], state.remembered(self, self._exercised)
        (rows, weights), shares, passed = due.among(self.dates), np.zeros(len(self.dates)), self._passed(state.time)
        shares[rows], total = weights, np.zeros(x.shape)
        for exercise in np.flatnonzero(shares[:passed]).tolist():
            total += shares[exercise] * (chosen == exercise) * self._value_of(self._swap(exercise), state, Due(0.0))
        if passed < len(shares):
            total += shares[-1] * (chosen == NOT_EXERCISED) * self._induction.continuation(passed, state.time, x)
        return self._swaption.side * total
