"""The correlations table, as a list of pairs or as a square matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pyxva.book import Book, InputError, Problem, limits
from pyxva.book.correlations import check_correlations
from pyxva.tables.layout.columns import DASH, Column, Schema
from pyxva.tables.layout.grid import HEAD_ROWS, Row, Stream
from pyxva.tables.layout.headers import find_header
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import lay_out, open_stream
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.values import Style, read_values
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.spelling.numbers import is_number
from pyxva.tables.spelling.text import Cell, Fault, as_text, error_in, listed, name_key

_STEMS = ("name", "underlying", "asset", "factor", "party", "ticker", "symbol")
CORRELATION = Column("correlation", "ratio", "corr,correl,rho", "value,coefficient", required=True, low=-1, high=1)
CORRELATIONS = Schema(
    "correlations",
    (
        Column("a", "name", ",".join(f"{stem} 1,{stem} a" for stem in _STEMS), "first,from,x", required=True),
        Column("b", "name", ",".join(f"{stem} 2,{stem} b" for stem in _STEMS), "second,to,y", required=True),
        CORRELATION,
    ),
    limits.CORRELATION_ROWS,
)
_SUMMARIES = ("total", "sum", "average", "mean")
_ROUNDING = 1e-12  # a computed matrix may miss symmetry, or 1, by this much
_MATRIX_ROWS = replace(limits.CORRELATED_NAMES, most=limits.CORRELATED_NAMES.most + HEAD_ROWS, what="rows of a matrix")

Entry = tuple[int, str, str, float]  # row, two names as typed, correlation


class Factors(Names):
    """The underlyings, currencies and parties. A name that is both cannot be correlated, since it could mean either."""

    def __init__(self, book: Book) -> None:
        parties = {*book.parties, *(terms.counterparty for terms in book.netting_sets.values() if terms.counterparty)}
        currencies = {*book.rates, *book.vols, *filter(is_currency, book.curves)}
        taken = set(map(name_key, [*book.market, *parties]))
        currencies = {name for name in currencies if name_key(name) not in taken}
        super().__init__([*book.market, *parties, *currencies], "market or parties")
        self._both = set(map(name_key, book.market)) & set(map(name_key, parties))

    def fault(self, text: str) -> str | None:
        if not text:
            return "is a number with no name for its row or its column"
        if name_key(text) in self._both:
            return "is both an underlying and a party: rename one, so that a correlation can tell them apart"
        return None if self.get(text) else self.unknown(text)


def read_correlations(source: Any, book: Book, reading: Reading) -> dict[tuple[str, str], float]:
    stream = open_stream(source, CORRELATIONS, reading)
    if stream is None:
        return {}
    factors, before = Factors(book), len(reading.problems)
    top, labels = _matrix_layout(stream.head)
    entries = _matrix(stream, top, labels, reading) if top else _pairs(stream, reading)
    spelled: dict[str, str | None] = {}
    found: dict[tuple[str, str], tuple[float, int]] = {}

    def refuse(message: str, row: int, column: str | None, value: object) -> None:
        reading.problems.append(Problem(CORRELATIONS.table, message, row, column, value))

    for row, *texts, value in entries:
        for column, text in zip("ab", texts, strict=True):
            if text not in spelled:
                fault = factors.fault(text)
                spelled[text] = None if fault else factors.get(text)
                if fault:
                    refuse(fault, row, None if top else column, text)
        a, b = spelled[texts[0]], spelled[texts[1]]
        column = texts[1] if top else "correlation"
        if a and a == b and abs(value - 1) > _ROUNDING:
            refuse(f"must be 1: it is the correlation of {a} with itself", row, column, value)
        elif a and b and a != b:
            first, first_row = found.setdefault((min(a, b), max(a, b)), (value, row))
            if abs(first - value) > _ROUNDING:
                refuse(f"conflicts with {first:g} in row {first_row}, also for {a} and {b}", row, column, value)
        if len(reading.problems) > before + 100:
            break
    correlations = {pair: value for pair, (value, _) in sorted(found.items()) if value}
    if len(reading.problems) == before:
        try:
            check_correlations(correlations, CORRELATIONS.table)
        except InputError as error:
            reading.problems += error.problems
    for pair, fault in replace(book, correlations=correlations).triangles.correlation_faults():
        refuse(f"of {' with '.join(pair)} {fault}", found[pair][1], "correlation", found[pair][0])
    return correlations


def _pairs(stream: Stream, reading: Reading) -> Iterator[Entry]:
    table = lay_out(stream, CORRELATIONS, reading)
    columns = [table.rows, table.objects("a"), table.objects("b"), table.floats("correlation")]
    return zip(*(column[~table.bad].tolist() for column in columns), strict=True)


def _matrix_layout(head: Sequence[Row]) -> tuple[Row | None, int]:
    """The row of names across a matrix, and the column of names down it."""
    for place, top in enumerate(head[:20]):
        keys = [_key(cell) for cell in top.cells]
        below = head[place + 1 :]
        named = set(keys) - {""}
        for labels in sorted({at for row in below[:3] for at, cell in enumerate(row.cells) if _key(cell) in named})[:3]:
            down = {_key(row.at(labels)): row for row in below if row.at(labels) is not None}
            shared = [at for at, key in enumerate(keys) if key in down and at != labels]
            if len(shared) > 1 and not any(_is_name(down[keys[shared[0]]].at(at)) for at in shared):
                return top, labels
        if find_header([top], CORRELATIONS):
            break
    return None, 0


def _key(cell: Cell) -> str:
    return name_key(as_text(cell))


def _is_name(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not error_in(cell) and any(map(str.isalpha, cell))


def _matrix(stream: Stream, top: Row, labels: int, reading: Reading) -> Iterator[Entry]:
    named = {_key(cell) for cell in top.filled}
    rows, skipped = list[Row](), list[Row]()
    for row in stream.all_rows(_MATRIX_ROWS):
        key = _key(row.at(labels))
        is_data = key in named or (
            key not in _SUMMARIES and any(map(is_number, row.cells[:labels] + row.cells[labels + 1 :]))
        )
        (rows if row.number > top.number and is_data else skipped).append(row)
    down = {_key(row.at(labels)) for row in rows}
    places = (at for at in range(max(len(row.cells) for row in rows)) if at != labels)
    across = [at for at in places if _key(top.at(at)) in down - {""} or any(is_number(row.at(at)) for row in rows)]
    names = [as_text(top.at(at)) for at in across]
    column = replace(CORRELATION, low=-1 - _ROUNDING, high=1 + _ROUNDING, blanks=DASH)
    for row in rows:
        cells = [row.at(at) for at in across]
        for other, cell, value in zip(names, cells, read_values(cells, column, Style()), strict=True):
            if isinstance(value, Fault):
                reading.problems.append(Problem(CORRELATIONS.table, str(value), row.number, other, as_text(cell)))
            elif value is not None:
                yield row.number, as_text(row.at(labels)), other, max(-1.0, min(1.0, value))
    left = listed(row.number for row in skipped if row is not top)
    size = f"correlations: a matrix of {len(rows)} by {len(across)} names"
    reading.lines.append(f"{size}; rows skipped: {left}." if left else f"{size}.")
