"""A table with its columns matched and its asides skipped, ready to give values and to refuse rows."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Floats, Problem
from pyxva.book.advice import Advice
from pyxva.tables.files.cells import Cells
from pyxva.tables.layout.columns import DASH, NUMERIC, Schema
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.headers import Match, apply_unit
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.values import Style, expected, read_values
from pyxva.tables.spelling.dates import ORDER_NAMES
from pyxva.tables.spelling.numbers import could_be_read_two_ways, marks_shown
from pyxva.tables.spelling.text import Fault, as_text, counted, listed, word_key

MOST_ROWS_NAMED = 10  # for one kind of fault

Objects = NDArray[np.object_]


@dataclass
class Table:
    """Each column is read once. Blank and refused cells are None or NaN, and `bad` marks the rows with a refusal."""

    schema: Schema
    reading: Reading
    source: Cells
    rows: NDArray[np.int64]  # as the user sees them
    matches: dict[str, Match]
    columns: dict[str, Distinct]
    unread: list[tuple[str, Distinct]]  # by header
    used: set[str] = field(default_factory=set)  # the headers of unread columns that a reader has taken in after all
    ignored: list[tuple[str, Distinct]] = field(default_factory=list)  # the columns that ignore_columns names
    title: str = ""  # the text above the header
    bad: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.bad = np.zeros(len(self), bool)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def name(self) -> str:
        return self.schema.table

    def distinct(self, name: str) -> Distinct:
        """The values of a column, each once."""
        if name not in self:
            return Distinct(np.zeros(len(self), np.int32), [None])
        match, cells, style = self.matches[name], self.columns[name], self.style(name)
        values = read_values(cells.cells, match.column, style)
        faults = Distinct(cells.codes, values)
        self.refuse(cells.spread([isinstance(value, Fault) for value in values]), name, lambda row: str(faults[row]))
        if match.column.required:
            blank = cells.spread([value is None for value in values])
            self.refuse(blank, name, f"is blank, but {expected(match.column)} is required")
        for currency, index in style.currencies.items():
            self.reading.see_currency(currency, self.problem(int(np.argmax(cells.codes == index)), name, ""))
        if style.date_order:
            self.say(f"dates in {name} are {ORDER_NAMES[style.date_order]}")
        self._note_guessed_encoding(name)
        return Distinct(cells.codes, [None if isinstance(value, Fault) else value for value in values])

    def objects(self, name: str) -> Objects:
        values = self.distinct(name)
        return values.spread(values.cells, object)

    def floats(self, name: str) -> Floats:
        values = self.distinct(name)
        return values.spread([np.nan if value is None else value for value in values.cells], float)

    def filled(self, name: str) -> Mask:
        return self.columns[name].filled if name in self else np.zeros(len(self), bool)

    def given(self, name: str) -> Mask:
        """Filled, and not with a dash or another mark of a blank."""
        if name not in self:
            return np.zeros(len(self), bool)
        cells = self.columns[name]
        return cells.spread([cell is not None and cell not in DASH and cell != "N/A" for cell in cells.cells])

    def every_column(self) -> list[tuple[str, Distinct]]:
        """Read or not, by header."""
        return [*((self.matches[name].header, cells) for name, cells in self.columns.items()), *self.unread]

    def only(self, rows: Mask) -> "Table":
        columns = {name: cells.only(rows) for name, cells in self.columns.items()}
        unread = [(header, cells.only(rows)) for header, cells in self.unread]
        ignored = [(header, cells.only(rows)) for header, cells in self.ignored]
        table = replace(self, rows=self.rows[rows], columns=columns, unread=unread, ignored=ignored)
        table.bad = self.bad[rows]
        return table

    def adopt(self, name: str, header: str, cells: Distinct) -> None:
        """Reads an unread column as `name`, because of what it holds."""
        column = next(column for column in self.schema.columns if column.name == name)
        self.matches[name], self.columns[name] = Match(column, -1, header, "", (0, 0)), cells
        self.unread = [each for each in self.unread if each[1].codes is not cells.codes]
        self.used.add(header)
        self.say(f"{header} is read as {name} after all")

    def records(self, but: Collection[str] = ()) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's place, and its values without the blanks."""
        columns = {name: self.objects(name).tolist() for name in self.columns if name not in but}
        for row in range(len(self)):
            yield row, {name: values[row] for name, values in columns.items() if values[row] is not None}

    def style(self, name: str) -> Style:
        match, cells = self.matches[name], self.columns[name].cells
        style = Style(self.reading.calendar(self.source))
        where = Problem(self.name, "", column=name, value=match.header)
        try:
            if currency := apply_unit(match, style):
                self.reading.see_currency(currency, where)
        except Fault as fault:
            self.reading.problems.append(Problem(self.name, str(fault), column=name, value=match.header))
        if match.column.kind in (*NUMERIC, "cell") and (doubtful := next(filter(could_be_read_two_ways, cells), None)):
            figures = (self.columns[n].cells for n, m in self.matches.items() if m.column.kind in (*NUMERIC, "cell"))
            shown = marks_shown(cells) or set().union(*map(marks_shown, figures))
            shown = shown or self._marks_in_unread_amounts()
            style.marks = self.reading.marks(shown, self.source)
            decimal = style.marks.point if "." in str(doubtful) else style.marks.comma
            if decimal is False and match.column.kind != "ratio":
                self.say(f"in {name}, {doubtful} and its like are read as thousands")
        return style

    def _marks_in_unread_amounts(self) -> set[str]:
        """Only an amount with both marks, such as $46,200.00, is sure enough: 1.2 may be a version."""
        if self.source.separator == "," or self.reading.settings.decimal_mark:
            return set()
        texts = (cell for _, cells in self.unread for cell in cells.cells[:100] if isinstance(cell, str))
        return marks_shown(text for text in texts if "," in text and "." in text)

    def refuse(
        self, rows: Mask | int, name: str | None, message: str | Callable[[int], str], value: Any = None
    ) -> None:
        """`value` holds what to show for each row, where that is not the column's own cell."""
        places = [rows] if isinstance(rows, int) else np.flatnonzero(rows)
        self.bad[places] = True
        for row in map(int, places[:MOST_ROWS_NAMED]):
            text = message if isinstance(message, str) else message(row)
            self.reading.problems.append(self.problem(row, name, text, value))
        if (more := len(places) - MOST_ROWS_NAMED) > 0:
            self.reading.problems.append(Problem(self.name, f"{more:,} more rows are refused", column=name))

    def problem(self, row: int, name: str | None, message: str, value: Any = None) -> Problem:
        label, cells = name, self.columns.get(name or "") if value is None else value
        if name in self.matches and word_key(header := self.matches[name].header) != word_key(name):
            label = f"{name} ({header})"
        seen = None if cells is None else as_text(cells[row]) or None
        return Problem(self.name, message, int(self.rows[row]), label, seen)

    def where(self, rows: Mask) -> str:
        numbers = np.unique(self.rows[rows])
        return f"{self.name}, row{'s' * (len(numbers) > 1)} {listed(numbers, 5)}"

    def note_left_out(self, rows: Mask, noun: str, reason: str) -> None:
        if rows.any():
            self.reading.notes.append(f"Left out: {counted(rows.sum(), noun)} {reason} ({self.where(rows)}).")

    def say(self, line: str) -> None:
        self.reading.lines.append(f"{self.name}: {line}.")

    def _note_guessed_encoding(self, name: str) -> None:
        page = self.source.guessed_encoding
        if not page or self.matches[name].column.kind != "name":
            return
        if text := next((c for c in self.columns[name].cells if isinstance(c, str) and not c.isascii()), None):
            advice = f"If {text} is garbled, add the setting encoding, or save the file as CSV UTF-8."
            self.reading.notes.append(Advice(f"The {self.name} file is not Unicode, and is read as {page}. {advice}"))
