"""The curves table: one row for each tenor of a currency's or an index's curve."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import CurveQuotes, Floats, InputError, Problem
from pyxva.book.advice import Advice
from pyxva.book.conventions import CONVENTIONS, index_named
from pyxva.book.market import QuoteTerms
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.names import merged
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.rates import remarks, units
from pyxva.tables.rates.curve_columns import (
    BASIS_SWAP,
    DEPOSIT,
    DISCOUNT_FACTOR,
    FRA,
    FUTURE,
    PAR_RATE,
    QUOTES,
    TERMS,
    UNNAMED_QUOTES,
    ZERO_RATE,
)
from pyxva.tables.rates.futures import read_futures, take_futures_prices
from pyxva.tables.rates.quote_terms import TermFault, split_tenors, with_stated
from pyxva.tables.spelling.text import narrow

UNNAMED = "quote"  # a rate, or the middle of a bid and an ask, whose header does not say what it is


def read_curves(table: Table) -> dict[str, CurveQuotes]:
    quoted = [column.name for column in (*QUOTES, *UNNAMED_QUOTES)]
    remarks.take_units(table, quoted)
    headed = curve_name(name := remarks.heading_name(table, quoted), 3)
    is_built = ZERO_RATE in table or DISCOUNT_FACTOR in table  # so it can discount, whatever it was built from
    if (
        name
        and "curve" not in table
        and not (is_built and units.currency_of(headed) == table.reading.settings.currency)
    ):
        remarks.fill(table, "curve", name)
    remarks.take_compounding(table)
    if not any(column.name in table for column in QUOTES):
        remarks.take_instruments(table)
    names, terms = _names(table), split_tenors(table)
    _refuse_months(table)
    prices = take_futures_prices(table)
    tenors, quotes = table.floats("tenor"), _quotes(table, names)
    types = table.objects("quote_type")
    read_futures(table, types == FUTURE, prices, tenors, quotes, terms)
    stated = {column.name: table.objects(column.name) for column in TERMS if column.name in table}
    curves = {}
    for name in sorted(set(names) - {""}):
        rows = np.flatnonzero((names == name) & ~table.bad)
        column = max(quotes, key=lambda column: (~np.isnan(quotes[column][rows])).sum())
        if len(quotes) > 1:
            table.say(f"{name} is read from {column}")
        kind = _kind(table, name, rows, types, terms) if column == UNNAMED else column
        points: dict[float, list[tuple[int, dict[str, Any]]]] = {}
        for row in rows.tolist():
            own = {term: values[row] for term, values in stated.items() if values[row] is not None}
            try:
                _check(name, column, kind, tenors[row], quotes[column][row])
                implied = _of_instrument(terms[row], types[row], kind)
                if (implied.start or 0) >= tenors[row] > 0:
                    raise TermFault("tenor", "must end after it starts, as 6x12 does")
                terms[row] = with_stated(implied, own, kind)
            except TermFault as fault:
                table.refuse(row, fault.column, str(fault))
            else:
                points.setdefault(float(tenors[row]), []).append((row, {column: float(quotes[column][row])}))
        curves[name] = _curve(table, name, column, kind, points, terms)
    return curves


def curve_name(text: str, months: int = 0) -> str:
    """
    >>> curve_name("usd"), curve_name("EUR OIS"), curve_name("Euribor 6m"), curve_name("Euribor", 3)
    ('USD', 'EUR', 'EURIBOR6M', 'EURIBOR3M')
    """
    text = narrow(text).strip(".,;: ")
    discounting = re.fullmatch(r"([A-Z]{3})[ ._-]?(OIS|DISC|DISCOUNT|ZERO|CURVE)", text.upper())
    return index_named(text, months) or (discounting[1] if discounting else text.upper())


def is_currency(name: str) -> bool:
    return len(name) == 3 and name.isascii() and name.isalpha() and name.isupper() and name not in ("OIS", "CPI", "RPI")


def discount_fault(tenor: float, factor: float) -> str | None:
    if not tenor:
        return None if math.isclose(factor, 1) else "must be 1 today"
    rate = -math.log(factor) / tenor if factor > 0 else math.inf
    return None if -0.2 <= rate < 1 else f"means a zero rate of {rate:.0%}: write a discount factor such as 0.96"


def _names(table: Table) -> Objects:
    """Each row's curve. Empty where the row is refused."""
    if "curve" not in table:
        if not table.reading.settings.currency:
            message = "is missing: name each row's currency, or add the setting currency"
            raise InputError(Problem(table.name, message, column="curve"))
        return np.full(len(table), curve_name(table.reading.settings.currency), object)
    typed = table.distinct("curve")
    names = typed.spread([curve_name(str(text)) if text else "" for text in typed.cells], object)
    table.refuse((names == "") & ~table.bad, "curve", "is blank, but a currency or an index is required")
    for currency, index in CONVENTIONS.items():
        if index.name in names and currency not in names:
            names[names == index.name] = currency
            table.say(f"{index.name} is the curve of {currency}")
    return names


def _refuse_months(table: Table) -> None:
    """No one quotes 12, 24 and 36 years and none of 10, 20 and 30."""
    bare = units.bare_numbers(table, "tenor")
    match = table.matches["tenor"]
    has_unit = match.unit or re.search("year|month|day", match.header.lower())
    if {12, 24, 36} <= set(bare) and not {10, 20, 30} & set(bare) and not has_unit:
        message = "has no unit, and the tenors look like months: put (months) or (years) in the header"
        table.refuse(int(np.argmax(bare == 12)), "tenor", message)


