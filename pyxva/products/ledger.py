"""A netting set's trades one by one, where a `Portfolio` nets them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyxva.book import Book, Trades
from pyxva.market.vols import on_the_surface
from pyxva.models.model import MarketModel
from pyxva.products.stock import with_counterparty
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.holdings import SwapHoldings


@dataclass(frozen=True, eq=False)
class SwapTrade:
    """The rows of `swaps` that share an id."""

    holdings: SwapHoldings
    notionals: dict[str, float]  # by currency: that of the largest leg
    end: float

    def is_in(self, model: MarketModel) -> bool:
        """False once it has ended, or if all the netting set's swaps in one of its currencies cancel."""
        return bool(self.holdings.currencies) and self.notionals.keys() <= model.rates.models.keys()


@dataclass(frozen=True, eq=False)
class Ledger:
    trades: Trades
    swap_ids: tuple[str, ...]
    swaps: tuple[SwapTrade, ...]

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        rows, legs = book.swap_rows(netting_set), dict[str, list[int]]()
        for row in rows.tolist():
            legs.setdefault(book.swaps.id[row], []).append(row)
        trades = on_the_surface(book, with_counterparty(book.trades_of(netting_set)))
        return cls(trades, tuple(legs), tuple(_swap_trade(book, np.array(own)) for own in legs.values()))

    @property
    def ids(self) -> list[str]:
        return [*self.trades.id, *self.swap_ids]


def _swap_trade(book: Book, rows: np.ndarray) -> SwapTrade:
    legs = book.swaps[rows]
    notionals = {currency: float(legs.notional[legs.currency == currency].max()) for currency in set(legs.currency)}
    end = contracts_of(book).end_of(rows)
    return SwapTrade(SwapHoldings.of_rows(book, rows), notionals, end)
