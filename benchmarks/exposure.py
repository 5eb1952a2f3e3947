"""EE and PFE of 10,000 options at four dates, against revaluing every option on 5,000 paths with NumPy.

Run `python -m benchmarks.exposure`. It exits 1 if the job is under 50 times faster, or has the larger error.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

import pyxva
from benchmarks.timing import from_nothing
from pyxva.book import CALL, PUT, Book, Floats, Settings, Trades, Underlying
from pyxva.products.sums import multipole

OPTIONS, PATHS, LEVEL = 10_000, 5_000, 0.99
SPOT, VOL, RATE = 1.0, 0.3, 0.05
DATES = (0.25, 0.5, 0.75, 1.0)
LEAST_RATIO = 50


def books() -> dict[str, Book]:
    """The compression paper's kind of book, and one whose trades offset each other and share no vol or expiry."""
    random = np.random.default_rng(0)
    strikes = np.linspace(0.8, 1.6, OPTIONS)
    calls = Trades.of(underlying="A", kind=CALL, strike=strikes, expiry=random.choice(DATES, OPTIONS), quantity=1)
    mixed = Trades.of(
        underlying="A",
        kind=random.choice([CALL, PUT], OPTIONS),
        strike=random.lognormal(0, 0.2, OPTIONS),
        expiry=random.uniform(0, 1.25, OPTIONS),
        quantity=random.normal(0.05, 1, OPTIONS),
        vol=random.uniform(0.15, 0.45, OPTIONS),
    )
    market, settings = {"A": Underlying("A", SPOT, VOL)}, Settings(rate=RATE, dates=DATES, pfe_level=LEVEL)
    return {"bought calls": Book(calls, market, settings), "bought and sold, own vols": Book(mixed, market, settings)}


def revalue(trades: Trades, time: float, normals: Floats) -> Floats:
    """Every live trade at every spot, in blocks that stay in the processor's cache and with no logarithm repeated."""
    spots = SPOT * np.exp((RATE - VOL**2 / 2) * time + VOL * np.sqrt(time) * normals)
    logs, total = np.log(spots), np.zeros(len(spots))
    due, running = trades[trades.expiry == time], trades[trades.expiry > time]
    for first in range(0, len(due), 16):
        block = due[first : first + 16]
        total += block.units @ np.maximum(block.kind[:, None] * (spots - block.strike[:, None]), 0.0)
    for first in range(0, len(running), 16):
        block = running[first : first + 16]
        kinds, left = block.kind[:, None], block.expiry - time
        cash, deviations = block.strike * np.exp(-RATE * left), (block.vols(VOL) * np.sqrt(left))[:, None]
        upper = (logs - np.log(cash)[:, None]) * (kinds / deviations) + kinds * deviations / 2
        signed = block.units * block.kind
        total += spots * (signed @ ndtr(upper)) - (signed * cash) @ ndtr(upper - kinds * deviations)
    return total


def figures(values: Floats) -> tuple[float, float]:
    owed = np.maximum(values, 0.0)
    return float(owed.mean()), float(np.quantile(owed, LEVEL))


def on_paths(book: Book) -> Floats:
    random = np.random.default_rng(1)
    return np.array([figures(revalue(book.trades, time, random.standard_normal(PATHS))) for time in DATES])


def by_the_job(book: Book) -> Floats:
    multipole._tables.cache_clear()
    return pyxva.exposure(book, true_peak=False)[["ee", "pfe"]].to_numpy()


def reference(book: Book) -> Floats:
    """Full revaluation on a fine grid of spots, read off at four million even quantiles."""
    nodes, count = np.linspace(-5.5, 5.5, 10_001), 4_000_000
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    return np.array([figures(np.interp(quantiles, nodes, revalue(book.trades, time, nodes))) for time in DATES])


def timed(method: Callable[[Book], Floats], book: Book, runs: int) -> tuple[float, Floats]:
    """The median processor time, and the result."""
    results, seconds = zip(*(from_nothing(lambda: method(replace(book))) for _ in range(runs)), strict=True)
    return float(np.median(seconds)), results[-1]


def main() -> int:
    met = True
    for name, book in books().items():
        exact = reference(book)
        (slow, sampled), (fast, found) = timed(on_paths, book, 3), timed(by_the_job, book, 9)
        errors = [np.abs(result / exact - 1).max(axis=0) for result in (sampled, found)]
        print(f"{name}: {slow / fast:.0f} times faster (at least {LEAST_RATIO} wanted)")
        for label, seconds, (ee, pfe) in zip(("NumPy revaluation", "pyxva"), (slow, fast), errors, strict=True):
            print(f"  {label:<18}{seconds:8.3f} s   worst relative error: EE {ee:.1e}, PFE {pfe:.1e}")
        met &= slow / fast >= LEAST_RATIO and bool((errors[1] <= errors[0]).all())
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
