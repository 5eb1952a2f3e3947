"""What-ifs: the changes table and new trades, applied to a copy of a book."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import Book, Problem, Trades, limits
from pyxva.book.advice import Advice
from pyxva.book.correlations import check_correlations
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, Column, Schema
from pyxva.tables.layout.grid import Stream
from pyxva.tables.layout.headers import find_header, match_columns
from pyxva.tables.layout.opening import lay_out, open_stream, open_table
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unread import settle_the_rest
from pyxva.tables.quotes.currencies import BookReading
from pyxva.tables.rates.described import refuse_unlike_their_names
from pyxva.tables.rates.swap_columns import SWAPS
from pyxva.tables.rates.swaps import with_swaps
from pyxva.tables.records.labels import check_label
from pyxva.tables.records.netting_sets import Assignment, idle_terms
from pyxva.tables.records.trade_columns import TRADES
from pyxva.tables.records.trades import read_trades
from pyxva.tables.spelling.dates import read_tenor
from pyxva.tables.spelling.text import as_text, counted, listed, name_key, word_key
from pyxva.tables.what_ifs.at_market import Strike, take_words
from pyxva.tables.what_ifs.checks import market_faults
from pyxva.tables.what_ifs.clients import with_clients
from pyxva.tables.what_ifs.edits import Change, Refusal
from pyxva.tables.what_ifs.scenario import Scenario

OPERATIONS = ("value", "shift", "scale")
CHANGES = Schema(
    "changes",
    (
        Column("name", "name", weak="target,item,id,underlying", required=True),
        Column("field", "name", weak="column,parameter,attribute", required=True),
        Column("value", "cell", "new value,set,set to"),
        Column("shift", "cell", "add,bump"),
        Column("scale", "cell", "multiply,multiply by,factor"),
        Column("tenor", "time", "at,pillar,expiry,ex date,date", blanks=(*DASH, "all", "*")),
    ),
    limits.CHANGES,
    subject=subjects.CHANGE,
)
NEW_TRADES, NEW_SWAPS = replace(TRADES, table="new_trades"), replace(SWAPS, table="new_swaps")


def what_if(
    book: Book,
    changes: Any = None,
    new_trades: Any = None,
    new_swaps: Any = None,
    new_parties: Any = None,
    new_netting_sets: Any = None,
    *,
    at_market: Strike | None = None,
) -> Book:
    """A copy with the clients added, the changes made in order, and then the trades added. With none, the book itself.

    `new_trades` may be a table of swaps, so that one door takes either. With `at_market`, a level may be par or ATM.
    """
    reading, changed, closed = reading_for(book), book, bool((book.base or book).netting_sets)
    with reading.all_problems():
        changed = with_clients(changed, new_parties, new_netting_sets, reading)
        if table := open_table(changes, CHANGES, reading):
            changed = with_changes(changed, table, table.records())
        if stream := open_stream(new_trades, NEW_TRADES, reading):
            schema = replace(SWAPS, table=NEW_TRADES.table) if _holds_swaps(stream, reading) else NEW_TRADES
            if table := lay_out(stream, schema, reading):
                changed = _with_trades(changed, table, closed, at_market)
        if table := open_table(new_swaps, NEW_SWAPS, reading):
            changed = _with_trades(changed, table, closed, at_market)
        settle_the_rest(reading)
        if changed is not book and not reading.problems:
            reading.problems += [_afterwards(fault) for fault in market_faults(changed, reading.notes)]
    return book if changed is book else as_what_if(book, changed, reading)


def reading_for(book: Book) -> BookReading:
    names = [*book.market, *book.baskets, *book.payoffs, *book.netting_set_names, *book.parties, *book.curves]
    reading = BookReading(book.settings, names=set(map(name_key, [*names, "settings"])), has_curves=bool(book.curves))
    reading.labels = book.labels
    return reading


def as_what_if(book: Book, changed: Book, reading: Reading) -> Book:
    """With its base, and with the notes of the reading."""
    before, after = idle_terms(book.netting_sets), idle_terms(changed.netting_sets)
    kept = (note for note in book.notes if note in after or note not in before)
    notes = tuple(dict.fromkeys([*kept, *reading.notes, *(Advice(note) for note in after if note not in before)]))
    changed = replace(changed, notes=notes, reading=(*book.reading, *reading.lines), labels=reading.labels)
    return check_label(replace(changed, base=book.base or book, marks=None))


def with_changes(book: Book, table: Table, records: Iterable[tuple[int, dict[str, Any]]]) -> Book:
    scenario, made = Scenario(book), []
    styles = {name: table.style(name) for name in OPERATIONS if name in table}
    for row, record in records:
        if table.bad[row]:
            continue
        given = [name for name in OPERATIONS if name in record]
        operation = given[0] if given else "value"
        change = Change(record["name"], record["field"], operation, record.get(operation), styles.get(operation))
        change = _with_tenor(scenario.with_set(change), record.get("tenor"), scenario)
        try:
            if len(given) > 1:
                raise Refusal(given[1], f"is given with a {given[0]}: a row takes one of value, shift and scale")
            scenario.apply(change)
        except Refusal as refusal:
            table.refuse(row, refusal.column, refusal.message)
        sign = {"value": "=", "shift": "+", "scale": "x"}[operation]
        at = "" if change.tenor is None else f" at {change.tenor:.4g} years"
        name = f"{change.netting_set} {change.name}" if change.netting_set else change.name
        made.append(f"{name} {change.field}{at}" + (f" {sign} {as_text(change.cell)}" if given else ""))
    table.say(listed(made, 20))
    changed = scenario.book()
    table.reading.notes += scenario.notes
    if scenario.alone and changed.settings.smile == "trades":
        table.reading.notes.append("The smiles are fitted to the trades that are kept, and so differ from the book's.")
    if not table.bad.any():
        table.reading.problems += map(_afterwards, scenario.faults(changed))
    if changed.triangles.correlations != book.triangles.correlations and not table.bad.any():
        check_correlations(changed.triangles.correlations, table.name, bool(book.triangles.legs))
    return changed


def _with_tenor(change: Change, tenor: float | None, scenario: Scenario) -> Change:
    """The tenor has a column, or ends the name or the field: `USD 5Y`, `vol 6M`."""
    if tenor is None and not change.field.lower().startswith(("corr", "rho", "fixing")):
        for part in ("field", "name"):
            text = getattr(change, part)
            found = re.fullmatch(r"(.+?)[ _:@(]+(\w+)\)?", text)
            if found and (years := read_tenor(found[2])) and not scenario.knows(text):
                bare: dict[str, Any] = {part: found[1]}
                return replace(change, **bare, tenor=years)
    return replace(change, tenor=tenor)


def _afterwards(fault: str) -> Problem:
    return Problem(CHANGES.table, f"after the what-if, {fault}")


def _holds_swaps(stream: Stream, reading: Reading) -> bool:
    header = find_header(stream.head, reading.with_mapping(SWAPS))
    if header is None:
        return False
    swaps, trades = (
        match_columns(header, [], reading.with_mapping(schema), reading.ignores)[0] for schema in (SWAPS, TRADES)
    )
    kind = swaps.get("type")  # an equity swap has an underlying, as a trade has
    is_typed = bool(kind and any(word_key(as_text(row.at(kind.at))) in kind.column.words for row in stream.head))
    return (
        "notional" in swaps
        and bool(swaps.keys() & {"end", "currency"})
        and (is_typed or not trades.keys() & {"underlying", "symbol", "description"})
    )


def _with_trades(book: Book, table: Table, closed: bool, at_market: Strike | None) -> Book:
    worded = take_words(table) if at_market else {}
    assignment = Assignment(book.netting_sets, book.parties, closed=closed, in_use=book.netting_set_names)
    if table.schema.limit is limits.SWAPS:
        changed = with_swaps(book, table, assignment, prefix="N")
        first, rows = len(book.swaps), changed.swaps.row[len(book.swaps) :]
        refuse_unlike_their_names(table, changed.swaps[first:])
    else:
        added = read_trades(table, book, assignment, prefix="N")
        limits.TRADES.check(len(book.trades) + len(added), table.name)
        changed = replace(book, trades=Trades.join([book.trades, added]), payoffs=table.reading.payoffs)
        first, rows = len(book.trades), table.reading.trade_rows
    for column, typed in worded.items() if not table.reading.problems else ():
        assert at_market
        changed = at_market(changed, column, first + np.flatnonzero(np.isin(rows, typed)))
    if opened := sorted(assignment.names - set(book.netting_set_names)):
        table.reading.notes.append(f"New trades open {counted(len(opened), 'netting set')}: {listed(opened)}.")
    return replace(changed, netting_sets=assignment.terms)
