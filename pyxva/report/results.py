"""A job's table on a sheet, and lookups into it that give the same answer in Excel and here.

In a live workbook the table spills to a size that nobody knows yet, so lookups go through defined names that follow
it: `ead__table` is the whole table, and `ead__rc` the column headed rc. Conditions compare with =, since SUMIFS and
MATCH would read a name such as A* as a pattern.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_rowcol_to_cell

from pyxva.report.cells import Cell, Grid, address, as_cell, plain
from pyxva.report.document import CHART_DATA, Document

LAST_ROW = 1_048_575
CURVE_POINTS = 250


class Result:
    """In every lookup, `where` gives the value that each named column must have, as a constant or a `Cell`."""

    def __init__(
        self, document: Document, name: str, place: tuple[str, int, int], width: int, frame: pd.DataFrame | None
    ) -> None:
        self.document, self.name, self.frame = document, name, frame
        self._groups: dict[tuple[str, ...], Mapping[Any, Any]] = {}
        sheet, row, column = place
        self.anchor = address(sheet, row, column)
        self._second_header = address(sheet, row, column + 1)
        self._height = f"COUNTA({self.anchor}:{xl_rowcol_to_cell(LAST_ROW, column, True, True)})"
        self._room = f"{self.anchor}:{xl_rowcol_to_cell(LAST_ROW, column + width - 1, True, True)}"
        self._width = width

    @cached_property
    def table(self) -> str:
        """The name of the whole table, header included."""
        extent = f"{self.anchor}:INDEX({self._room},MAX({self._height},1),{self._width})"
        return self.document.name(f"{self.name}__table", extent)

    @property
    def message(self) -> str:
        """The name of what the table says in place of figures, or for nothing if it has them."""
        broken = '"A formula cannot run. Load the pyxva add-in, press Fix links, and keep the cells under it empty."'
        is_message = f'OR(LEFT({self.anchor},1)="#",{self._second_header}="")'
        formula = f'IF(ISERROR({self.anchor}),{broken},IF({is_message},{self.anchor}&"",""))'
        return self.document.name(f"{self.name}__message", formula)

    def first(self, column: str, **where: object) -> Cell:
        """The entry in the first row that matches."""
        values = self._values(column, where)
        return Cell(f"INDEX({self._column(column)},MATCH(1,{self._test(column, where)},0))", next(iter(values), None))

    def total(self, column: str, **where: object) -> Cell:
        values = self._values(column, where)
        return self._over_numbers("SUM", column, where, sum(values) if values else None)

    def peak(self, column: str, **where: object) -> Cell:
        return self._over_numbers("MAX", column, where, max(self._values(column, where), default=None))

    def count(self, column: str, **where: object) -> Cell:
        """How many rows have a number in the column."""
        found = None if self.frame is None else len(self._values(column, where))
        return Cell(f"SUM({self._test(column, where)}*ISNUMBER({self._column(column)}))", found)

    def ranked(self, column: str, fraction: float, **where: object) -> Cell:
        """The number that stands `fraction` of the way from the smallest to the largest."""
        values = sorted(self._values(column, where))
        numbers = f'IF({self._test(column, where)},{self._column(column)},"")'
        found = values[int(fraction * len(values))] if values else None
        return Cell(f"SMALL({numbers},1+INT({fraction!r}*COUNT({numbers})))", found)

    def lines(self, column: str) -> Cell:
        """A column of text, run together."""
        entries = f'IF({self._test(column, {})},{self._column(column)},"")'
        return Cell(f'_xlfn.TEXTJOIN(" ",TRUE,{entries})', " ".join(self._values(column, {})))

    def largest(self, key: str, size: str, slots: int, skip: str = "", **where: object) -> list[Cell]:
        """The distinct entries of `key`, largest absolute `size` first: `slots` of them if live, else all."""
        if not self.document.live:
            rows = self._rows(where).dropna(subset=size) if self.frame is not None else None
            ordered: Iterable[str] = (
                [] if rows is None else rows.sort_values(size, key=abs, ascending=False, kind="stable")[key]
            )
            return [as_cell(name) for name in dict.fromkeys(ordered) if name != skip]
        keys, sizes, place = self._column(key), self._column(size), self.document.next_chart_column
        cells = []
        for slot in range(slots):
            above = f"{address(CHART_DATA, 0, place)}:{xl_rowcol_to_cell(slot, place, True, True)}"
            unused = f"(MMULT(--({keys}=TRANSPOSE({above})),ROW({above}))=0)*(1-{_equals(keys, skip)})"
            score = f"IF({self._test(size, where)}*ISNUMBER({sizes})*{unused},ABS({sizes}),-1)"
            cells.append([Cell(f'IF(MAX({score})<0,"",INDEX({keys},MATCH(MAX({score}),{score},0)))')])
        return self.document.chart_data([f"{key} by {size}"], cells).column(0)

    def rows(self, count: int | None, size: str = "", filled: str = "", **where: object) -> list[Callable[[str], Cell]]:
        """The first rows that match and have an entry in `filled`: in the table's order, or by absolute `size`.

        Each gives its entry in any column. A report may ask for all, with no `count`.
        """
        filled = filled or size
        if not self.document.live:
            found = pd.DataFrame() if self.frame is None else self._rows(where).dropna(subset=size or filled)
            found = found[found[filled] != ""] if len(found) else found
            found = found.sort_values(size, key=abs, ascending=False, kind="stable") if size and len(found) else found
            return [partial(_entry, record) for record in found[:count].to_dict("records")]
        numbers, test = f"ROW({self._column(filled)})", self._test(filled, where)
        # Equal sizes are told apart by their rows.
        score = f"(ABS({self._column(size)})+1E-9)*(1-{numbers}*1E-12)" if size else f"-{numbers}"
        scores = f'IF({test}*ISNUMBER({self._column(size or filled)}),{score},"")'
        places = [[Cell(f"MATCH(LARGE({scores},{rank + 1}),{scores},0)", None, "NA()")] for rank in range(count or 0)]
        return [partial(self._at, place) for place in self.document.chart_data([self.name], places).column(0)]

    def curve(self, x: str, lines: Mapping[str, str], **where: object) -> Grid:
        """Chart data: the column `x`, then each column of `lines` under its label."""
        columns, headers = [x, *lines], [x, *lines.values()]
        if not self.document.live:
            rows = [] if self.frame is None else self._rows(where)[columns].to_numpy().tolist()
            return self.document.chart_data(headers, rows)
        # A chart's range is fixed, so its points are spread over the rows: a short table repeats some.
        matching = f'IF({self._test(x, where)}*ISNUMBER({self._column(x)}),ROW({self._column(x)}),"")'
        position = f"1+ROUND((ROW()-2)*(COUNT({matching})-1)/{CURVE_POINTS - 1},0)"
        row = Cell(f"SMALL({matching},{position})-ROW({self.anchor})+1")
        places = self.document.chart_data(["row"], [[row]] * CURVE_POINTS).column(0)
        points = [[Cell(f"INDEX({self._column(c)},{p.formula})").as_point() for c in columns] for p in places]
        return self.document.chart_data(headers, points)

    def _at(self, place: Cell, column: str) -> Cell:
        return Cell(f"INDEX({self._column(column)},{place.formula})")

    def _column(self, column: str) -> str:
        formula = f'INDEX({self.table},0,MATCH("{column}",INDEX({self.table},1,0),0))'
        return self.document.name(f"{self.name}__{column}", formula)

    def _test(self, column: str, where: Mapping[str, object]) -> str:
        """1 for each row that matches and has an entry in the column, else 0."""
        tests = [_equals(self._column(key), value) for key, value in where.items()]
        return "*".join([*(tests or [f'({self._column(column)}<>"{column}")']), f'({self._column(column)}<>"")'])

    def _over_numbers(self, function: str, column: str, where: Mapping[str, object], value: object) -> Cell:
        numbers = f'IF({self._test(column, where)},{self._column(column)},"")'
        return Cell(f"IF(COUNT({numbers}),{function}({numbers}),NA())", value)

    def _rows(self, where: Mapping[str, object]) -> pd.DataFrame:
        assert self.frame is not None
        if not where:
            return self.frame
        keys, wanted = tuple(where), tuple(as_cell(value).value for value in where.values())
        if keys not in self._groups:
            self._groups[keys] = self.frame.groupby(list(keys)).indices
        return self.frame.iloc[self._groups[keys].get(wanted if len(keys) > 1 else wanted[0], [])]

    def _values(self, column: str, where: Mapping[str, object]) -> list[Any]:
        entries = [] if self.frame is None else map(plain, self._rows(where)[column].tolist())
        return [entry for entry in entries if entry not in (None, "")]


def _entry(record: Mapping[Any, Any], column: str) -> Cell:
    return as_cell(None if record[column] == "" else plain(record[column]))


def _equals(column: str, value: object) -> str:
    """Our own words match by case, so that a counterparty named Total is not the total. Typed names need not."""
    if isinstance(value, str):
        return f"EXACT({column},{as_cell(value).formula})"
    return f'({column}&""={value.formula}&"")' if isinstance(value, Cell) else f"({column}={value})"
