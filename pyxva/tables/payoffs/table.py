"""The payoffs table."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import Book, InputError, limits
from pyxva.book.payoffs.terms import HOLDER, ISSUER, PAY, SET, STOP, Payoff, Row
from pyxva.tables.layout.columns import DASH, Column, Schema, choice
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names, merged, rows_by_name
from pyxva.tables.layout.subjects import Subject
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.values import Style, read_values
from pyxva.tables.payoffs.checks import payoff_of, row_faults
from pyxva.tables.payoffs.term_columns import EVERY
from pyxva.tables.quotes.currencies import currency_fault
from pyxva.tables.spelling.numbers import CURRENCY_CODES
from pyxva.tables.spelling.text import Cell, as_text, error_in, word_key

_ACTIONS = {
    PAY: "pays,payment",
    SET: "sets,let,remember",
    STOP: "stops,stop if,end if,knock out",
    HOLDER: "holder may exercise,holder may stop,holder may put,holder can end,holder exercise",
    ISSUER: "issuer may call,issuer may stop,issuer may cancel,issuer can end,issuer call",
}
_TIME = Column("date", "time", low=-limits.LONGEST_EXPIRY, high=limits.LONGEST_EXPIRY, words={"today": 0.0})
PAYOFFS = Schema(
    "payoffs",
    (
        Column("payoff", "name", "payoff name,payoff id", weak="name,product,id", required=True),
        replace(_TIME, aliases="first date", weak="from,start,time,when", required=True),
        replace(_TIME, name="until", aliases="last date", weak="to,end", blanks=DASH),
        EVERY,
        choice("action", _ACTIONS, required=True),
        Column("variable", "name", "variable name,var", blanks=DASH),
        Column("formula", "cell", "expression", weak="amount,value", required=True),
        Column("currency", "name", "ccy,pay currency,payment currency", blanks=DASH),
    ),
    limits.PAYOFF_ROWS,
    subject=Subject(terms="lag delay offset notional quantity condition calendar roll convention", granted="active"),
)
_AS_TEXT = "is an error, since Excel took the formula for its own: format the column as Text, or leave out the ="


def read_payoffs(table: Table, book: Book) -> dict[str, Payoff]:
    """Raises `InputError` if a row is refused, since the trades mean nothing without their payoffs."""
    formulas = table.columns["formula"]
    if (errors := formulas.spread([error_in(cell) is not None for cell in formulas.cells])).any():
        table.refuse(errors, "formula", _AS_TEXT)
        _stop(table)
    taken, dated, found = Names([*book.market, *book.baskets], "market"), is_dated(table, "date"), {}
    for name, records in rows_by_name(table, "payoff", table.name).items():
        places = [place for place, _ in records]
        if taken.get(name):
            table.refuse(places[0], "payoff", "is also the name of an underlying: choose another")
        currency = _currency(table, name, records, book)
        if not table.bad[places].any():
            rows = [_row(record, bool(dated[place]), int(table.rows[place])) for place, record in records]
            for fault in row_faults(rows, book):
                table.refuse(places[fault.place], fault.column, fault.message)
            if not table.bad[places].any():
                found[name] = payoff_of(name, rows, currency, book)
    if table.bad.any():
        _stop(table)
    return found


def is_dated(table: Table, column: str) -> Mask:
    """Where a time is typed as a date, and not as a tenor or in years."""
    if column not in table:
        return np.zeros(len(table), bool)
    cells = table.columns[column]
    return cells.spread(are_dates(cells.cells, Style(table.reading.calendar(table.source))))


def are_dates(cells: Sequence[Cell], style: Style) -> list[bool]:
    return [isinstance(value, datetime.date) for value in read_values(cells, Column("date", "date"), style)]


def _stop(table: Table) -> None:
    problems, table.reading.problems = table.reading.problems, []
    raise InputError(*problems)


def _row(record: dict[str, Any], dated: bool, number: int) -> Row:
    terms = record["date"], record["action"], as_text(record["formula"]), record.get("variable", "")
    return Row(*terms, record.get("until"), record.get("every"), dated, number)


def _currency(table: Table, name: str, records: list[tuple[int, dict[str, Any]]], book: Book) -> str:
    """One row may give it for all."""
    given = [(place, {"currency": word_key(record["currency"])}) for place, record in records if "currency" in record]
    currency: str = merged(table, name, given).get("currency", "").upper()
    if currency and (fault := paying_fault(currency, book)):
        table.refuse(given[0][0], "currency", fault)
    return currency


def paying_fault(currency: str, book: Book) -> str | None:
    return currency_fault(book, currency) if currency in CURRENCY_CODES else "is not a currency's code, such as USD"
