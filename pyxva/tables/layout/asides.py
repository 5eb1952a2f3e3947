"""Rows that are not data: totals, notes and repeated headers. A row in doubt is kept, to be read or refused."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pyxva.tables.layout.columns import NUMERIC, Schema
from pyxva.tables.layout.grid import Distinct, Row
from pyxva.tables.layout.headers import Match
from pyxva.tables.layout.values import word_of
from pyxva.tables.spelling.numbers import DECIMAL_COMMA, DECIMAL_POINT, Marks, is_number, read_number
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import Cell, Fault, as_text, error_in, name_key

_TOTAL_WORD = r"(?:(?:grand|sub|net)[ -]?)?(?:totals?|totale|totaal|sum|summe|gesamt\w*|somme|合计|合計|합계|итого)"
_TOTAL = re.compile(rf"{_TOTAL_WORD}\b.{{0,40}}|.{{1,40}} total:?", re.IGNORECASE)
_REMARK = re.compile(
    r"#|//|```|\*+ ?\w|.{1,40}:( |$)|(notes?|source|generated|exported|printed|created|prepared|page \d+|as of|end"
    r"|eof|count|rows|records|row count|record count|disclaimer|confidential)\b|\(?\d+ (rows|records|trades)\b",
    re.IGNORECASE,
)
_TRADE_WORDS = {"call", "put", "forward", "c", "p", "ce", "pe"}


def find_asides(
    columns: Sequence[Distinct], matches: Mapping[str, Match], schema: Schema, known_names: Collection[str]
) -> dict[int, str]:
    """The reason for each row that is to be skipped, by its place in the columns."""
    count = len(columns[0].codes)
    filled, figures, named = np.zeros((3, count), int)
    labelled = np.zeros(count, bool)
    read = {match.at: match for match in matches.values()}
    for index, column in enumerate(columns):
        labelled |= column.spread([isinstance(cell, str) and _is_total_label(cell) for cell in column.cells])
        if index in read:
            present = column.filled
            filled += present
            if read[index].column.kind in NUMERIC:
                figures += column.spread([_starts_a_figure(cell) for cell in column.cells])
            else:
                named += present
    asides: dict[int, str] = {}
    rows = _Rows(columns, read, schema, known_names, np.asarray(labelled | (named == 0)))
    last_data = count - 1
    for place in np.flatnonzero(labelled | (filled <= 2) | (figures == 0) | (named == 0))[::-1].tolist():
        if reason := rows.reason(place, at_the_end=place == last_data):
            asides[place] = reason
            last_data -= place == last_data
    return asides


def is_data(row: Row, matches: Mapping[str, Match]) -> bool:
    """Whether a row above the header belongs below it, as it does after a sort."""
    cells = [(match.column, row.at(match.at)) for match in matches.values() if row.at(match.at) is not None]
    figures = [_starts_a_figure(cell) for column, cell in cells if column.kind in NUMERIC]
    words = [word_of(cell) in column.words for column, cell in cells if column.kind == "choice"]
    return len(figures) >= 2 and len(cells) > len(figures) and all(figures) and all(words)


def is_total_of(row: Row, body: Sequence[Row], at: int) -> bool:
    """Whether the row is labelled a total, and its figure at one place is the sum of the others'."""
    if not any(isinstance(cell, str) and _is_total_label(cell) for cell in row.cells):
        return False
    sums = (
        (_figure(row.at(at), m), sum(_figure(each.at(at), m) for each in body)) for m in (DECIMAL_POINT, DECIMAL_COMMA)
    )
    return any(own and math.isclose(2 * own, whole, rel_tol=1e-6) for own, whole in sums)


def is_remark(text: str) -> bool:
    return bool(_REMARK.match(text)) and not error_in(text)


