"""Rows of `trades` that are discounted under their netting set's collateral currency. Their forwards do not change."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book, Trades
from pyxva.market.market import market_of
from pyxva.models.model import MarketModel


def stated_collateral(book: Book, netting_set: str) -> str:
    """Empty if the set names none, or if it can change nothing."""
    currency = book.terms(netting_set).collateral_currency.upper()
    return currency if book.forwards and currency in (*book.curves, market_of(book).reporting_currency) else ""


def collateral_of(book: Book, netting_set: str) -> str:
    """That of its trades. Baskets and payoffs have networks that know only the market's own curves."""
    currency = stated_collateral(book, netting_set)
    return currency if currency and set(book.trades_of(netting_set).underlying) <= book.market.keys() else ""


def by_collateral(book: Book, trades: Trades) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each currency, with its rows."""
    sets = trades.rows_by("netting_set") if book.forwards else {}
    currencies = np.full(len(trades), "", object)
    for name, rows in sets.items():
        currencies[rows] = collateral_of(book, name)
    yield from ((each, np.flatnonzero(currencies == each)) for each in sorted(set(currencies) if sets else {""}))


def under(model: MarketModel, book: Book, collateral: str) -> MarketModel:
    if not collateral:
        return model
    market = market_of(book)
    listed = {n: asset.under(market.basis_for(n, collateral)) for n, asset in model.assets.items() if n in book.market}
    return replace(model, assets={**model.assets, **listed})
