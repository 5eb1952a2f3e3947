"""Vols as desks and exchanges lay them out: a grid, or a chain with calls beside puts. Each becomes a row a quote."""

import re
from collections.abc import Callable, Iterator, Sequence

from pyxva.book import CALL, InputError, Problem, limits
from pyxva.tables.layout.grid import Row, Stream
from pyxva.tables.layout.headers import find_header, match_columns
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import lay_out
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.sides import side_of
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unfolding import Quote, add_unread, lay_out_unfolded
from pyxva.tables.quotes.vol_columns import OVERNIGHT, QUOTE_COLUMNS, VOLS, WINGS
from pyxva.tables.spelling.dates import Calendar, date_readings, read_tenor
from pyxva.tables.spelling.numbers import is_number
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import Cell, as_text, word_key

_SIDE = re.compile(r"(?:^|[ _-]|(?<=[a-z])(?=[CP]))((?i:calls?|puts?|c|p|ce|pe))(?:$|[ _-]|(?=[A-Z][a-z]))")
_SECOND_COPY = re.compile(r"\.\d$")  # pandas names a repeated header Bid.1


def lay_out_vols(stream: Stream, reading: Reading, names: Names) -> Table:
    """`names` are those that a title or a corner may give to the quotes below it.

    Each layout adds the places of the columns that it reads to `taken`.
    """
    header = find_header(stream.head, reading.with_mapping(VOLS))
    named = _named(header, reading) if header else {}
    top = next((row for row in stream.head[:30] if _axis(row)), None)
    is_quoted = named.keys() & set(QUOTE_COLUMNS) or any(
        side_of(as_text(c), VOLS) for c in (header.cells if header else ())
    )
    is_list = header and len(named) > 1 and not _axis(header)
    unfold: Callable[..., Iterator[Quote]]
    if "strike" not in named and named.keys() & WINGS.keys():
        return lay_out(stream, VOLS, reading)
    if chain := next((row for row in stream.head[:30] if _sides(row, reading)), None):
        form, header, unfold = "a chain of calls beside puts", chain, _chain
    elif header and is_list and is_quoted:
        if "expiry" in named and ("type" in named or "vol" in named) or not _has_symbols(stream.head):
            return lay_out(stream, VOLS, reading)
        form, unfold = "a list of option symbols", _symbols
    elif top and not (header and is_list and len(named) > 2 and header.number < top.number):
        form, header, unfold = "a grid", top, _grid
    elif not is_quoted and (top := next((row for row in stream.head[:30] if _names_across(row, names, reading)), None)):
        form, header, unfold = "underlyings across the top", top, _by_name
    else:
        return lay_out(stream, VOLS, reading)
    reading.lines.append(f"vols: {form}.")
    rows, taken = stream.all_rows(limits.VOL_QUOTES), set[int]()
    table = lay_out_unfolded(stream, unfold(rows, header, reading, names, taken), VOLS, reading, QUOTE_COLUMNS)
    add_unread(table, header, rows, taken)
    return table


def _named(header: Row, reading: Reading) -> dict[str, int]:
    matches, _ = match_columns(header, [], reading.with_mapping(VOLS), reading.ignores)
    for match in matches.values():
        reading.mapped(VOLS.table, match.header)  # puts on record that the setting was of use
    return {name: match.at for name, match in matches.items()}


def _is_time(cell: Cell) -> bool:
    """A date or a tenor. A plain number could as well be a strike."""
    if cell is None or is_number(cell):
        return False
    return bool(word_key(as_text(cell)) in OVERNIGHT or read_tenor(as_text(cell)) or date_readings(cell, Calendar()))


def _is_figure(cell: Cell) -> bool:
    return is_number(cell) or _is_time(cell) or word_key(as_text(cell)) == "atm"


def _is_total(row: Row, names: Names) -> bool:
    return word_key(as_text(row.filled[0])) in ("total", "totals", "tot") and not _name_in(row.filled[:1], names)


def _name_in(cells: Sequence[Cell], names: Names) -> str | None:
    words = (word for cell in cells if isinstance(cell, str) for word in [cell, *re.split(r"[ ,:()]+", cell)])
    return next(filter(None, map(names.get, words)), None)


def _title(rows: Sequence[Row], names: Names) -> str | None:
    return next(filter(None, (_name_in(row.cells, names) for row in reversed(rows))), None)


def _axis(row: Row) -> list[int]:
    """The places of the strikes or expiries across a grid's header."""
    filled = [at for at, cell in enumerate(row.cells) if cell is not None]
    across = [at for at in filled if _is_figure(row.cells[at]) and (at or row.cells[at] != "ON")]  # also a ticker
    return across if len(across) > 1 and across[0] > 0 and across == filled[-len(across) :] else []


