"""The sample desk: options, forwards and swaps with four clients, and some xVA hedges. Every figure is made up."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyxva.report.desk import write_live_workbook
from pyxva.report.files import StrPath
from pyxva.report.samples import input_tables

from . import rates

TODAY = datetime.date(2026, 6, 30)
EXPIRIES = [
    datetime.date(*day) for day in ((2026, 12, 18), (2027, 3, 19), (2027, 6, 18), (2027, 12, 17), (2028, 6, 16))
]
TICKET = {"underlying": "BRENT", "type": "put", "strike": 75, "expiry": EXPIRIES[2], "quantity": 50_000}

MARKET = [
    ("INDEX", 5000, 0.18, 0.015, "equity_index", None, 0.07, 0.16),
    ("ACME", 120, 0.32, None, "equity", None, 0.08, 0.30),
    ("EURUSD", 1.10, 0.09, None, "fx", None, 0.0, 0.08),
    ("BRENT", 80, 0.34, 0.04, "commodity", "oil_gas", 0.02, 0.32),
]
SA_CVA_BUCKETS = {"INDEX": 12, "ACME": 6, "BRENT": 2}
EUR_RATES = {"underlying": "EUR", "asset_class": "rates", "vol": 0.0075, "mean_reversion": 0.02}
SMILE_EXPIRIES, SMILE_DEVIATIONS = ("3M", "6M", "1Y", "2Y"), (-2.5, -1.75, -1.0, -0.5, 0.0, 0.5, 1.0, 1.75)
SKEW, CURVATURE = -0.55, 0.9  # SSVI's rho and eta, for INDEX
DIVIDENDS = [
    ("ACME", datetime.date(year, month, 15), 0.9) for year, month in ((2026, 9), (2027, 3), (2027, 9), (2028, 3))
]
STRIKE_STEPS = {"INDEX": 25, "ACME": 2.5, "EURUSD": 0.005, "BRENT": 1}

HEDGE_SET = "xVA hedges"
NETTING_SETS = [
    ("Alder CSA with IM", "Alder Bank", "yes", 0, 100_000, 0, None, "yes", 1_500_000, 10, 0.001),
    ("Birch CSA", "Birch Pensions", "yes", 2_000_000, 250_000, 0, None, "no", 0, 10, 0.0025),
    ("Cedar unmargined", "Cedar Airways", "no", 0, 0, 0, None, "no", 0, 10, 0),
    ("Dune wrong-way", "Dune Oil", "no", 0, 0, 0, None, "no", 0, 10, 0),
    {"netting_set": HEDGE_SET, "hedge": "yes"},
]
PARTIES = [
    ("bank", 0.4, 0.006, None, None, None, None),
    ("Alder Bank", 0.4, 0.008, None, 0.3, "financial", "ig"),
    ("Birch Pensions", 0.4, 0.011, None, 0.75, "financial", "ig"),
    ("Cedar Airways", 0.35, 0.022, None, 1.0, "consumer", "hy", 9_500_000),
    ("Dune Oil", 0.3, 0.035, None, 1.0, "basic_materials", "hy", 20_000_000),
]
CORRELATIONS = [
    ("INDEX", "ACME", 0.65),
    ("INDEX", "BRENT", 0.25),
    ("ACME", "BRENT", 0.15),
    ("EURUSD", "BRENT", 0.2),
    ("INDEX", "EURUSD", 0.1),
    ("EUR", "EURUSD", 0.25),
    ("Dune Oil", "BRENT", 0.55),  # it weakens as oil falls, just when the puts that it sold us pay
]
EXTERNAL_TRADES = [
    ("CDS-1", "Alder CSA with IM", "credit", None, "IG index", "index_ig", 25e6, -90_000, "long", 0, 5, 5),
    ("CDS-2", "Birch CSA", "credit", None, "IG index", "index_ig", 10e6, 45_000, "short", 0, 3, 3),
]
PROTECTION = {"netting_set": HEDGE_SET, "type": "cds", "currency": "USD", "side": "buy", "rate": 0.05}
HEDGES = [
    PROTECTION | {"id": "H-Cedar", "notional": 2e6, "end": "3Y", "reference": "Cedar Airways", "rate": 0.01},
    PROTECTION | {"id": "H-Dune", "notional": 5e6, "end": "1Y", "reference": "Dune Oil"},
    ("H-EUR", HEDGE_SET, "swap", "EUR", 1_000_000, "receive", 0.026, None, "10Y"),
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
    "im_level": 0.99,
    "options": 16,
    "horizon": 0.25,
    "quality": "desk",
    "device": "auto",
    "seed": 0,
}


class Flow(NamedTuple):
    """One line of business: how many trades, their usual notional, and how often the bank buys each type."""

    netting_set: str
    underlying: str
    trades: int
    notional: float
    buys_calls: float
    buys_puts: float
    exercise: str | None = None


FLOWS = [
    Flow("Alder CSA with IM", "INDEX", 700, 600_000, 0.60, 0.48),
    Flow("Alder CSA with IM", "BRENT", 300, 400_000, 0.55, 0.55),
    Flow("Birch CSA", "INDEX", 400, 400_000, 0.75, 0.40),
    Flow("Birch CSA", "ACME", 280, 200_000, 0.70, 0.45),
    Flow("Birch CSA", "ACME", 20, 500_000, 0.70, 0.60, "American"),
    Flow("Birch CSA", "BRENT", 100, 200_000, 0.50, 0.60),
    Flow("Cedar unmargined", "BRENT", 400, 250_000, 0.42, 0.72),
    Flow("Cedar unmargined", "EURUSD", 300, 600_000, 0.65, 0.50),
    Flow("Dune wrong-way", "BRENT", 500, 200_000, 0.50, 0.80),
]


def tables() -> dict[str, pd.DataFrame]:
    rows: dict[str, Sequence[object]] = {
        "trades": _trades(),
        "swaps": [
            *rates.plain_swaps("Alder CSA with IM", "EUR", 24, 10e6, receives=0.5),
            *rates.plain_swaps("Cedar unmargined", "EUR", 6, 8e6, receives=0.9),
            *HEDGES,
        ],
        "market": [*MARKET, EUR_RATES],
        "curves": rates.CURVES,
        "vols": _smile(),
        "dividends": DIVIDENDS,
        "settings": list(SETTINGS.items()),
        "netting_sets": NETTING_SETS,
        "parties": PARTIES,
        "correlations": CORRELATIONS,
        "external_trades": EXTERNAL_TRADES,
    }
    found = input_tables(rows)
    found["market"]["sa_cva_bucket"] = pd.Series(
        [*map(SA_CVA_BUCKETS.get, found["market"]["underlying"])], dtype=object
    )
    return found


def write(path: StrPath) -> None:
    write_live_workbook(path, tables(), "Sample desk", TICKET, "Dune Oil")


def _smile() -> list[tuple[object, ...]]:
    """Vols of INDEX from Gatheral and Jacquier's SSVI, which has no arbitrage, at strikes spaced in deviations."""
    name, spot, vol, *_ = MARKET[0]
    rows: list[tuple[object, ...]] = []
    for tenor, years in zip(SMILE_EXPIRIES, (0.25, 0.5, 1.0, 2.0), strict=True):
        theta = vol**2 * years
        phi = CURVATURE / np.sqrt(theta * (1 + theta))
        for deviations in SMILE_DEVIATIONS:
            strike = 50 * round(spot * np.exp(deviations * np.sqrt(theta)) / 50)
            k = phi * np.log(strike / spot)
            variance = theta / 2 * (1 + SKEW * k + np.sqrt((k + SKEW) ** 2 + 1 - SKEW**2))
            rows.append((name, tenor, strike, round(float(np.sqrt(variance / years)), 4)))
    return rows


