"""Books read from rows, on the curves that `ql_curve` gives QuantLib."""

import datetime

import numpy as np
import QuantLib as ql

import pyxva
from tests.products.swaps.books import DAYS, TODAY, ZEROS, ql_date

SHIFTS = {"USD": 0.0, "EUR": -0.02, "GBP": 0.003, "JPY": -0.03, "EURIBOR6M": -0.017, "EURIBOR3M": -0.018}
CURVES = [
    {"curve": name, "tenor": f"{days}D", "zero_rate": rate + shift}
    for name, shift in SHIFTS.items()
    for days, rate in zip(DAYS, ZEROS, strict=True)
] + [{"curve": "UKRPI", "tenor": years, "par_rate": rate} for years, rate in ((2, 0.035), (5, 0.034), (20, 0.028))]
PAIRS = [
    {"underlying": pair, "asset_class": "fx", "spot": spot, "vol": vol}
    for pair, spot, vol in (("EURUSD", 1.15, 0.09), ("GBPUSD", 1.32, 0.1), ("USDJPY", 150.0, 0.11))
]
RATES = [
    {"underlying": name, "asset_class": "rates", "vol": 0.01, "mean_reversion": 0.03} for name in ("USD", "EUR", "GBP")
]
SWAP = {"currency": "USD", "notional": 1e7, "side": "receive", "rate": 0.038, "end": "6Y"}


def read(*swaps, market=(), settings=None, **tables):
    settings = {"currency": "USD", "valuation_date": TODAY} | (settings or {})
    tables = {"swaps": [SWAP | swap for swap in swaps] or None, "curves": CURVES} | tables
    rows = {row["underlying"]: row for row in (*PAIRS, *market)}
    return pyxva.from_tables(market=list(rows.values()), settings=settings, **tables)


def values(book):
    return pyxva.value(book, by="trade")["pv"].to_numpy()


def day(offset):
    return TODAY + datetime.timedelta(int(offset))


def fixings(index, name, rng, back=900):
    """Random past rates, given to QuantLib's index and returned as rows."""
    days = [each for each in map(day, range(-back, 0)) if index.isValidFixingDate(ql_date(each))]
    rates = rng.uniform(0.01, 0.05, len(days)).tolist()
    index.addFixings(list(map(ql_date, days)), rates)
    return [{"index": name, "date": each, "rate": rate} for each, rate in zip(days, rates, strict=True)]


def worth(leg, curve):
    return ql.CashFlows.npv(leg, curve, True)


def amounts(leg):
    return np.array([flow.amount() for flow in leg if flow.date() >= ql_date(TODAY)])
