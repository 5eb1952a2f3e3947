"""Vols of caps and swaptions as desks type them: 95.1 for a normal vol of 95.1bp, and a rate for a strike."""

import re
from dataclasses import replace

import numpy as np

from pyxva.book import Book, Floats
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.rates.columns import RATE
from pyxva.tables.rates.units import bare_numbers, give_unit, rate_levels, read_rates, stated_unit
from pyxva.tables.spelling.text import as_text, word_key

USUAL_NORMAL_VOL = 80  # bp
LEAST_IN_BASIS_POINTS = 5
_NOT_NORMAL = re.compile(r"log[ _-]?normal|\b(black|s?ln(vol)?)\b(?! ?rock)|(\bper |/|\ba )day\b|\bdaily bps?\b")


def read_basis_points(table: Table, names: Objects, on_rates: Mask, book: Book) -> None:
    """A bare 25 could as well be a Black vol of 25%, which is 25 x the rate in %. The more usual of the two it is."""
    if "vol" not in table or not on_rates.any():
        return
    _refuse_other_kinds(table, on_rates)
    if stated_unit(table, "vol"):
        return
    bare = bare_numbers(table, "vol")
    for currency in sorted(set(names[on_rates])):
        if not (rows := (names == currency) & (bare > LEAST_IN_BASIS_POINTS)).any():
            continue
        normal = float(np.median(bare[rows]))
        black = normal * 100 * max(rate_levels(book, currency)[-1], 1e-4)
        is_black = abs(np.log(black / USUAL_NORMAL_VOL)) < abs(np.log(normal / USUAL_NORMAL_VOL))
        if is_black and "normal" not in word_key(table.matches["vol"].header):
            message = "may be a Black vol, and the normal vol is needed. If it is one in bp, head the column vol (bp)"
            table.refuse(int(np.argmax(rows)), "vol", message)
        give_unit(table, "vol", rows, "bp")
        table.reading.notes.append(f"The swaption vols of {currency} have no unit, and are read as normal vols in bp.")


def _refuse_other_kinds(table: Table, on_rates: Mask) -> None:
    """A title speaks for the rates only if the table has nothing else."""
    title = Distinct(np.zeros(len(table), np.int32), [table.title if on_rates.all() else None])
    for header, cells in [("title", title), *table.unread]:
        rows = on_rates & cells.spread([bool(_NOT_NORMAL.search(as_text(cell).lower())) for cell in cells.cells])
        if rows.any():
            table.refuse(
                int(np.argmax(rows)), header, "is not the kind of vol that a rate takes: give yearly normal vols", cells
            )


def take_rate_strikes(table: Table, names: Objects, on_rates: Mask) -> Floats:
    """Of those rows, whose cells are then blank: a strike is otherwise an amount."""
    table.refuse(on_rates & table.given("moneyness"), "moneyness", "is not for a currency: give each rate as a strike")
    if "strike" not in table or not on_rates.any():
        return np.full(on_rates.sum(), np.nan)
    own, cells, match = table.only(on_rates), table.columns["strike"], table.matches["strike"]
    own.matches = table.matches | {"strike": match._replace(column=replace(RATE, blanks=match.column.blanks))}
    strikes = read_rates(own, "strike", names[on_rates])[0]
    is_offset = (
        (strikes < 0)
        & np.isin(-strikes, strikes)
        & ("tenor" in table)
        & (np.nanmax(strikes, initial=0) <= -np.nanmin(strikes, initial=0))
    )
    own.refuse(is_offset, "strike", "looks like a distance from the forward: give each strike as a rate")
    table.bad[on_rates] = own.bad
    codes = np.where(on_rates, len(cells.cells), cells.codes).astype(np.int32)
    table.columns["strike"] = Distinct(codes, [*cells.cells, None]).only(np.ones(len(table), bool))
    return strikes