class _Rows:
    def __init__(
        self,
        columns: Sequence[Distinct],
        read: Mapping[int, Match],
        schema: Schema,
        known_names: Collection[str],
        could_be_total: np.ndarray,
    ) -> None:
        self._columns, self._read, self._known_names, self._could_be_total = columns, read, known_names, could_be_total
        self._numeric = [index for index, match in read.items() if match.column.kind in NUMERIC]
        self._a_name_is_enough = sum(column.required for column in schema.columns) == 1
        required = {index for index, match in read.items() if match.column.required}
        self._names_alone = required if len(required) > 1 and required.isdisjoint(self._numeric) else set()
        self._sums: dict[tuple[int, Marks], float] = {}

    def reason(self, place: int, at_the_end: bool) -> str | None:
        cells = {index: cell for index, column in enumerate(self._columns) if (cell := column[place]) is not None}
        read = {index: cell for index, cell in cells.items() if index in self._read}
        if not any(map(str.isalnum, "".join(map(as_text, cells.values())))):
            return "blank" if not cells else "rule"
        if len(read) == len(self._read) and all(cell == self._read[index].header for index, cell in read.items()):
            return "header again"
        if any(isinstance(cell, str) and read_contract(cell) for cell in cells.values()):
            return None
        if self._could_be_total[place] and self._is_total(place, cells, read):
            return "total"
        if any(_is_squeezed_row(cell, len(self._read)) for cell in cells.values()):
            return None
        return "note" if not read or self._is_note(list(cells.values()), read, at_the_end) else None

    def _is_total(self, place: int, cells: Mapping[int, Cell], read: Mapping[int, Cell]) -> bool:
        """Total is also a company, so the label alone is not enough."""
        labels = [index for index, cell in cells.items() if isinstance(cell, str) and _is_total_label(cell)]
        figures = [index for index in self._numeric if index in read and index not in labels]
        if read.keys() - {*labels, *figures} or not (labels or figures):
            return False
        defining = [i for i in self._numeric if self._read[i].column.required or self._read[i].column.name == "strike"]
        incomplete = not defining or any(index not in figures for index in defining)
        if labels and incomplete and not self._a_name_is_enough:
            return True
        sums = [self._is_sum(place, index) for index in figures]
        return any(sums) if labels else all(sums) and len(self._columns[0].codes) > 2

    def _is_sum(self, place: int, index: int) -> bool:
        column = self._columns[index]
        for marks in (DECIMAL_POINT, DECIMAL_COMMA):
            if (index, marks) not in self._sums:
                values = column.spread([_figure(cell, marks) for cell in column.cells], float)
                self._sums[index, marks] = float(values[~self._could_be_total].sum())
            if (figure := _figure(column[place], marks)) and math.isclose(
                figure, self._sums[index, marks], rel_tol=1e-6
            ):
                return True
        return False

    def _is_note(self, cells: list[Cell], read: Mapping[int, Cell], at_the_end: bool) -> bool:
        first = cells[0]
        if not isinstance(first, str) or any(map(error_in, read.values())):
            return False
        if any(name_key(as_text(cell)) in self._known_names for cell in read.values()):
            return False
        if any(word_of(cell) in self._read[index].column.words for index, cell in read.items()):
            return False
        if self._names_alone and self._names_alone <= read.keys() and not first.endswith(":") and first[0] != "#":
            return False  # a change such as `T1, remove` is whole without a figure
        figures = sum(not isinstance(cell, str) or is_number(cell) for cell in read.values())
        if is_remark(first):
            return figures == 0 or (figures == 1 and len(cells) == 2 and not self._a_name_is_enough)
        return at_the_end and figures == 0 and len(first.split()) >= (6 if self._a_name_is_enough else 2)


def _is_total_label(text: str) -> bool:
    return len(text) < 60 and (not text[-1].isdigit() or " " in text) and _TOTAL.fullmatch(text) is not None


def _starts_a_figure(cell: Cell) -> bool:
    return cell is not None and (not isinstance(cell, str) or cell[-1].isdigit() or any(map(str.isdigit, cell[:4])))


def _figure(cell: Cell, marks: Marks) -> float:
    try:
        value = read_number(cell, marks).value if isinstance(cell, str) else cell
    except Fault:
        return 0.0
    return float(value) if isinstance(value, float | int) and abs(value) < 1e100 else 0.0


def _is_squeezed_row(cell: Cell, width: int) -> bool:
    """Whether a cell holds a whole row, pasted without being split."""
    words, parts = re.split(r"[,;| ]+", as_text(cell).lower()), re.split(r"[,;|]", as_text(cell))
    figures = sum(map(is_number, words))
    return figures >= 2 and (len(parts) >= max(3, width - 1) or not _TRADE_WORDS.isdisjoint(words))
