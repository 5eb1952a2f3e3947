"""What-ifs on whole clients: new ones, and one alone."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import Book
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import open_stream, open_table
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.table import Table
from pyxva.tables.records.credit_layouts import lay_out_parties
from pyxva.tables.records.netting_sets import NETTING_SETS, read_netting_sets
from pyxva.tables.records.parties import PARTIES, read_parties
from pyxva.tables.spelling.text import as_text
from pyxva.tables.what_ifs.edits import Refusal

NEW_NETTING_SETS = replace(NETTING_SETS, table="new_netting_sets", if_empty="")


def with_clients(book: Book, parties: Any, netting_sets: Any, reading: Reading) -> Book:
    """The book with more rows of `parties` and of `netting_sets`."""
    if (stream := open_stream(parties, PARTIES, reading)) and len(table := lay_out_parties(stream, reading)):
        _refuse_known(table, "party", book.parties)
        book = replace(book, parties={**book.parties, **read_parties(table, book.parties)})
    if sets := open_table(netting_sets, NEW_NETTING_SETS, reading):
        _refuse_known(sets, "netting_set", book.netting_set_names)
        book = replace(book, netting_sets={**book.netting_sets, **read_netting_sets(sets, book.parties)})
    return book


def sets_named(book: Book, text: str) -> list[str]:
    """A counterparty's netting sets, or else the one of that name. Raises `Refusal`."""
    parties = Names(filter(None, (terms.counterparty for terms in book.netting_sets.values())), "")
    if party := parties.get(text):
        return [name for name, terms in book.netting_sets.items() if terms.counterparty == party]
    if name := Names(book.netting_set_names, "").get(text):
        return [name]
    known = Names([*parties.spellings, *book.netting_set_names], "the book's counterparties and netting sets")
    raise Refusal("name", known.unknown(text))


def only(book: Book, names: Collection[str]) -> Book:
    """The book with no other netting set."""
    return replace(
        book,
        trades=book.trades[np.isin(book.trades.netting_set, list(names))],
        swaps=book.swaps[np.isin(book.swaps.netting_set, list(names))],
        external_trades=tuple(trade for trade in book.external_trades if trade.netting_set in names),
        netting_sets={name: terms for name, terms in book.netting_sets.items() if name in names},
    )


def _refuse_known(table: Table, column: str, names: Collection[str]) -> None:
    known, cells = Names(names, column), table.columns[column]
    taken = cells.spread([known.get(as_text(cell)) is not None for cell in cells.cells])
    table.refuse(taken, column, "is already in the book: to change it, use the table of changes")
