"""The terms that a column of symbols gives each trade."""

from typing import Any, NamedTuple

import numpy as np

from pyxva.book import Book, Floats
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.layout.values import Style, read_values
from pyxva.tables.spelling.symbols import Contract, read_contract
from pyxva.tables.spelling.text import Fault, as_text
from pyxva.tables.statements.listed import Roots, lacks_its_day, settle_symbols


class Symbols(NamedTuple):
    """One element a row: None or NaN where it has no symbol, or the symbol does not say."""

    rows: Mask
    root: Objects
    kind: Floats
    strike: Floats
    expiry: Floats
    size: Floats
    in_units: Mask


def read_symbols(table: Table, label: str, cells: Distinct, book: Book, known: Names) -> Symbols | None:
    if not any(readings := cells.symbols):
        return None
    if any(map(read_contract, known.spellings)):  # a name in the market is no symbol, however it looks
        readings = [() if known.get(as_text(cell)) else each for cell, each in zip(cells.cells, readings, strict=True)]
    roots, spots = Roots(known), {name: asset.spot for name, asset in book.market.items()}
    settled = settle_symbols(
        readings, lambda root: spots.get(roots.name(root), np.nan), table.reading.calendar(table.source)
    )
    faults = Distinct(cells.codes, list[Any](settled))
    unsettled = cells.spread([isinstance(each, Fault) for each in settled])
    table.refuse(
        unsettled & ~(table.given("strike") & table.given("expiry")), label, lambda row: str(faults[row]), cells
    )
    found = [each if isinstance(each, Contract) else None for each in settled]
    first = [each[0] if each else None for each in readings]

    def part(name: str, contracts: list[Contract | None]) -> Floats:
        return cells.spread([getattr(each, name) if each else np.nan for each in contracts], float)

    if (scaled := cells.spread([bool(each and each.bare_strike) for each in found]) & ~table.given("strike")).any():
        where = table.where(scaled)
        table.reading.notes.append(f"Strikes in symbols are read as thousandths, which the spot shows ({where}).")
    return Symbols(
        rows=cells.spread([each is not None for each in first]),
        root=cells.spread(
            [roots.name((a or b).root) if b else None for a, b in zip(found, first, strict=True)], object
        ),
        kind=part("kind", first),
        strike=part("strike", found),
        expiry=_expiries(table, label, cells, found),
        size=part("size", first),
        in_units=cells.spread([bool(each and each.form.in_units) for each in first]),
    )


def _expiries(table: Table, label: str, cells: Distinct, found: list[Contract | None]) -> Floats:
    texts = list({contract.expiry: None for contract in found if contract and not lacks_its_day(contract)})
    column = next(column for column in table.schema.columns if column.name == "expiry")
    values = dict(zip(texts, read_values(texts, column, Style(table.reading.calendar(table.source))), strict=True))
    no_day = Fault("names a month and no day: add a column expiry")
    times = Distinct(cells.codes, [contract and values.get(contract.expiry, no_day) for contract in found])
    faulty = times.spread([isinstance(time, Fault) for time in times.cells]) & ~table.given("expiry")
    table.refuse(faulty, label, lambda row: f"has an expiry that {times[row]}", cells)
    return times.spread([time if isinstance(time, float) else np.nan for time in times.cells], float)
