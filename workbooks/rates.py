"""The sample rates desk: swaps, swaptions and cross-currency swaps in dollars and euros. Every figure is made up."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyxva.report.desk import write_live_workbook
from pyxva.report.files import StrPath
from pyxva.report.samples import input_tables

TODAY = datetime.date(2026, 6, 30)
TICKET = {"currency": "USD", "notional": 25_000_000, "side": "pay", "rate": "par", "end": "7Y"}
EURUSD = 1.10

TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y")
PAR_RATES = {  # in percent
    "USD": (4.05, 3.98, 3.86, 3.68, 3.63, 3.66, 3.74, 3.86, 4.02, 4.08),
    "EUR": (1.95, 1.96, 2.00, 2.08, 2.17, 2.33, 2.47, 2.64, 2.83, 2.90),
}
CURVES = [
    (currency, tenor, round(rate / 100, 6))
    for currency, rates in PAR_RATES.items()
    for tenor, rate in zip(TENORS, rates, strict=True)
]
RATES = [
    {"underlying": "USD", "asset_class": "rates", "mean_reversion": 0.03},
    {"underlying": "EUR", "asset_class": "rates", "mean_reversion": 0.02, "vol": 0.0075},
]
SWAPTIONS = [
    {"underlying": "USD", "expiry": f"{years}Y", "tenor": f"{10 - years}Y", "vol": vol}
    for years, vol in ((1, 0.0098), (2, 0.0096), (3, 0.0094), (5, 0.0091), (7, 0.0088))
]
CORRELATIONS = [("USD", "EUR", 0.55), ("USD", "EURUSD", -0.2), ("EUR", "EURUSD", 0.25)]
NETTING_SETS = [
    ("Alder CSA with IM", "Alder Bank", "yes", 0, 100_000, 0, None, "yes", 2_500_000, 10, 0.001),
    ("Elm unmargined", "Elm Utilities", "no"),
    ("Fir cross-currency", "Fir Motors", "no"),
]
PARTIES = [
    ("bank", 0.4, 0.006),
    ("Alder Bank", 0.4, 0.008, None, 0.3, "financial", "ig"),
    ("Elm Utilities", 0.4, 0.013, None, 0.75, "health", "ig", 60_000_000),
    ("Fir Motors", 0.35, 0.021, None, 1.0, "consumer", "hy", 30_000_000),
]
SETTINGS = {
    "valuation_date": TODAY,
    "currency": "USD",
    "funding_borrow_spread": 0.009,
    "funding_lend_spread": 0.003,
    "im_spread": 0.009,
    "hurdle_rate": 0.1,
    "measure": "risk_neutral",
    "pfe_level": 0.99,
    "quality": "desk",
}


def tables() -> dict[str, pd.DataFrame]:
    swaps = [
        *plain_swaps("Alder CSA with IM", "USD", 90, 20e6, receives=0.5),
        *plain_swaps("Alder CSA with IM", "EUR", 60, 15e6, receives=0.45),
        *plain_swaps("Elm unmargined", "USD", 40, 8e6, receives=0.85),
        ("O1", "Elm unmargined", "receiver swaption", "USD", 30e6, "buy", 0.036, None, "8Y", "2Y"),
        ("O2", "Elm unmargined", "payer swaption", "USD", 20e6, "buy", 0.04, None, "7Y", "3Y", "Bermudan"),
        *cross_currency("X1", "Fir cross-currency", 40e6, 0.0245, "5Y"),
        *cross_currency("X2", "Fir cross-currency", 25e6, 0.028, "10Y"),
    ]
    return input_tables(
        {
            "swaps": swaps,
            "market": [("EURUSD", EURUSD, 0.09, None, "fx"), *RATES],
            "curves": CURVES,
            "vols": SWAPTIONS,
            "settings": SETTINGS.items(),
            "netting_sets": NETTING_SETS,
            "parties": PARTIES,
            "correlations": CORRELATIONS,
        }
    )


def write(path: StrPath) -> None:
    write_live_workbook(path, tables(), "Sample rates desk", TICKET, "Elm Utilities")


def plain_swaps(netting_set: str, currency: str, count: int, notional: float, receives: float) -> Iterator[Any]:
    """Standard swaps near today's par rates. `receives` is how often the bank receives the fixed rate."""
    random = np.random.RandomState(count)
    for number in range(1, count + 1):
        place = random.choice([3, 4, 5, 6, 7], p=[0.2, 0.2, 0.3, 0.15, 0.15])
        rate = round((PAR_RATES[currency][place] + random.normal(0, 0.3)) / 100, 4)
        size = 1e6 * max(1, round(notional * random.lognormal(0, 0.5) / 1e6))
        side = "receive" if random.uniform() < receives else "pay"
        name = f"{netting_set[0]}-{currency}-{number:02}"
        yield name, netting_set, "swap", currency, size, side, rate, None, TENORS[place]


def cross_currency(name: str, netting_set: str, euros: float, rate: float, end: str) -> list[dict[str, Any]]:
    """The bank receives fixed euros and pays floating dollars."""
    shared = {"id": name, "netting_set": netting_set, "type": "leg", "end": end, "exchange": "final"}
    return [
        shared | {"currency": "EUR", "notional": euros, "side": "receive", "rate": rate},
        shared | {"currency": "USD", "notional": round(euros * EURUSD), "side": "pay"},
    ]
