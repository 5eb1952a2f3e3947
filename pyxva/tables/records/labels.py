"""The labels of trades and swaps: every column that is not read, unless it has too many different cells to keep."""

from typing import Any

import pandas as pd

from pyxva.book import Book, InputError, Problem
from pyxva.book.labels import Labels
from pyxva.book.settings import RULES
from pyxva.tables.layout.grid import UNSAMPLED, Mask
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.spelling.text import as_text, listed, word_key


def keep_labels(table: Table, netting_sets: Objects, ids: Objects, live: Mask | slice = slice(None)) -> None:
    """Adds them to the reading. A header that an earlier table had keeps that spelling."""
    reading, columns = table.reading, dict[str, Any]()
    spelled = {word_key(header): header for header in reading.labels.headers}
    for header, cells in [*table.unread, *table.ignored]:
        if header and header not in table.used and cells.filled.any() and UNSAMPLED not in cells.cells:
            texts = pd.Categorical([as_text(cell) or None for cell in cells.cells])
            columns[spelled.get(word_key(header), header)] = texts[cells.codes[live]]
    if columns and not table.bad.any():
        keys = pd.MultiIndex.from_arrays([netting_sets[live], ids[live]])
        reading.labels = reading.labels.joined(Labels(pd.DataFrame(columns, keys)))


def check_label(book: Book) -> Book:
    """The book, with a `by` that names a label spelled as its header is."""
    by, views = book.settings.by, RULES["by"].choices
    if by is None or by in views or by in book.labels.headers:
        return book
    if header := next((each for each in book.labels.headers if word_key(each) == word_key(by)), None):
        return book.with_settings(by=header)
    labels = listed(book.labels.headers) or "none, being unread columns with up to 1,000 different cells"
    message = f"is not one of {', '.join(views)}, nor a label. The trades and swaps have these labels: {labels}"
    raise InputError(Problem("settings", message, None, "by", by))
