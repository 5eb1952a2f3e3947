"""Settings, from a table, a mapping, or text such as `options=4; roll=yes`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from pyxva.book import Book, InputError, Problem, Settings, limits
from pyxva.book.settings import RULES
from pyxva.tables.files.cells import Cells, is_row
from pyxva.tables.layout.asides import is_remark
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.grid import Row
from pyxva.tables.layout.headers import find_header, match_columns
from pyxva.tables.layout.opening import open_stream
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.unread import note_unread
from pyxva.tables.records.labels import check_label
from pyxva.tables.records.setting_values import KEYS, read_setting, unknown_setting
from pyxva.tables.spelling.numbers import marks_shown
from pyxva.tables.spelling.text import Fault, as_text, error_in, tidy, word_key

SETTINGS = Schema(
    "settings",
    (
        Column("key", "name", "setting,settings,parameter,name,option,field,item", required=True),
        Column("value", "cell", "values,wert,valeur", required=True),
    ),
    limits.SETTINGS,
)
# These decide how other cells are read, so they are read first, in this order.
_READ_FIRST = ("decimal_mark", "date_order", "date_system", "valuation_date")
# These are spent once the book is read. Until the book has a value for it, one of _READ_FIRST may still be given.
_FIXED: tuple[str, ...] = (
    *_READ_FIRST,
    "encoding",
    "multiplier",
    "american",
    "futures",
    "currency",
    "ignore_columns",
    "columns",
)
_FIXED += ("exercise", "todays_flows")
_TYPED = Cells((), separator=",")


class Entry(NamedTuple):
    key: str
    value: Any
    row: int | None = None
    source: Cells = _TYPED


def apply_settings(book: Book, settings: Any) -> Book:
    """The book with other settings. Raises `InputError` for one that had to be known when the book was read."""
    reading = Reading(book.settings)
    with reading.all_problems():
        changed = read_settings([settings], reading, as_file=False)
        for key, value in changed.items():
            if key == "rate" and value != book.settings.rate and book.settings.currency in book.curves:
                message = f"would have no effect, as curves has {book.settings.currency}: shift it in a what-if"
                reading.problems.append(Problem("settings", message, column=key, value=value))
            elif fault := too_late(book.settings, key, value):
                reading.problems.append(Problem("settings", fault, column=key, value=value))
    return check_label(book.with_settings(**{k: v for k, v in changed.items() if v != getattr(book.settings, k)}))


def read_values_of(settings: Settings, typed: dict[str, Any]) -> dict[str, Any]:
    """Dates and numbers are read as a book with those settings reads them. A blank is the default."""
    reading = Reading(settings)
    with reading.all_problems():
        read = read_settings([typed], reading, as_file=False)
    return {key: read.get(key, getattr(Settings(), key)) for key in typed}


def too_late(settings: Settings, key: str, value: object) -> str | None:
    old = getattr(settings, key)
    if key not in _FIXED or value == old or (old is None and key in _READ_FIRST):
        return None
    return "cannot change once the book is read: put it in the settings that go to XVA_BOOK or load"


def read_settings(layers: Sequence[Any], reading: Reading, as_file: bool = True) -> dict[str, Any]:
    """Puts the settings in `reading`, and returns those given. A later layer overrides an earlier one.

    Text is a file's name only in the first layer, and only `as_file`.
    """
    given: dict[str, list[Entry]] = {}
    for place, layer in enumerate(layers):
        own: dict[str, list[Entry]] = {}
        for entry in _entries(layer, reading, as_file and place == 0):
            if key := KEYS.get(word_key(entry.key)):
                own.setdefault(key, []).append(entry)
            else:
                fault = (error_in(entry.key) or unknown_setting(entry.key)) if entry.key else "is blank beside a value"
                reading.problems.append(Problem("settings", str(fault), entry.row, "key", entry.key or None))
        given |= {key: filled for key, entries in own.items() if (filled := [e for e in entries if _is_given(e)])}
    shown = marks_shown(tidy(e.value) for key, es in given.items() for e in es if RULES[key].kind in ("number", "time"))
    values: dict[str, Any] = {}
    for key in [*(key for key in _READ_FIRST if key in given), *(key for key in given if key not in _READ_FIRST)]:
        for entry in given[key]:
            try:
                value = read_setting(
                    key, entry.value, reading.calendar(entry.source), reading.marks(shown, entry.source)
                )
                if values.setdefault(key, value) != value:
                    raise Fault(f"conflicts with {values[key]}, which is also given for {key}: remove the duplicate")
                reading.settings = replace(reading.settings, **{key: value})
            except Fault as fault:
                seen = entry.value if is_row(entry.value) else as_text(tidy(entry.value))
                reading.problems.append(Problem("settings", str(fault), entry.row, key, seen))
    return values


def _is_given(entry: Entry) -> bool:
    return len(entry.value) > 0 if is_row(entry.value) else tidy(entry.value) is not None


def _entries(source: Any, reading: Reading, as_file: bool) -> list[Entry]:
    if isinstance(source, str) and (not as_file or re.match(r"\s*[\w ]+=[^\\/]*($|[\d;])", source)):
        return _typed(source)
    if isinstance(source, pd.Series):
        source = source.to_dict()
    if isinstance(source, Mapping) and {word_key(str(key)) for key in source} != {"key", "value"}:
        return [Entry(as_text(tidy(key)), value) for key, value in source.items()]
    stream = open_stream(source, SETTINGS, reading)
    if stream is None:
        return []
    rows = stream.all_rows(SETTINGS.limit)
    header = find_header(rows, SETTINGS)
    if header is None and _has_keys_across(rows):
        across = [(at, as_text(cell)) for at, cell in enumerate(rows[0].cells) if cell is not None]
        return [Entry(key, rows[1].at(at), rows[1].number, stream.cells) for at, key in across]
    return _listed(rows, header, stream.cells, reading)


def _has_keys_across(rows: list[Row]) -> bool:
    """As a DataFrame of one row has."""
    if len(rows) != 2 or not all(word_key(as_text(cell)) in KEYS for cell in rows[0].filled[:2]):
        return False
    return len(rows[0].filled) > 1 or (len(rows[1].filled) == 1 and word_key(as_text(rows[1].filled[0])) not in KEYS)


def _listed(rows: list[Row], header: Row | None, cells: Cells, reading: Reading) -> list[Entry]:
    known = [at for row in rows for at, cell in enumerate(row.cells) if word_key(as_text(cell)) in KEYS]
    key_at = min(known or [next(at for at, cell in enumerate(rows[0].cells) if cell is not None)])
    value_at, width = key_at + 1, key_at + 2
    if header:
        matches, _ = match_columns(header, [], SETTINGS, lambda text, table: False)
        key_at, value_at, width = matches["key"].at, matches["value"].at, len(header.cells)
        body = [row for row in rows if row.number > header.number]
        others = (at for at in range(width) if at not in (key_at, value_at))
        filled = [as_text(header.at(at)) for at in others if any(row.at(at) is not None for row in body)]
        # The workbooks that pyxva writes give each setting's meaning.
        note_unread(reading, "settings", [h for h in filled if h != "meaning" and not reading.ignores(h, "settings")])
    entries = []
    for row in rows:
        key, value, first = as_text(row.at(key_at)), row.at(value_at), as_text(row.filled[0])
        if word_key(key) in KEYS:
            if cells.separator and any(cell is not None for cell in row.cells[width:]):
                message = f"is cut short by a '{cells.separator}': put quotation marks around the whole value"
                raise InputError(Problem("settings", message, row.number, key, value))
        elif first.lower().startswith("sep="):  # Excel's line that names the separator
            continue
        elif len(row.filled) == 1 and re.match(r"[\w ]+=", first):
            entries += [entry._replace(row=row.number) for entry in _typed(first)]
            continue
        elif header and row.number <= header.number:
            continue
        elif not _cut(first) and (is_remark(first) or (value is None and not error_in(first))):
            continue  # a heading or a note
        entries.append(Entry(key, value, row.number, cells))
    return entries


def _cut(text: str) -> bool:
    """Whether a lone cell is a setting with its value, such as `rate 0.04`, and not a heading."""
    return word_key(re.split(r"[ ,;:]", text)[0]) in KEYS and any(map(str.isdigit, text))


def _typed(text: str) -> list[Entry]:
    entries: list[Entry] = []
    for part in filter(str.strip, re.split(r"[;\n]|,(?= *[A-Za-z_]+ *=)", text)):
        key, equals, value = part.partition("=")
        if entries and word_key(entries[-1].key) == "columns" and word_key(key) not in KEYS:  # A=strike, B=expiry
            entries[-1] = entries[-1]._replace(value=f"{entries[-1].value};{part}")
        elif equals:
            entries.append(Entry(as_text(tidy(key)), value))
        elif entries and any(map(str.isdigit, part)) and not part.strip()[0].isalpha():  # dates=0,25; 0,5
            entries[-1] = entries[-1]._replace(value=f"{entries[-1].value};{part}")
        elif tidy(part):
            message = error_in(tidy(part)) or "is not key=value, such as options=4; roll=yes"
            raise InputError(Problem("settings", str(message), value=part.strip()))
    return entries
