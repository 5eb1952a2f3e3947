"""A result sheet: a title, a panel of small tables and charts that fills downwards, and full tables to its right.

Nothing lies under a full table, so a formula can spill to any length, and its header stays in the frozen rows.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_range, xl_range_abs

from pyxva.report.cells import Cell, Grid, as_cell
from pyxva.report.charts import Plot, draw
from pyxva.report.document import Document
from pyxva.report.listing import format_spill, write_frame
from pyxva.report.results import LAST_ROW, Result
from pyxva.report.style import NAVY, PRECISIONS, precision

MESSAGE_ROW, HEADER_ROW, SWITCH_COLUMN = 2, 3, 4
MARGIN, LABEL_WIDTH, FIGURE_WIDTH, ROW_HEIGHT = 16, 200, 104, 20  # pixels
CHART_ROWS = 15
ASIDE_LETTERS = 330  # for the notes of a sheet that has no panel


class Sheet:
    """The panel has a column of labels and `columns` more for figures."""

    def __init__(
        self, document: Document, name: str, title: str, subtitle: object = "", *, columns: int = 5, colour: str = NAVY
    ) -> None:
        self.document, self.name, self.columns = document, name, columns
        self.worksheet = document.worksheet(name, colour)
        self.row = HEADER_ROW
        self._free_column = columns + 3 if columns else 1
        self._width = LABEL_WIDTH + columns * FIGURE_WIDTH
        self.line_length = int(self._width / 6.4)  # letters
        self.worksheet.set_column_pixels(0, 0, MARGIN)
        if columns:
            self.worksheet.set_column_pixels(1, 1, LABEL_WIDTH)
            self.worksheet.set_column_pixels(2, columns + 1, FIGURE_WIDTH)
            self.worksheet.set_column_pixels(columns + 2, columns + 2, MARGIN)
        self.worksheet.set_row_pixels(0, 40)
        self.put(0, 1, title, "title")
        self.put(1, 1, subtitle, "subtitle")

    def put(self, row: int, column: int, content: object, *styles: str) -> Cell:
        return self.document.put(self.worksheet, row, column, content, *styles)

    def result(
        self,
        name: str,
        formula: str,
        frame: pd.DataFrame | None = None,
        *,
        width: int = 30,
        names: int = 1,
        label: str = "",
        filtered: int = 0,
        sentences: int | None = None,
    ) -> Result:
        """A full table: `formula` if live, else `frame`. `name` is unique.

        A spill has room for `width` columns, of which the first `names` are laid out for text, and the one at
        `sentences` for longer text. Excel allows no spill in a table, so the first `filtered` get plain filters.
        """
        column = self._free_column
        self.worksheet.freeze_panes(HEADER_ROW + 1, 0)
        self.worksheet.repeat_rows(HEADER_ROW)
        if self.document.live:
            self.document.call(self.worksheet, HEADER_ROW, column, formula, "left")
            format_spill(self.document, self.worksheet, HEADER_ROW, column, width, names)
            if sentences:
                self.worksheet.set_column(column + sentences, column + sentences, 60, self.document.format("left"))
            if filtered:
                self.worksheet.autofilter(HEADER_ROW, column, LAST_ROW, column + filtered - 1)
        elif frame is not None:
            width = len(frame.columns)
            write_frame(self.document, self.worksheet, HEADER_ROW, column, frame, name)
        if label:
            self.put(MESSAGE_ROW, column, label, "heading")
        self._free_column += width + 1
        self.row = max(self.row, HEADER_ROW + 1)
        return Result(self.document, name, (self.name, HEADER_ROW, column), width, frame)

    def alert(self, *results: Result, text: str = "") -> None:
        """The line under the title that says why figures are missing: the first table's message, or `text`."""
        formula = '""'
        for message in (result.message for result in reversed(results)):
            formula = f'IF({message}="",{formula},{message})'
        self.put(MESSAGE_ROW, 1, Cell(formula, None if self.document.live else " ".join(text.split())), "warning")

    def heading(self, content: object) -> None:
        self.put(self.row, 1, content, "heading")
        self.row += 1

    def text(self, content: object, style: str = "note", *, rows: int = 1) -> None:
        """A paragraph across the panel. Rows keep their height, which the table alongside shares."""
        height = max(rows, len(textwrap.wrap(str(as_cell(content).value or ""), self.line_length)))
        self._merged(self.row, 1, self.row + height - 1, self.columns + 1, content, "text", style)
        self.row += height

    def aside(self, content: object) -> None:
        """A paragraph beside the title."""
        first, last = (5, 9) if self.document.live else (6, 13)  # a spill's columns are wider
        self._merged(0, first, 1, last, content, "text", "note", "left")

    def space(self) -> None:
        self.row += 1

    def entry(
        self, label: str, value: object, *styles: str, choices: Sequence[str] | str = (), name: str = "", at: int = 2
    ) -> Cell:
        """A cell for the user to fill in. `choices` are words, or the address of a list. `at` is its column."""
        if label:
            self.put(self.row, at - 1, label)
        look = ("input" if self.document.live else "total", "left", *styles)
        cell = self._merged(self.row, at, self.row, at + 1, value, *look)
        if choices and self.document.live:
            source = f"={choices}" if isinstance(choices, str) else list(choices)
            rule = {"validate": "list", "source": source, "show_error": False}
            self.worksheet.data_validation(self.row, at, self.row, at, rule)
        self.row += 1
        return Cell(self.document.name(name, cell.formula), cell.value) if name else cell

    def entries(self, label: str, values: Sequence[object], *styles: str) -> list[Cell]:
        self.put(self.row, 1, label)
        look = ("input" if self.document.live else "total", "right", *styles)
        self.row += 1
        return [self.put(self.row - 1, column, value, *look) for column, value in enumerate(values, 2)]

    def handle(self, label: str, formula: str, name: str) -> Cell:
        """In a live workbook, a named cell for a formula that gives a book."""
        if not self.document.live:
            return Cell(name)
        self.put(self.row, 1, label)
        cell = self.document.call(self.worksheet, self.row, 2, formula, "left")
        self.row += 1
        return Cell(self.document.name(name, cell.formula))

    def switch(self, name: str, choices: Sequence[str]) -> None:
        """A cell beside the title that turns the sheet on. The first choice is off."""
        self.put(0, SWITCH_COLUMN - 1, "Show", "right", "subtitle")
        self.document.name(name, self.put(0, SWITCH_COLUMN, choices[0], "input", "left").formula)
        self.worksheet.data_validation(0, SWITCH_COLUMN, 0, SWITCH_COLUMN, {"validate": "list", "source": [*choices]})

    def tiles(self, figures: Sequence[tuple[object, Cell]], styles: Mapping[int, str] | None = None) -> None:
        """Labelled headline figures across the panel: the first over the labels, the others two columns each."""
        for number, (label, figure) in enumerate(figures):
            first, last = max(2 * number, 1), self.columns + 1 if number == len(figures) - 1 else 2 * number + 1
            style = (styles or {}).get(number)
            self._merged(self.row, first, self.row, last, label, "tile_label", "gap")
            self._merged(
                self.row + 1, first, self.row + 2, last, figure, "tile", "gap", style or precision([figure.value])
            )
            if not style:
                self._fit_precision(self.row + 1, first, self.row + 1, first)
        self.row += 4

    def grid(
        self,
        headers: Sequence[object],
        rows: Sequence[Sequence[object]],
        styles: Mapping[int, str] | None = None,
        total: Sequence[object] = (),
    ) -> Grid:
        """A small table. The unstyled columns are adjacent amounts, with decimals to suit.

        `total` goes above the rows.
        """
        top, styles = self.row + bool(total), styles or {}
        amounts = [[as_cell(item).value for c, item in enumerate(row) if c and c not in styles] for row in rows]
        sized = precision(value for row in amounts for value in row)
        looks = [
            ("left", *styles.get(0, "").split()),
            *(("right", *styles.get(c, sized).split()) for c in range(1, len(headers))),
        ]
        # Excel would cut a long name off, and show a large amount as ####. Only the last column's text may run on.
        looks = [look if look is looks[-1] and "left" in look else (*look, "shrink") for look in looks]
        for column, header in enumerate(headers):
            self.put(self.row, column + 1, header, "header", "left" if "left" in looks[column] else "right")
        for column, item in enumerate(total):
            self.put(top, column + 1, item, "total", *looks[column])
        line = () if self.document.live else ("cell",)
        cells = [
            [self.put(r, c + 1, item, *line, *looks[c]) for c, item in enumerate(row)]
            for r, row in enumerate(rows, top + 1)
        ]
        first, last = self.row + 1, top + len(rows)
        if self.document.live and rows:
            if sized_columns := [column + 1 for column in range(1, len(headers)) if column not in styles]:
                self._fit_precision(first, sized_columns[0], last, sized_columns[-1])
            self.highlight(first, last, len(headers), f'$B{first + 1}<>""', "cell")
        grid = Grid(self.name, self.row, top + 1, 1, cells)
        self.row = last + 2
        return grid

    def highlight(self, first_row: int, last_row: int, width: int, condition: str, style: str) -> None:
        """Style the panel's rows where `condition`, written for the first of them, holds."""
        rule = {"type": "formula", "criteria": f"={condition}", "format": self.document.overlay(style)}
        self.worksheet.conditional_format(xl_range(first_row, 1, last_row, width), rule)

    def charts(self, *plots: Plot) -> None:
        """Charts side by side across the panel."""
        self.place_charts(self.reserve_charts(), *plots)

    def reserve_charts(self) -> int:
        """Keep room for charts above the grid that they will draw."""
        self.row += CHART_ROWS + 1
        return self.row - CHART_ROWS - 1

    def place_charts(self, row: int, *plots: Plot) -> None:
        gap = 8
        width = (self._width + gap) // len(plots)
        for number, plot in enumerate(plots):
            chart = draw(self.document, plot)
            chart.set_size({"width": width - gap, "height": CHART_ROWS * ROW_HEIGHT})
            options: dict[str, Any] = {"x_offset": number * width, "description": as_cell(plot.title).value}
            options["object_position"] = 3  # a filter on the table alongside neither moves nor squeezes it
            self.worksheet.insert_chart(row, 1, chart, options)

    def _merged(self, top: int, left: int, bottom: int, right: int, content: object, *styles: str) -> Cell:
        """Excel allows no array formula in merged cells, so a formula is worked out elsewhere and shown here."""
        if (top, left) == (bottom, right):
            return self.put(top, left, content, *styles)
        look = self.document.format(*styles)
        self.worksheet.merge_range(top, left, bottom, right, "", look)
        if not (self.document.live and isinstance(content, Cell)):
            return self.put(top, left, content, *styles)
        source = self.document.chart_data([self.name], [[content]]).rows[0][0]
        shown = content.value if isinstance(content.value, str) else ""
        self.worksheet.write_formula(top, left, f"={source.formula}", look, shown)
        return Cell(f"'{self.name}'!{xl_range_abs(top, left, top, left)}", content.value)

    def _fit_precision(self, top: int, left: int, bottom: int, right: int) -> None:
        cells = xl_range_abs(top, left, bottom, right)
        for least, pattern in PRECISIONS if self.document.live else ():
            criteria = f"=MAX(MAX({cells}),-MIN({cells}))>={least}"
            rule = {"type": "formula", "criteria": criteria, "format": self.document.overlay(pattern)}
            self.worksheet.conditional_format(top, left, bottom, right, rule)
