"""The vols table: implied vols or option prices by expiry and strike, and a currency's swaption vols."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, InputError, Problem, VolQuotes
from pyxva.book.conventions import CONVENTIONS
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.sides import take_mid
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.quotes.coverage import check_currencies
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.quotes.delta_vols import read_per_cents, with_deltas
from pyxva.tables.rates.swaption_vols import read_basis_points, take_rate_strikes
from pyxva.tables.rates.units import most_normal_vol
from pyxva.tables.records.market import normal_vol_fault
from pyxva.tables.spelling.text import as_text

FAR_FROM_SPOT = 3  # a surface with no strike within this factor of the spot is in another unit
_PRICE_UNIT = re.compile(r"(quote|price|premium)\W?_?(currency|ccy|unit)", re.IGNORECASE)
LEAST_VOL = 0.002  # not even a pegged currency's options are priced at less


def read_vols(table: Table, book: Book) -> dict[str, VolQuotes]:
    """Prices are read where a row has them, since a vol beside them rests on another's forward."""
    _take_sides_as_vols(table)
    if not any(name in table for name in ("vol", "ask", "price")):
        raise InputError(Problem(table.name, "is missing: give it, or type with bid and ask, or price", column="vol"))
    names = _underlyings(table, book)
    of_currency = np.array([bool(name) and name not in book.market for name in names], bool)
    rate_strikes = take_rate_strikes(table, names, of_currency)
    expiry, strike, tenor = table.floats("expiry"), _strikes(table, names, book), table.floats("tenor")
    strike[of_currency] = rate_strikes
    kind, (bid, ask) = table.floats("type"), _prices(table)
    priced = ~np.isnan(ask)
    read_basis_points(table, names, of_currency, book)
    read_per_cents(table)
    vol = _vols(table, priced)
    quoted = priced | ~np.isnan(vol)
    on_rates = np.array([name not in book.market for name in names], bool) & quoted & ~table.bad
    on_assets = quoted & ~on_rates & ~table.bad
    table.refuse(on_assets & priced & np.isnan(kind), "type", "is required with a price: call or put")
    table.refuse(on_assets & priced & np.isnan(strike), "strike", "is required with a price")
    table.refuse(on_assets & ~np.isnan(tenor), "tenor", "is for swaptions, whose underlying is a currency")
    table.refuse(
        on_rates & np.isnan(tenor) & np.isnan(strike),
        "tenor",
        "is required for a currency: the length of the swaption's swap. A cap has a strike instead",
    )
    table.refuse(on_rates & priced, "vol", "is required in place of a swaption's price: give its normal vol")
    for currency in set(names[on_rates]):
        too_high = on_rates & (names == currency) & (vol > most_normal_vol(book, currency))
        table.refuse(too_high, "vol", lambda row: normal_vol_fault(vol[row]))
    check_currencies(table, book, names, "strike", "bid", "ask", "price")
    # Of a grid, an ATM cell beside strikes is the vol at the spot.
    by_strike = pd.Series(~np.isnan(strike)).groupby([names, expiry], dropna=False).transform("any").to_numpy()
    at_spot = np.flatnonzero(on_assets & by_strike & np.isnan(strike) & ~priced)
    strike[at_spot] = [book.market[name].spot for name in names[at_spot]]
    table.note_left_out(~quoted & ~table.bad, "quote", "with no vol, ask or price")
    table.note_left_out(quoted & (expiry <= 0), "quote", "expiring by the valuation date")
    quotes = pd.DataFrame(
        {"name": names, "expiry": expiry, "strike": strike, "vol": vol, "kind": np.where(priced, kind, 0.0)}
        | {"bid": bid, "ask": ask, "tenor": tenor, "row": table.rows.astype(float)}
    )
    quotes = with_deltas(table, quotes, book)
    quotes = quotes[(quotes["vol"].notna() | quotes["ask"].notna()) & (quotes["expiry"] > 0) & ~table.bad[quotes.index]]
    quotes = _without_repeats(table, quotes, np.nan_to_num(kind)[quotes.index])
    quotes = quotes.sort_values(["expiry", "tenor", "strike", "kind", "delta"], kind="stable")
    _refuse_swapped_sides(table, quotes[quotes["kind"] != 0])
    _refuse_other_units(table, quotes[quotes["kind"] != 0], book)
    return {str(name): _record(own) for name, own in quotes.groupby("name")}


def _record(quotes: pd.DataFrame) -> VolQuotes:
    columns = quotes.columns.drop(["name", "delta"] if quotes["delta"].isna().all() else "name")
    return VolQuotes(**{column: quotes[column].to_numpy() for column in columns})


def quoted_names(book: Book) -> Names:
    """What vols may be given for: the underlyings, and currencies."""
    own = Names(book.market, "market")
    return Names([*book.market, *(name for name in {*_currencies(book), *CONVENTIONS} if not own.get(name))], "market")


def _currencies(book: Book) -> set[str]:
    return set(filter(is_currency, [*book.curves, *book.rates, (book.settings.currency or "").upper()]))


def _take_sides_as_vols(table: Table) -> None:
    """With no call or put, a bid and an ask are vols if they are in %, or if there is no strike to price."""
    if "type" in table or "vol" in table or "bid" not in table or "ask" not in table:
        return
    in_percent = "%" in table.matches["ask"].header or any("%" in as_text(c) for c in table.columns["ask"].cells)
    if in_percent or not ("strike" in table or "moneyness" in table):
        table.unread += [(table.matches.pop(side).header, table.columns.pop(side)) for side in ("bid", "ask")]
        take_mid(table)