def _grid(rows: list[Row], top: Row, reading: Reading, names: Names, taken: set[int]) -> Iterator[Quote]:
    """A header with figures across starts each block, so that several underlyings can stand one above another."""
    across, body = _axis(top), [row for row in rows if row.number > top.number]
    labels = Row(top.number, top.cells[: across[0]])
    name_at = _named(labels, reading).get("underlying")
    down_at = max([at for at in range(across[0]) if at != name_at and any(_is_figure(r.at(at)) for r in body)] or [-1])
    for at in set(range(across[0])) - {name_at}:  # a strike that is no number must not lose its column in silence
        if sum(any(_is_figure(row.at(each)) for row in body) for each in range(at + 1) if each != name_at) > 1:
            message = "heads a column of figures: the grid takes a strike or an expiry here"
            raise InputError(Problem(VOLS.table, message, top.number, f"{at + 1}", top.at(at) or ""))
    taken.update([down_at, -1 if name_at is None else name_at], range(across[0], max(len(row.cells) for row in rows)))
    corner = top.at(down_at) if down_at >= 0 else None
    down, over = _axes(corner, [row.at(down_at) for row in body] if down_at >= 0 else [], top.cells[across[0] :])
    titles = [row for row in rows if row.number < top.number]
    name = _title([*titles, labels], names)
    heading = " ".join(as_text(cell) for row in [*titles, labels] for cell in row.cells).lower()
    unit = (
        " (%)"
        if re.search(r"vol\w*\W*(in )?%", heading)
        else " (bp)"
        if re.search(r"(?<!\d )\bbps?\b", heading)
        else ""
    )
    keep = slice(0 if name or name_at is not None else 1, None)
    yield Quote(top.number, "", ["underlying", down, over, f"vol{unit}"][keep])
    titled = False
    for row in body:
        label, title = row.at(down_at) if down_at >= 0 else None, _name_in(row.cells[: across[0]], names)
        repeats = row.cells[: across[0]] == labels.cells and (titled or bool(labels.filled))
        if down_at >= 0 and not _is_figure(label) and _axis(row) and (repeats or (title and name_at is None)):
            top, across, name, titled = row, _axis(row), title or name, False
        elif _is_total(row, names) or all(cell is None for cell in row.cells[across[0] :]):
            titled = bool(title) and not _is_figure(label)
            name = title if titled else name
        else:
            if stray := [at for at in range(across[0], len(row.cells)) if at not in across and is_number(row.at(at))]:
                raise InputError(Problem(VOLS.table, f"has no {over} above it", row.number, value=row.at(stray[0])))
            own = name if name_at is None else row.at(name_at)
            for at in (at for at in across if row.at(at) is not None):
                yield Quote(row.number, as_text(top.at(at)), [own, label, top.at(at), row.at(at)][keep])


def _names_across(row: Row, names: Names, reading: Reading) -> list[int]:
    across = [at for at, cell in enumerate(row.cells) if at and names.get(as_text(cell))]
    return across if across and _named(Row(0, row.cells[:1]), reading).keys() & {"expiry", "tenor"} else []


def _by_name(rows: list[Row], top: Row, reading: Reading, names: Names, taken: set[int]) -> Iterator[Quote]:
    across = _names_across(top, names, reading)
    taken.update([0, *across])
    yield Quote(top.number, "", ["underlying", top.at(0), "vol"])
    for row in (row for row in rows if row.number > top.number and row.cells != top.cells):
        for at in (at for at in across if row.at(at) is not None):
            yield Quote(row.number, as_text(top.at(at)), [top.at(at), row.at(0), row.at(at)])


def _axes(corner: Cell, down: Sequence[Cell], across: Sequence[Cell]) -> tuple[str, str]:
    """The columns that the figures down and across stand for. Expiries run down unless something says otherwise."""
    words = re.findall(r"strike|moneyness|delta|expir|matur|tenor|term", as_text(corner).lower())
    if "delta" in words:
        raise InputError(
            Problem(
                VOLS.table, "is not read: head the columns 10P, 25P, ATM, 25C and 10C, or give strikes", value=corner
            )
        )
    in_percent = "moneyness" in words or any(as_text(cell).endswith("%") for cell in [*down, *across])
    strike = "moneyness" if in_percent else "strike"
    times_down, times_across = any(map(_is_time, down)), any(map(_is_time, across))
    if not down:
        return "strike", "expiry"
    if times_across and (times_down or words[:1] == ["expir"] and "tenor" in words):
        tenors_down = words[:2] == ["tenor", "expir"] or re.match(
            r"(swap|underl\w+) (tenor|term)", as_text(corner).lower()
        )
        return ("tenor", "expiry") if tenors_down else ("expiry", "tenor")
    strikes_down = times_across or (not times_down and words[:1] in (["strike"], ["moneyness"]))
    return (strike, "expiry") if strikes_down else ("expiry", strike)


