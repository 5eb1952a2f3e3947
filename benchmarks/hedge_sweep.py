"""Every hedge of every kind of product, against central bumps of xva on the same random numbers.

`python -m benchmarks.hedge_sweep [SEED] [PRODUCT ...]` draws each trade's terms and its margin from the seed. It exits
1 if the total's hedge misses its bump by more than 2%, and by more than three of their errors together.
"""

import logging
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import pyxva
from benchmarks.one_call import empty_cache
from pyxva.book import Book
from pyxva.desk.hedges import quotes_of
from pyxva.products.portfolio import Portfolio
from pyxva.sensitivities.bumps import CORRELATION, NORMAL_VOL, RATE, SPOT, SPREAD, VOL, Bump

TOLERANCE, ERRORS = 0.02, 3.0
MATERIAL = 0.05  # a small hedge is measured against this share of the largest in the same unit
WIDTHS = {SPOT: 10.0, VOL: 5.0, NORMAL_VOL: 20.0, RATE: 5.0, SPREAD: 2.0, CORRELATION: 16.0}  # times the engine's bump
LINEAR_RATE_WIDTH = 1.0  # with no option. 10 bp would move a swap by several times its threshold, which is no slope
TRADES: dict[str, dict[str, Any]] = {
    "call": {"type": "call"},
    "forward": {"type": "forward"},
    "future": {"type": "future"},
    "digital": {"type": "digital put", "quantity": 1e5},
    "barrier": {"type": "put", "barrier": 65, "barrier_type": "down-and-out"},
    "american": {"type": "put", "exercise": "American"},
    "basket": {"type": "call", "underlying": "PAIR"},
    "average": {"type": "average call", "underlying": "OIL", "average_start": "2027-06-01"},
    "fx forward": {"type": "forward", "underlying": "EURUSD", "strike": 1.12, "quantity": 1e6},
}
SWAPS: dict[str, dict[str, Any]] = {
    "swap": {"type": "swap", "side": "pay"},
    "euro swap": {"type": "swap", "side": "receive", "currency": "EUR", "rate": 0.022, "float_frequency": "6M"},
    "swaption": {"type": "payer swaption", "expiry": "1Y"},
    "bermudan": {"type": "receiver swaption", "expiry": "1Y", "exercise": "Bermudan"},
    "cap": {"type": "cap", "float_frequency": "3M"},
    "inflation": {"type": "inflation swap", "index": "USCPI", "side": "pay", "rate": 0.025},
    "cds": {"type": "cds", "reference": "Name", "rate": 0.02},
}
MARKET: dict[str, dict[str, Any]] = {
    "ACME": {"spot": 100, "vol": 0.3},
    "BOLT": {"spot": 100, "vol": 0.2},
    "OIL": {"spot": 100, "vol": 0.35, "asset_class": "commodity"},
    "EURUSD": {"spot": 1.1, "vol": 0.1, "asset_class": "fx"},
    "EUR": {"vol": 0.008, "asset_class": "rates"},
    "USCPI": {"vol": 0.015, "asset_class": "inflation"},
}
CURVES = {"USD": ("par_rate", 0.04), "EUR": ("zero_rate", 0.02), "USCPI": ("par_rate", 0.025)}


