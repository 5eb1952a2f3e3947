"""FX smiles by delta: a column `delta`, calls and puts across the top, or risk reversals and butterflies.

call = atm + bf + rr / 2            put = atm + bf - rr / 2
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats
from pyxva.book.market import pair_currencies
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.quotes.vol_columns import DELTAS, WINGS
from pyxva.tables.rates.units import bare_numbers, give_unit, stated_unit

LEAST_IN_PER_CENT = 1.0  # no pair is quoted by delta at a vol of over 100%


def read_per_cents(table: Table) -> None:
    """A row's wings are in the unit of its vol at the money, since a butterfly of 0.3 could be in either."""
    if (wings := [name for name in WINGS if name in table]) and "vol" in table:
        rows = np.any([table.filled(name) for name in wings], 0) & (bare_numbers(table, "vol") > LEAST_IN_PER_CENT)
        if rows.any() and not stated_unit(table, "vol"):
            table.reading.notes.append(f"In {table.name}, the FX smiles have no unit, and are read in per cent.")
        for name in ("vol", *wings):
            give_unit(table, name, rows & ~np.isnan(bare_numbers(table, name)), "%")


def with_deltas(table: Table, quotes: pd.DataFrame, book: Book) -> pd.DataFrame:
    """`quotes` has a row for each of the table's. Each wing adds one, under the same index."""
    names, atm = quotes["name"].to_numpy(), quotes["vol"].to_numpy()
    wings = [quotes.assign(delta=delta, vol=vol)[~np.isnan(vol)] for delta, vol in _wings(table, atm)]
    found = pd.concat([quotes.assign(delta=_stated(table, quotes["strike"].to_numpy())), *wings])
    by_delta = np.isin(np.arange(len(table)), found.index[found["delta"].abs() > 0]) & ~table.bad
    message = "is quoted by delta, which is for an FX pair: give it the asset_class fx in market, or give strikes"
    table.refuse(by_delta & ~_are_pairs(names, book), "underlying", message)
    table.refuse(by_delta & quotes["strike"].notna().to_numpy(), "strike", "must be blank beside quotes by delta")
    at_the_money = found["name"].isin(names[by_delta]) & found["strike"].isna()
    return found.assign(delta=found["delta"].fillna(0.0).where(at_the_money))


def _stated(table: Table, strikes: Floats) -> Floats:
    """Beside a strike, a delta only tells about the option."""
    if "delta" not in table or not np.isnan(strikes).any():
        return np.full(len(table), np.nan)
    own, deltas = table.only(np.isnan(strikes)), np.full(len(table), np.nan)
    deltas[np.isnan(strikes)] = own.floats("delta")
    table.bad[np.isnan(strikes)] = own.bad
    return deltas


def _wings(table: Table, atm: Floats) -> Iterator[tuple[float, Floats]]:
    for points in DELTAS:
        call, put, reversal, fly = (table.floats(f"{kind}{points}") for kind in ("call", "put", "rr", "bf"))
        has_reversal, has_fly = ~np.isnan(reversal), ~np.isnan(fly)
        table.refuse(has_reversal & ~has_fly & ~table.bad, f"bf{points}", "is required beside the risk reversal")
        table.refuse(has_fly & ~has_reversal & ~table.bad, f"rr{points}", "is required beside the butterfly")
        table.refuse(has_fly & np.isnan(atm) & ~table.bad, "vol", "is required beside a butterfly: it is at the money")
        too_wide = (np.abs(reversal) > 1.5 * atm) | (fly > atm) | (fly < -atm / 4)
        table.refuse(too_wide & ~table.bad, f"rr{points}", "or its butterfly is too large for the vol: check the unit")
        for sign, vol in ((1, call), (-1, put)):
            yield sign * points / 100, np.where(np.isnan(vol), atm + fly + sign * reversal / 2, vol)


def _are_pairs(names: Objects, book: Book) -> np.ndarray:
    pairs = [name for name, asset in book.market.items() if asset.asset_class == "fx" and pair_currencies(name)]
    return pd.Index(names, dtype=object).isin(pairs)
