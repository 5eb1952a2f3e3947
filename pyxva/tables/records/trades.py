"""The trades table."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import FORWARD, Book, Floats, Trades
from pyxva.book.trades import PAYOFF, STOCK
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import TO_IGNORE
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.payoffs.trades import with_payoffs
from pyxva.tables.quotes.coverage import check_against_market
from pyxva.tables.records.contracts import Contracts, read_contracts
from pyxva.tables.records.labels import keep_labels
from pyxva.tables.records.netting_sets import Assignment
from pyxva.tables.records.payoffs import read_payoffs
from pyxva.tables.records.sizes import read_multipliers, read_quantities
from pyxva.tables.statements.figures import file_marks, mark_headers
from pyxva.tables.statements.listed import FAR_STRIKE, NEAR_STRIKE
from pyxva.tables.statements.positions import positions_only
from pyxva.tables.statements.sections import SECTION

FAR_FROM_SPOT = 100  # a strike this many times the spot, or this small a part of it, may be in another unit


def read_trades(table: Table, book: Book, assignment: Assignment, prefix: str = "T") -> Trades:
    """Trades on the book's market, to stand beside those that it has. They mean nothing if a row was refused."""
    home = "market or baskets" if book.baskets else "market"
    known = Names([*book.market, *book.baskets, *book.payoffs], home)
    table = positions_only(table, known)
    table.used.update([SECTION, *mark_headers(table)])
    contracts = read_contracts(table, book, known)
    book = with_payoffs(table, book, contracts)
    known, table.reading.payoffs = Names([*book.market, *book.baskets, *book.payoffs], home), book.payoffs
    expired, later = contracts.expiry < 0, (table.floats("start") > 0) & (contracts.kind != PAYOFF)
    live = ~expired & ~later
    underlying = _underlyings(table, contracts, known, live)
    _check_strikes(table, contracts, underlying, book, live)
    stocks = [
        name for name, asset in book.market.items() if asset.asset_class == "equity" and asset.subclass != "index"
    ]
    names = pd.Index(underlying, dtype=object)
    payoffs = read_payoffs(table, contracts, live, book, underlying, on_stock=names.isin(stocks))
    quantity, multiplier = read_quantities(table, contracts), read_multipliers(table, contracts, live)
    netting_set = assignment.netting_sets(table, live)
    ids = read_ids(table, netting_set, live, prefix, set(book.trades.id))
    table.note_left_out(expired, "trade", "expired before the valuation date")
    table.note_left_out(later & ~expired, "trade", "with a start in the future, as in the later intervals of a roll")
    sizes: dict[str, Any] = {"quantity": quantity, "multiplier": multiplier, "vol": table.floats("vol")}
    trades = Trades(ids, netting_set, underlying, **payoffs, **sizes)
    check_against_market(table, book, trades, live)
    if not book.settings.todays_flows:
        table.note_left_out(ending := live & (trades.expiry == 0) & (trades.kind != STOCK), "trade", "expiring today")
        live = live & ~ending
    marks = file_marks(table)[live]
    table.reading.file_marks = None if np.isnan(marks).all() else marks
    keep_labels(table, netting_set, ids, live)
    table.reading.trade_rows = table.rows[live]
    return trades[live]


def read_ids(table: Table, netting_set: Objects, live: Mask, prefix: str, in_use: Collection[str] = ()) -> Objects:
    """An id is used once in a netting set. A trade with none is numbered by its place."""
    ids = table.objects("id")
    blank = np.equal(ids, None)  # type: ignore[call-overload]
    given = np.flatnonzero(~blank & live)
    taken = set(ids[given])
    if len(taken) < len(given):
        repeated = np.zeros(len(table), bool)
        repeated[given] = pd.DataFrame({"set": netting_set[given], "id": ids[given]}, dtype=object).duplicated()
        advice = f"Remove the duplicate, give each trade its own id, {TO_IGNORE}"

        def message(row: int) -> str:
            first = np.argmax((ids == ids[row]) & (netting_set == netting_set[row]))
            return f"is also the id of row {table.rows[first]}. {advice}"

        table.refuse(repeated, "id", message)
    if in_use:
        table.refuse(np.array([each in in_use for each in ids], bool) & live, "id", "is already in the book")
    numbers = np.flatnonzero(blank) + 1
    while any(f"{prefix}{number}" in taken or f"{prefix}{number}" in in_use for number in numbers):
        numbers = numbers + len(table)
    ids[blank] = [f"{prefix}{number}" for number in numbers.tolist()]
    return ids


def _underlyings(table: Table, contracts: Contracts, known: Names, live: Mask) -> Objects:
    typed = contracts.underlying
    spelled = {text: known.get(text) for text in set(typed)}
    names = np.array([spelled[text] for text in typed], object)
    unknown = np.equal(names, None) & np.not_equal(typed, None) & live  # type: ignore[call-overload]
    if "type" not in table:
        unknown &= ~np.isnan(contracts.kind)  # the others are refused already, as not being symbols
    table.refuse(unknown, contracts.named_in, lambda row: known.unknown(typed[row]), typed)
    return names


def _check_strikes(table: Table, contracts: Contracts, underlying: Objects, book: Book, live: Mask) -> None:
    spots = {name: asset.spot for name, asset in book.market.items()}
    spot: Floats = np.array([spots.get(name, np.nan) for name in underlying], float)  # NaN for a basket
    options = live & (contracts.kind != FORWARD) & ~np.isnan(spot)
    table.refuse(options & (contracts.strike < 0), "strike", "must be at least 0")
    ratio = contracts.strike / spot
    if _in_thousandths(table, ratio[struck := options & (ratio > 0) & ~contracts.from_symbol]):
        contracts.strike[struck] /= 1000
        ratio = contracts.strike / spot
        table.reading.notes.append(f"The strikes in {table.name} are read as thousandths, which the spots show.")
    if (far := options & (ratio > 0) & ((ratio > FAR_FROM_SPOT) | (ratio < 1 / FAR_FROM_SPOT))).any():
        where = table.where(far)
        table.reading.notes.append(
            f"Check the unit of strikes over {FAR_FROM_SPOT} times away from the spot ({where})."
        )


def _in_thousandths(table: Table, ratios: Floats) -> bool:
    """Whether a whole column is, as in some data vendors' files. One strike under pyxva's own header is as typed."""
    if not len(ratios) or "strike" not in table or (len(ratios) == 1 and table.matches["strike"].header == "strike"):
        return False
    return bool(ratios.min() > FAR_STRIKE and 1 / NEAR_STRIKE < np.median(ratios) / 1000 < NEAR_STRIKE)
