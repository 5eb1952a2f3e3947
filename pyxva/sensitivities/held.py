"""The hedges that the desk holds: the clean value of its hedge sets, and how that moves with each quote."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.proxies import proxy_of
from pyxva.market.vols import on_the_surface
from pyxva.models.model import MarketModel
from pyxva.products.catalog import trade_greeks
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.legs.protection import reference_credit
from pyxva.products.swaps.valuation import discounted, present_values
from pyxva.sensitivities.bumps import CORRELATION, DEFAULT, SPOT, SPREAD, VOL, Bump, unbumped


class Held:
    """Arrays have an element for each trade of the hedge sets, and then for each of their rows of swaps."""

    def __init__(self, book: Book) -> None:
        self._is_held = np.isin(book.trades.netting_set, book.hedge_sets)
        self._held_swaps = np.isin(book.swaps.netting_set, book.hedge_sets)
        self._book = replace(unbumped(book), swaps=book.swaps[self._held_swaps])
        self.references = self.chosen(np.full(len(book.trades), "", object), book.swaps.reference)
        self._drivers = book.drivers([*book.trades.underlying[self._is_held], *self._book.swaps.underlying])

    def __len__(self) -> int:
        return len(self.references)

    def chosen(self, of_trades: np.ndarray, of_swaps: np.ndarray) -> np.ndarray:
        """From a column of all the book's trades, and one of its swaps."""
        return np.append(of_trades[self._is_held], of_swaps[self._held_swaps])

    def values(self, book: Book | None = None) -> Floats:
        book, pricer = book or self._book, None
        trades = book.trades[self._is_held]
        if book.baskets and not book.baskets.keys().isdisjoint(trades.underlying):
            from pyxva.products.basket_model.pricing import NetworkPricer

            pricer = NetworkPricer(MarketModel.of(book, trades.underlying), None)
        swaps = present_values(book) if len(book.swaps) else np.zeros(0)
        return np.append(trade_greeks(book, on_the_surface(book, trades), pricer).pv, swaps)

    def sensitivities(self, bumps: Sequence[Bump]) -> Floats:
        """[bump, element], for one unit of each, by a one-sided difference of the second order."""
        found, base = {bump.factor: np.zeros(len(self)) for bump in bumps}, self.values()
        for bump in filter(self._feels, bumps if len(self) else ()):
            if bump.unit == SPREAD:
                found[bump.factor] = self._of_spread(bump)
            elif bump.unit == DEFAULT:
                found[bump.factor] = self._on_default(bump.name)
            else:
                half, whole = (self.values(bump.applied(self._book, times)) - base for times in (0.5, 1.0))
                found[bump.factor] = (4 * half - whole) / bump.size
        rows = [found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps]
        return np.reshape(rows, (len(bumps), len(self)))

    def _feels(self, bump: Bump) -> bool:
        if bump.unit == CORRELATION:
            return all(self._book.parties.keys().isdisjoint(pair) for pair in bump.pairs)
        if bump.unit in (SPOT, VOL):
            return bump.name in self._drivers or self._book.market[bump.name].asset_class == "fx"
        return True

    def _of_spread(self, bump: Bump) -> Floats:
        """Only the CDS that the party's quotes reach are valued."""
        parties, found = self._book.parties, np.zeros(len(self))
        names = [
            name for name in set(self.references) - {""} if (proxy_of(parties, name) or parties[name]).name == bump.name
        ]
        if names:
            own = replace(self._book, swaps=self._book.swaps[np.isin(self._book.swaps.reference, names)])
            up, down = (present_values(bump.applied(own, times)) for times in (1.0, 0.0))
            found[np.isin(self.references, names)] = (up - down) / bump.size
        return found

    def _on_default(self, party: str) -> Floats:
        """A CDS that has begun pays the loss, less the coupon that has accrued, and is worth nothing more."""
        book, found = self._book, np.zeros(len(self))
        if party in self.references:
            periods = contracts_of(book).protection
            periods = periods[book.swaps.reference[periods.row] == party]
            worth, passed = discounted(book, periods), -periods.start / (periods.end - periods.start)
            paid = periods.notional * reference_credit(book, party).loss_given_default + passed * periods.cash
            jumps = paid * worth.exchange_rate * ((periods.start <= 0) & (periods.end > 0)) - worth.pv
            found[self._is_held.sum() :] = np.bincount(periods.row, jumps, len(book.swaps))
        return found
