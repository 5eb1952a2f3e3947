"""One uncollateralised netting set of USD and EUR swaps: yearly fixed against six months, on unadjusted dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import pyxva
from pyxva.book import Floats

TODAY = pd.Timestamp("2026-12-21")
PILLARS = (365, 730, 1825, 3650, 7300)  # days
ZERO_RATES = {"USD": (0.04, 0.037, 0.036, 0.038, 0.041), "EUR": (0.02, 0.021, 0.024, 0.027, 0.029)}
SIGMAS, REVERSIONS = {"USD": 0.01, "EUR": 0.008}, {"USD": 0.03, "EUR": 0.02}
SPOT, FX_VOL = 1.15, 0.09
CORRELATIONS = {("USD", "EUR"): 0.5, ("USD", "EURUSD"): -0.2, ("EUR", "EURUSD"): 0.3}
RECOVERY, SPREADS = 0.4, {"CPTY": 0.012, "bank": 0.006}
HAZARDS = {party: spread / (1 - RECOVERY) for party, spread in SPREADS.items()}
YEARS = 10


class Figures(NamedTuple):
    discounted_ee: Floats  # at MIDWAY
    cva: float
    dva: float


def day(months: int) -> pd.Timestamp:
    return TODAY + pd.DateOffset(months=months)


def years(months: int) -> float:
    return (day(months) - TODAY).days / 365


QUARTERS = range(3, 12 * YEARS + 1, 3)  # in months
MIDWAY = QUARTERS[::2]  # between payments: on a payment date ORE has dropped the flow, and pyxva counts it


def swaps(count: int, scattered: bool = False) -> pd.DataFrame:
    """They start today and run for whole years. `scattered` gives each its own days instead."""
    random, number = np.random.default_rng(0), np.arange(count)
    ends = pd.DatetimeIndex([day(12 * term) for term in range(1, YEARS + 1)])[number // 2 % YEARS]
    rows = {
        "id": [f"S{each + 1}" for each in number],
        "netting_set": "NS1",
        "counterparty": "CPTY",
        "currency": np.where(number % 2, "EUR", "USD"),
        "notional": 1e6 * random.integers(1, 21, count),
        "side": random.choice(["pay", "receive"], count),
        "rate": (np.where(number % 2, 0.024, 0.037) + random.uniform(-0.005, 0.005, count)).round(5),
        "start": f"{TODAY:%Y-%m-%d}",
        "end": (ends - pd.to_timedelta(scattered * random.integers(0, 360, count), "D")).strftime("%Y-%m-%d"),
    }
    conventions = {"fixed_frequency": "1Y", "float_frequency": "6M", "day_count": "ACT/365F", "calendar": "none"}
    return pd.DataFrame(rows | conventions)


def book(rows: pd.DataFrame, seed: int = 0, schedules: pd.DataFrame | None = None) -> pyxva.Book:
    rates = [(name, "rates", None, SIGMAS[name], REVERSIONS[name]) for name in SIGMAS]
    market = [*rates, ("EURUSD", "fx", SPOT, FX_VOL, None)]
    curves = [(name, f"{d}D", z) for name, zeros in ZERO_RATES.items() for d, z in zip(PILLARS, zeros, strict=True)]
    parties = [(party, RECOVERY, spread) for party, spread in SPREADS.items()]
    return pyxva.Book.from_tables(
        swaps=rows,
        schedules=schedules,
        market=pd.DataFrame(market, columns=["underlying", "asset_class", "spot", "vol", "mean_reversion"]),
        curves=pd.DataFrame(curves, columns=["curve", "tenor", "zero_rate"]),
        correlations=pd.DataFrame([(*k, v) for k, v in CORRELATIONS.items()], columns=["a", "b", "correlation"]),
        parties=pd.DataFrame(parties, columns=["party", "recovery", "cds_spread"]),
        settings={"currency": "USD", "valuation_date": f"{TODAY:%Y-%m-%d}", "seed": seed},
    )


def adjustments(times: Floats, weights: Floats, positive: Floats, negative: Floats) -> tuple[float, float]:
    """CVA and DVA, first to default, from discounted EE and ENE and the weights of a quadrature rule."""
    weights = weights * np.exp(-sum(HAZARDS.values()) * times)
    return float(SPREADS["CPTY"] * weights @ positive), float(SPREADS["bank"] * weights @ negative)
