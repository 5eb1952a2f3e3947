"""Curves and fixings with their currencies, indices or tenors across the top. Each becomes a row a quote."""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pyxva.book import InputError, Problem
from pyxva.book.conventions import INDICES
from pyxva.tables.layout.columns import NOT_APPLICABLE, Schema
from pyxva.tables.layout.grid import Row, Stream
from pyxva.tables.layout.headers import find_header, match_columns
from pyxva.tables.layout.opening import lay_out
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unfolding import Quote, lay_out_unfolded
from pyxva.tables.quotes.curves import curve_name
from pyxva.tables.rates.curve_columns import CURVES, DISCOUNT_FACTOR, PAR_RATE, QUOTES, UNNAMED_QUOTES
from pyxva.tables.rates.fixings import FIXINGS
from pyxva.tables.rates.remarks import KINDS, UNIT, kind_in, name_in, unit_in
from pyxva.tables.spelling.dates import date_readings, read_tenor, settle
from pyxva.tables.spelling.numbers import CURRENCY_CODES, is_number
from pyxva.tables.spelling.text import Cell, as_text, word_key

HEADER_ROWS = 30  # among which the header is sought
_CURVE_QUOTES = tuple(column.name for column in (*QUOTES, *UNNAMED_QUOTES))
_SIDES = {"bid": "bid", "ask": "ask|offer"}
_PUBLISHED = {  # as central banks and vendors head a series
    "SOFR": "secured overnight financing|sofrrate",
    "EFFR": "federal funds|^dff$",
    "ESTR": "euro short.term rate",
    "SONIA": "sterling overnight|iudsoia",
}
_FILLER = re.compile(
    rf"\b({'|'.join(KINDS.values())}|rates?|curve|fixings?|mid|bid|ask|offer|in)\b|{UNIT.pattern}|[()\[\],:]"
)


class _Heading(NamedTuple):
    """What the header of one column of quotes says."""

    name: str  # of a curve or an index
    tenor: str
    kind: str  # one of KINDS, or bid or ask
    unit: str


def lay_out_curves(stream: Stream, reading: Reading) -> Table:
    return _lay_out(stream, CURVES, reading, _CURVE_QUOTES, _curves)


def lay_out_fixings(stream: Stream, reading: Reading) -> Table:
    return _lay_out(stream, FIXINGS, reading, ("rate",), _fixings)


Unfold = Callable[[Row, dict[int, _Heading], list[Row], Stream, Reading], Iterator[Quote]]


def _lay_out(stream: Stream, schema: Schema, reading: Reading, quoted: Sequence[str], unfold: Unfold) -> Table:
    header = find_header(stream.head, reading.with_mapping(schema))
    if header and _named(header, schema, reading).keys() & set(quoted) and not (schema is CURVES and _is_wide(header)):
        return lay_out(stream, schema, reading)
    candidates = ((top, _across(top, stream.head, schema, reading)) for top in stream.head[:HEADER_ROWS])
    top, across = max(candidates, key=lambda candidate: len(candidate[1]))
    if not across:
        return lay_out(stream, schema, reading)
    body = [row for row in stream.all_rows(schema.limit) if row.number > top.number and row.cells != top.cells]
    reading.lines.append(f"{schema.table}: quotes across the top.")
    return lay_out_unfolded(stream, unfold(top, across, body, stream, reading), schema, reading, quoted)


def _is_wide(header: Row) -> bool:
    return sum(bool(_heading(cell).name) for cell in header.cells) > 1


def _named(header: Row, schema: Schema, reading: Reading) -> dict[str, int]:
    matches, _ = match_columns(header, [], reading.with_mapping(schema), reading.ignores)
    return {name: match.at for name, match in matches.items()}


def _heading(cell: Cell) -> _Heading:
    text = as_text(cell).lower().replace("_", " ") if isinstance(cell, str) else ""
    rest = " ".join(_FILLER.sub(" ", text).split())
    kind, unit = kind_in(text, _SIDES | KINDS), unit_in(text)
    if read_tenor(rest) or word_key(rest) in ("on", "tn"):
        return _Heading("", rest.upper(), kind, unit)
    name = curve_name(rest) if rest and not rest.endswith("index") else ""  # the SOFR Index is a level, and no rate
    return _Heading(name if name in INDICES or name in CURRENCY_CODES else "", "", kind, unit)


def _across(top: Row, head: list[Row], schema: Schema, reading: Reading) -> dict[int, _Heading]:
    """The columns of quotes. A title or the corner gives what their own headers leave out."""
    own = {at: _heading(cell) for at, cell in enumerate(top.cells) if not reading.ignores(as_text(cell), schema.table)}
    across = {at: heading for at, heading in own.items() if heading.name or heading.tenor}
    published = {at: name for at in own if (name := kind_in(as_text(top.at(at)), _PUBLISHED))}
    if schema is FIXINGS and not across and len(published) == 1:  # of several, some are volumes or averages
        across = {at: own[at]._replace(name=name) for at, name in published.items()}
    if any(heading.tenor for heading in across.values()) and not _heading(top.at(0)).tenor:
        across.pop(0, None)  # a name in the corner is that of all the tenors
    has_figures = any(is_number(row.at(at)) for row in head if row.number > top.number for at in across)
    if not has_figures or len(top.filled) < 1 + (0 in across) or any(map(is_number, top.cells)):
        return {}
    titles = [cell for row in head if row.number < top.number for cell in row.filled]
    title = " ".join(map(as_text, [*titles, None if 0 in across else top.at(0)]))
    shared = _heading(title)._replace(name=name_in(title), kind=kind_in(title))
    if any(
        each.kind in _SIDES and (schema is FIXINGS or kind_in(as_text(top.at(at))) not in ("", PAR_RATE))
        for at, each in across.items()
    ):
        return {}  # a bid and an ask are those of a swap
    return {
        at: _Heading(*(a or b for a, b in zip(each, shared._replace(tenor=""), strict=True)))
        for at, each in across.items()
    }


