"""The two sides of one unit of the book's own trades: which is the notional, and what each is worth forward."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pyxva.book import Basket, Book, Floats
from pyxva.book.market import pair_currencies
from pyxva.book.trades import DIGITAL_CALL
from pyxva.market.assets import Asset
from pyxva.market.market import market_of


class NotionalLegs(NamedTuple):
    """Which of the underlying and the strike can be the notional: of an FX trade, each that is foreign (CRE52.35)."""

    underlying: bool = True
    strike: bool = False

    def scale(self, kind: np.ndarray, strike: Floats, spot: Floats) -> Floats | float:
        """The notional over units x spot. A digital's stays its payoff."""
        if not self.strike:
            return 1.0
        return np.where(np.abs(kind) == DIGITAL_CALL, 1.0, np.maximum(np.abs(strike) / spot, self.underlying))


def notional_legs(book: Book, name: str) -> NotionalLegs:
    market = market_of(book)
    pair = pair_currencies(name) if name in book.market and book.market[name].asset_class == "fx" else None
    if pair is None or not market.currency_of(name):
        return NotionalLegs()
    return NotionalLegs(pair[0] != market.reporting_currency, True)


def forward_growth(
    asset_of: Callable[[str], Asset], baskets: Mapping[str, Basket], name: str, time: float, expiry: Any
) -> tuple[Floats, Floats]:
    """F(expiry) / F(time) on today's curves, of an underlying's long members and of its short ones."""
    basket = baskets.get(name) or Basket(name, (name,), (1.0,))

    def growth(side: int) -> Floats:
        members = [(weight, asset_of(part)) for part, weight in zip(basket.underlyings, basket.weights, strict=True)]
        later, now = (sum(w * asset.forward(t) for w, asset in members if side * w > 0) for t in (expiry, time))
        return np.asarray(later / now if now else np.ones(np.shape(expiry)))

    return growth(1), growth(-1)
