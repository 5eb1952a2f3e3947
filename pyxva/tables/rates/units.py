"""Whether a rate is a decimal or a percentage: 0.45 is 45% to a program, and 0.45% to a yen desk.

A unit in the cell or the header settles it. A column with none is in per cent if some of it cannot be decimals.
Otherwise it is decimals, unless its currency or its curve makes that absurd, and it is then refused.
"""

from contextlib import suppress

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.advice import Advice
from pyxva.book.conventions import INDICES, MAJOR_CURRENCIES
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.headers import apply_unit
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.layout.values import Style
from pyxva.tables.spelling.numbers import Marks, is_number, read_number
from pyxva.tables.spelling.text import Cell, Fault, as_text

# Above these a bare decimal is not believed: each is well over the currency's highest rate of this century.
HIGHEST_RATES = dict.fromkeys(MAJOR_CURRENCIES, 0.15) | {"EUR": 0.1, "CHF": 0.06, "JPY": 0.06}
HIGHEST_DECIMAL = 0.5  # of any other currency
LOWEST_DECIMAL = -0.03  # no market has gone below -1.2%, and a stress seldom below this
STEEPEST = 0.06  # the most that a curve of bare decimals may span, if it more than trebles
MOST_NORMAL_VOL, MOST_RELATIVE_VOL = 0.05, 0.5  # the second is a share of the currency's rates
NEAR = 5  # two rates within this factor may be the same rate
LEAST_GAP = 0.005  # a rate as close as this to its curve is never in doubt
_UNITS = {-2: "%", -4: "bp"}


