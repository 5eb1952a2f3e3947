"""Whether the market reaches as far as the trades, and is in their currency."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, Trades
from pyxva.book.market import pair_currencies
from pyxva.book.trades import FORWARD, FUTURE, STOCK
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.spelling.numbers import CURRENCY_CODES, CURRENCY_SIGNS, currencies_of, is_number
from pyxva.tables.spelling.text import word_key

# The last quote is carried on, with a note, to twice its time or for another year if that is longer.
REACH_FACTOR, REACH_YEARS = 2.0, 1.0
_GRACE = 15 / 365  # a spot lag and a business-day roll are no extrapolation
_CURRENCY_HEADER = re.compile(r"(trade|strike|price|quote|option|underlying)?(ccy|currency|crncy|curr)(code)?")
_AMOUNT_CURRENCY = re.compile(r"[A-Z]{0,2}[^\w\s.,'()+%-]|[A-Z]{3}")


class Overrun(NamedTuple):
    """The trades that end after the last quote of a curve or a surface, and those of them that end far after."""

    quotes: str
    past: Mask
    far: Mask

    @property
    def fault(self) -> str:
        return f"is far past {self.quotes}: add a later quote"

    @property
    def note(self) -> str:
        return f"Some trades end after {self.quotes}, which is carried on."


def curve_overruns(book: Book, names: Objects, ends: Floats) -> Iterator[Overrun]:
    """`names` has the curve of each trade. A curve of one tenor is a flat rate, and is never refused."""
    for name in sorted(book.curves.keys() & set(names)):
        if tenors := book.curves[name].tenors:
            chosen = names == name
            yield from _overrun(f"the last tenor of {name} in curves", tenors[-1], ends, chosen, len(tenors) > 1)


def forward_overruns(book: Book, names: Objects, ends: Floats) -> Iterator[Overrun]:
    """The last carry or basis goes on, so these are never refused."""
    for name, quotes in book.forwards.items():
        yield from _overrun(f"the last expiry of {name} in forwards", quotes.expiries[-1], ends, names == name, False)


def trade_overruns(book: Book, trades: Trades) -> Iterator[Overrun]:
    yield from forward_overruns(book, trades.underlying, trades.expiry)
    if not book.curves and not book.vols:
        return
    codes, names = pd.factorize(trades.underlying, use_na_sentinel=False)
    known = {*book.market, *book.baskets, *book.payoffs}
    drivers = [book.drivers([name]) if name in known else () for name in names]
    priced_by_vols = ~np.isin(trades.kind, (FORWARD, FUTURE, STOCK)) & np.isnan(trades.vol)
    for name in sorted(book.vols.keys() & set().union(*drivers)):
        chosen, last = np.array([name in each for each in drivers])[codes], float(book.vols[name].expiry.max())
        yield from _overrun(f"the last expiry of {name} in vols", last, trades.expiry, chosen, priced_by_vols)
    for curves in zip(*(_curves_of(book, each) for each in drivers), strict=True):
        yield from curve_overruns(book, np.array(curves, object)[codes], trades.expiry)


def refuse_overruns(table: Table, overruns: Iterator[Overrun], column: str, live: Mask) -> None:
    for overrun in overruns:
        table.refuse(overrun.far & live & ~table.bad, column, overrun.fault)
        if (overrun.past & live).any():
            table.reading.notes.append(overrun.note)


def check_against_market(table: Table, book: Book, trades: Trades, live: Mask) -> None:
    """`trades` has a row for each of the table's."""
    refuse_overruns(table, trade_overruns(book, trades), "expiry", live)
    check_currencies(table, book, np.where(live, trades.underlying, ""), "strike")


def check_currencies(table: Table, book: Book, names: Objects, *amounts: str) -> None:
    """A currency beside an amount, or in a column of its own, must be that of the row's underlying."""
    if not book.curves:
        return  # the reading holds such a book to one currency
    columns = [(name, table.columns[name], table.matches[name].unit) for name in amounts if name in table]
    columns += [(header, cells, "") for header, cells in table.unread if _CURRENCY_HEADER.fullmatch(word_key(header))]
    for column, cells, unit in columns:
        shown = cells.spread([currency_shown(cell) or currency_shown(unit) for cell in cells.cells], object)
        for name, sign in sorted(set(zip(names[shown != ""].astype(str), shown[shown != ""], strict=True))):
            if name in book.market or name in book.baskets:
                own = _curves_of(book, book.drivers([name]))
                if own[0] and currencies_of(sign).isdisjoint(own[: 1 if column in amounts else 2]):
                    message = f"is in {sign}, but {name} is in {own[0]}: convert it, or change its currency in market"
                    table.refuse((names == name) & (shown == sign), column, message, cells)


def currency_shown(cell: object) -> str:
    """The sign or code that a cell is, or that stands beside its number."""
    if not isinstance(cell, str) or cell.replace(".", "").isdigit():
        return ""
    found = _AMOUNT_CURRENCY.search(cell.upper()) if is_number(cell) else None
    sign = found[0] if found else cell if cell == "GBp" else cell.upper()
    return sign if sign in CURRENCY_SIGNS or sign in CURRENCY_CODES or sign in ("GBp", "GBX") else ""


def _curves_of(book: Book, drivers: tuple[str, ...]) -> tuple[str, str]:
    """The currency that an underlying or basket pays in, and the first of a pair."""
    if not drivers:
        return "", ""
    asset = book.market[drivers[0]]
    pair = pair_currencies(asset.name) if asset.asset_class == "fx" else None
    return asset.currency or book.settings.currency or "", pair[0] if pair else ""


def _overrun(quotes: str, last: float, ends: Floats, chosen: Mask, refusable: Mask | bool) -> Iterator[Overrun]:
    past = chosen & (ends > last + _GRACE)
    if past.any():
        far = past & refusable & (ends > max(REACH_FACTOR * last, last + REACH_YEARS) + _GRACE)
        yield Overrun(f"{quotes} ({last:.3g} years)", past, far)
