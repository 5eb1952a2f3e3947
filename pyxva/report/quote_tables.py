"""A book's curves, vols, dividends, forwards, swaps, schedules and fixings as input tables again."""

import datetime
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import CALL, KIND_NAMES, PUT, Book, CurveQuotes, Swaps
from pyxva.book.released import stated
from pyxva.book.swaps import AT_MATURITY, CALLABLE, LEG, STEPPED
from pyxva.market import black
from pyxva.market.market import market_of
from pyxva.market.smile.report import by_quote
from pyxva.tables.rates.swap_columns import DAYS

Row = dict[str, Any]

_MAY_BE_ZERO = ("rate", "cap", "floor", "index_lag")


def quote_tables(book: Book) -> dict[str, pd.DataFrame]:
    rows: dict[str, list[Row]] = {
        "curves": [row for quotes in book.curves.values() for row in _curve_rows(quotes)],
        "dividends": [
            {"underlying": name, "ex_date": ex_date, "amount": amount}
            for name, own in book.dividends.items()
            for ex_date, amount in zip(own.ex_dates, own.amounts, strict=True)
        ],
        "swaps": list(swap_rows(book.swaps)),
        "schedules": list(_steps(book)),
        "forwards": [
            {"underlying": name, "expiry": _time(expiry), kind: value}
            for name, own in book.forwards.items()
            for expiry, kind, value in zip(own.expiries, own.quoted_as, own.values, strict=True)
        ],
        "fixings": [
            {"index": name, "date": datetime.date.fromisoformat(day), "rate": rate}
            for name, own in book.fixings.items()
            for day, rate in zip(own.dates, own.rates, strict=True)
        ],
    }
    surfaces = [_vols(book, name).assign(underlying=name) for name in book.vols]
    frames = {name: pd.DataFrame(own, dtype=object) for name, own in rows.items()}
    return frames | {"vols": pd.concat(surfaces, ignore_index=True) if surfaces else pd.DataFrame()}


def restated(book: Book) -> list[str]:
    """The underlyings whose option prices a what-if has outdated, so that its own prices stand in for them."""
    if not (base := book.base):
        return []
    same_rates = (base.curves, base.settings.rate) == (book.curves, book.settings.rate)

    def is_as_quoted(name: str) -> bool:
        before, after = ((each.market[name].spot, each.market[name].dividend_yield) for each in (base, book))
        return same_rates and before == after and base.dividends.get(name) == book.dividends.get(name)

    priced = (name for name, quotes in book.vols.items() if quotes.kind.any())
    return [name for name in priced if name in book.vol_moves or not is_as_quoted(name)]


def swap_rows(swaps: Swaps) -> Iterator[Row]:
    """Blank conventions stay blank."""
    names = [column.name for column in fields(swaps) if column.name not in ("row", "schedule")]
    for values, is_option in zip(
        zip(*(getattr(swaps, n).tolist() for n in names), strict=True), swaps.is_option, strict=True
    ):
        row = dict(zip(names, values, strict=True))
        row["side"] = (("pay", "receive"), ("sell", "buy"))[int(is_option)][row["side"] > 0]
        row["exercise"] = "Bermudan" if row.pop("bermudan") else row["type"] == CALLABLE and "European"
        row |= {name: row[name] and "yes" for name in ("end_of_month", "reset")}
        row["exchange"] = row["exchange"] != "none" and row["exchange"]
        for name in ("fixed_frequency", "float_frequency", "other_frequency"):
            row[name] = "maturity" if row[name] == AT_MATURITY else row[name] and _tenor(row[name])
        row |= {name: _day(row[name]) for name in DAYS}
        yield {name: value for name, value in row.items() if (value or name in _MAY_BE_ZERO) and not pd.isna(value)}


def _steps(book: Book) -> Iterator[Row]:
    swaps, steps = book.swaps, book.schedules
    rows = {number: row for row, number in enumerate(swaps.schedule.tolist())}
    for place, number in enumerate(steps.number.tolist() if steps else ()):
        if steps and (row := rows.get(number)) is not None:
            step = {"id": swaps.id[row], "date": _day(steps.date[place]), "netting_set": swaps.netting_set[row]}
            if swaps.type[row] == LEG:
                step |= {"currency": swaps.currency[row], "side": "receive" if swaps.side[row] > 0 else "pay"}
            yield step | {name: getattr(steps, name)[place] for name in STEPPED}


def _curve_rows(quotes: CurveQuotes) -> Iterator[Row]:
    for tenor, value, terms in zip(quotes.tenors, quotes.values, quotes.each_terms, strict=True):
        row: Row = {"curve": quotes.name, "tenor": _time(tenor)}
        row |= {quotes.quoted_as: value} | stated(terms)
        for name in row.keys() & {"fixed_frequency", "float_frequency"}:
            row[name] = "maturity" if row[name] == AT_MATURITY else _tenor(row[name])
        if (start := row.pop("start", None)) is not None:
            row["quote_type"] = "deposit"
        if row.pop("basis", False):
            row["quote_type"] = "basis swap"
        if (first := row.pop("future", None)) is not None:
            row |= {"quote_type": "future", "tenor": first, quotes.quoted_as: 100 - 100 * value, "convexity": 0.0}
        if start:
            row["tenor"] = f"{12 * start:.0f}x{12 * tenor:.0f}" if start >= 1 / 12 else "TN"
        yield row


def _day(text: str) -> datetime.date | str:
    if text[-1:].isdigit():
        return datetime.date.fromisoformat(text)
    return _tenor(int(text[:-1])) if text.endswith("M") else text


def _time(years: float) -> str | float:
    return _tenor(12 * years) if (12 * years).is_integer() else years


def _tenor(months: float) -> str:
    return f"{months:.0f}M" if months % 12 else f"{months / 12:.0f}Y"


def _vols(book: Book, name: str) -> pd.DataFrame:
    if name in restated(book) and (fit := market_of(book).fit(name)):
        used = by_quote(fit).query("left_out == ''")[["expiry", "strike"]].dropna().drop_duplicates()
        asset, (expiry, strike) = market_of(book).asset(name), used.to_numpy(float).T
        forward, deviation = asset.forward(expiry), asset.implied_vols(strike, expiry) * np.sqrt(expiry)
        # Both sides are priced, so that parity gives the same forwards again.
        prices = {k: asset.curve.discount(expiry) * black.price(k, forward, strike, deviation) for k in (CALL, PUT)}
        return pd.concat(used.assign(type=KIND_NAMES[kind], price=price) for kind, price in prices.items())
    quotes = book.vols[name]
    if quotes.delta is not None and book.base and (fit := market_of(book).fit(name)):
        quotes = fit.quotes  # a what-if leaves each vol at its strike
    vol = quotes.vol
    for move in book.vol_moves.get(name, ()):
        vol = move.applied(vol, quotes.expiry)
    columns = {column: getattr(quotes, column) for column in ("expiry", "strike", "bid", "ask", "tenor")}
    if quotes.delta is not None:
        columns["delta"] = [_delta(delta) for delta in quotes.delta]
    return pd.DataFrame(
        columns | {"vol": vol, "type": [KIND_NAMES[int(kind)] if kind else None for kind in quotes.kind]}
    )


def _delta(delta: float) -> str | None:
    return None if np.isnan(delta) else f"{100 * abs(delta):.0f}{'C' if delta > 0 else 'P'}" if delta else "ATM"
