"""Three-month futures among a curve's quotes. The tenor is the contract's first day, and the quote is its price.

rate = (100 - price) / 100 - convexity
"""

from dataclasses import replace

import numpy as np

from pyxva.book import Floats
from pyxva.book.advice import Advice
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.layout.values import word_of
from pyxva.tables.rates.curve_columns import DISCOUNT_FACTOR, FUTURE, PAR_RATE, QUOTE_TYPE, ZERO_RATE
from pyxva.tables.rates.units import bare_numbers

YEARS = 0.25
PRICES = (50.0, 105.0)


def take_futures_prices(table: Table) -> Floats:
    """Their cells are then blank, since a price says nothing of the unit of the rates beside it."""
    if "quote_type" not in table:
        return np.full(len(table), np.nan)
    types, found = table.columns["quote_type"], {}
    is_future = types.spread([QUOTE_TYPE.words.get(word_of(cell)) == FUTURE for cell in types.cells])
    for name in (name for name in (PAR_RATE, "quote", "bid", "ask") if name in table and is_future.any()):
        cells, found[name] = table.columns[name], np.where(is_future, bare_numbers(table, name), np.nan)
        codes = np.where(is_future, len(cells.cells), cells.codes).astype(np.int32)
        table.columns[name] = Distinct(codes, [*cells.cells, None]).only(np.ones(len(table), bool))
    prices = (found.pop("bid", np.nan) + found.pop("ask", np.nan)) / 2 + np.zeros(len(table))
    for own in found.values():
        prices = np.where(np.isnan(own), prices, own)
    return prices


def read_futures(
    table: Table, rows: Mask, prices: Floats, tenors: Floats, quotes: dict[str, Floats], terms: Objects
) -> None:
    """Gives those rows their rates, and the tenors of their ends."""
    convexity = table.floats("convexity")
    table.refuse(~rows & (np.nan_to_num(convexity) != 0), "convexity", "is for a future")
    wrong = rows & ~((prices > PRICES[0]) & (prices < PRICES[1]))
    table.refuse(wrong, "quote_type", "needs the future's price as its par_rate or quote, such as 96.125")
    for row in np.flatnonzero(rows & ~table.bad).tolist():
        terms[row] = replace(terms[row], start=0.0, future=float(tenors[row]))
        tenors[row] += YEARS
        for name in quotes.keys() - {DISCOUNT_FACTOR, ZERO_RATE}:
            quotes[name][row] = 1 - prices[row] / 100 - np.nan_to_num(convexity[row])
    if (rows & np.isnan(convexity)).any():
        table.reading.notes.append(Advice("In curves, futures with no convexity are taken as FRAs at the same rate."))
