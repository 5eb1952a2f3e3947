"""From cells to a `Table`: the header is found, columns are matched, and what is left out is put on record."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pyxva.book import InputError, Problem
from pyxva.book.advice import Advice
from pyxva.tables.files.sources import cells_of
from pyxva.tables.files.text_files import SEPARATORS
from pyxva.tables.layout.asides import find_asides, is_data
from pyxva.tables.layout.columns import NUMERIC, Column, Schema
from pyxva.tables.layout.grid import Distinct, Row, Stream
from pyxva.tables.layout.headers import Match, find_header, is_unit, match_columns, misspelt, no_header, resembled
from pyxva.tables.layout.mapping import Sample, offer
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.sides import side_of, take_mid
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.values import word_of
from pyxva.tables.spelling.numbers import CURRENCY_CODES, CURRENCY_SIGNS, is_number
from pyxva.tables.spelling.text import as_text, counted, error_in, listed, name_key, word_key

TO_IGNORE = "or name the column in the setting ignore_columns"
_SCALE = re.compile(r"(?<![\d.,])(?<!\d )\b((thousand|million|billion)s?|mio|mn|bn|000s|(?<=['$€£])000)\b", re.I)
_CURRENCY_HEADER = re.compile(r"ccy|currenc|crncy|^curr?$|wahrung|waehrung|devise")


def open_stream(source: Any, schema: Schema, reading: Reading) -> Stream | None:
    """None if the table is not given, or all its cells are blank."""
    cells = cells_of(source, schema.table, schema.limit, reading.settings.encoding)
    stream = Stream(cells, schema.table) if cells else None
    return stream if stream and stream.head else None


def open_table(source: Any, schema: Schema, reading: Reading) -> Table | None:
    stream = open_stream(source, schema, reading)
    return lay_out(stream, schema, reading) if stream else None


def lay_out(stream: Stream, schema: Schema, reading: Reading) -> Table:
    schema = reading.with_mapping(schema)
    stream = schema.regroup(stream, schema, reading) if schema.regroup else stream
    header = find_header(stream.head, schema)
    if header is None:
        raise no_header(stream.head, schema, _offer_for_top_row(stream.head, schema, reading))
    titles = [row for row in stream.head if row.number < header.number]
    body = [row for row in stream.head if row.number > header.number]
    matches, rivals = match_columns(header, body, schema, reading.ignores)
    reading.headers.update(key for key, _ in schema.mapped for m in matches.values() if key in word_key(m.header))
    if strays := [row for row in titles if is_data(row, matches)]:
        message = f"is data above the header in row {header.number}: move it below"
        raise InputError(*(Problem(schema.table, message, row.number) for row in strays))
    skipped = defaultdict(list, {"title": [row.number for row in titles]})
    if body and _is_units_row(body[0], matches):
        skipped["units"].append(body[0].number)
        matches = {name: m._replace(unit=m.unit or as_text(body[0].at(m.at))) for name, m in matches.items()}
    wanted = {match.at for match in (*matches.values(), *(rival for _, rival in rivals))}
    for at, cell in enumerate(header.cells):
        if (
            side_of(as_text(cell), schema)
            or at not in wanted
            and schema.keeps
            and schema.keeps(as_text(cell), [row.at(at) for row in body])
        ):
            wanted.add(at)
    numbers, columns = stream.columns(header, max([header.number, *skipped["units"]]), wanted, schema.limit)
    keep = np.ones(len(numbers), bool)
    for place, reason in sorted(find_asides(columns, matches, schema, reading.names).items()):
        keep[place] = False
        skipped[reason].append(int(numbers[place]))
    schema.limit.check(keep.sum(), schema.table)
    columns = [column.only(keep) for column in columns]
    rivalled = {first.column.name for first, _ in rivals}
    matches = {n: match for n, match in matches.items() if n in rivalled or not _is_idle(match, columns[match.at])}
    read = {name: columns[match.at] for name, match in matches.items()}
    places = {match.at for match in matches.values()}
    others = [(as_text(header.at(at)), column) for at, column in enumerate(columns) if at not in places]
    others = [(text, column) for text, column in others if text or column.filled.any()]
    unread = [(text, column) for text, column in others if not reading.ignores(text, schema.table)]
    table = Table(schema, reading, stream.cells, numbers[keep], matches, read, unread)
    table.ignored = [(text, column) for text, column in others if reading.ignores(text, schema.table)]
    table.title = title_above(header.number, stream)
    reading.unsettled[table.name] = table
    _refuse_rivals(table, rivals, columns)
    take_mid(table)
    _check_headers(table, header)
    _check_currency_columns(table)
    _note_scale(table)
    passed_over = (text for text, column in (*table.unread, *table.ignored) if column.filled.any())
    _record(table, [text or "one with no header" for text in passed_over], skipped)
    if schema.if_empty and not len(table):
        reading.notes.append(Advice(f"The {schema.table} table has a header and no rows: {schema.if_empty}."))
    return table


def title_above(number: int, stream: Stream) -> str:
    return " ".join(as_text(cell) for row in stream.head if row.number < number for cell in row.filled)


def _note_scale(table: Table) -> None:
    """A title does not say which of the amounts it is about."""
    amounts = [match for match in table.matches.values() if match.column.kind == "amount"]
    if (found := _SCALE.search(table.title)) and amounts and not any(match.unit for match in amounts):
        note = f"The title of {table.name} says {found[0]}, but amounts are read as they stand"
        table.reading.notes.append(Advice(f"{note}: put (k), (mm) or (bn) in the header of each that is scaled."))


def _is_idle(match: Match, cells: Distinct) -> bool:
    blanks = ("", "0", *match.column.blanks)
    return match.column.idle_if_blank and all(as_text(c).lower() in blanks for c in cells.cells)


def _offer_for_top_row(head: Sequence[Row], schema: Schema, reading: Reading) -> str:
    """The first of the widest rows is a header in unknown words, if it has no figure."""
    top = max(head, key=lambda row: len(row.filled))
    if len(top.filled) < 2 or not all(isinstance(cell, str) and not is_number(cell) for cell in top.filled):
        return ""
    body = [row for row in head if row.number > top.number]
    matches, _ = match_columns(top, body, schema, reading.ignores)
    free = set(range(len(top.cells))) - {match.at for match in matches.values()}
    samples = [(as_text(top.at(at)), [row.at(at) for row in body]) for at in sorted(free)]
    return _offer(schema, matches, [], samples, reading).replace("If one of them means it", "If that is the header")


def _offer(
    schema: Schema, found: Collection[str], asked: Sequence[str], samples: Sequence[Sample], reading: Reading
) -> str:
    """One line for all that the table lacks, so that the user is refused once."""
    usual = schema.usual(found, samples) if schema.usual else [c.name for c in schema.columns if c.required]
    names = [name for name in usual if name not in found] or asked
    missing = [column for column in schema.columns if column.name in names]
    return offer(missing, samples, reading.names, reading.settings.columns) if missing else ""


def _is_units_row(row: Row, matches: dict[str, Match]) -> bool:
    under_figures = [row.at(match.at) for match in matches.values() if match.column.kind in NUMERIC]
    under_names = [row.at(match.at) for match in matches.values() if match.column.kind not in NUMERIC]
    units = [cell for cell in under_figures if cell is not None]
    return bool(units) and all(map(is_unit, units)) and all(cell in (None, "-") for cell in under_names)


def _refuse_rivals(table: Table, rivals: Sequence[tuple[Match, Match]], columns: Sequence[Distinct]) -> None:
    for first, second in rivals:
        table.used.add(second.header)
        one, other = (_meanings(columns[match.at], match) for match in (first, second))
        if not columns[first.at].filled.any():
            table.matches[first.column.name], table.columns[first.column.name] = second, columns[second.at]
        elif ((one != other) & columns[second.at].filled).any():
            message = f"and '{first.header}' both name this column, and they differ: delete one, {TO_IGNORE}"
            table.reading.problems.append(Problem(table.name, message, None, first.column.name, second.header))


def _meanings(cells: Distinct, match: Match) -> Any:
    words = match.column.words
    return cells.spread([words.get(word_of(cell), cell) if words else cell for cell in cells.cells], object)


def _check_headers(table: Table, header: Row) -> None:
    absent = [column for column in table.schema.columns if column.name not in table]
    problems = []
    for text, column in table.unread:
        if fault := error_in(text or None):
            problems.append(Problem(table.name, str(fault), header.number, value=text))
        elif column.filled.any() and (name := misspelt(text, absent)):
            message = f"is not a column: did you mean {name}? Add the setting columns = {text} as {name}, {TO_IGNORE}"
            problems.append(Problem(table.name, message, header.number, value=text))
        elif name := _resembled(table, text, column, absent):
            message = f"is not read, and the table has no {name}. Give that a column of its own, {TO_IGNORE}"
            problems.append(Problem(table.name, message, header.number, value=text))
    table.reading.problems += problems
    table.used.update(str(problem.value) for problem in problems)  # one refusal is enough
    require_columns(table, [column.name for column in absent if column.required])


def _resembled(table: Table, header: str, cells: Distinct, absent: Sequence[Column]) -> str | None:
    # An export of trades has many columns such as `Historical volatility`, and has checks of its own.
    is_export = table.name.endswith("trades")
    absent = [column for column in absent if not column.idle_if_blank]  # a rare term, judged as other terms are
    return None if is_export or not any(map(is_number, cells.cells)) else resembled(header, absent)


def require_columns(table: Table, names: Sequence[str], instead: str = "") -> None:
    headers = listed([*(match.header for match in table.matches.values()), *(text for text, _ in table.unread)], 15)
    if missing := [name for name in names if name not in table]:
        message = f"is missing{instead}. The header has {headers}"
        samples = [(text, cells.cells) for text, cells in table.unread]
        samples += [("", table.columns[name].cells) for name in table.columns]  # for their symbols
        offered = _offer(table.schema, table.columns, missing, samples, table.reading)
        ends = [*[""] * (len(missing) - 1), offered]
        raise InputError(*(Problem(table.name, message + end, column=n) for n, end in zip(missing, ends, strict=True)))


def _check_currency_columns(table: Table) -> None:
    has_amounts = any(match.column.kind == "amount" for match in table.matches.values())
    for text, column in table.unread if has_amounts else ():
        for code, cell in enumerate(column.cells if _CURRENCY_HEADER.search(word_key(text)) else ()):
            if name_key(as_text(cell)) in table.reading.names and as_text(cell).upper() not in CURRENCY_CODES:
                continue  # a coin's exchange calls its underlying a currency
            if isinstance(cell, str) and (cell in CURRENCY_SIGNS or (cell.isalpha() and cell.lower() != "none")):
                row = int(np.argmax(column.codes == code))
                advice = f". If they are already, delete the column, {TO_IGNORE}"
                table.reading.see_currency(cell, table.problem(row, text, advice, column))


def _record(table: Table, unread: Sequence[str], skipped: dict[str, list[int]]) -> None:
    source = table.source
    form = f", separated by {SEPARATORS[source.separator]}" if source.separator else ""
    form += f", in the code page {source.guessed_encoding}" if source.guessed_encoding else ""
    table.say(f"{counted(len(table), 'row')}{form}")
    matches = sorted(table.matches.items(), key=lambda item: item[1].at)
    table.say("columns read: " + ", ".join(n if m.header == n else f"{m.header} as {n}" for n, m in matches))
    if unread:
        table.say(f"columns ignored: {listed(unread, 30)}")
    if reasons := [f"{listed(rows)} ({reason})" for reason, rows in skipped.items() if rows and reason != "blank"]:
        table.say(f"rows skipped: {'; '.join(reasons)}")
