"""The cost and the accuracy of a smile: `python -m benchmarks.smile [BOOK]`.

BOOK is a folder with bids and asks in vols.csv. Without it the quotes are made up: an index chain of the same size.
"""

import logging
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

import pyxva
from benchmarks.timing import from_nothing
from pyxva.book import CALL, PUT, Book
from pyxva.market import black
from pyxva.market.market import market_of
from pyxva.market.smile import surface
from pyxva.market.smile.targets import MISSED, REASONS

Result = TypeVar("Result")

SPOT, RATE, YIELD, TICK = 7500.0, 0.04, 0.012, 0.05
EXPIRIES, STRIKES = 49, 175
STALE_SHARE = 0.01
WIDEST_LIQUID_SPREAD = 0.1  # of the mid
RUNS = 3


def write_book(folder: Path) -> None:
    """Gatheral and Jacquier's SSVI, with noise inside the spreads and some stale quotes. One holds each option."""
    random = np.random.default_rng(0)
    days = np.round(np.geomspace(3, 1900, EXPIRIES)) + np.arange(EXPIRIES)
    grid = np.meshgrid(days / 365, np.sinh(np.linspace(-2.2, 1.4, STRIKES)), [CALL, PUT])
    expiry, deviations, kind = (each.ravel() for each in grid)
    forward, variance = SPOT * np.exp((RATE - YIELD) * expiry), 0.17**2 * expiry
    strike = np.round(forward * np.exp(deviations * np.sqrt(variance)))
    bent = 1.1 * np.log(strike / forward) / np.sqrt(variance * (1 + variance))
    total = variance * (1 - 0.7 * bent + np.sqrt((bent - 0.7) ** 2 + 0.51)) / 2
    price = np.exp(-RATE * expiry) * black.price(kind, forward, strike, np.sqrt(total))
    half = TICK + 0.005 * price
    middle = price * np.where(random.random(len(price)) < STALE_SHARE, 1.3, 1.0) + half * random.uniform(
        -0.5, 0.5, len(price)
    )
    options = pd.DataFrame(
        {"underlying": "INDEX", "expiry": expiry, "type": np.where(kind == CALL, "call", "put"), "strike": strike}
    )
    quotes = options.assign(bid=np.maximum(middle - half, 0).round(2), ask=(middle + half).round(2))
    quotes.to_csv(folder / "vols.csv", index=False)
    held = options[kind * (strike - forward) > 0]
    held.assign(quantity=random.integers(1, 500, len(held)), multiplier=100).to_csv(folder / "trades.csv", index=False)
    (folder / "market.csv").write_text(f"underlying,spot,dividend_yield\nINDEX,{SPOT},{YIELD}\n", encoding="utf-8")
    (folder / "settings.csv").write_text(f"key,value\nrate,{RATE}\n", encoding="utf-8")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The least processor seconds of a few runs, none of which finds a fit remembered."""
    seconds = []
    for _ in range(RUNS):
        surface._fitted.cache_clear()
        result, taken = from_nothing(work)
        seconds.append(taken)
    return min(seconds), result


def with_one_vol(book: Book) -> Book:
    vols = {name: float(market_of(book).asset(name).vol.vol(1.0)) for name in book.market}
    return replace(book, vols={}, market={name: replace(row, vol=vols[name]) for name, row in book.market.items()})


def measure(folder: Path) -> None:
    loading, book = timed(lambda: pyxva.load(folder))
    valuing, _ = timed(lambda: pyxva.value(replace(book)))
    flat = with_one_vol(book)
    with_smile, without = (timed(lambda each=each: pyxva.exposure(replace(each)))[0] for each in (book, flat))  # type: ignore[misc]
    quotes = pyxva.fit(book)
    fitted = quotes[quotes["left_out"].isin(["", REASONS[MISSED]])]
    liquid = fitted[fitted["ask"] - fitted["bid"] <= WIDEST_LIQUID_SPREAD * (fitted["ask"] + fitted["bid"]) / 2]
    print(f"{len(quotes):,} quotes and {len(book.trades):,} trades load in {loading:.2f} s")
    print(f"value with the fit: {valuing:.2f} s, {valuing / loading:.1f} x loading")
    print(f"exposure with the fit: {with_smile:.2f} s, {with_smile / without:.1f} x with one vol")
    for name, rows in (("out of the money, with a bid", fitted), ("liquid", liquid)):
        print(f"{name}: {len(rows):,} quotes, {rows['inside'].mean():.1%} repriced inside their spread")


def main() -> None:
    logging.disable(logging.WARNING)
    if len(sys.argv) > 1:
        measure(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as name:
        write_book(Path(name))
        measure(Path(name))


if __name__ == "__main__":
    main()
