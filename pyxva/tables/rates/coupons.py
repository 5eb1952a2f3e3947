"""The fixed rates and the spreads of swaps, each in its unit."""

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats
from pyxva.book.advice import Advice
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.rates import units
from pyxva.tables.spelling.text import listed

HIGHEST_SPREAD = 0.06  # as a bare decimal


def read_coupons(table: Table, book: Book, currencies: Objects, spreads: tuple[str, ...] = ("spread",)) -> list[Floats]:
    """The rates, and each column of spreads: NaN where blank."""
    is_bare = "rate" in table and not units.stated_unit(table, "rate") and (units.bare_numbers(table, "rate") > 0).any()
    rates, decimals = read_rate(table, "rate", book, currencies)
    return [rates, *(_spreads(table, name, bool(is_bare and np.isnan(decimals).all())) for name in spreads)]


def read_rate(table: Table, column: str, book: Book, currencies: Objects) -> tuple[Floats, Floats]:
    """As `units.read_rates`.

    An old swap may be struck far from today's curve, so that is only noted if other rows are plainly decimals.
    """
    codes, names = pd.factorize(currencies)
    levels = np.array([np.abs(units.rate_levels(book, name)).max() for name in names], float)[codes]
    rates, decimals = units.read_rates(table, column, currencies, levels)
    far = units.is_nearer_in_per_cent(decimals, levels) & (levels > 0) & ~table.bad
    if far.any() and far[np.abs(decimals) > 0].all():
        units.refuse_as_decimals(table, column, decimals, far, "is far from today's curve")
    elif (far := far | ((decimals > np.maximum(2 * levels, levels + HIGHEST_SPREAD)) & ~table.bad)).any():
        rows, first = f"row{'s' * (int(far.sum()) > 1)} {listed(table.rows[far], 5)}", decimals[far][0]
        note = f"In {table.name}, {rows}, {column} has no unit and is far from its curve"
        table.reading.notes.append(Advice(f"{note}: {first:g} is read as {first:.2%}."))
    return rates, decimals


def _spreads(table: Table, column: str, beside_per_cent: bool) -> Floats:
    """Beside rates in bare per cent, a bare spread could be in any unit."""
    if column not in table:
        return table.floats(column)
    bare, unit = units.bare_numbers(table, column), units.stated_unit(table, column)
    if unit:
        return units.under_header(table, column, bare, HIGHEST_SPREAD)
    spreads = table.floats(column)
    doubtful = (np.abs(bare) > (0 if beside_per_cent else HIGHEST_SPREAD)) & ~np.isnan(spreads)
    units.refuse_as_decimals(table, column, bare, doubtful, "is in doubt")
    return spreads
