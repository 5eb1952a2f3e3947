"""Finds the header row, and which column each header names."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from pyxva.book import InputError, Problem
from pyxva.tables.layout.columns import NUMERIC, Column, Schema
from pyxva.tables.layout.grid import Row
from pyxva.tables.layout.values import Style, word_of
from pyxva.tables.spelling.numbers import CURRENCY_CODES, CURRENCY_SIGNS
from pyxva.tables.spelling.text import Cell, Fault, as_text, error_in, listed, narrow, nearest, word_key, words_of

_POWERS = {
    **dict.fromkeys(["%", "pct", "percent", "% p.a."], -2),
    **dict.fromkeys(["bp", "bps"], -4),
    **dict.fromkeys(["k", "000", "000s", "'000", "'000s", "thousands"], 3),
    **dict.fromkeys(["mm", "mn", "mio", "millions"], 6),
    **dict.fromkeys(["bn", "billions"], 9),
}
_TIME_UNITS = {word: word[0] for word in ("y", "yr", "yrs", "year", "years", "m", "months", "w", "weeks", "d", "days")}
_PLAIN_UNITS = {
    *("-", "x", "units", "unit", "shares", "contracts", "lots", "signed", "net"),
    *("decimal", "optional", "required", "date", "amount", "number", "ccy"),
}
_DATE_PATTERN = re.compile(r"(d+|m+|y+)\W?(d+|m+|y+)\W?(d+|m+|y+)")
_BRACKETS = re.compile(r"(.+?) ?[(\[] ?(?:in )?([^()\[\]]*?) ?[)\]]")
_SUFFIX = re.compile(r"(.+?)(?:[ _,]+(?:in[ _])?([a-z]+)|[ _,]*(?:in )?([%$€£]))", re.IGNORECASE)
_PREFIX = re.compile(r"^(option|opt|trade|deal|contract|position)")
_MAPPED, _STRONG, _WEAK = -1, 0, 1


class Match(NamedTuple):
    column: Column
    at: int  # its place in the row
    header: str
    unit: str
    rank: tuple[int, int]  # strength, then place among the column's names


def find_header(head: Sequence[Row], schema: Schema) -> Row | None:
    """The first of the rows that name the most columns."""
    best = max(head, key=lambda row: columns_named(row, schema))
    needed = min(2, sum(column.required for column in schema.columns) or 2)
    return best if columns_named(best, schema) >= needed else None


def columns_named(row: Row, schema: Schema) -> int:
    texts = [cell for cell in row.cells if isinstance(cell, str) and len(cell) < 80]
    named = {match.column.name for text in texts for match in candidates(text, schema)[:1]}
    return len(named | {schema.mid for text in texts if schema.mid and "bid" in words_of(text).split()})


def no_header(head: Sequence[Row], schema: Schema, offered: str = "") -> InputError:
    first = head[0].filled
    if fault := error_in(first[0]):
        return InputError(Problem(schema.table, str(fault), head[0].number, value=first[0]))
    names = listed((column.name for column in schema.columns), 6)
    advice = f"Include it in the range{offered}"
    if any(len(row.filled) == 1 and len(re.split("[,;|]", as_text(row.filled[0]))) > 2 for row in head[:3]):
        advice = "Each row is in one cell: split it with Data > Text to Columns"
    return InputError(
        Problem(
            schema.table,
            f"starts a table with no header row ({names}). {advice}",
            head[0].number,
            value=listed(map(as_text, first)),
        )
    )


def match_columns(
    header: Row, body: Sequence[Row], schema: Schema, ignores: Callable[[str, str], bool]
) -> tuple[dict[str, Match], list[tuple[Match, Match]]]:
    """The match for each column that is there, and the pairs of headers with an equal claim to one column."""
    ranked = []
    for index, cell in enumerate(header.cells):
        if isinstance(cell, str) and not ignores(cell, schema.table):
            for match in candidates(cell, schema):
                suits = _suits(match.column, [row.at(index) for row in body])
                if suits or match.rank[0] != _WEAK or word_key(cell) == word_key(match.column.name):
                    # A header that could name two columns goes to the one that the table cannot do without.
                    rank = (match.rank[0], not match.column.required, match.rank[1])
                    ranked.append((not suits and match.rank[0] != _MAPPED, rank, index, match._replace(at=index)))
    matches: dict[str, Match] = {}
    rivals, taken = [], set()
    for unsuited, _, index, match in sorted(ranked, key=lambda each: each[:3]):
        first = matches.get(match.column.name)
        if index in taken:
            continue
        if first is None:
            matches[match.column.name] = match
            taken.add(index)
        elif not unsuited and (match.rank[0] == first.rank[0] == _STRONG or match.rank == first.rank):
            rivals.append((first, match))
    return matches, rivals


def column_named(text: str, schema: Schema) -> Column | None:
    """By its own name or a sure alias, with no unit."""
    own = word_key(text)
    options = _names(schema).get(own, ())
    return next((c for (strength, _), c in options if strength == _STRONG or word_key(c.name) == own), None)


def misspelt(header: str, absent: Sequence[Column]) -> str | None:
    """The column that an unknown header nearly names. To ignore it would be to use a default in silence."""
    key = word_key(header)
    close = nearest(key, (word_key(column.name) for column in absent if len(column.name) > 5), cutoff=0.86)
    if not close or (close in key and key != f"{close}s") or abs(len(close) - len(key)) > 1:
        return None  # a word more or less is no slip: an IM threshold is another term
    return next(column.name for column in absent if word_key(column.name) == close)


def resembled(header: str, absent: Sequence[Column]) -> str | None:
    """The numeric column whose name is inside an unknown header, as in `Div yield p.a.`. It may mean another thing."""
    for column in absent:
        names = map(word_key, [column.name, *column.aliases.split(",")])
        is_alike = "spread" in column.name or "spread" not in word_key(header)  # a collateral spread is no balance
        if column.kind in NUMERIC and is_alike and any(len(name) > 5 and name in word_key(header) for name in names):
            return column.name
    return None


def is_unit(cell: Cell) -> bool:
    unit = as_text(cell).strip("()[] ").lower()
    known = unit in _POWERS or unit in _TIME_UNITS or unit in _PLAIN_UNITS or _DATE_PATTERN.fullmatch(unit)
    return isinstance(cell, str) and bool(known or unit.upper() in CURRENCY_CODES or unit.upper() in CURRENCY_SIGNS)


def apply_unit(match: Match, style: Style) -> str | None:
    """Sets the style from the header's unit, and returns its currency if it has one."""
    kind, currency = match.column.kind, None
    if kind == "time" and re.search("days|^dte$", word_key(match.header)):
        style.time_unit = "d"
    if kind == "time" and word_key(match.header) == "months":
        style.time_unit = "m"
    unit = match.unit.strip("()[] ").lower()
    for word in ([unit] if is_unit(unit) else re.findall(r"[$€£]|[^ $€£]+", unit)) if kind in NUMERIC else ():
        order = "".join(part[0] for part in found.groups()) if (found := _DATE_PATTERN.fullmatch(word)) else ""
        if order in ("dmy", "mdy", "ymd"):
            style.calendar = style.calendar._replace(order=order)
        elif kind == "time" and word in _TIME_UNITS:
            style.time_unit = _TIME_UNITS[word]
        elif word in _POWERS and kind in ("number", "ratio" if _POWERS[word] < 0 else "amount"):
            style.power = _POWERS[word]
        elif word.upper() in CURRENCY_CODES or word.upper() in CURRENCY_SIGNS:
            currency = word.upper()
        elif word not in _PLAIN_UNITS and not (word in ("d", "days", "business") and "days" in match.column.name):
            raise Fault(f"has the unit '{match.unit}', which is not understood here: convert the column, and remove it")
    return currency