def _underlyings(table: Table, book: Book) -> Objects:
    if "underlying" not in table:
        only = list(_currencies(book) if "tenor" in table else book.market)
        if len(only) != 1:
            raise InputError(Problem(table.name, "is missing: name each quote's underlying", column="underlying"))
        return np.full(len(table), only[0], object)
    known, typed = quoted_names(book), table.distinct("underlying")
    names = typed.spread([known.get(text) for text in typed.cells], object)  # type: ignore[arg-type]
    unknown = np.equal(names, None) & ~table.bad  # type: ignore[call-overload]
    table.refuse(unknown & ~typed.filled, "underlying", "is blank, but a name is required")
    table.refuse(unknown & typed.filled, "underlying", lambda row: known.unknown(str(typed[row])))
    return names


def _strikes(table: Table, names: Objects, book: Book) -> Floats:
    """Moneyness is the strike over the spot. Excel holds a strike typed as 90% as 0.9, and it is read so too."""
    strike, moneyness = table.floats("strike"), table.floats("moneyness")
    for name, rows in pd.Series(names).groupby(names).indices.items():
        if name not in book.market:
            continue
        spot, own = book.market[str(name)].spot, strike[rows][~np.isnan(strike[rows])]
        if len(own) and (np.abs(np.log(own / spot)) > np.log(FAR_FROM_SPOT)).all():
            if own.min() <= 1 <= own.max() <= FAR_FROM_SPOT and "ask" not in table and "price" not in table:
                table.reading.notes.append(f"The strikes of {name} in vols are read as fractions of its spot.")
                strike[rows] *= spot
            else:
                advice = "give strikes in its unit, or as 90% in a column moneyness"
                table.refuse(
                    int(rows[0]), "strike", f"and the others of {name} are far from its spot of {spot:g}: {advice}"
                )
        strike[rows] = np.where(np.isnan(strike[rows]), moneyness[rows] * spot, strike[rows])
    return strike


def _prices(table: Table) -> tuple[Floats, Floats]:
    """A missing bid is 0. A last price beside bids and asks is stale, so it serves only rows that have neither."""
    bid, ask, price = table.floats("bid"), table.floats("ask"), table.floats("price")
    single = np.isnan(bid) & np.isnan(ask)
    bid, ask = np.where(single, price, np.nan_to_num(bid)), np.where(single, price, ask)
    return np.where(np.isnan(ask), np.nan, bid), ask


def _vols(table: Table, priced: Mask) -> Floats:
    if "vol" in table:  # an exchange's vols far from the money are often nonsense, and must not refuse a price
        cells = table.columns["vol"]
        codes = np.where(priced, len(cells.cells), cells.codes).astype(np.int32)
        table.columns["vol"] = replace(cells, codes=codes, cells=[*cells.cells, None])
    vol = table.floats("vol")
    if not priced.any():
        table.refuse(vol == 0, "vol", "must be above zero: leave the cell blank if there is no quote")
    return np.where(vol > 0, vol, np.nan)


def _refuse_swapped_sides(table: Table, prices: pd.DataFrame) -> None:
    """A call's price falls with its strike and a put's rises. If most do the opposite, the sides were misread."""
    slopes = prices.groupby(["name", "expiry", "kind"])["ask"].diff() * prices["kind"]
    for name, own in slopes.groupby(prices["name"]):
        if (own > 0).sum() > 1 + (own < 0).sum():
            message = f"has calls on {name} that gain with the strike, or puts that lose: say which side is which"
            table.refuse(int(own.index[own > 0][0]), "type", message)


def _refuse_other_units(table: Table, prices: pd.DataFrame, book: Book) -> None:
    """A coin's exchange quotes in coins: most options in or at the money then cost next to nothing."""
    for name, own in prices[prices["ask"] > 0].groupby("name"):
        spot = book.market[str(name)].spot if name in book.market else np.nan
        gain = own["kind"] * (spot - own["strike"])
        worth = np.maximum(gain - 0.1 * spot * (own["expiry"] + 0.2), 0) + LEAST_VOL * spot * np.sqrt(own["expiry"])
        cheap = (own["ask"] < worth / 4)[gain > -0.02 * spot * np.sqrt(own["expiry"])]
        stated = [header for header, cells in table.unread if _PRICE_UNIT.search(header) and name in cells.cells]
        if stated or (cheap.mean() > 0.5 and own["ask"].max() < spot / 20):
            why = f"are in {name}, as {stated[0]} says" if stated else "are too low to be in the unit of its spot"
            message = f"and the other prices of {name} {why}: convert them, or give vols"
            table.refuse(int(own.index[0]), "ask" if "ask" in table else "price", message)


def _without_repeats(table: Table, quotes: pd.DataFrame, kind: Floats) -> pd.DataFrame:
    """Two prices of one option are both kept for the fit, as an exchange lists some twice. Two vols must agree."""
    point = quotes.assign(kind=kind).groupby(["name", "expiry", "strike", "tenor", "kind", "delta"], dropna=False)
    first = point[["vol", "row"]].transform("first")
    earlier = first["row"][np.abs(quotes["vol"].to_numpy() - first["vol"].to_numpy()) > 0].to_dict()
    differs = np.isin(np.arange(len(table)), list(earlier))
    table.refuse(differs, "vol", lambda row: f"conflicts with row {earlier[row]:.0f}, for the same option")
    return quotes.drop_duplicates(list(quotes.columns.drop("row")))
