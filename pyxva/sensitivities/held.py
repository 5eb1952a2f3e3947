"""The hedges that the desk holds: the clean value of its hedge sets, and how that moves with each quote."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyxva.book import Book, Floats
from pyxva.models.model import MarketModel
from pyxva.products.catalog import trade_greeks
from pyxva.products.swaps.valuation import present_values
from pyxva.sensitivities.bumps import CORRELATION, SPOT, SPREAD, VOL, Bump, unbumped


class Held:
    """Arrays have an element for each trade of the hedge sets, and then for each of their rows of swaps."""

    def __init__(self, book: Book) -> None:
        self._trades = book.trades[np.isin(book.trades.netting_set, book.hedge_sets)]
        self.swaps = book.swaps[np.isin(book.swaps.netting_set, book.hedge_sets)]
        self._book = replace(unbumped(book), swaps=self.swaps)

    def __len__(self) -> int:
        return len(self._trades) + len(self.swaps)

    def values(self, book: Book | None = None) -> Floats:
        book, pricer = book or self._book, None
        if book.baskets and not book.baskets.keys().isdisjoint(self._trades.underlying):
            from pyxva.products.basket_pricing import NetworkPricer

            pricer = NetworkPricer(MarketModel.of(book, self._trades.underlying), None)
        swaps = present_values(book) if len(self.swaps) else np.zeros(0)
        return np.append(trade_greeks(book, self._trades, pricer).pv, swaps)

    def sensitivities(self, bumps: Sequence[Bump]) -> Floats:
        """[bump, element], for one unit of each, by a one-sided difference of the second order."""
        found, base = {bump.factor: np.zeros(len(self)) for bump in bumps}, self.values()
        for bump in filter(self._feels, bumps if len(self) else ()):
            half, whole = (self.values(bump.applied(self._book, times)) - base for times in (0.5, 1.0))
            found[bump.factor] = (4 * half - whole) / bump.size
        rows = [found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps]
        return np.reshape(rows, (len(bumps), len(self)))

    def _feels(self, bump: Bump) -> bool:
        if bump.unit == CORRELATION:
            return all(self._book.parties.keys().isdisjoint(pair) for pair in bump.pairs)
        if bump.unit in (SPOT, VOL):
            return bump.name in self._book.drivers(self._trades.underlying) or (
                self._book.market[bump.name].asset_class == "fx"
            )
        return bump.unit != SPREAD
