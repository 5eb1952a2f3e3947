"""Changes to the forwards of FX pairs and commodities, and to cross rates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyxva.book import Book, Underlying
from pyxva.book.market import BASIS, FORWARD_PRICE, POINTS, ForwardQuotes, pip_of
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.quotes.forwards import FORWARDS, QUOTES, quote_fault
from pyxva.tables.what_ifs.edits import Change, Refusal

FORWARD_FIELDS = Schema("forwards", tuple(replace(column, weak="") for column in QUOTES), FORWARDS.limit)


def with_quotes_changed(book: Book, name: str, quotes: ForwardQuotes, change: Change, column: Column) -> ForwardQuotes:
    """Points and outright forwards change in either unit, however they were given."""
    kinds, values = np.array(quotes.quoted_as, object), np.array(quotes.values)
    chosen = change.at(quotes.expiries, name) & ((kinds == BASIS) == (column.name == BASIS))
    if not chosen.any():
        raise Refusal(
            "field", f"is not how {name} is quoted there: change its {kinds[change.at(quotes.expiries, name)][0]}"
        )
    if column.name != BASIS:
        prices = quotes.outrights(name)[1]
        in_unit = {FORWARD_PRICE: prices, POINTS: (prices - quotes.spot) / pip_of(name)}[column.name]
        values[chosen] = np.where(kinds[chosen] == column.name, values[chosen], in_unit[chosen[: len(prices)]])
        if column.name == POINTS and book.market[name].asset_class != "fx":
            raise Refusal("field", f"is for an FX pair: change the forward of {name}")
    values[chosen], kinds[chosen] = change.applied(values[chosen], column, name), column.name
    quotes = replace(quotes, values=tuple(values.tolist()), quoted_as=tuple(kinds))
    if fault := quote_fault(book, name, quotes):
        raise Refusal(change.operation, fault[1])
    return quotes


def with_triangles_closed(book: Book, market: Mapping[str, Underlying], moved: str) -> dict[str, Underlying]:
    """After a change to one spot. Crosses follow their legs, and a cross that was moved takes its first leg with it."""
    market, legs = dict(market), book.triangles.legs
    if moved in legs:
        (first, power), ratio = legs[moved][0], market[moved].spot / replace(book, market=market).triangles.spot(moved)
        market[first], moved = replace(market[first], spot=market[first].spot * ratio**power), first
    triangles = replace(book, market=market).triangles
    return market | {n: replace(market[n], spot=triangles.spot(n)) for n in legs if moved in dict(legs[n])}
