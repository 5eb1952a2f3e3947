"""`par` and `ATM` in the place of a new trade's rate, spread or strike."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book
from pyxva.tables.layout.grid import Distinct
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.text import Cell, as_text, word_key

WORDS = ("par", "atm", "atmf", "atthemoney")
BLANK_LEVELS: dict[str, Cell] = {"rate": "0%", "spread": "0%", "strike": 0.0}

# Takes a book, a column and rows of its swaps or trades, and gives the book with the market's level there.
# The reader knows no prices, so whoever calls it supplies this.
Strike = Callable[[Book, str, NDArray[np.intp]], Book]


def take_words(table: Table) -> dict[str, NDArray[np.int64]]:
    """Puts a zero for each such word. Returns, by column, the rows that had one, as the user numbers them."""
    found = {}
    for name in (name for name in BLANK_LEVELS if name in table):
        cells = table.columns[name]
        is_word = [word_key(as_text(cell)) in WORDS for cell in cells.cells]
        if any(is_word):
            found[name] = table.rows[cells.spread(is_word)]
            levels = [BLANK_LEVELS[name] if word else cell for word, cell in zip(is_word, cells.cells, strict=True)]
            table.columns[name] = Distinct(cells.codes, levels)
    return found
