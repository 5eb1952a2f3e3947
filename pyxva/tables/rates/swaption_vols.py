"""Swaption vols typed as desks quote them: 95.1, for a normal vol of 95.1bp."""

import numpy as np

from pyxva.book import Book
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.rates.units import bare_numbers, give_unit, rate_levels, stated_unit
from pyxva.tables.spelling.text import word_key

USUAL_NORMAL_VOL = 80  # bp
LEAST_IN_BASIS_POINTS = 5


def read_basis_points(table: Table, names: Objects, on_rates: Mask, book: Book) -> None:
    """A bare 25 could as well be a Black vol of 25%, which is 25 x the rate in %. The more usual of the two it is."""
    if "vol" not in table or not on_rates.any() or stated_unit(table, "vol"):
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
