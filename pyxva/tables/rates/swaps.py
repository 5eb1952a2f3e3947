"""The swaps table: a row for each swap, swaption or leg. What needs a calendar is checked when they are priced."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, limits
from pyxva.book.swaps import BASIS, CALLABLE, CAP, CDS, FLOOR, LEG, ON_EQUITY, ON_INFLATION, SWAP, Swaps
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.layout.unread import settle_unread
from pyxva.tables.quotes.coverage import Overrun, currency_shown, curve_overruns, refuse_overruns
from pyxva.tables.quotes.currencies import currency_fault, with_reporting_currency
from pyxva.tables.rates.coupons import read_coupons, read_rate
from pyxva.tables.rates.days import read_days, span
from pyxva.tables.rates.described import FIXED_LEG, FLOATING_LEG, plain_terms
from pyxva.tables.rates.spellings import SPELLED, read_spelled, take_index
from pyxva.tables.rates.swap_columns import DAYS
from pyxva.tables.rates.swap_faults import reference_faults, shares_of, swap_faults
from pyxva.tables.records.labels import keep_labels
from pyxva.tables.records.netting_sets import Assignment
from pyxva.tables.spelling.numbers import currencies_of

_ZERO_IF_BLANK: tuple[str, ...] = ("fixed_frequency", "float_frequency", "payment_lag", "end_of_month")
_ZERO_IF_BLANK += ("reset", "final_notional", "fee", "lookback", "other_frequency", "initial_price")
_WORDS = ("stub", "settlement", "amortisation", "averaging", "interpolation", "called_by")


def with_swaps(book: Book, table: Table, assignment: Assignment, prefix: str = "S") -> Book:
    """The book with the table's swaps after its own. It means nothing if a row was refused."""
    swaps = _read(table, book, assignment, prefix)
    for wrong, column, message in reference_faults(swaps, replace(book, netting_sets=assignment.terms)):
        table.refuse(wrong & ~table.bad, column, message)
    if not book.settings.currency:
        book = replace(book, settings=with_reporting_currency(book.settings, set(swaps.currency)))
    for currency, rows in swaps.rows_by("currency").items():
        if currency and (fault := currency_fault(book, currency)):
            table.refuse(int(rows[0]), "currency", fault)
    keep_labels(table, swaps.netting_set, swaps.id)
    limits.SWAPS.check(len(book.swaps) + len(swaps), table.name)
    return replace(book, swaps=Swaps.join([book.swaps, swaps]))


def _read(table: Table, book: Book, assignment: Assignment, prefix: str) -> Swaps:
    take_index(table)
    kind = _or(table.objects("type"), SWAP)
    columns: dict[str, Any] = {name: np.nan_to_num(table.floats(name)) for name in _ZERO_IF_BLANK}
    columns |= {name: _or(table.objects(name), "") for name in _WORDS}
    columns |= {name: read_days(table, name) for name in DAYS}
    months = {name: columns["other_frequency" if name == "other_index" else "float_frequency"] for name in SPELLED}
    columns |= {name: read_spelled(table, name, book, months[name]) for name in SPELLED}
    columns["rate"], spreads, other_spreads = read_coupons(table, book, columns["currency"], ("spread", "other_spread"))
    columns["underlying"] = _underlyings(table, book, np.isin(kind, ON_EQUITY))
    for row in np.flatnonzero(
        (columns["underlying"] != "") & (columns["start"] == "") & ~table.filled("initial_price")
    ):
        columns["initial_price"][row] = book.spot(columns["underlying"][row])
    for name in (CAP, FLOOR):
        strikes = read_rate(table, name, book, columns["currency"])[0]
        is_strike = (kind == name) & (np.isnan(columns["rate"]) | (columns["rate"] == strikes))
        columns["rate"] = np.where(is_strike, strikes, columns["rate"])
        columns[name] = np.where(is_strike, np.nan, strikes)
    bermudan = np.where(table.filled("exercise"), table.objects("exercise") == "bermudan", kind == CALLABLE)
    swaps = Swaps.of(
        **columns,
        spread=np.nan_to_num(spreads),
        other_spread=np.nan_to_num(other_spreads),
        reference=_references(table, book, kind == CDS),
        index_lag=table.floats("index_lag"),
        notional=table.floats("notional"),
        side=0.0,
        **plain_terms(table, kind, table.objects("exchange"), bermudan),
        netting_set=assignment.netting_sets(table, np.ones(len(table), bool)),
        row=table.rows,
    )
    sides, faults = signs(_or(table.objects("side"), ""), swaps)
    for rows, message in faults:
        table.refuse(rows & ~table.bad, "side", message)
    swaps = replace(swaps, side=sides, id=_ids(table, swaps, book, prefix))
    swaps = replace(swaps, fee=_fees(table, swaps))
    fixed, sound = ~np.isnan(swaps.rate), ~table.bad
    table.refuse(sound & (kind == FIXED_LEG) & ~fixed, "rate", "is required on a fixed leg")
    table.refuse(sound & (kind == FLOATING_LEG) & fixed, "rate", "must be blank on a floating leg: give a spread")
    for rows, column, message in swap_faults(swaps, book):
        table.refuse(rows & sound, column, message)
    refuse_overruns(table, swap_overruns(book, swaps), "end", sound)
    _refuse_other_currencies(table, swaps)
    for name in ("underlying", "reference"):  # one that names nothing of the book is as any unread column
        if name in table and not swaps.fills(name).any():
            table.unread.append((table.matches[name].header, table.columns[name]))
    settle_unread(table, live=~(span(swaps, book.settings.valuation_date)[1] < 0))
    return swaps


