"""The fixings table: the published rates of each index, and the past levels of underlyings and inflation indices."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np

from pyxva.book import Book, Floats, limits
from pyxva.book.advice import Advice
from pyxva.book.conventions import INDICES
from pyxva.book.market import pair_currencies
from pyxva.book.payoffs.terms import curve_of, tenor_text
from pyxva.book.swaps import Fixings
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, Column, Schema
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names, merged
from pyxva.tables.layout.opening import require_columns
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.quotes.curves import curve_name
from pyxva.tables.rates import remarks, units
from pyxva.tables.rates.columns import RATE
from pyxva.tables.spelling.dates import read_tenor
from pyxva.tables.spelling.numbers import CURRENCY_CODES
from pyxva.tables.spelling.text import Cell, as_text, counted, listed

RECENT_DAYS = 366  # an older fixing may be far from the curve
UNPUBLISHED = (*DASH, ".", "nd", "n/a", "na")  # as central banks mark a holiday
LEVEL = Column("rate", "amount", required=True, positive=True)
FIXINGS = Schema(
    "fixings",
    (
        Column(
            "index",
            "name",
            "index name,index id,fixing id",
            "name,curve,rate type,currency,ccy,underlying,pair,reference,benchmark,type",
        ),
        Column("date", "date", "fixing date", "effective date,observation date,day,time period", required=True),
        replace(
            RATE,
            aliases="fixing,fixing rate,fixing value",
            weak="value,percent rate,level,obs value,price,close",
            required=True,
            blanks=(),
        ),
        Column("tenor", "name", "index tenor", "term"),
    ),
    limits.ROWS,
    subject=subjects.FIXING,
)


def read_fixings(table: Table, book: Book) -> dict[str, Fixings]:
    remarks.take_units(table, ["rate"])
    if "index" not in table and (name := remarks.heading_name(table, ["rate"]) or _only_index(table, book)):
        remarks.fill(table, "index", name)
    require_columns(table, ["index"])
    table.refuse(~table.filled("index"), "index", "is blank, but a name is required")
    cells = table.columns["rate"]
    table = table.only(cells.spread([as_text(cell).lower() not in UNPUBLISHED for cell in cells.cells]))
    today, later, names, typed = table.reading.settings.valuation_date, 0, _names(table, book), table.columns["date"]
    is_month = typed.spread([_first_day(cell) != cell for cell in typed.cells])
    table.refuse(is_month & ~np.isin(names, list(book.inflation_indices)), "date", "is a month, but a day is needed")
    table.columns["date"] = replace(typed, cells=[*map(_first_day, typed.cells)])
    dates, with_levels = table.objects("date"), level_names(book)
    levels = {name: units.rate_levels(book, name)[0] for name in set(names)}
    short_rates = np.array([levels[name] for name in names], float)
    currencies = np.array([units.currency_of(name) for name in names], object)
    rates, decimals = _values(table, np.isin(names, list(with_levels)), currencies, short_rates)
    indices: dict[str, dict[str, list]] = {}
    for row in np.flatnonzero(~table.bad).tolist():
        if today is None:
            table.refuse(row, "date", "is a date, so the settings need a valuation_date, such as 2026-12-21")
            break
        if dates[row] > today:
            later += 1
            continue
        days = indices.setdefault(names[row], {})
        days.setdefault(dates[row].isoformat(), []).append((row, {"rate": float(rates[row])}))
    # An index's latest fixing is near the short end of its curve, which tells 0.055% from 5.5%.
    latest = [days[max(days)][0][0] for days in indices.values()]
    recent = [row for row in latest if today and (today - dates[row]).days <= RECENT_DAYS]
    judged = np.isin(np.arange(len(table)), recent) & np.isin(currencies, book.swaps.currency) & (short_rates != 0)
    far = judged & units.is_nearer_in_per_cent(decimals, short_rates)
    units.refuse_as_decimals(table, "rate", decimals, far, "is far from today's curve")
    known = {*INDICES, *book.curves, *with_levels}
    known |= {f"{curve_of(n)[0]} {tenor_text(n.number)}" for payoff in book.payoffs.values() for n in payoff.rates}
    if unknown := [name for name in indices if name not in known and name[:3] not in {*book.swaps.currency}]:
        table.reading.notes.append(Advice(f"Fixings that are not used, being of no known index: {listed(unknown)}."))
    if later:
        table.reading.notes.append(f"Left out: {counted(later, 'fixing')} after the valuation date.")
    return {
        name: Fixings(
            tuple(sorted(days)), tuple(merged(table, f"{name} on {day}", days[day])["rate"] for day in sorted(days))
        )
        for name, days in sorted(indices.items())
    }


def _only_index(table: Table, book: Book) -> str:
    """Dates and rates alone are those of the one index that the book could need."""
    swaps = book.swaps
    names = {*np.where(swaps.index == "", swaps.currency, swaps.index), *swaps.other_index} - {""}
    if len(names) != 1 or table.unread or "tenor" in table or len(book.trades) or swaps.fills("underlying").any():
        return ""
    table.reading.notes.append(Advice(f"The fixings name no index, and are taken as those of {min(names)}."))
    return str(min(names))


def _first_day(cell: Cell) -> Cell:
    """Of a month, as an inflation index is dated: 2026-10, Oct 2026 or 2026 OCT."""
    text = cell if isinstance(cell, str) else ""
    if re.fullmatch(r"\d{4}-\d\d", text):
        return f"{text}-01"
    if found := re.fullmatch(r"([A-Za-z]{3,9})[ -](\d{4})|(\d{4})[ -]([A-Za-z]{3,9})", text):
        return f"1 {found[1] or found[4]} {found[2] or found[3]}"
    return cell


def level_names(book: Book) -> set[str]:
    """The names whose fixings are prices or index levels, and no rates."""
    pairs = map("".join, permutations(set(book.swaps.currency), 2))
    return {*book.market, *book.inflation_indices, *pairs}


def fixing_name(text: str, book: Book, months: int = 0) -> str:
    pairs = {pair_currencies(name): name for name in book.market if book.market[name].asset_class == "fx"}
    if (pair := pair_currencies(text)) and set(pair) <= CURRENCY_CODES:
        return pairs.get(pair, "".join(pair))
    return Names(book.market, "market").get(text) or curve_name(text, months)


def _values(table: Table, is_level: Mask, currencies: Objects, short_rates: Floats) -> tuple[Floats, Floats]:
    """As `units.read_rates`, but a level is read as it stands."""
    values, decimals = np.full((2, len(table)), np.nan)
    of_rates, of_levels = table.only(~is_level), table.only(is_level)
    of_levels.matches = table.matches | {"rate": table.matches["rate"]._replace(column=LEVEL, unit="")}
    if len(of_rates):
        found = units.read_rates(of_rates, "rate", currencies[~is_level], short_rates[~is_level])
        values[~is_level], decimals[~is_level] = found
    values[is_level] = of_levels.floats("rate")
    table.bad[~is_level], table.bad[is_level] = of_rates.bad, of_levels.bad
    return values, decimals


def _names(table: Table, book: Book) -> Objects:
    """A tenor completes a family's name, such as Euribor, and is idle beside an index's own."""
    pairs = list(zip(table.objects("index"), table.objects("tenor"), strict=True))
    months = {tenor: round(12 * (read_tenor(tenor or "") or 0)) for _, tenor in set(pairs)}
    spelled = {(name, tenor): fixing_name(name or "", book, months[tenor]) for name, tenor in set(pairs)}
    return np.array([spelled[pair] for pair in pairs], object)
