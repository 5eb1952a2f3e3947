"""A table with its quotes across the top, read as if it had a row for each."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from pyxva.book import Problem
from pyxva.tables.layout.columns import Schema
from pyxva.tables.layout.grid import Distinct, Row, Stream
from pyxva.tables.layout.opening import lay_out, title_above
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.text import Cell, as_text


class Quote(NamedTuple):
    row: int
    place: str  # which of the row's cells it came from
    cells: Sequence[Cell]


@dataclass
class _Unfolded(Table):
    places: Sequence[str] = ()
    quoted: Collection[str] = ()

    def problem(self, row: int, name: str | None, message: str, value: Any = None) -> Problem:
        problem = super().problem(row, name, message, value)
        return replace(problem, column=f"{name} ({self.places[row]})") if name in self.quoted else problem


def lay_out_unfolded(
    stream: Stream, unfolded: Iterable[Quote], schema: Schema, reading: Reading, quoted: Collection[str]
) -> Table:
    """The first of `unfolded` is the header. Messages give the user's own row, and the place of a `quoted` cell."""
    headers, *quotes = unfolded
    cells = replace(stream.cells, rows=[headers.cells, *(quote.cells for quote in quotes)], first_row=-1)
    table = lay_out(Stream(cells, schema.table), schema, reading)
    kept = [quotes[place] for place in table.rows.tolist()]
    parts: dict[str, Any] = {each.name: getattr(table, each.name) for each in fields(table) if each.init}
    parts["rows"] = np.array([quote.row for quote in kept], int)
    parts["title"] = title_above(headers.row, stream)
    reading.unsettled[table.name] = table = _Unfolded(**parts, places=[q.place for q in kept], quoted=quoted)
    return table


def add_unread(table: Table, header: Row, rows: Sequence[Row], taken: Collection[int]) -> None:
    """The columns that the unfolding left behind, so that they are judged like any others."""
    by_number = {row.number: row for row in rows}
    own = [by_number[number] for number in table.rows.tolist()]
    for at in range(max(len(row.cells) for row in [header, *own])):
        if at not in taken and not table.reading.ignores(text := as_text(header.at(at)), table.name):
            places: dict[Cell, int] = {}
            codes = [places.setdefault(row.at(at), len(places)) for row in own]
            table.unread.append((text, Distinct(np.array(codes, np.int32), list(places))))
