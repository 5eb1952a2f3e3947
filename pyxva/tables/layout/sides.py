"""A bid and an ask, where a table takes one figure: their mid stands for it."""

import re
from dataclasses import replace

import numpy as np

from pyxva.tables.layout.columns import NOT_APPLICABLE, Schema
from pyxva.tables.layout.grid import Distinct
from pyxva.tables.layout.headers import Match, candidates
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.text import words_of

SIDES = {"bid": "bid", "ask": "ask", "offer": "ask"}


def side_of(header: str, schema: Schema) -> tuple[str, Match] | None:
    """Of a header such as `Bid`, `Ask (bp)` or `PX_BID`, for the column that the schema takes as a mid."""
    words = words_of(re.sub(r"\(.*?\)", "", header)).split()
    sides = [SIDES[word] for word in words if word in SIDES]
    if not schema.mid or len(sides) != 1:
        return None
    rest = " ".join(word for word in words if word not in (*SIDES, "px", "best")) or schema.mid
    unit = "".join(re.findall(r" ?\(.*?\)|%$", header))
    for text in (rest, f"{schema.mid} {rest}"):  # the rest may be a unit alone
        if match := next((m for m in candidates(text + unit, schema) if m.column.name == schema.mid), None):
            return sides[0], match._replace(header=header)
    return None


def take_mid(table: Table) -> None:
    """Unless the table gives the figure itself."""
    name = table.schema.mid
    found = {side[0]: (side[1], cells) for header, cells in table.unread if (side := side_of(header, table.schema))}
    if name in table or len(found) < 2:
        return
    values = []
    for (match, cells), (_, other) in zip(found.values(), reversed(found.values()), strict=True):
        column = replace(match.column, required=False, blanks=NOT_APPLICABLE)
        table.matches[name], table.columns[name] = match._replace(column=column), cells
        table.refuse(~table.given(name) & _has_figure(other), name, "is blank, but the other side is quoted")
        values.append(table.floats(name))
    header = " and ".join(match.header for match, _ in found.values())
    table.unread = [each for each in table.unread if not any(each[1] is cells for _, cells in found.values())]
    mids = np.mean(values, axis=0).tolist()
    column = replace(match.column, doubtful_above=None)
    table.matches[name] = match._replace(column=column, header=header, unit="")
    table.columns[name] = Distinct(np.arange(len(table), dtype=np.int32), [None if np.isnan(x) else x for x in mids])


def _has_figure(cells: Distinct) -> np.ndarray:
    return cells.spread([cell is not None and str(cell).lower() not in NOT_APPLICABLE for cell in cells.cells])
