"""What a netting set would lose or owe on each path, were it closed out at a given time."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from pyxva.book import Book, Floats, Terms, Trades
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.netting.closeout import fixings, owed
from pyxva.netting.legs import Leg
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import BasketPricer, Due

# Margin received and posted on each path, from the time and the market.
InitialMargin = Callable[[float, State], tuple[Floats, Floats]]

FEW_TRADES = 4  # of a product, on average: up to here a table saves nothing
MOST_FIXINGS = 16  # times within one close-out period at which payoffs are fixed


class NettingSet:
    """Trades under one netting set's terms. `trades` replaces the set's own, and `baskets` values any on baskets."""

    def __init__(
        self,
        book: Book,
        name: str,
        *,
        trades: Trades | None = None,
        baskets: BasketPricer | None = None,
        initial_margin: InitialMargin | None = None,
    ) -> None:
        self.book, self.terms, self._initial_margin = book, book.terms(name), initial_margin
        self.portfolio = Portfolio.of(book, book.trades_of(name) if trades is None else trades, baskets, swaps_of=name)

    def holding(self, portfolio: Portfolio, terms: Terms | None = None) -> Self:
        """Other positions, under the same terms unless others are given."""
        other = copy(self)
        other.portfolio, other.terms = portfolio, terms or self.terms
        vars(other).pop("_held_today", None)
        return other

    def value(self, state: State, tabulated: bool = False) -> Floats:
        """V: the clean value of the trades alive at the state's time.

        Values that are `tabulated` are quicker, and their error is far below that of sampling.
        """
        return self._worth(state, state, Due(state.time), tabulated)

    def times_needed(self, time: float) -> list[float]:
        """The times whose states decide the exposure at `time`."""
        called = self._last_call(time)
        earlier = [product.looks_back(called, time) for product in self.portfolio.products]
        past = [each for times in earlier if times is not None for each in times.tolist()]
        return [called, *(fixing for fixing, _ in self._parts(time)), *past]

    def exposures(self, time: float, states: Mapping[float, State], tabulated: bool = False) -> tuple[Floats, Floats]:
        """What the counterparty owes and what the bank owes, after collateral. Neither is floored at zero."""
        called = self._last_call(time)
        opening, nothing = states[called], states[time].zeros()
        if called > self.portfolio.horizon + INSTANT:
            return nothing, nothing

        value = sum((self._worth(states[at], opening, due, tabulated) for at, due in self._parts(time)), nothing)

        held: Floats | float = 0.0
        if called == 0:
            held = self._held_today
        elif self.terms.margined:
            at_call = value if called == time else self._worth(opening, opening, Due(called), tabulated)
            held = self.terms.variation_margin(at_call)
        if self._initial_margin is None:
            return owed(self.terms, value, held, 0.0, 0.0)
        received, posted = self._initial_margin(called, opening)
        if called == 0 and self.terms.im_held:
            received = np.full_like(value, self.terms.im_held)
        return owed(self.terms, value, held, received, posted)

    def _worth(self, state: State, opening: State, due: Due, tabulated: bool) -> Floats:
        if tabulated and len(self.portfolio.trades) > FEW_TRADES * len(self.portfolio.products):
            return Leg(self.portfolio, 1.0, due, opening, state.time, precision=state.zeros().dtype).value(state)
        return self.portfolio.value(state, opening, due)

    @cached_property
    def _held_today(self) -> float:
        if self.terms.collateral_held is not None:
            return self.terms.collateral_held
        if not self.terms.margined:
            return 0.0
        return float(self.terms.variation_margin(self.value(State.today(self.portfolio.model)))[0])

    def _last_call(self, time: float) -> float:
        """When collateral last moved, for a close-out at `time`."""
        called = time - self.terms.closeout_period
        return called if called > INSTANT else 0.0

    def _parts(self, time: float) -> list[tuple[float, Due]]:
        return fixings(self.portfolio.dates, self._last_call(time), time, MOST_FIXINGS)