def _beside(across: dict[int, _Heading], body: list[Row]) -> list[int]:
    """The other columns with content, which each quote of a row takes with it."""
    return sorted({at for row in body for at, cell in enumerate(row.cells) if cell is not None} - across.keys())


def _quotes(across: dict[int, _Heading], body: list[Row]) -> Iterator[tuple[Row, int, Cell]]:
    """Each filled cell, with its header's unit written after it if the headers' units differ."""
    differ = len({heading.unit for heading in across.values()}) > 1
    for at, heading in across.items():
        for row in body:
            if (cell := row.at(at)) is not None and as_text(cell).lower() not in (*NOT_APPLICABLE, ".", "nd"):
                yield row, at, as_text(cell) + heading.unit if differ and as_text(cell)[-1].isdigit() else cell


def _with_unit(header: str, across: dict[int, _Heading]) -> str:
    unit, *others = {heading.unit for heading in across.values()}
    return f"{header} ({unit})" if unit and not others and header != DISCOUNT_FACTOR else header


def _curves(
    top: Row, across: dict[int, _Heading], body: list[Row], stream: Stream, reading: Reading
) -> Iterator[Quote]:
    by_tenor = any(heading.tenor for heading in across.values())
    others = _beside(across, body)
    dated = next((at for at in others if by_tenor and re.search("date|asof|day$", word_key(as_text(top.at(at))))), None)
    if dated is not None:
        body, others = _of_today(body, dated, stream, reading), [at for at in others if at != dated]
    headers = [top.at(at) for at in others]
    named = _named(Row(0, headers), CURVES, reading)
    if others[:1] == [0] and 0 not in named.values() and ("curve" if by_tenor else "tenor") not in named:
        headers[0] = "curve" if by_tenor else "tenor"  # the corner is blank, or is a title
    has_name = not (by_tenor and "curve" in (*named, *headers)) and all(heading.name for heading in across.values())
    kinds = sorted({heading.kind for heading in across.values()})
    added = [*["curve"] * has_name, *["tenor"] * by_tenor, *(_with_unit(kind or "rate", across) for kind in kinds)]
    yield Quote(top.number, "", [*added, *headers])
    asks = {heading._replace(kind="bid"): at for at, heading in across.items() if heading.kind == "ask"}
    for row, at, cell in _quotes({at: each for at, each in across.items() if each.kind != "ask"}, body):
        heading = across[at]
        cells = [*[heading.name] * has_name, *[heading.tenor] * by_tenor]
        own = {heading.kind: cell, "ask": row.at(asks[heading]) if heading in asks else None}
        quotes = [own.get(kind) for kind in kinds]
        yield Quote(row.number, as_text(top.at(at)), [*cells, *quotes, *map(row.at, others)])


def _of_today(body: list[Row], at: int, stream: Stream, reading: Reading) -> list[Row]:
    """Of a history of curves, the rows of the last day up to the valuation date."""
    calendar = reading.calendar(stream.cells)
    cells = [float(text) if re.fullmatch(r"\d{5}", text := as_text(row.at(at))) else row.at(at) for row in body]
    days, _ = settle([date_readings(cell, calendar) for cell in cells], calendar)
    for row, day in zip(body, days, strict=True):
        if isinstance(day, Exception) or (day is None and sum(map(is_number, row.cells)) > 1):
            message = str(day or "is not a date, such as 2026-12-21")
            raise InputError(Problem(CURVES.table, message, row.number, "date", as_text(row.at(at))))
    known = {day for day in days if isinstance(day, datetime.date)}
    past = [day for day in known if day <= calendar.today] if calendar.today else list(known) * (len(known) == 1)
    if not past:
        message = "has no row up to the setting valuation_date: give that, or keep the curve of one day"
        raise InputError(Problem(CURVES.table, message, column="date"))
    if max(past) != calendar.today:
        reading.notes.append(f"The curves are those of {max(past)}, and their tenors run from the valuation date.")
    return [row for row, day in zip(body, days, strict=True) if day == max(past)]


def _fixings(
    top: Row, across: dict[int, _Heading], body: list[Row], stream: Stream, reading: Reading
) -> Iterator[Quote]:
    others = _beside(across, body)
    headers = [top.at(at) for at in others]
    named = _named(Row(0, headers), FIXINGS, reading)
    if others[:1] == [0] and 0 not in named.values() and "date" not in named:
        headers[0] = "date"  # the corner is blank, or is a title
    by_tenor = any(heading.tenor for heading in across.values())
    has_name = not (by_tenor and "index" in named) and all(heading.name for heading in across.values())
    yield Quote(top.number, "", [*["index"] * has_name, *["tenor"] * by_tenor, _with_unit("rate", across), *headers])
    for row, at, cell in _quotes(across, body):
        cells = [*[across[at].name] * has_name, *[across[at].tenor] * by_tenor]
        yield Quote(row.number, as_text(top.at(at)), [*cells, cell, *map(row.at, others)])
