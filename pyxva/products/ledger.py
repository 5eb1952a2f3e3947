"""A netting set's trades one by one, where a `Portfolio` nets them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyxva.book import Book, Trades
from pyxva.market.delivery import at_expiry
from pyxva.market.vols import on_the_surface
from pyxva.models.model import MarketModel
from pyxva.models.state import State, Values
from pyxva.products.collateral import collateral_of
from pyxva.products.stock import with_counterparty
from pyxva.products.swaps.contracts import Outstanding, contracts_of
from pyxva.products.swaps.holdings import SwapHoldings


@dataclass(frozen=True, eq=False)
class SwapTrade:
    """The rows of `swaps` that share an id."""

    holdings: SwapHoldings
    notionals: dict[str, float | Outstanding]  # by currency: that of the largest leg
    end: float
    follows: str = ""  # the share with whose price the notionals move

    def is_in(self, model: MarketModel) -> bool:
        """False once it has ended, or if all the netting set's swaps in one of its currencies cancel."""
        has_factors = self.notionals.keys() <= model.rates.models.keys() and model.assets.keys() >= set(
            self.holdings.indices
        )
        return bool(self.holdings.currencies) and has_factors

    def growth(self, state: State) -> Values | float:
        """Of the notionals on each path, over those at today's forwards."""
        return np.exp(state.factors[self.follows]) if self.follows in state.model.assets else 1.0

    def notionals_at(self, time: float) -> dict[str, float]:
        return {
            name: float(size.at(time)) if isinstance(size, Outstanding) else size
            for name, size in self.notionals.items()
        }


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
        trades = at_expiry(book, trades, collateral_of(book, netting_set))
        return cls(trades, tuple(legs), tuple(_swap_trade(book, np.array(own)) for own in legs.values()))

    @property
    def ids(self) -> list[str]:
        return [*self.trades.id, *self.swap_ids]


def _swap_trade(book: Book, rows: np.ndarray) -> SwapTrade:
    swaps, contracts = book.swaps, contracts_of(book)
    largest = {swaps.currency[row]: row for row in rows[np.argsort(swaps.notional[rows])].tolist()}
    notionals = {name: contracts.outstanding(row) or float(swaps.notional[row]) for name, row in largest.items()}
    follows = swaps.underlying[rows[0]] if swaps.reset[rows[0]] else ""
    return SwapTrade(SwapHoldings.of_rows(book, rows), notionals, contracts.end_of(rows), follows)
