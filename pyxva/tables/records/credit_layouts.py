"""CDS spreads with their tenors across the top, as a row for each party and tenor."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pyxva.book import InputError, Problem
from pyxva.tables.layout.asides import is_total_of
from pyxva.tables.layout.columns import NOT_APPLICABLE
from pyxva.tables.layout.grid import Row, Stream
from pyxva.tables.layout.headers import match_columns
from pyxva.tables.layout.opening import lay_out, title_above
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.sides import SIDES
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unfolding import Quote, lay_out_unfolded
from pyxva.tables.rates.remarks import unit_in
from pyxva.tables.records.parties import PARTIES
from pyxva.tables.spelling.dates import read_tenor
from pyxva.tables.spelling.text import Cell, as_text

_HEADER_ROWS = 30
_FILLER = re.compile(rf"cds|spreads?|credit|par|mid|\bin\b|{'|'.join(SIDES)}|%|bps?\b|[()\[\]_,:-]")


class _Heading(NamedTuple):
    tenor: str
    column: str  # cds_spread, bid or ask
    unit: str


def lay_out_parties(stream: Stream, reading: Reading) -> Table:
    for top in stream.head[:_HEADER_ROWS]:
        matches, _ = match_columns(top, [], reading.with_mapping(PARTIES), reading.ignores)
        if matches.keys() & {"cds_spread", "tenor"} and "party" in matches:
            break
        titles = title_above(top.number, stream)
        cells = {at: cell for at, cell in enumerate(top.cells) if not reading.ignores(as_text(cell), PARTIES.table)}
        across = {at: heading for at, cell in cells.items() if (heading := _heading(cell, titles))}
        if across and "party" in matches:
            reading.lines.append("parties: tenors across the top.")
            body = [row for row in stream.all_rows(PARTIES.limit) if row.number > top.number and row.cells != top.cells]
            body = [row for row in body if len(body) < 3 or not is_total_of(row, body, min(across))]
            return lay_out_unfolded(stream, _unfolded(top, across, body), PARTIES, reading, ["cds_spread"])
    return lay_out(stream, PARTIES, reading)


def _heading(cell: Cell, titles: str) -> _Heading | None:
    """Of a header such as `5Y`, `Spread5y` or `5Y bid (bp)`. A title may give the unit."""
    text = as_text(cell).lower().replace("_", " ")
    tenor = _FILLER.sub(" ", text).strip()
    if not read_tenor(tenor):
        return None
    side = next((side for word, side in SIDES.items() if word in text), "cds_spread")
    return _Heading(tenor.upper(), side, unit_in(text) or unit_in(titles))


def _unfolded(top: Row, across: dict[int, _Heading], body: list[Row]) -> Iterator[Quote]:
    others = [at for at in range(max(len(row.cells) for row in [top, *body])) if at not in across]
    columns = sorted({heading.column for heading in across.values()})
    unit, *other_units = {heading.unit for heading in across.values()}
    if other_units:
        raise InputError(Problem(PARTIES.table, "has spreads in different units: give them all one", top.number))
    yield Quote(
        top.number, "", ["tenor", *(f"{each} ({unit})" if unit else each for each in columns), *map(top.at, others)]
    )
    for row in body:
        quotes: list[tuple[str, dict[str, Cell]]] = []
        for at, (tenor, column, _) in across.items():
            if (cell := row.at(at)) is not None and as_text(cell).lower() not in NOT_APPLICABLE:
                own = next((sides for each, sides in quotes if each == tenor and column not in sides), None)
                if own is None:
                    quotes.append((tenor, own := {}))
                own[column] = cell
        for tenor, sides in quotes or [("", {})]:
            yield Quote(row.number, tenor, [tenor, *map(sides.get, columns), *map(row.at, others)])
