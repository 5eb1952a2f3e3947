"""What a row of curves says about its quote: the instrument's start, and its conventions."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book.conventions import CALENDARS, DAY_COUNTS, calendar_named, day_count_named
from pyxva.book.market import COMPOUNDINGS, QuoteTerms
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.rates.curve_columns import DISCOUNT_FACTOR, ZERO_RATE
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.spelling.text import Cell, Fault, as_text, listed, word_key

_FRA = re.compile(r"(?:fra ?)?(\d{1,2}) ?m? ?[x×] ?(\d{1,2}) ?m?(?: ?fra)?", re.IGNORECASE)
_OVERNIGHT = {"on": 0, "overnight": 0, "tn": 1, "tomnext": 1, "sn": 2, "spotnext": 2}  # days from today to its start


class TermFault(Fault):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


def split_tenors(table: Table) -> Objects:
    """The terms that a tenor such as `ON` or `6x12` implies. Its cell becomes the time to its end."""

    def split(cell: Cell) -> tuple[Cell, QuoteTerms]:
        if found := _FRA.fullmatch(as_text(cell)):
            return f"{found[2]}M", QuoteTerms(start=int(found[1]) / 12)
        if (days := _OVERNIGHT.get(word_key(as_text(cell)))) is not None:
            return f"{days + 1}D", QuoteTerms(start=days / DAYS_A_YEAR, spot_lag=0)
        return "1W" if as_text(cell).upper() in ("SW", "S/W") else cell, QuoteTerms()

    cells = table.columns["tenor"]
    parts = [split(cell) for cell in cells.cells]
    table.columns["tenor"] = replace(cells, cells=[end for end, _ in parts])
    return np.array([terms for _, terms in parts], object)[cells.codes]


def with_stated(terms: QuoteTerms, stated: dict[str, Any], quoted_as: str) -> QuoteTerms:
    """Of the stated conventions, those that bear on this kind of quote. Raises `TermFault`."""
    if quoted_as == DISCOUNT_FACTOR:
        return QuoteTerms()
    stated = {name: _spelled(name, value) for name, value in stated.items()}
    compounding = stated.get("compounding")
    if quoted_as == ZERO_RATE:
        if "fixed_frequency" in stated and not compounding:
            raise TermFault("fixed_frequency", "is for a par rate: for a zero rate, head the column compounding")
        compounding, day_count = compounding or terms.compounding, stated.get("day_count", terms.day_count)
        return QuoteTerms(
            compounding="" if compounding == "continuous" else compounding,
            day_count="" if day_count == "ACT/365F" else day_count,
        )
    if stated.pop("compounding", None) and not (compounding == "simple" and terms.start is not None):
        months = 12 // COMPOUNDINGS.get(str(compounding), 365)  # a swap's rate compounds as often as it is paid
        if not months or terms.start is not None or stated.setdefault("fixed_frequency", months) != months:
            raise TermFault("compounding", "does not suit the market quote in this row: leave it blank")
    return replace(terms, **stated)


def _spelled(column: str, value: Any) -> Any:
    if column != "calendar" and not column.endswith("day_count"):
        return value
    named, known = (calendar_named, CALENDARS) if column == "calendar" else (day_count_named, DAY_COUNTS)
    if not (name := named(value)):
        raise TermFault(column, f"is not known: use {listed(known, 12)}")
    return name
