"""The books of these benchmarks and of the tests."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

import pyxva
from pyxva.book import Book

Rows = Sequence[Sequence[Any]]

HEADER = ("payoff", "date", "until", "every", "action", "variable", "formula")
RATE, CORRELATION = 0.04, 0.5
COUPON, COUPON_BARRIER, PROTECTION = 0.025, 0.7, 0.6  # the coupon is each half year's, over funding
PARTIES = [
    {"party": "bank", "recovery": 0.4, "cds_spread": 0.006},
    {"party": "C", "recovery": 0.4, "cds_spread": 0.012, "risk_weight": 1.0, "cva_risk_weight": 0.05},
]


def vols_of(count: int) -> list[float]:
    return np.linspace(0.2, 0.3, count).tolist()


def book_of(trades: list[dict[str, Any]], payoffs: Rows = (), names: int = 1, **more: Any) -> Book:
    """On shares that are called S1, S2 and so on, each at 100. Unless a trade says otherwise, all net."""
    market = [{"underlying": f"S{n}", "spot": 100, "vol": vol} for n, vol in enumerate(vols_of(names), 1)]
    pairs = [(f"S{a}", f"S{b}", CORRELATION) for a, b in combinations(range(1, names + 1), 2)]
    trades = [{"netting_set": "A"} | trade for trade in trades]
    sets = {row["netting_set"] for row in (*trades, *more.get("swaps", ()))}
    tables = {
        "trades": trades,
        "payoffs": [HEADER, *payoffs] if payoffs else None,
        "market": market,
        "correlations": [("a", "b", "correlation"), *pairs] if pairs else None,
        "netting_sets": [{"netting_set": name, "counterparty": "C"} | more.get("terms", {}) for name in sorted(sets)],
        "parties": PARTIES,
    }
    settings = {"rate": RATE, "train": "no"} | more.get("settings", {})
    others = {name: table for name, table in more.items() if name not in ("terms", "settings")}
    return pyxva.from_tables(**tables | others, settings=list(settings.items()))


def held(payoff: str, quantity: float = 1.0, **terms: Any) -> dict[str, Any]:
    return {"underlying": payoff, "type": "payoff", "quantity": quantity} | terms


def worst_of(names: int, **more: Any) -> Book:
    """The bank has sold the equity leg of a 3-year autocallable: it pays the coupons, and holds the put."""
    worst = f"MIN({', '.join(f'S{n}' for n in range(1, names + 1))}) / 100"
    rows = [
        ("NOTE", "6M", "3Y", "6M", "set", "worst", worst),
        ("NOTE", "6M", "3Y", "6M", "pay", None, f"IF(worst >= {COUPON_BARRIER}, {COUPON}, 0)"),
        ("NOTE", "6M", "30M", "6M", "stop", None, "worst >= 100%"),
        ("NOTE", "3Y", None, None, "pay", None, f"IF(worst < {PROTECTION}, worst - 1, 0)"),
    ]
    return book_of([held("NOTE", -1.0)], rows, names, **more)