def _quotes(table: Table, names: Objects) -> dict[str, Floats]:
    """By column, in the order in which they are preferred."""
    currencies = np.array([units.currency_of(name) for name in names], object)

    def read(column: str) -> Floats:
        if column == DISCOUNT_FACTOR:
            return table.floats(column)
        rates, decimals = units.read_rates(table, column, currencies)
        units.judge_curves(table, column, decimals, names)
        return rates

    quotes = {column.name: read(column.name) for column in QUOTES if column.name in table}
    _drop_sources(table, quotes)
    if UNNAMED in table and (factors := _are_factors(table)).any():
        message = "looks like a discount factor: head the column discount_factor, or zero_rate if it is one"
        raise InputError(table.problem(int(np.argmax(factors)), UNNAMED, message))
    if "bid" in table and "ask" in table:
        quotes[UNNAMED] = (read("bid") + read("ask")) / 2
    if UNNAMED in table:
        given = read(UNNAMED)
        quotes[UNNAMED] = np.where(np.isnan(given), quotes.get(UNNAMED, np.nan), given)
    if not quotes:
        message = "is missing: give it, or discount_factor, or par_rate, or bid and ask"
        raise InputError(Problem(table.name, message, column=ZERO_RATE))
    return quotes


def _drop_sources(table: Table, quotes: dict[str, Floats]) -> None:
    """A row that gives a built curve's point may also show the instrument and the quote that it was built from."""
    shows_both = len(quotes) + (UNNAMED in table or "bid" in table) > 1
    points = [quotes[name] for name in quotes if name == DISCOUNT_FACTOR or (name == ZERO_RATE and shows_both)]
    is_built = np.any(~np.isnan(points), axis=0)
    for name in table.columns.keys() & {UNNAMED, "bid", "ask", "quote_type"}:
        cells = table.columns[name]
        codes = np.where(is_built, len(cells.cells), cells.codes).astype(np.int32)
        table.columns[name] = Distinct(codes, [*cells.cells, None]).only(np.ones(len(table), bool))


def _are_factors(table: Table) -> Mask:
    """Bare numbers that fall from near 1 would otherwise be taken for rates in per cent."""
    bare = units.bare_numbers(table, UNNAMED)
    if units.stated_unit(table, UNNAMED) or "quote_type" in table:
        return np.zeros(len(table), bool)
    return (bare > 0.8) & (np.nanmax(bare, initial=0) < 1.1) & (len(bare) == 1 or bare[1] < bare[0] or bare[0] >= 0.99)


def _kind(table: Table, name: str, rows: np.ndarray, types: Objects, terms: Objects) -> str:
    """Of a quote whose header does not say. Dealers' bids and asks are par rates."""
    said = set(types[rows][~pd.isna(types[rows])])
    if said:
        return next((kind for kind in (DISCOUNT_FACTOR, ZERO_RATE) if said == {kind}), PAR_RATE)
    if "bid" in table or "fixed_frequency" in table or any((each.start or 0) >= 1 / 12 for each in terms[rows]):
        return PAR_RATE
    if "compounding" not in table:
        advice = "If they are swaps' quotes, head the column par_rate, or add a column quote_type that says swap"
        table.reading.notes.append(Advice(f"In curves, the rates of {name} are read as zero rates. {advice}."))
    return ZERO_RATE


def _check(name: str, column: str, kind: str, tenor: float, value: float) -> None:
    if math.isnan(value):
        raise TermFault(column, f"is blank: quote every tenor of {name} in the same column")
    if kind == DISCOUNT_FACTOR and (fault := discount_fault(tenor, value)):
        raise TermFault(column, fault)


def _of_instrument(terms: QuoteTerms, instrument: str | None, kind: str) -> QuoteTerms:
    """`terms` are those that the tenor implies."""
    is_forward = (terms.start or 0) >= 1 / 12
    if instrument == FRA and not is_forward:
        raise TermFault("quote_type", "needs its start and end as the tenor, such as 6x12, and its rate as par_rate")
    if is_forward and kind == ZERO_RATE:
        raise TermFault("tenor", "is that of an FRA, whose rate is no zero rate: head the column par_rate")
    if instrument in (DISCOUNT_FACTOR, ZERO_RATE) and instrument != kind:
        raise TermFault("quote_type", f"differs from the curve's other rows or their header, which give its {kind}")
    if instrument in (FUTURE, BASIS_SWAP) and kind != PAR_RATE:
        raise TermFault("quote_type", f"is a market quote, and the curve's other rows or their header give its {kind}")
    terms = replace(terms, basis=instrument == BASIS_SWAP)
    return replace(terms, start=terms.start or 0.0) if instrument == DEPOSIT else terms


def _curve(
    table: Table, name: str, column: str, kind: str, points: dict[float, list[tuple[int, dict]]], terms: Objects
) -> CurveQuotes:
    if list(points) == [0]:
        table.refuse(points[0][0][0], "tenor", f"is today, and {name} has no later tenor")
    tenors = tuple(sorted(points.keys() - {0}))
    values = tuple(merged(table, f"{name} at this tenor", points[tenor])[column] for tenor in tenors)
    firsts = [points[tenor][0][0] for tenor in tenors]
    stated = () if set(terms[firsts]) <= {QuoteTerms()} else tuple(terms[firsts])
    return CurveQuotes(name, tenors, values, kind, tuple(table.rows[firsts].tolist()), stated)
