"""Whether a payoff's rows make sense in a book. The table, the templates and what-ifs all come here."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, limits
from pyxva.book.payoffs.formulas import NAME, FormulaError, Node, key_of, parse
from pyxva.book.payoffs.terms import PAY, RIGHTS, SET, STRIKE, Payoff, Row, Template, curve_of
from pyxva.tables.quotes.currencies import currency_fault
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.spelling.text import listed, nearest


class RowFault(NamedTuple):
    place: int  # among the payoff's rows
    column: str
    message: str


def payoff_of(name: str, rows: Sequence[Row], currency: str, book: Book, template: Template | None = None) -> Payoff:
    """From rows that have no fault."""
    levels, own = _levels(book), (book.settings.currency or "").upper()
    read = {levels[node.name] for row in rows for node in row.tree.reads if node.name in levels}
    return Payoff(name, tuple(rows), tuple(sorted(read)), "" if currency == own else currency, template)


def row_faults(rows: Sequence[Row], book: Book) -> list[RowFault]:
    variables = {key_of(row.variable): row.variable for row in rows if row.action == SET and row.variable}
    faults = [
        RowFault(place, *fault)
        for place, row in enumerate(rows)
        for fault in (*_date_faults(row), *_variable_faults(row, book), *_formula_faults(row, variables, book))
    ]
    return faults or list(_faults_of_the_whole(rows, book))


def _levels(book: Book) -> dict[str, str]:
    return {key_of(name): name for name in (*book.market, *book.baskets)}


def _date_faults(row: Row) -> Iterator[tuple[str, str]]:
    if row.until is None:
        yield from [("until", "is required with every: give the last date")] * (row.every is not None)
    elif row.until < row.date:
        yield "until", "is before the date"
    elif row.every is None:
        yield from [("every", "is required with until, such as 3M")] * (row.until > row.date)
    elif (row.until - row.date) / row.every > limits.PAYOFF_DATES:
        yield "every", f"gives more than the limit of {limits.PAYOFF_DATES:,} dates: observe less often"


def _variable_faults(row: Row, book: Book) -> Iterator[tuple[str, str]]:
    if row.action != SET:
        yield from [("variable", f"is only for the action set, and this row's is {row.action}")] * bool(row.variable)
    elif not row.variable:
        yield "variable", "is required for the action set"
    elif not _is_a_name(row.variable):
        yield "variable", "is not a name: use letters, digits and _, with a letter first"
    elif key_of(row.variable) in (STRIKE, *_levels(book)):
        yield "variable", "is taken by an underlying or the strike: choose another name"


def _is_a_name(text: str) -> bool:
    try:
        return parse(text).operation == NAME and parse(text).typed == text
    except FormulaError:
        return False


def _formula_faults(row: Row, variables: dict[str, str], book: Book) -> Iterator[tuple[str, str]]:
    try:
        reads = row.tree.reads
    except FormulaError as error:
        yield "formula", str(error)
        return
    for node in reads:
        if fault := _name_fault(node, variables, book) if node.operation == NAME else _curve_fault(node, book):
            yield "formula", str(FormulaError(f"{node.typed[:60]} {fault}", node.place))


def _name_fault(node: Node, variables: dict[str, str], book: Book) -> str | None:
    levels = _levels(book)
    if node.name in levels:
        asset = book.market.get(levels[node.name])
        return "is an inflation index, which no payoff can read" if asset and asset.asset_class == "inflation" else None
    if node.name == STRIKE or node.name in variables:
        return None
    close = nearest(node.typed, [*levels.values(), *variables.values(), STRIKE])
    return "is not in market, nor a variable that a row sets" + (f": did you mean {close}?" if close else "")


def _curve_fault(node: Node, book: Book) -> str | None:
    curve, currency = curve_of(node)
    if not is_currency(currency):
        return "is not a currency, nor an index such as EURIBOR6M"
    return currency_fault(book, currency)


def _faults_of_the_whole(rows: Sequence[Row], book: Book) -> Iterator[RowFault]:
    if not any(row.action in (PAY, *RIGHTS) for row in rows):
        yield RowFault(0, "action", f"begins a payoff that never pays: give it a row of {listed((PAY, *RIGHTS))}")
        return
    payoff, today, firsts, dates, acts = (
        payoff_of("", rows, "", book),
        book.settings.valuation_date,
        [],
        set[float](),
        0,
    )
    for row in rows:
        times = row.times(today)
        dates.update(times)
        acts += len(times)
        firsts.append(times[0])
        if acts > limits.PAYOFF_ACTS:
            break
    underlyings = len(book.drivers(payoff.underlyings)) + len(payoff.rates)
    sizes = {
        "rows with their repeats": (acts, limits.PAYOFF_ACTS),
        "dates": (len(dates), limits.PAYOFF_DATES),
        "variables": (len(payoff.variables), limits.PAYOFF_VARIABLES),
        "underlyings and rates": (underlyings, limits.PAYOFF_UNDERLYINGS),
        "dates x underlyings": (len(dates) * underlyings, limits.PAYOFF_LEVELS),
    }
    for what, (count, most) in sizes.items():
        if count > most:
            yield RowFault(0, "payoff", f"is over the limit of {most:,} {what}")
            return
    for place in np.flatnonzero(np.array(firsts) > payoff.expiry(today)).tolist():
        yield RowFault(place, "date", "is after the payoff's last payment, so the row could change nothing")
