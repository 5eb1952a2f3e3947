"""A netting set's positions and terms, and what it would lose or owe were it closed out."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pyxva.book import Book, Floats, Terms, Trades
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.netting.closeout import COUNTERPARTY, OWN, owed
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import BasketPricer, Due

# Margin received and posted on each path, from the time and the market.
InitialMargin = Callable[[float, State], tuple[Floats, Floats]]


class Closeout(NamedTuple):
    """Arrays or tensors over the paths: V at the last margin call, V at the close-out, and the two IMs if any."""

    at_call: Any
    at_closeout: Any
    margin: Any = None
    called_today: bool = False

    def plus(self, other: "Closeout", times: float) -> "Closeout":
        """With so many times the values of other positions."""
        return self._replace(at_call=self[0] + times * other[0], at_closeout=self[1] + times * other[1])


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
        self.book, self.terms, self.initial_margin = book, book.terms(name), initial_margin
        portfolio = Portfolio.of_set(book, name) if trades is None else Portfolio.of(book, trades, swaps_of=name)
        self.portfolio = replace(portfolio, pricer=baskets) if baskets else portfolio

    def holding(self, portfolio: Portfolio, terms: Terms | None = None) -> Self:
        """Other positions, under the same terms unless others are given."""
        other = copy(self)
        other.portfolio, other.terms = portfolio, terms or self.terms
        vars(other).pop("_last_date", None)
        return other

    def value(self, state: State) -> Floats:
        """V: the clean value of the trades alive at the state's time."""
        return self.portfolio.value(state, state, Due(state.time))

    def last_calls(self, times: Floats) -> Floats:
        """When collateral last moved, for a close-out at each time."""
        called = times - self.terms.closeout_period
        return np.where(called > INSTANT, called, 0.0)

    def has_ended(self, times: Floats) -> np.ndarray:
        return self.last_calls(times) > self._last_date

    def exposures(self, found: Closeout) -> tuple[Any, Any]:
        """What the counterparty owes and what the bank owes, after collateral. Neither is floored at zero."""
        terms, margin = self.terms, found.margin
        held = terms.variation_margin(found.at_call) if terms.margined else 0.0
        if found.called_today:
            held = held if terms.collateral_held is None else terms.collateral_held
            margin = (terms.im_held, margin[1]) if margin is not None and terms.im_held else margin
        return owed(terms, found.at_closeout, held, margin, COUNTERPARTY), owed(
            terms, found.at_closeout, held, margin, OWN
        )

    @cached_property
    def _last_date(self) -> float:
        return self.portfolio.horizon + INSTANT
