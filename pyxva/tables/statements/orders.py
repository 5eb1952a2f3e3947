"""A list of orders holds what was filled, and no more."""

import re
from collections.abc import Iterator

import numpy as np

from pyxva.book.advice import Advice
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import TO_IGNORE
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.text import as_text, counted, word_key
from pyxva.tables.statements import vocabulary as words
from pyxva.tables.statements.figures import figures_of

_FILLED_OF_ORDERED = re.compile(r"([-+]?\d+) ?/ ?\d+")  # as in 50/75
_REASON = "of orders that are not filled"


def unfilled_orders(table: Table, known: Names) -> Iterator[tuple[Mask, str]]:
    """Also leaves the filled quantity as the table's quantity, and takes a list of orders' status as read."""
    _split_filled_of_ordered(table)
    statuses = [(header, cells) for header, cells in table.unread if words.STATUS_HEADERS.search(word_key(header))]
    if "filled_quantity" in table:
        yield _nothing_filled(table), _REASON
    if statuses or "filled_quantity" in table:
        yield _spread_headings(table), "of spreads, whose legs count"
    for header, cells in statuses:
        keys = [word_key(as_text(cell)) for cell in cells.cells]
        if "filled_quantity" in table:
            table.used.add(header)
        elif _is_a_list_of_orders(table, keys):
            table.used.add(header)
            # The legs of a spread leave the status to its first row.
            cells = Distinct(cells.codes[np.maximum.accumulate(cells.filled * np.arange(len(table)))], cells.cells)
            unfilled = cells.spread([bool(words.NOT_FILLED.search(key)) for key in keys])
            in_part = cells.spread([bool(words.PART_FILLED.search(key)) for key in keys])
            unclear = in_part | (~unfilled & cells.spread([key not in (*words.DONE, "") for key in keys]))
            advice = f"Give that in a column filled_quantity, {TO_IGNORE}"
            table.refuse(unclear, header, f"does not say how much was filled. {advice}", cells)
            yield unfilled & ~in_part, _REASON
        else:
            yield cells.spread([key in words.NEVER_A_TRADE for key in keys]), _REASON
            if (doubtful := cells.spread([bool(words.IN_DOUBT.search(key)) for key in keys])).any():
                where = table.where(doubtful)
                note = f"Counted as live: {counted(doubtful.sum(), 'trade')} whose {header} leaves a doubt ({where})."
                table.reading.notes.append(Advice(note))


def _spread_headings(table: Table) -> Mask:
    """A row with a name and no symbol, above legs with a symbol and no name."""
    symbol, name = table.given("symbol"), table.given("description")
    return name & ~symbol & np.append((symbol & ~name)[1:], False)[: len(table)] & ~table.given("strike")


def _is_a_list_of_orders(table: Table, statuses: list[str]) -> bool:
    """Elsewhere, Open and Pending describe live trades."""
    has_order_columns = any(words.ORDER_HEADERS.search(word_key(header)) for header, _ in table.unread)
    is_known = all(key in (*words.DONE, "") or words.NOT_FILLED.search(key) or "part" in key for key in statuses)
    fills = any(key in words.FILLED or (words.PART_FILLED.search(key) and "fill" in key) for key in statuses)
    has_failures = "executed" in statuses and any(map(words.FAILED.search, statuses))
    return fills or has_failures or (has_order_columns and not words.DONE.isdisjoint(statuses) and is_known)


def _split_filled_of_ordered(table: Table) -> None:
    cells = table.columns.get("quantity")
    if (
        cells
        and "filled_quantity" not in table
        and all(_FILLED_OF_ORDERED.fullmatch(as_text(cell)) for cell in cells.cells)
    ):
        filled = [float(as_text(cell).partition("/")[0]) for cell in cells.cells]
        table.columns["filled_quantity"] = Distinct(cells.codes, list(filled))
        table.matches["filled_quantity"] = table.matches.pop("quantity")
        del table.columns["quantity"]


def _nothing_filled(table: Table) -> Mask:
    return (figures_of(table.columns["filled_quantity"], table) == 0) | (
        ~table.given("filled_quantity") & _blank_means_none(table)
    )


def _blank_means_none(table: Table) -> Mask:
    """Where the status says that the order is not filled. Any other blank is refused with the quantity."""
    rows = np.zeros(len(table), bool)
    for header, cells in table.unread:
        if words.STATUS_HEADERS.search(word_key(header)):
            rows |= cells.spread([bool(words.NOT_FILLED.search(word_key(as_text(cell)))) for cell in cells.cells])
    return rows