def book_of(product: str, seed: int) -> Book:
    random = np.random.default_rng([seed, *product.encode()])
    tables: dict[str, Any] = {}
    usual: dict[str, Any]
    if product in TRADES:
        usual = {
            "underlying": "ACME",
            "strike": round(random.uniform(90, 110)),
            "expiry": "2028-03-15",
            "quantity": 1e3,
        }
        tables["trades"] = pd.DataFrame([{"netting_set": "NS"} | usual | TRADES[product]])
    else:
        usual = {"currency": "USD", "notional": 1e7, "side": "buy", "rate": round(random.uniform(0.035, 0.045), 4)}
        tables["swaps"] = pd.DataFrame([{"netting_set": "NS", "end": "4Y"} | usual | SWAPS[product]])
    curves = [{"curve": c, "tenor": t, kind: rate} for c, (kind, rate) in CURVES.items() for t in ("1Y", "3Y", "5Y")]
    margined = random.random() < 0.5
    return Book.from_tables(
        **tables,
        settings={"currency": "USD", "valuation_date": "2026-12-21", "train": "no", "evaluation_seed": seed}
        | {"funding_borrow_spread": 0.01, "funding_lend_spread": 0.004},
        market=pd.DataFrame([{"underlying": name} | row for name, row in MARKET.items()]),
        baskets=[["basket", "underlying", "weight"], ["PAIR", "ACME", 0.5], ["PAIR", "BOLT", 0.5]],
        curves=pd.DataFrame(curves),
        vols=[["underlying", "expiry", "tenor", "vol"], ["USD", "1Y", "3Y", "100bp"], ["USD", "3Y", "2Y", "95bp"]],
        netting_sets=[["netting_set", "counterparty", "margined", "threshold"], ["NS", "C", margined, 5e3 * margined]],
        parties=[["party", "recovery", "cds_spread"], ["C", 0.4, 0.02], ["Name", 0.4, 0.025], ["bank", 0.4, 0.006]],
        correlations=[["a", "b", "correlation"], ["ACME", "BOLT", 0.5], ["USD", "EUR", 0.4], ["EUR", "EURUSD", 0.2]],
    )


def gaps(book: Book) -> Iterator[tuple[str, float, float]]:
    """For each hedge that is not zero: its gap to the bump, and their error, as shares of its size."""
    hedges = pyxva.hedges(book, by="desk").query("measure == 'total' and sensitivity != 0").set_index("factor")
    is_linear = Portfolio.of_set(book, "NS").is_linear
    bumps = {bump.factor: bump for bump in quotes_of(book)}

    def bumped(bump: Bump) -> tuple[float, float]:
        width = LINEAR_RATE_WIDTH if bump.unit == RATE and is_linear else WIDTHS[bump.unit]
        books = (pyxva.what_if(book, [["name", "field", "shift"], ["C", "recovery", 0]]) for _ in range(2))
        down, up = (bump.applied(each, sign * width) for each, sign in zip(books, (-1, 1), strict=True))
        total = pyxva.compare(down, up).set_index(["netting_set", "measure"]).loc["NS", "total"]
        return total["change"] / (2 * width * bump.size), total["std_error"] / abs(2 * width * bump.size)

    found = {factor: bumped(bumps[factor]) for factor in hedges.index if factor in bumps}
    for factor, (slope, error) in found.items():
        later, row = found.get(bumps[factor].less, (0.0, 0.0)), hedges.loc[factor]
        largest = hedges["sensitivity"][hedges["unit"] == row["unit"]].abs().max() * (row["unit"] != SPOT)
        size = max(abs(slope - later[0]), MATERIAL * largest, abs(row["sensitivity"]))
        yield (
            factor,
            (row["sensitivity"] - slope + later[0]) / size,
            np.linalg.norm([error, later[1], row["std_error"]]) / size,
        )


def main() -> int:
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    seed, missed = int(sys.argv[1]) if sys.argv[1:] else 0, 0
    for product in sys.argv[2:] or [*TRADES, *SWAPS]:
        with empty_cache():
            found = list(gaps(book_of(product, seed)))
        misses = [each for each in found if abs(each[1]) > max(TOLERANCE, ERRORS * each[2])]
        within = sum(abs(gap) <= TOLERANCE for _, gap, _ in found)
        print(f"{product:11} {len(found):2} hedges, {within:2} within 2%", end="")
        print(*(f"; MISS {factor} {gap:+.1%} (error {error:.1%})" for factor, gap, error in misses), sep="", flush=True)
        missed += len(misses)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
