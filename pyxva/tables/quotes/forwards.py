"""The forwards table: an FX pair's forwards and cross-currency basis, and a commodity's forward curve."""

from dataclasses import replace

import numpy as np

from pyxva.book import Book, InputError, Problem, limits
from pyxva.book.market import BASIS, FORWARD_PRICE, POINTS, ForwardQuotes, pair_currencies
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import NOT_APPLICABLE, Column, Schema
from pyxva.tables.layout.names import Names, merged
from pyxva.tables.layout.table import Table
from pyxva.tables.quotes.coverage import check_currencies
from pyxva.tables.quotes.vol_columns import QUOTED_EXPIRY
from pyxva.tables.rates.units import rate_levels
from pyxva.tables.records.market import UNDERLYING
from pyxva.tables.spelling.text import as_text, counted, word_key

WIDEST_FX_CARRY = 0.05  # a year, beyond twice the higher of the two curves. More is a slip in the unit
WIDEST_RATIO = 20.0  # of a forward to its spot
QUOTES = (
    Column(
        FORWARD_PRICE,
        "amount",
        "forward price,forward rate,fwd,outright,outright rate,futures price",
        "price,settle,settlement price,mid,last,close",
        positive=True,
        blanks=NOT_APPLICABLE,
    ),
    Column(POINTS, "amount", "forward points,fwd points,swap points,pips,pts", blanks=NOT_APPLICABLE),
    Column(BASIS, "ratio", "basis spread,xccy basis,cross currency basis", low=-0.2, high=0.2, blanks=NOT_APPLICABLE),
)
SIDES = ("bid", "ask")
AROUND_SPOT = ("on", "tn", "sn", "overnight", "tomnext", "spotnext")  # one-day swaps, whose points are not over spot
FORWARDS = Schema(
    "forwards",
    (
        replace(UNDERLYING, weak=f"{UNDERLYING.weak},commodity"),
        replace(QUOTED_EXPIRY, weak=f"{QUOTED_EXPIRY.weak},date,delivery,delivery date,value date"),
        *QUOTES,
        *(Column(f"{side}_points", "amount", f"points {side},{side} pips", blanks=NOT_APPLICABLE) for side in SIDES),
    ),
    limits.ROWS,
    subject=subjects.FORWARD,
)


def read_forwards(table: Table, book: Book) -> dict[str, ForwardQuotes]:
    """A row with several quotes is read from the first of forward, points and basis. Points may be bid and ask."""
    has_sides = all(f"{side}_points" in table for side in SIDES)
    if not any(column.name in table for column in QUOTES) and not has_sides:
        raise InputError(Problem(table.name, "is missing: give it, or points, or basis", column=FORWARD_PRICE))
    expiries = table.columns["expiry"]
    is_one_day = expiries.spread([word_key(as_text(cell)) in AROUND_SPOT for cell in expiries.cells])
    table.note_left_out(is_one_day, "forward", "for one day around spot")
    table = table.only(~is_one_day)
    known, points, past = Names(book.market, "market"), dict[str, dict[float, list]](), 0
    names = np.full(len(table), "", object)
    for row, record in table.records():
        name = names[row] = known.resolve(table, row, "underlying", record.get("underlying")) or ""
        if all(f"{side}_points" in record for side in SIDES):
            record.setdefault(POINTS, sum(record[f"{side}_points"] for side in SIDES) / 2)
        kind = next((column.name for column in QUOTES if column.name in record), None)
        if table.bad[row]:
            continue
        if kind is None:
            table.refuse(
                row,
                next((c.name for c in QUOTES if c.name in table), POINTS),
                "is blank: give forward, points or basis",
            )
        elif record["expiry"] <= 0:
            past += 1
        elif fault := _fault(book, name, kind):
            table.refuse(row, *fault)
        else:
            points.setdefault(name, {}).setdefault(record["expiry"], []).append((row, {kind: record[kind]}))
    check_currencies(table, book, names, FORWARD_PRICE)
    if past:
        table.reading.notes.append(f"Left out: {counted(past, 'forward')} expiring by the valuation date.")
    return {name: _quotes(table, book, name, points[name]) for name in sorted(points)}


def quote_fault(book: Book, name: str, quotes: ForwardQuotes) -> tuple[int, str] | None:
    """The place of the first quote that cannot be meant, and why."""
    is_swap = np.array(quotes.quoted_as) == BASIS
    if (early := np.flatnonzero(is_swap[:-1] & ~is_swap[1:])).size:
        return int(early[0]), f"ends before a forward of {name}: basis swaps carry the curve on beyond the last"
    expiries, prices = quotes.outrights(name)
    logs = np.log(np.maximum(prices / quotes.spot, 1e-300))
    wrong = np.abs(logs) > np.log(WIDEST_RATIO)
    pair = pair_currencies(name) if book.market[name].asset_class == "fx" else None
    if pair and set(pair) <= book.curves.keys():
        highest = max(float(np.abs(rate_levels(book, currency)).max()) for currency in pair)
        wrong = np.abs(logs) > (2 * highest + WIDEST_FX_CARRY) * (expiries + 0.1)
    for place in np.flatnonzero(wrong).tolist():
        return (
            place,
            f"gives {name} a forward of {prices[place]:.6g}, far from its spot of {quotes.spot:g}: check the unit",
        )
    return None


def _fault(book: Book, name: str, kind: str) -> tuple[str, str] | None:
    asset, home = book.market[name], (book.settings.currency or "").upper()
    pair = pair_currencies(name) if asset.asset_class == "fx" else None
    if asset.asset_class not in ("fx", "commodity"):
        return "underlying", "must have the asset_class fx or commodity in market"
    if name in book.triangles.legs:
        legs = " and ".join(dict(book.triangles.legs[name]))
        return "underlying", f"is a cross rate, whose forwards follow from {legs}: give theirs"
    if kind != FORWARD_PRICE and not pair:
        return kind, "is for an FX pair: give the forward"
    if kind == BASIS and pair and not (home in pair and set(pair) <= book.curves.keys()):
        return kind, "needs a pair with the reporting currency, and a curve for each of its two"
    return None


def _quotes(table: Table, book: Book, name: str, points: dict[float, list]) -> ForwardQuotes:
    expiries = tuple(sorted(points))
    kinds, values = zip(
        *(next(iter(merged(table, f"{name} at this expiry", points[t]).items())) for t in expiries), strict=True
    )
    quotes = ForwardQuotes(book.market[name].spot, expiries, values, kinds)
    if fault := quote_fault(book, name, quotes):
        table.refuse(points[expiries[fault[0]]][0][0], kinds[fault[0]], fault[1])
    return quotes