def read_rates(table: Table, name: str, currencies: Objects, levels: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """The rates, and those of them that were typed as bare decimals. `levels` is the size of each row's curve."""
    nothing = np.full(len(table), np.nan)
    if name not in table:
        return nothing, nothing
    bare, highest = bare_numbers(table, name), highest_rates(currencies, levels)
    if stated_unit(table, name):
        return under_header(table, name, bare, highest, levels), nothing
    if _is_in_per_cent(table.columns[name], bare, highest):
        give_unit(table, name, ~np.isnan(bare), "%")
        example = bare[np.nanargmax(np.abs(bare))]
        table.reading.notes.append(f"In {table.name}, {name} has no unit, and {example:g} is read as {example:g}%.")
        return table.floats(name), nothing
    rates = table.floats(name)
    refuse_as_decimals(table, name, bare, (np.abs(bare) > highest) & ~np.isnan(rates), "is too large for its currency")
    refuse_as_decimals(table, name, bare, (bare < LOWEST_DECIMAL) & ~table.bad, "is too far below zero")
    return rates, bare


def judge_curves(table: Table, name: str, decimals: Floats, curves: Objects) -> None:
    """From 0.05 to 0.44 is a low curve in per cent, whatever its currency."""
    for curve in sorted(set(curves[~np.isnan(decimals)])):
        own = (curves == curve) & ~np.isnan(decimals)
        low, high = decimals[own].min(), decimals[own].max()
        if high - low > STEEPEST and high > 3 * low and not table.bad[own].any():
            refuse_as_decimals(table, name, decimals, own & (decimals == high), f"is far from the same curve's {low:g}")
        elif high > max(HIGHEST_RATES.values()):
            table.reading.notes.append(Advice(f"In curves, {curve} has no unit, and {high:g} is read as {high:.0%}."))


def under_header(
    table: Table, name: str, bare: Floats, highest: Floats | float, levels: Floats | float = 0.0
) -> Floats:
    """Its unit holds. But a sheet gives a cell that shows 3.8% as 0.038, and that is not guessed at."""
    given, unit = np.abs(bare) > 0, stated_unit(table, name)
    if unit == "decimal" or not given.any():
        return table.floats(name)
    level, size = np.median(np.abs(levels)), np.median(np.abs(bare[given]))
    if not (np.abs(bare) > highest).any() and (not level or 1 / NEAR < size / level < NEAR):
        if any(isinstance(cell, float) for cell in table.columns[name].cells):
            advice = f"write {bare[given][0]:g}{unit}, or take {unit} off the header"
            table.refuse(int(np.argmax(given)), name, f"is ambiguous under a header in {unit}: {advice}")
        table.reading.notes.append(f"In {table.name}, {name} looks like decimals, but is read in its header's {unit}.")
    give_unit(table, name, given, unit)
    return table.floats(name)


def highest_rates(currencies: Objects, levels: Floats | float) -> Floats:
    return np.maximum([HIGHEST_RATES.get(each, HIGHEST_DECIMAL) for each in currencies], 2 * np.abs(levels))


def refuse_as_decimals(table: Table, name: str, bare: Floats, rows: Mask, reason: str) -> None:
    def message(row: int) -> str:
        either = f"write {bare[row]:g}% or {100 * bare[row]:g}%, or put (%) or (decimal) in the header"
        return f"has no unit, and as {100 * bare[row]:g}% it {reason}: {either}"

    table.refuse(rows, name, message)


def is_nearer_in_per_cent(bare: Floats, levels: Floats) -> Mask:
    """Whether a decimal is far from its curve, and would be near it as a percentage."""
    return np.abs(bare - levels) > np.maximum((NEAR - 1) * np.abs(bare / 100 - levels), LEAST_GAP)


def rate_levels(book: Book, name: str) -> Floats:
    """Roughly the rates of an index's curve, or else of its currency's, in order of tenor."""
    quotes = book.curves.get(name) or book.curves.get(currency_of(name))
    if quotes is None or not quotes.tenors:
        return np.array([book.settings.rate or 0.0])
    if quotes.is_spread.any() and name != currency_of(name):
        return rate_levels(book, currency_of(name))
    return -np.log(quotes.values) / quotes.tenors if quotes.quoted_as == "discount_factor" else np.array(quotes.values)


def most_normal_vol(book: Book, currency: str) -> float:
    """A higher one is a lognormal vol, or a percentage with no sign."""
    return max(MOST_NORMAL_VOL, MOST_RELATIVE_VOL * float(rate_levels(book, currency).max()))


def currency_of(name: str) -> str:
    return INDICES[name].currency if name in INDICES else name[:3]


def stated_unit(table: Table, name: str) -> str:
    """In the header: %, bp, decimal or nothing."""
    style = Style()
    with suppress(Fault):  # reading the column reports it
        apply_unit(table.matches[name], style)
    return _UNITS.get(style.power, "decimal" if "decimal" in table.matches[name].unit.lower() else "")


def bare_numbers(table: Table, name: str) -> Floats:
    """As typed. NaN where the cell is no number, or has a unit."""

    def bare(cell: Cell) -> float:
        try:
            number = read_number(as_text(cell), Marks(True, True))
        except Fault:
            return np.nan
        return np.nan if number.unit or number.currency else number.value

    cells = table.columns[name]
    return cells.spread([cell if isinstance(cell, float) else bare(cell) for cell in cells.cells], float)


def give_unit(table: Table, name: str, rows: Mask, unit: str) -> None:
    """Writes the unit after those rows' cells."""
    cells = table.columns[name]
    both = [*cells.cells, *(as_text(cell) + unit for cell in cells.cells)]
    table.columns[name] = Distinct(cells.codes + rows * np.int32(len(cells.cells)), both).only(np.ones(len(rows), bool))


def _is_in_per_cent(cells: Distinct, bare: Floats, highest: Floats) -> bool:
    """Not if other cells have a unit, nor if 3.8 stands next to the like of 0.039: one of those is a slip."""
    too_large = np.abs(bare) > np.where(highest < HIGHEST_DECIMAL, HIGHEST_DECIMAL, 1.0)
    if not too_large.any() or (np.abs(bare) > 100 * highest).any():
        return False
    given, has_unit = np.abs(bare) > 0, cells.spread([is_number(cell) for cell in cells.cells]) & np.isnan(bare)
    steps, crosses = np.abs(np.diff(np.log(np.abs(bare[given])))), np.diff(too_large[given])
    return not has_unit.any() and not (crosses & (np.abs(steps - np.log(100)) < np.log(NEAR))).any()
