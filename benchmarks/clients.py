"""How reading, exposure and the first estimate of CVA grow with amortisers and with swaptions.

Run `python -m benchmarks.clients`. It exits 1 if 10,000 amortisers with their own schedules take over 3 times as long
as 10,000 plain swaps, or 500 swaptions over 5 times as long as 50.
"""

import logging
import sys
from itertools import count
from time import process_time

import numpy as np
import pandas as pd

import pyxva
from benchmarks.rates import desk
from benchmarks.timing import empty_cache

SWAPS, FEW, MANY = 10_000, 50, 500
MOST_FOR_AMORTISERS, MOST_FOR_SWAPTIONS = 3, 5
SEEDS = count(1)  # no run finds another's result in the cache


def seconds(rows: pd.DataFrame, schedules: pd.DataFrame | None = None) -> float:
    begun = process_time()
    book = desk.book(rows, next(SEEDS), schedules)
    pyxva.exposure(book, dates=[*map(desk.years, desk.QUARTERS)], true_peak=False)
    pyxva.xva(book, train="no")
    return process_time() - begun


def yearly_steps(rows: pd.DataFrame) -> pd.DataFrame:
    steps = rows[["id", "notional"]].merge(pd.DataFrame({"year": range(1, desk.YEARS)}), how="cross")
    left = np.random.default_rng(0).uniform(0.7, 1.0, len(steps)) ** steps["year"]
    return pd.DataFrame(
        {"id": steps["id"], "date": steps["year"].astype(str) + "Y", "notional": (steps["notional"] * left).round()}
    )


def swaptions(number: int) -> pd.DataFrame:
    random, rows = np.random.default_rng(0), desk.swaps(number).drop(columns="start")
    return rows.assign(
        type=random.choice(["payer swaption", "receiver swaption"], number),
        side=random.choice(["buy", "sell"], number),
        expiry=[f"{months}M" for months in random.integers(1, 61, number)],
        end=[f"{years}Y" for years in random.integers(1, 6, number)],
    )


def main() -> int:
    logging.disable(logging.WARNING)
    with empty_cache():
        seconds(desk.swaps(2))  # imports
        rows = desk.swaps(SWAPS)
        plain, stepped = seconds(rows), seconds(rows, yearly_steps(rows))
        print(f"{SWAPS:,} amortisers: {stepped:.1f} s, {stepped / plain:.1f} times as long as plain swaps")
        few, many = seconds(swaptions(FEW)), seconds(swaptions(MANY))
        print(f"{MANY} swaptions: {many:.1f} s, {many / few:.1f} times as long as {FEW}")
    return int(stepped > MOST_FOR_AMORTISERS * plain or many > MOST_FOR_SWAPTIONS * few)


if __name__ == "__main__":
    sys.exit(main())