@lru_cache(maxsize=32)
def _names(schema: Schema) -> dict[str, list[tuple[tuple[int, int], Column]]]:
    names: dict[str, list[tuple[tuple[int, int], Column]]] = {}
    for column in schema.columns:
        weak = column.weak.split(",")
        strong = [name for name in [column.name, *column.aliases.split(",")] if name not in weak]
        for strength, texts in ((_STRONG, strong), (_WEAK, weak)):
            for place, text in enumerate(filter(None, texts)):
                names.setdefault(word_key(text), []).append(((strength, place), column))
    return names


def candidates(header: str, schema: Schema) -> list[Match]:
    text, names = narrow(header), _names(schema)
    found = _BRACKETS.fullmatch(text)
    for key, column in schema.mapped:
        if key == word_key(text) or (found and key == word_key(found[1])):
            unit = found[2] if found and is_unit(found[2]) else "%" if text.endswith("%") else ""
            return [Match(column, 0, header, unit, (_MAPPED, 0))]
    splits = [] if "%" in text or "$" in text else [(text, "")]
    if found:
        splits.append((found[1], found[2]))
    elif found := _SUFFIX.fullmatch(text):
        unit = found[2] or found[3]
        if is_unit(unit) and unit.lower() not in _PLAIN_UNITS:  # a strike date is no strike
            splits.append((found[1], unit))
    for stem, unit in splits:
        key = word_key(stem)
        unprefixed = [((_WEAK, 99), column) for rank, column in names.get(_PREFIX.sub("", key), ())]
        if options := names.get(key) or unprefixed:
            unit = "" if word_key(unit) == word_key(options[0][1].name) else unit  # as in Qty (Quantity)
            return [Match(column, 0, header, unit, rank) for rank, column in sorted(options, key=lambda o: o[0])]
    return []


def _suits(column: Column, cells: Sequence[Cell]) -> bool:
    """Headers such as Type, Side and Position mean different things in different systems. The cells tell which."""
    filled = [cell for cell in cells if cell is not None]
    if column.kind == "choice" and filled:
        return any(column.is_proved_by(word_of(cell)) and not word_of(cell)[-1].isdigit() for cell in filled)
    figures = (re.search(r"\d", as_text(cell)) or word_of(cell) in column.words for cell in filled)
    return column.kind not in NUMERIC or not filled or any(figures)
