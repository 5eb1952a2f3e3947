"""The setting `columns`, which gives any header a column, and the line that a refusal offers for it."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from pyxva.tables.layout.columns import Column
from pyxva.tables.layout.values import word_of
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import Cell, Fault, as_text, name_key, word_key

_PAIR = re.compile(
    r"\s*(?P<header>.+?)\s*(?: as |->|→|=|:)\s*(?:(?P<table>[a-z_]+)\.)?(?P<column>[a-z_]+(?: (?!and )[a-z]+)?)"
    r"\s*(?:,(?: and )?|;|\||&| and |$)",
    re.IGNORECASE,
)
_SAMPLE = 50
_THEIRS = re.compile(r"client|customer|cpty|counterparty|their", re.IGNORECASE)  # its side is the reverse of ours

Sample = tuple[str, Sequence[Cell]]  # a header, and some of the cells under it


class Mapped(NamedTuple):
    header: str
    column: str
    table: str  # blank for every table that has the column

    def applies_to(self, table: str) -> bool:
        return self.table in ("", table, table.removeprefix("new_"))


@lru_cache(maxsize=8)
def read_mapping(text: str) -> tuple[Mapped, ...]:
    """Raises `Fault`.

    >>> [tuple(each) for each in read_mapping("Stk, net as quantity and Px as market.spot")]
    [('Stk, net', 'quantity', ''), ('Px', 'spot', 'market')]
    """
    mapping, at = [], 0
    while at < len(text):
        if not (found := _PAIR.match(text, at, at + 400)):
            raise Fault("is not a list of headers and columns, such as Stk as quantity and Px as market.spot")
        column, table = found["column"].lower().replace(" ", "_"), (found["table"] or "").lower()
        mapping.append(Mapped(found["header"].strip("'\""), column, table))
        at = found.end()
    return tuple(mapping)


def offer(missing: Sequence[Column], samples: Sequence[Sample], names: Collection[str], stated: str | None) -> str:
    """A sentence with the setting that would fill the `missing` columns. It names only headers that are sure."""
    free = {header: [c for c in cells[:_SAMPLE] if c is not None] for header, cells in samples if word_key(header)}
    if not free:
        return ""
    pairs = [stated] if stated else []
    for column in missing:
        proved = [header for header, cells in free.items() if cells and _proves(cells, column, names)]
        proved = [header for header in proved if not _THEIRS.search(header)]
        pairs.append(f"{proved[0] if len(proved) == 1 else 'HEADER'} as {column.name}")
    return f". If one of them means it, complete this line and add it to the settings: columns = {' and '.join(pairs)}"


def _proves(cells: Sequence[Cell], column: Column, names: Collection[str]) -> bool:
    """Figures and dates prove nothing: a trade date is as good a date as an expiry."""
    if column.name == "symbol":
        return any(read_contract(as_text(cell)) for cell in cells)
    if column.name == "underlying":
        return all(name_key(as_text(cell)) in names for cell in cells)
    return column.kind == "choice" and all(column.is_proved_by(word_of(c)) and len(word_of(c)) > 2 for c in cells)
