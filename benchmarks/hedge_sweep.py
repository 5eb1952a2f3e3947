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
from benchmarks.timing import empty_cache
from pyxva.adjustments.inputs import SetInputs
from pyxva.book import Book
from pyxva.desk.hedges import quotes_of
from pyxva.products.portfolio import Portfolio
from pyxva.sensitivities.bumps import CORRELATION, NORMAL_VOL, RATE, SPOT, SPREAD, VOL, Bump
from pyxva.sensitivities.quotes import reaching

TOLERANCE, ERRORS = 0.02, 3.0
MATERIAL = 0.05  # a small hedge is measured against this share of the largest in the same unit
WIDTHS = {SPOT: 10.0, VOL: 5.0, NORMAL_VOL: 20.0, RATE: 5.0, SPREAD: 2.0, CORRELATION: 16.0}  # times the engine's bump
LINEAR_RATE_WIDTH = 1.0  # with no option. 10 bp would move a swap by several times its threshold, which is no slope
FX = {"underlying": "EURUSD", "strike": 1.12, "quantity": 1e6}
EURO = {"currency": "EUR", "rate": 0.022}
TRADES: dict[str, dict[str, Any]] = {
    "call": {"type": "call"},
    "forward": {"type": "forward"},
    "future": {"type": "future"},
    "digital": {"type": "digital put", "quantity": 1e5},
    "barrier": {"type": "put", "barrier": 65, "barrier_type": "down-and-out"},
    "american": {"type": "put", "exercise": "American"},
    "basket": {"type": "call", "underlying": "PAIR"},
    "average": {"type": "average call", "underlying": "OIL", "average_start": "2027-06-01"},
    "fx forward": FX | {"type": "forward"},
    "ndf": FX | {"type": "forward", "settlement": "cash"},
    "fx option": FX | {"type": "call"},
    "delivery": FX | {"type": "put", "delivery": "2028-06-15"},
    "fx points": FX | {"type": "forward"},
    "cross rate": FX | {"type": "call", "underlying": "EURGBP", "strike": 0.85},
    "foreign share": {"type": "call", "underlying": "EURO"},
    "on a future": {"type": "call", "underlying": "OIL", "future_expiry": "2028-06-15"},
    "reverting": {"type": "put", "underlying": "GAS"},
    "average swap": {"type": "average forward", "underlying": "GAS", "average_start": "2027-06-01"},
    "smile": {"type": "put"},
    "heston": {"type": "put", "underlying": "HEST"},
    "payoff": {"type": "discrete asian call"},
    "wrong way": {"type": "forward"},
    "initial margin": {"type": "call"},
}
SWAPS: dict[str, dict[str, Any]] = {
    "swap": {"type": "swap", "side": "pay"},
    "euro swap": EURO | {"type": "swap", "side": "receive", "float_frequency": "6M"},
    "short swap": EURO | {"type": "swap", "side": "pay", "float_frequency": "6M", "end": "1Y"},
    "zero coupon": EURO | {"type": "zero coupon swap", "side": "pay"},
    "fra": {"type": "fra", "start": "1Y", "end": "6M"},
    "two currencies": EURO | {"type": "leg", "side": "receive", "exchange": "both"},
    "resetting": EURO | {"type": "leg", "side": "receive", "exchange": "both"},
    "swap with im": EURO | {"type": "swap", "side": "pay"},
    "callable": {"type": "callable swap", "side": "pay", "expiry": "2Y", "called_by": "bank"},
    "swaption": {"type": "payer swaption", "expiry": "1Y"},
    "bermudan": {"type": "receiver swaption", "expiry": "1Y", "exercise": "Bermudan"},
    "cap": {"type": "cap", "float_frequency": "3M"},
    "inflation": {"type": "inflation swap", "index": "USCPI", "side": "pay", "rate": 0.025},
    "year on year": {"type": "year-on-year swap", "index": "USCPI", "side": "pay", "rate": 0.025},
    "equity swap": {"type": "total return swap", "side": "receive", "underlying": "ACME", "end": "2Y"},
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
DOLLAR_LEG = {"currency": "USD", "notional": 1.1e7, "side": "pay", "rate": None}
SMILE = {70: 0.36, 85: 0.325, 100: 0.3, 115: 0.285, 130: 0.28}
HESTON = {"model": "heston", "long_vol": 0.25, "mean_reversion": 1.5, "vol_of_vol": 0.4, "vol_correlation": -0.6}
MORE_ROWS: dict[str, dict[str, list[dict[str, Any]]]] = {  # that only one product's book has
    "fx points": {"forwards": [{"underlying": "EURUSD", "expiry": years, "points": 200 * years} for years in (1, 2)]},
    "cross rate": {
        "market": [
            {"underlying": "GBPUSD", "spot": 1.3, "vol": 0.11, "asset_class": "fx"},
            {"underlying": "EURGBP", "spot": 1.1 / 1.3, "vol": 0.08, "asset_class": "fx"},
        ],
        "curves": [{"curve": "GBP", "tenor": "3Y", "zero_rate": 0.035}],
    },
    "foreign share": {
        "market": [{"underlying": "EURO", "spot": 100, "vol": 0.25, "currency": "EUR"}],
        "correlations": [{"a": "EURO", "b": "EURUSD", "correlation": -0.3}],
    },
    "smile": {
        "vols": [{"underlying": "ACME", "expiry": t, "strike": k, "vol": v} for t in (1, 2) for k, v in SMILE.items()]
    },
    "heston": {"market": [{"underlying": "HEST", "spot": 100, "vol": 0.3} | HESTON]},
    "wrong way": {"correlations": [{"a": "ACME", "b": "C", "correlation": -0.4}]},
    "two currencies": {"swaps": [DOLLAR_LEG]},
    "resetting": {"swaps": [DOLLAR_LEG | {"reset": "yes"}]},
}
for name in ("reverting", "average swap"):
    MORE_ROWS[name] = {"market": [MARKET["OIL"] | {"underlying": "GAS", "mean_reversion": 0.8}]}


def book_of(product: str, seed: int) -> Book:
    random = np.random.default_rng([seed, *product.encode()])
    rows: dict[str, list[dict[str, Any]]] = {
        "market": [{"underlying": name} | row for name, row in MARKET.items()],
        "curves": [{"curve": c, "tenor": t, kind: r} for c, (kind, r) in CURVES.items() for t in ("1Y", "3Y", "5Y")],
        "vols": [
            {"underlying": "USD", "expiry": expiry, "tenor": tenor, "vol": vol}
            for expiry, tenor, vol in (("1Y", "3Y", "100bp"), ("3Y", "2Y", "95bp"))
        ],
        "correlations": [
            {"a": a, "b": b, "correlation": level}
            for a, b, level in (("ACME", "BOLT", 0.5), ("USD", "EUR", 0.4), ("EUR", "EURUSD", 0.2))
        ],
    }
    trade: dict[str, Any] = {"id": "T", "netting_set": "NS"}
    if product in TRADES:
        trade |= {"underlying": "ACME", "strike": round(random.uniform(90, 110)), "expiry": "2028-03-15"}
        rows["trades"] = [trade | {"quantity": 1e3} | TRADES[product]]
    else:
        trade |= {"currency": "USD", "notional": 1e7, "side": "buy", "rate": round(random.uniform(0.035, 0.045), 4)}
        rows["swaps"] = [trade | {"end": "4Y"} | SWAPS[product]]
    for table, more in MORE_ROWS.get(product, {}).items():
        rows.setdefault(table, []).extend([(rows[table][0] if table == "swaps" else {}) | each for each in more])
    has_im = product in ("initial margin", "swap with im")
    margined = random.random() < 0.5 or has_im
    terms = {"margined": margined, "threshold": 5e3 * margined, "initial_margin": has_im}
    return Book.from_tables(
        **{table: pd.DataFrame(each) for table, each in rows.items()},
        settings={"currency": "USD", "valuation_date": "2026-12-21", "train": "no", "evaluation_seed": seed}
        | {"funding_borrow_spread": 0.01, "funding_lend_spread": 0.004, "im_spread": 0.008},
        baskets=[["basket", "underlying", "weight"], ["PAIR", "ACME", 0.5], ["PAIR", "BOLT", 0.5]],
        netting_sets=pd.DataFrame([{"netting_set": "NS", "counterparty": "C"} | terms]),
        parties=[["party", "recovery", "cds_spread"], ["C", 0.4, 0.02], ["Name", 0.4, 0.025], ["bank", 0.4, 0.006]],
    )


def gaps(book: Book) -> Iterator[tuple[str, float, float]]:
    """For each quote that reaches the trade: its gap to the bump, and their error, as shares of its size."""
    hedges = pyxva.hedges(book, by="desk").query("measure == 'total'").set_index("factor")
    is_linear = Portfolio.of_set(book, "NS").is_linear
    bumps = {bump.factor: bump for bump in quotes_of(book)}
    reached = {bump.factor for bump in reaching(bumps.values(), book, "NS", SetInputs.of(book, "NS"))}
    hedges = hedges[hedges.index.isin(reached) | (hedges["sensitivity"] != 0)]

    def bumped(bump: Bump) -> tuple[float, float]:
        width = LINEAR_RATE_WIDTH if bump.unit == RATE and is_linear else WIDTHS.get(bump.unit, WIDTHS[VOL])
        books = (pyxva.what_if(book, [["name", "field", "shift"], ["C", "recovery", 0]]) for _ in range(2))
        down, up = (bump.applied(each, sign * width) for each, sign in zip(books, (-1, 1), strict=True))
        total = pyxva.compare(down, up).set_index(["netting_set", "measure"]).loc["NS", "total"]
        return total["change"] / (2 * width * bump.size), total["std_error"] / abs(2 * width * bump.size)

    found = {factor: bumped(bumps[factor]) for factor in hedges.index if factor in bumps}
    for factor, (slope, error) in found.items():
        later, row = found.get(bumps[factor].less, (0.0, 0.0)), hedges.loc[factor]
        largest = hedges["sensitivity"][hedges["unit"] == row["unit"]].abs().max() * (row["unit"] != SPOT)
        size = max(abs(slope - later[0]), MATERIAL * largest, abs(row["sensitivity"])) or 1.0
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
        print(f"{product:14} {len(found):2} hedges, {within:2} within 2%", end="")
        print(*(f"; MISS {factor} {gap:+.1%} (error {error:.1%})" for factor, gap, error in misses), sep="", flush=True)
        missed += len(misses)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