def swap_overruns(book: Book, swaps: Swaps) -> Iterator[Overrun]:
    _, end = span(swaps, book.settings.valuation_date)
    yield from curve_overruns(book, swaps.currency, end)
    yield from curve_overruns(book, swaps.index, end)
    yield from curve_overruns(book, swaps.other_index, end) if swaps.uses("other_index") else ()


def signs(words: Objects, swaps: Swaps) -> tuple[Floats, list[tuple[Mask, str]]]:
    """Each side as +1 or -1, and the rows whose word does not suit them. The buyer of a swap pays the fixed rate.

    That of an equity swap receives the equity.
    """
    option, leg = swaps.is_option, swaps.type == LEG
    traded, pays = np.isin(words, ("buy", "sell")), np.array([word.startswith("pay") for word in words], bool)
    ends = ("float", "fixed", "equity", "inflation")
    floats, fixed, shares, inflation = (np.array([word.endswith(end) for word in words], bool) for end in ends)
    equity, floats = swaps.is_of(*ON_EQUITY), floats | inflation
    wrong_leg = (leg | equity) & np.where(np.isnan(swaps.rate), fixed, floats)
    faults = [
        (option & ~traded, "is for a swap: a CDS, a cap, a floor, a collar or a swaption takes buy or sell"),
        (leg & traded, "is not for a leg: use pay or receive"),
        (wrong_leg, "contradicts the rate: a leg with one is fixed, and one without floats"),
        (inflation & ~swaps.is_of(*ON_INFLATION), "is for the type inflation swap or year-on-year swap"),
        (shares & ~equity, "is for the type total return swap or price return swap"),
        (swaps.is_of(BASIS) & (traded | floats | fixed), "is not for a basis swap: pay or receive its index"),
    ]
    receives = np.where(traded, (words == "sell") ^ equity, ~pays ^ ((floats & ~leg) | (fixed & equity)))
    return np.where(np.where(option, words == "buy", receives), 1.0, -1.0), faults


def _references(table: Table, book: Book, is_cds: Mask) -> Objects:
    """Other trades often have a reference of another sort, which is left alone unless it names a party."""
    typed, known = _or(table.objects("reference"), ""), Names(book.parties, "parties")
    names = np.array([known.get(text) or "" if text else "" for text in typed], object)
    table.refuse(is_cds & (names == "") & (typed != ""), "reference", lambda row: known.unknown(typed[row]))
    return np.where(is_cds | ~table.filled("type"), names, "")


def _underlyings(table: Table, book: Book, is_equity: Mask) -> Objects:
    """Other swaps may have any text there, such as their index, which is left alone unless it names a share."""
    if "underlying" not in table:
        return np.full(len(table), "", object)
    typed, known = _or(table.objects("underlying"), ""), Names(book.market, "market")
    names = np.array([known.get(text) or "" if text else "" for text in typed], object)
    table.refuse(is_equity & (names == "") & (typed != ""), "underlying", lambda row: known.unknown(typed[row]))
    return np.where(is_equity | np.isin(names, shares_of(book)), names, "")


def _fees(table: Table, swaps: Swaps) -> Floats:
    """The buyer of an option pays its premium."""
    premium = np.nan_to_num(table.floats("premium"))
    unsure = (premium < 0) | ((premium != 0) & ~swaps.is_option)
    table.refuse(unsure, "premium", "is what an option's buyer pays. Give any other as a fee, positive if received")
    return swaps.fee - swaps.side * premium + 0.0


def _ids(table: Table, swaps: Swaps, book: Book, prefix: str) -> Objects:
    ids, in_use = table.objects("id"), {*book.trades.id, *book.swaps.id}
    blank = pd.isna(ids)
    rows = pd.DataFrame({"id": ids, "set": swaps.netting_set, "leg": swaps.type == LEG, "row": table.rows})[~blank]
    trade = rows.groupby(["set", "id"], dropna=False)
    first, clashes = trade["row"].transform("first"), np.zeros(len(table), bool)
    clashes[rows.index] = (first != rows["row"]) & ~trade["leg"].transform("all").astype(bool)
    table.refuse(clashes, "id", lambda row: f"is also the id of row {first[row]}: only rows of type leg share one")
    sets = rows[rows["leg"]].groupby("id")["set"].transform("first")
    alone = trade["row"].transform("size")[sets.index] == 1
    apart = np.isin(np.arange(len(table)), sets.index[(sets != rows["set"][sets.index]) & alone])
    table.refuse(apart & ~table.bad, "netting_set", lambda row: f"differs from {sets[row]}, where its other leg is")
    same_set = {*zip(book.trades.netting_set, book.trades.id, strict=True)} if not blank.all() else set()
    taken = [
        key in same_set or (prefix != "S" and key[1] in in_use) for key in zip(swaps.netting_set, ids, strict=True)
    ]
    table.refuse(np.array(taken, bool), "id", "is already in the book")
    numbers, in_use = np.flatnonzero(blank) + 1, in_use | set(ids[~blank])
    while any(f"{prefix}{number}" in in_use for number in numbers):
        numbers = numbers + len(table)
    ids[blank] = [f"{prefix}{number}" for number in numbers.tolist()]
    return ids


def _refuse_other_currencies(table: Table, swaps: Swaps) -> None:
    cells, unit = table.columns["notional"], table.matches["notional"].unit
    shown = cells.spread([currency_shown(cell) or currency_shown(unit) for cell in cells.cells], object)
    differs = [
        bool(sign and own) and own not in currencies_of(sign) for sign, own in zip(shown, swaps.currency, strict=True)
    ]
    table.refuse(np.array(differs, bool), "notional", lambda row: f"is not in the row's {swaps.currency[row]}")


def _or(values: Objects, blank: str) -> Objects:
    return np.where(pd.isna(values), blank, values)
