"""Rows streamed into columns. A column keeps each distinct cell once, so that it is stored and read once."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyxva.book import InputError, Problem, limits
from pyxva.book.limits import Limit
from pyxva.tables.files.cells import Cells, rows_of
from pyxva.tables.spelling.symbols import Contract, read_contracts
from pyxva.tables.spelling.text import Cell, tidy, word_key

HEAD_ROWS = 200
_CHUNK_CELLS = 20_000
_SAMPLE = 1_000  # distinct cells kept of a column that is not read
UNSAMPLED = "…"  # stands for the others
_PLAIN_TYPES = {str, float, int, type(None)}

Mask = NDArray[np.bool_]


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else None

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell is not None]


@dataclass
class Distinct:
    """Row `i` holds `cells[codes[i]]`."""

    codes: NDArray[np.int32]
    cells: list[Cell]

    def __getitem__(self, row: int) -> Cell:
        return self.cells[self.codes[row]]

    def spread(self, values: Sequence[Any], dtype: Any = bool) -> NDArray[Any]:
        """One value a row, from one for each distinct cell."""
        return np.fromiter(values, dtype, len(self.cells))[self.codes]

    @property
    def filled(self) -> Mask:
        return self.spread([cell is not None for cell in self.cells])

    @cached_property
    def symbols(self) -> list[tuple[Contract, ...]]:
        """Each distinct cell's readings as a contract's symbol."""
        return [read_contracts(cell) if isinstance(cell, str) else () for cell in self.cells]

    def only(self, rows: Mask) -> "Distinct":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        cells = [cell for cell, keep in zip(self.cells, used.tolist(), strict=True) if keep]
        return Distinct((np.cumsum(used, dtype=np.int32) - 1)[codes], cells)


class Stream:
    """The first filled rows of a table, in which its header is sought, and then the rest."""

    def __init__(self, cells: Cells, table: str) -> None:
        self.cells, self.table = cells, table
        self._rest = enumerate(rows_of(cells, table), cells.first_row)
        self._raw_head: list[tuple[int, Any]] = []
        self._ahead: list[Row] = []
        self.head = list(islice(self._filled_rows(self._raw_head), HEAD_ROWS))

    def all_rows(self, limit: Limit) -> list[Row]:
        """Every filled row of a small table."""
        rows = [*self.head, *islice(self._filled_rows([]), limit.most + 1)]
        limit.check(len(rows), self.table)
        return rows

    def look_ahead(self, most: int) -> list[Row]:
        """The first `most` filled rows, which `columns` can still read."""
        self._ahead += islice(self._filled_rows(self._raw_head), max(most - len(self.head) - len(self._ahead), 0))
        return [*self.head, *self._ahead]

    def columns(self, header: Row, after: int, read: Collection[int], limit: Limit) -> tuple[Any, list[Distinct]]:
        """The numbers of the filled rows below row `after`, and their columns."""
        width = max(len(row.cells) for row in self.head)
        width = max((at + 1 for at in range(width) if any(row.at(at) is not None for row in self.head)), default=0)
        limits.COLUMNS.check(width, self.table)
        rows = chain((each for each in self._raw_head if each[0] > after), self._rest)
        places: list[dict[Any, int]] = [{None: 0, "": 0} for _ in range(width)]
        numbers, blocks, count = [np.zeros(0, int)], [np.zeros((width, 0), np.int32)], 0
        while chunk := list(islice(rows, _CHUNK_CELLS // max(width, len(header.cells)) + 1)):
            if self.cells.separator:
                self.refuse_overflow(chunk, header)
            codes = np.zeros((width, len(chunk)), np.int32)
            for at, column in enumerate(islice(zip_longest(*(row for _, row in chunk)), width)):
                codes[at] = _codes(column, places[at], at in read)
            filled = codes.any(axis=0)
            count += int(filled.sum())
            limit.check(count - HEAD_ROWS, self.table)  # some may be notes and totals
            limits.CELLS.check(count * width, self.table)
            numbers.append(np.array([number for number, _ in chunk])[filled])
            blocks.append(codes[:, filled])
        codes = np.concatenate(blocks, axis=1)
        # Each column's dictionary is dropped as soon as its cells are listed.
        cells = ([None, *map(tidy, islice(places.pop(0), 2, None))] for _ in range(width))
        return np.concatenate(numbers), [Distinct(*pair) for pair in zip(codes, cells, strict=True)]

    def _filled_rows(self, raw: list[tuple[int, Any]]) -> Iterator[Row]:
        for number, row in self._rest:
            if all(cell is None or (isinstance(cell, str) and not cell) for cell in row):
                continue
            cells = [tidy(cell) for cell in row]
            if len(cells) > limits.COLUMNS.most:
                limits.COLUMNS.check(
                    max((at + 1 for at, c in enumerate(cells) if c is not None), default=0), self.table
                )
                del cells[limits.COLUMNS.most :]
            if any(cell is not None for cell in cells):
                raw.append((number, row))
                yield Row(number, cells)

    def refuse_overflow(self, chunk: list[tuple[int, Any]], header: Row) -> None:
        """An unquoted 1,000 is two cells, and moves every cell after it into the wrong column."""
        width = len(header.cells)
        if max(len(row) for _, row in chunk) <= width:
            return
        named = max(at + 1 for at, cell in enumerate(header.cells) if cell is not None)
        some_fit = any(len(row) == width for _, row in chunk)
        for number, row in chunk:
            is_full = some_fit and len(row) > width and word_key(row[0]) not in ("total", "cash")
            spills = len(row) > width and (any(map(tidy, row[named:])) or (is_full and tidy(row[width - 1])))
            if spills and any(cell.strip(" -+%").replace(".", "").isdigit() for cell in row):
                advice = f"Put quotation marks around any value that holds '{self.cells.separator}'"
                message = f"has {len(row)} cells, but the header has {width}. {advice}"
                raise InputError(Problem(self.table, message, number, value=str(self.cells.separator).join(row)))


def _codes(column: Sequence[Any], places: dict[Any, int], is_read: bool) -> Any:
    types = set(map(type, column))
    if types == {type(None)}:
        return 0
    if not types <= _PLAIN_TYPES:  # True would be taken for 1, and a list cannot be a key
        column = [cell if type(cell) in _PLAIN_TYPES else tidy(cell) for cell in column]
    if float in types:  # no NaN equals another
        column = [cell if cell == cell else None for cell in column]
    if not is_read and len(places) > _SAMPLE:
        other = places.setdefault(UNSAMPLED, len(places) - 1)
        return [places.get(cell, other) for cell in column]
    return [places.setdefault(cell, len(places) - 1) for cell in column]