def _trades() -> list[tuple[object, ...]]:
    random = np.random.RandomState(2026)  # unlike Generator, its stream is the same in every version of NumPy
    market = {name: (spot, vol) for name, spot, vol, *_ in MARKET}
    rows: list[tuple[object, ...]] = []
    for flow in FLOWS:
        (spot, vol), step = market[flow.underlying], STRIKE_STEPS[flow.underlying]
        lot = 10 ** int(np.log10(flow.notional / spot) - 1)
        for _ in range(flow.trades):
            kind = str(random.choice(["call", "put", "forward"], p=[0.47, 0.47, 0.06]))
            expiry = EXPIRIES[random.choice(len(EXPIRIES), p=[0.25, 0.25, 0.25, 0.15, 0.1])]
            deviations = random.normal({"call": 0.2, "put": -0.2}.get(kind, 0.0), 0.45)
            strike = spot * np.exp(deviations * vol * np.sqrt((expiry - TODAY).days / 365))
            size = lot * max(1, round(flow.notional / spot * random.lognormal(0, 0.5) / lot))
            bought = random.uniform() < {"call": flow.buys_calls, "put": flow.buys_puts}.get(kind, 0.5)
            exercise = None if kind == "forward" else flow.exercise
            contract = (flow.underlying, kind, round(round(strike / step) * step, 3), expiry)
            rows.append(
                (f"T{len(rows) + 1:04}", flow.netting_set, *contract, size if bought else -size, 1, None, exercise)
            )
    return rows
