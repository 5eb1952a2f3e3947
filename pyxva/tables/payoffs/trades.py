"""The rows of `trades` that hold a payoff: one of the payoffs table, or one that a template writes from the row."""

import math
import re
from dataclasses import replace

import numpy as np

from pyxva.book import Book, limits
from pyxva.book.content import digest
from pyxva.book.payoffs.formulas import RATE, as_name, key_of
from pyxva.book.payoffs.templates import TEMPLATES, TermError, rows_of
from pyxva.book.payoffs.terms import DAYS_A_YEAR, STRIKE, Payoff, Template, day_of, tenor_text
from pyxva.book.trades import PAYOFF
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Table
from pyxva.tables.payoffs.checks import payoff_of, row_faults
from pyxva.tables.payoffs.table import is_dated
from pyxva.tables.payoffs.term_columns import TERMS, term_named
from pyxva.tables.records.contracts import Contracts
from pyxva.tables.spelling.dates import read_tenor

SAME_DAY = 1.5 / DAYS_A_YEAR
NAMES_SHOWN = 3  # in the name of a template's payoff


def with_payoffs(table: Table, book: Book, contracts: Contracts) -> Book:
    """The book with the templates' payoffs. Each row that holds a payoff takes its name and its expiry."""
    held, payoffs = contracts.kind == PAYOFF, dict(book.payoffs)
    names = Names(payoffs, "payoffs")
    if payoffs:
        named = {text for text in set(contracts.underlying) if names.get(text)}
        others = np.array([text in named for text in contracts.underlying]) & ~held & ~table.bad
        table.refuse(others, "type", "is not payoff, though the underlying names one in payoffs")
    if not held.any():
        return book
    limits.PAYOFF_TRADES.check(held.sum(), table.name)
    table.refuse(held & table.given("vol"), "vol", "is not for a payoff, which takes the market's vols")
    written = held & (contracts.template > 0)
    terms = _terms(table, written) if written.any() else {}
    starts, dated = table.floats("start"), is_dated(table, "expiry") | is_dated(table, "start")
    for row in np.flatnonzero(held & ~table.bad).tolist():
        try:
            if written[row]:
                own = {name: float(values[row]) for name, values in terms.items() if not math.isnan(values[row])}
                kind, names_read = list(TEMPLATES)[int(contracts.template[row]) - 1], contracts.underlying[row]
                life = float(np.nan_to_num(starts[row])), float(contracts.expiry[row])
                levels, spots = _levels(names_read, book)
                initial = spots if np.isnan(starts[row]) else ()
                payoff = from_template(Template(kind, levels, *life, bool(dated[row]), own, initial), book)
            else:
                payoff = _named(table, contracts, row, names, book)
        except TermError as error:
            table.refuse(row, error.column, str(error))
            continue
        payoffs[payoff.name] = payoff
        contracts.underlying[row], contracts.expiry[row] = payoff.name, payoff.expiry(book.settings.valuation_date)
    contracts.underlying[held & table.bad] = None
    return replace(book, payoffs=payoffs)


def from_template(template: Template, book: Book) -> Payoff:
    """Trades that have the same terms have the same payoff. Raises `TermError`."""
    rows = rows_of(template, book.settings.valuation_date)
    for fault in row_faults(rows, book):
        raise TermError("every" if fault.column in ("date", "every", "payoff") else "underlying", fault.message)
    payoff = payoff_of("", rows, "", book)
    currencies = {book.market[name].currency for name in book.drivers(payoff.underlyings)}
    shown = "/".join(payoff.underlyings[:NAMES_SHOWN]) or template.underlyings[0].split('"')[1]
    today, life = book.settings.valuation_date, (template.start, template.expiry)
    days = [day_of(time, today) for time in life] if today and template.is_dated else life  # the same tomorrow
    name = f"{template.type} {shown[:100]} {digest(replace(template, start=0.0, expiry=0.0), days)[:8]}"
    return payoff_of(name, rows, currencies.pop() if len(currencies) == 1 else "", book, template)


def _named(table: Table, contracts: Contracts, row: int, names: Names, book: Book) -> Payoff:
    if not (name := names.get(contracts.underlying[row])):
        raise TermError(contracts.named_in, names.unknown(contracts.underlying[row]))
    payoff = book.payoffs[name]
    if payoff.has_strike and not table.given("strike")[row]:
        raise TermError("strike", f"is required, since the payoff {name} reads it")
    if not payoff.has_strike and contracts.strike[row]:
        table.reading.notes.append(f"No formula of the payoff {name} reads strike, so its trades' strikes are idle.")
        contracts.strike[row] = 0.0
    expiry = payoff.expiry(book.settings.valuation_date)
    if table.given("expiry")[row] and abs(contracts.expiry[row] - expiry) > SAME_DAY:
        raise TermError("expiry", f"is not the last date of {name}, which is {expiry:.4g} years away: leave it blank")
    return payoff


def _terms(table: Table, written: np.ndarray) -> dict[str, np.ndarray]:
    """NaN where blank. The strike stays the trade's, so a template is told only that there is one."""
    table.schema = replace(table.schema, columns=(*table.schema.columns, *TERMS))
    for header, cells in list(table.unread):
        if (column := term_named(header)) and column.name not in table:
            table.adopt(column.name, header, cells)
    terms = {column.name: table.floats(column.name) for column in TERMS if column.name in table}
    for name, values in terms.items():
        table.refuse(~np.isnan(values) & ~written, name, "is a term of a template, and this row's type is none")
    barriers = table.floats("barrier")
    return terms | {"barrier": barriers, STRIKE: np.where(table.given("strike"), 1.0, np.nan)}


def _levels(text: str, book: Book) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The formulas and the spots of the underlyings in a cell, such as `ACME, BOLT`. A rate is named as `USD 10Y`."""
    known = Names([*book.market, *book.baskets], "market")
    rate = re.fullmatch(r"(\w+) (\w+)", text)
    if not known.get(text) and rate and (years := read_tenor(rate[2])):
        return (f'{RATE}("{rate[1].upper()}", "{tenor_text(years)}")',), ()
    parts = [text] if known.get(text) else [part.strip() for part in re.split(r"[,;|+/&]", text) if part.strip()]
    for part in (part for part in parts or [text] if not known.get(part)):
        raise TermError("underlying", f"names {part}, which {known.unknown(part)}")
    names = sorted({known.get(part) or "" for part in parts}, key=key_of)
    return tuple(map(as_name, names)), tuple(map(book.spot, names))
