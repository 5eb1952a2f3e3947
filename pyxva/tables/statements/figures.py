"""The file's own prices and market values. They change no result, so a cell that cannot be read is passed over."""

import re
from collections.abc import Sequence

import numpy as np

from pyxva.book import Floats
from pyxva.tables.layout.columns import Column
from pyxva.tables.layout.grid import Distinct
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.values import Style, read_values
from pyxva.tables.spelling.numbers import marks_shown
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import Cell, word_key
from pyxva.tables.statements import vocabulary as words

_FIGURE = Column("figure", "amount")
_UNIT = re.compile(r" ?\((?![^)]*(?:%|000|\bk\b|mm|mn|mio|bn))[^)]*\)$| (?:in )?[A-Z]{3}$")  # but not one that scales


def _ranks(headers: str) -> dict[str, int]:
    return {word_key(header): rank for rank, header in enumerate(headers.split(","))}


_MARKS, _VALUES, _ENTRIES = map(_ranks, (words.MARK_HEADERS, words.VALUE_HEADERS, words.ENTRY_HEADERS))
_LOOSE_PRICES, _LOOSE_VALUES = _ranks(words.LOOSE_PRICE), _ranks(words.LOOSE_VALUE)


def _key(header: str) -> str:
    return "" if "%" in header else word_key(_UNIT.sub("", header) or header)


def is_needed_whole(header: str, cells: Sequence[Cell]) -> bool:
    """Whether every cell of an unread column is to be kept, given its first ones."""
    if any(_key(header) in ranks for ranks in (_MARKS, _VALUES, _ENTRIES, _LOOSE_PRICES, _LOOSE_VALUES)):
        return True
    is_lots = words.LOT_DATE_HEADERS.search(word_key(header))
    return bool(is_lots) or any(isinstance(cell, str) and read_contract(cell) for cell in cells)


def figures_of(cells: Distinct, table: Table) -> Floats:
    """NaN where a cell is not a number. Nothing is refused or recorded."""
    style = Style(marks=table.reading.marks(marks_shown(cells.cells), table.source))
    values = read_values(cells.cells, _FIGURE, style)
    return cells.spread([value if isinstance(value, float) else np.nan for value in values], float)


def _best(table: Table, ranks: dict[str, int]) -> Floats:
    """For each row, the figure under the best header that has one."""
    found = [(ranks[_key(header)], cells) for header, cells in table.unread if _key(header) in ranks]
    figures = np.full(len(table), np.nan)
    for _, cells in sorted(found, key=lambda each: each[0]):
        figures = np.where(np.isnan(figures), figures_of(cells, table), figures)
    return figures


def file_marks(table: Table) -> Floats:
    """Two columns: the price of one unit, and the value of the position."""
    sure = np.column_stack([_best(table, _MARKS), _best(table, _VALUES)])
    if any(words.HISTORY_HEADERS.fullmatch(word_key(header)) for header, _ in table.unread):
        return sure  # in a list of trades, the loose ones are what was paid
    loose = np.column_stack([_best(table, _LOOSE_PRICES), _best(table, _LOOSE_VALUES)])
    return np.where(np.isnan(sure) & ~np.isnan(sure[:, ::-1]), loose, sure)


def mark_headers(table: Table) -> list[str]:
    return [header for header, _ in table.unread if _key(header) in _MARKS or _key(header) in _VALUES]


def entry_headers(table: Table) -> list[str]:
    return [header for header, _ in table.unread if _key(header) in _ENTRIES]


def entry_prices(table: Table) -> Floats:
    return _best(table, _ENTRIES)
