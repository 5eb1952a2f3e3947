"""The sample corporate desk: one of each trade that its clients hedge with. Every figure is made up."""

import datetime
from typing import Any

import pandas as pd

from pyxva.report.desk import write_live_workbook
from pyxva.report.files import StrPath
from pyxva.report.samples import input_tables
from workbooks import rates

LOANS, EXPORTER, AIRLINE, UTILITY = "Hazel loans", "Ivy exports", "Juniper fuel", "Larch inflation"
TICKET = {"currency": "USD", "notional": 20_000_000, "side": "receive", "rate": "par", "end": "7Y"}


def rows(shared: dict[str, Any], **each: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"id": name} | shared | own for name, own in each.items()]


QUARTERLY = {"index": "SOFR", "float_frequency": "3M"}
ON_LOANS = rows(
    {"netting_set": LOANS, "currency": "USD", "notional": 20e6, "side": "receive", "rate": 0.039, "end": "7Y"},
    Amortiser={"amortisation": "linear", "final_notional": 4e6},
    Annuity={"amortisation": "annuity", "fee": 50_000, "fee_date": "1M"},
    Stepped={"end": "5Y"},
    Floored={"floor": 0.02, "lookback": 5} | QUARTERLY,
    Averaged={"index": "EFFR", "averaging": "simple", "end": "2Y"},
    Break={"end": "15Y", "break_date": "5Y"},
    Zero={"type": "zero coupon swap", "notional": 5e6},
    FRA={"type": "fra", "side": "buy", "start": "6M", "end": "3M", "index": "TERMSOFR3M"},
    Cap={"type": "cap", "side": "sell", "rate": 0.045, "end": "5Y", "index": "TERMSOFR3M"},
    Collar={"type": "collar", "side": "sell", "rate": None, "cap": 0.05, "floor": 0.025, "end": "4Y"} | QUARTERLY,
    Callable={"type": "callable swap", "rate": 0.035, "end": "5Y", "expiry": "2Y", "called_by": "bank"},
    Basis={"type": "basis swap", "rate": None, "end": "3Y", "index": "TERMSOFR3M", "other_index": "SOFR"},
)
ON_SHARES = rows(
    {"netting_set": EXPORTER, "currency": "USD", "notional": 5e6, "side": "pay", "end": "2Y", "underlying": "US500"},
    Equity={"type": "total return swap", "spread": 0.004, "initial_price": 6000} | QUARTERLY,
    Price={"type": "price return swap", "side": "receive", "notional": 2e6, "rate": 0.025, "initial_price": 6000},
)
BOND_HEDGE = {"id": "Resetting", "netting_set": EXPORTER, "type": "leg", "end": "5Y", "exchange": "final"}
LEGS = [
    BOND_HEDGE | {"currency": "EUR", "notional": 30e6, "side": "pay", "rate": 0.022},
    BOND_HEDGE | {"currency": "USD", "notional": 33e6, "side": "receive", "reset": "yes"} | QUARTERLY,
]
ON_INFLATION = rows(
    {"netting_set": UTILITY, "currency": "GBP", "notional": 15e6, "side": "pay", "index": "UKRPI"},
    Inflation={"type": "inflation swap", "rate": 0.032, "end": "10Y"},
    Yearly={"type": "year-on-year swap", "rate": 0.034, "end": "5Y"},
)
SCHEDULES = [
    {"id": "Stepped", "date": "1Y", "notional": 30e6},
    {"id": "Stepped", "date": "3Y", "notional": 10e6, "rate": 0.042},
]
TRADES = [
    *rows(
        {"netting_set": EXPORTER, "type": "forward", "expiry": "1Y", "quantity": 10e6},
        Put={"underlying": "EURUSD", "type": "put", "strike": 1.07, "quantity": -10e6, "delivery": "369D"},
        Cross={"underlying": "EURGBP", "strike": 0.865},
        NDF={"underlying": "USDINR", "strike": 88.0, "settlement": "cash"},
    ),
    *rows(
        {"netting_set": AIRLINE, "underlying": "BRENT", "expiry": "18M", "average_start": "12M", "quantity": -2e5},
        Fuel={"type": "average forward", "strike": 72.0},
        Asian={"type": "average call", "strike": 80.0},
    ),
]
MARKET = [
    *(
        {"underlying": pair, "asset_class": "fx", "spot": spot, "vol": vol}
        for pair, spot, vol in (
            ("EURUSD", 1.1, None),
            ("GBPUSD", 1.3, 0.09),
            ("EURGBP", 0.8462, 0.06),
            ("USDINR", 86, 0.05),
        )
    ),
    {
        "underlying": "BRENT",
        "asset_class": "commodity",
        "subclass": "oil_gas",
        "spot": 78,
        "vol": 0.38,
        "mean_reversion": 0.5,
    },
    {"underlying": "US500", "asset_class": "equity_index", "spot": 6000, "vol": 0.17, "dividend_yield": 0.013},
    {"underlying": "UKRPI", "asset_class": "inflation", "vol": 0.02},
    *rates.RATES,
    {"underlying": "GBP", "asset_class": "rates", "vol": 0.009},
]
PAR_RATES = {"GBP": (0.040, 0.038, 0.041), "INR": (0.056, 0.058, 0.061), "UKRPI": (0.036, 0.034, 0.032)}
PAR_RATES |= {"TERMSOFR3M": (0.0389, 0.0369, 0.0405)}
FIXINGS = [("SOFR", datetime.date(2026, 6, day), 0.0407) for day in (24, 25, 26, 29)]  # for the lookback
CURVES = [
    *rates.CURVES,
    *(
        (name, tenor, rate)
        for name, own in PAR_RATES.items()
        for tenor, rate in zip(("1Y", "5Y", "15Y"), own, strict=True)
    ),
]
SMILE = [
    {"underlying": "EURUSD", "expiry": expiry, "vol": atm, "rr25": reversal, "bf25": fly}
    for expiry, atm, reversal, fly in (
        ("6M", 0.078, -0.006, 0.0025),
        ("1Y", 0.08, -0.007, 0.003),
        ("5Y", 0.088, -0.009, 0.004),
    )
]
FORWARDS = [
    *({"underlying": "EURUSD", "expiry": expiry, "points": points} for expiry, points in (("6M", 118), ("1Y", 222))),
    {"underlying": "EURUSD", "expiry": "5Y", "basis": -0.0012},
    *({"underlying": "BRENT", "expiry": expiry, "forward": price} for expiry, price in (("6M", 75.7), ("2Y", 70.5))),
]
CLIENTS = {LOANS: "Hazel Hotels", EXPORTER: "Ivy Machines", AIRLINE: "Juniper Air", UTILITY: "Larch Water"}
PARTIES = [
    ("bank", 0.4, 0.006),
    ("Hazel Hotels", 0.4, 0.022, None, 1.0, "consumer", "hy", 30_000_000),
    ("Ivy Machines", 0.4, 0.011, None, 0.75, "basic_materials", "ig", 10_000_000),
    ("Juniper Air", 0.35, 0.028, None, 1.0, "consumer", "hy", 7_000_000),
    ("Larch Water", 0.4, 0.009, None, 0.75, "health", "ig", 15_000_000),
]


def tables() -> dict[str, pd.DataFrame]:
    return input_tables(
        {
            "trades": TRADES,
            "swaps": [*ON_LOANS, *LEGS, *ON_SHARES, *ON_INFLATION],
            "schedules": SCHEDULES,
            "fixings": FIXINGS,
            "market": MARKET,
            "curves": CURVES,
            "forwards": FORWARDS,
            "vols": [*rates.SWAPTIONS, *SMILE],
            "settings": rates.SETTINGS.items(),
            "netting_sets": [(name, client, "no") for name, client in CLIENTS.items()],
            "parties": PARTIES,
            "correlations": [*rates.CORRELATIONS, ("UKRPI", "GBP", 0.3)],
        }
    )


def write(path: StrPath) -> None:
    write_live_workbook(path, tables(), "Sample corporate desk", TICKET, CLIENTS[LOANS])