def _sides(header: Row, reading: Reading) -> list[tuple[str, dict[str, int]]]:
    """Each half of a chain: the side that its headers name, if any, and its columns. Empty if it is no chain."""
    halves: dict[str, dict[str, int]] = {}
    strike_at = _named(header, reading).get("strike")
    if strike_at is None:
        return []
    for at, cell in enumerate(header.cells):
        if isinstance(cell, str) and not reading.ignores(cell, VOLS.table):
            side = _SIDE.search(cell)
            bare = _SECOND_COPY.sub("", _SIDE.sub(" ", cell)).strip()
            for column in _named(Row(0, [bare or "price"]), reading).keys() & set(QUOTE_COLUMNS):
                seen = any(word_key(bare) == word_key(as_text(before)) for before in header.cells[:at])
                half = side[1][0].lower() if side and bare else "second" if seen else "first"
                halves.setdefault(half if bare else f"{side and side[1][0].lower()} alone", {}).setdefault(column, at)
    for pair in (("c", "p"), ("first", "second"), ("c alone", "p alone")):
        if all(half in halves for half in pair):
            shared = halves[pair[0]].keys() & halves[pair[1]].keys()
            return [(half, {column: halves[half][column] for column in sorted(shared)}) for half in pair if shared]
    return []


def _chain(rows: list[Row], header: Row, reading: Reading, names: Names, taken: set[int]) -> Iterator[Quote]:
    """Calls come first unless a header says otherwise. With no expiry column, a date stands above its quotes."""
    (side, first), (_, second) = _sides(header, reading)
    titles, named = [row for row in rows if row.number < header.number], _named(header, reading)
    banners = (as_text(cell) for row in [*titles[-1:], header] for cell in row.cells)
    banner = next((text.lower() for text in banners if re.fullmatch(r"(call|put)(s| options)?", text, re.I)), "call")
    halves = zip(
        ("put", "call") if side == "first" and banner[0] == "p" else ("call", "put"), (first, second), strict=True
    )
    sides, name, expiry = list(halves), _title(titles, names), None
    name_at = named.get("underlying") if not _has_symbols(rows[:200], named.get("underlying", -1)) else None
    keep = slice(0 if name or name_at is not None else 1, None)
    taken.update(
        first.values(), second.values(), (named[each] for each in named.keys() & {"underlying", "expiry", "strike"})
    )
    units = ["(%)" * ("%" in as_text(header.at(at))) for at in first.values()]
    expiry_header = header.at(named["expiry"]) if "expiry" in named else "expiry"
    quoted = [column + unit for column, unit in zip(first, units, strict=True)]
    yield Quote(
        header.number, "", ["underlying", _SECOND_COPY.sub("", as_text(expiry_header)), "strike", "type", *quoted][keep]
    )
    for row in rows:
        figures = [row.at(at) for at in [named["strike"], *first.values(), *second.values()]]
        if (
            row.number <= header.number
            or row.cells == header.cells
            or _is_total(row, names)
            or not any(map(is_number, figures))
        ):
            expiry = _expiry_in(row) or expiry
            continue
        own = name if name_at is None else row.at(name_at)
        when = (row.at(named["expiry"]) if "expiry" in named else None) or expiry
        for kind, columns in sides:
            if any(cells := [row.at(at) for at in columns.values()]):
                yield Quote(row.number, kind, [own, when, row.at(named["strike"]), kind, *cells][keep])


def _expiry_in(row: Row) -> Cell:
    """Of a heading such as `19 Mar 2027` or `Expiry: 2027-03-19`."""
    cells = [
        re.sub(r"(?i)^exp\w*( date)?:? ?", "", cell) or None if isinstance(cell, str) else cell for cell in row.filled
    ]
    cells = [cell for cell in cells if cell is not None]
    return cells[0] if len(cells) == 1 and (_is_time(cells[0]) or date_readings(cells[0], Calendar())) else None


def _has_symbols(rows: Sequence[Row], at: int | None = None) -> bool:
    return any(read_contract(as_text(c)) for row in rows for c in (row.cells if at is None else row.cells[at : at + 1]))


def _symbols(rows: list[Row], header: Row, reading: Reading, names: Names, taken: set[int]) -> Iterator[Quote]:
    quoted = [at for column, at in _named(header, reading).items() if column in QUOTE_COLUMNS]
    quoted += [at for at, cell in enumerate(header.cells) if at not in quoted and side_of(as_text(cell), VOLS)]
    taken.update(quoted, (at for at in range(len(header.cells)) if _has_symbols(rows[:200], at)))
    yield Quote(header.number, "", ["underlying", "expiry", "strike", "type", *map(header.at, quoted)])
    for row in (row for row in rows if row.number > header.number):
        cells = [row.at(at) for at in quoted]
        found = next(filter(None, (read_contract(as_text(cell)) for cell in row.cells)), None)
        if found and found.strike > 0:
            name = names.get(found.root) or names.get(found.root.removesuffix("W")) or found.root
            kind = "call" if found.kind == CALL else "put"
            yield Quote(
                row.number,
                kind,
                [
                    name,
                    f"20{found.expiry}" if re.fullmatch(r"\d{6}", found.expiry) else found.expiry,
                    found.strike,
                    kind,
                    *cells,
                ],
            )
        elif any(map(is_number, cells)):
            raise InputError(Problem(VOLS.table, "has no option symbol, such as ACME270319C00145000", row.number))
