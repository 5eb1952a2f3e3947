"""The currency, index, calendar and day counts of a swap, each under its own name."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats
from pyxva.book.conventions import (
    CALENDARS,
    CONVENTIONS,
    DAY_COUNTS,
    INDICES,
    calendar_named,
    day_count_named,
    index_named,
    local_currency,
)
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.layout.unread import names_products
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.spelling.numbers import currencies_of
from pyxva.tables.spelling.text import Fault, as_text, listed, nearest, word_key, words_of

_OF_DISCOUNTING = re.compile(r"disc|curve|csa|collat|fund|fallback|book|desk|portfolio|\bpai\b")
_TERM_RATE = re.compile(r"ibor\b|\b(bbsw|cms|term (sofr|corra))\b")


def _currency(text: str, book: Book, months: int) -> str:
    if len(codes := currencies_of(text)) > 1 or not is_currency(min(codes)):
        raise Fault("is not a currency's code, such as USD")
    return min(codes)


def _index(text: str, book: Book, months: int) -> str:
    curves = (name for name in sorted(book.curves, key=text.upper().__ne__) if word_key(name) == word_key(text))
    if name := index_named(text, months) or next(curves, text.upper() if local_currency(text.upper()) else None):
        return "" if name in CONVENTIONS else name
    if index_named(text, 3):
        raise Fault("needs its tenor: add it to the name, or give a float_frequency")
    # A likeness is no advice here: USD LIBOR 3M is nearest to Euribor, and SOFR + 25bp to SOFR.
    close = nearest(text, [*INDICES, *book.curves], cutoff=0.75)
    raise Fault("is not a known index, nor a curve in curves" + (f": did you mean {close}?" if close else ""))


def _other_index(text: str, book: Book, months: int) -> str:
    """A currency's own curve is named too, since a blank is no leg."""
    return _index(text, book, months) or text.upper()


def _known(name: str | None, kind: str, names: Mapping[str, str]) -> str:
    if name is None:
        raise Fault(f"is not a known {kind}: use {listed(names, 12)}")
    return name


SPELLED: dict[str, Callable[[str, Book, int], str]] = {
    "currency": _currency,
    "index": _index,
    "other_index": _other_index,
    "calendar": lambda text, book, months: _known(calendar_named(text), "calendar", CALENDARS),
    "day_count": lambda text, book, months: _known(day_count_named(text), "day count", DAY_COUNTS),
    "fixed_day_count": lambda text, book, months: _known(day_count_named(text), "day count", DAY_COUNTS),
    "float_day_count": lambda text, book, months: _known(day_count_named(text), "day count", DAY_COUNTS),
}


def take_index(table: Table) -> None:
    """A column in which every cell is an index is the swaps' own, whatever its header. Words that name a term rate
    are refused where the row has none, as it would float on the overnight rate.
    """
    loose = [(table.matches[n].header, table.columns[n]) for n in ("underlying", "reference") if n in table]
    for header, cells in [*table.unread, *loose]:
        texts = [as_text(cell) for cell in cells.cells]
        if _OF_DISCOUNTING.search(words_of(header)) or not any(texts):
            continue
        if "index" not in table and all(index_named(text, 3) for text in texts if text):
            table.adopt("index", header, cells)
        elif names_products(header) or any(cells is each for _, each in loose):
            rows = cells.spread([bool(_TERM_RATE.search(words_of(text))) for text in texts]) & ~table.filled("index")
            table.refuse(rows, header, "names a floating rate: give that in a column index", cells)


def read_spelled(table: Table, column: str, book: Book, months: Floats) -> Objects:
    typed, names = table.objects(column), np.full(len(table), "", object)
    groups = pd.DataFrame({"text": typed, "months": months if column.endswith("index") else 0}).groupby(
        ["text", "months"]
    )
    for (text, tenor), places in groups.indices.items():  # type: ignore[misc]
        try:
            names[places] = SPELLED[column](text, book, int(tenor))  # type: ignore[has-type]
        except Fault as fault:
            table.refuse(np.isin(np.arange(len(table)), places), column, str(fault))
    return names
