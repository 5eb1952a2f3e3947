"""The default method against the paper's algorithm, with its 5,000 revalued paths and 100 epochs.

Run `python -m benchmarks.compression`. Each side compresses all four intervals of each of the paper's books, valuation
included and with an empty cache. It exits 1 if the default is under 20 times faster, or has the larger error.
"""

import sys
import tempfile
from time import perf_counter

import numpy as np
from scipy.special import ndtr

from pyxva.book import Book, Floats, Trades
from pyxva.compression import paper
from pyxva.jobs.compress import compress, compression
from pyxva.market.market import market_of
from pyxva.products.sums import multipole
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from workbooks.paper_books import BOOKS, HORIZONS, RATE, STOCK, paper_book

LEAST_RATIO = 20
BLOCK = 16  # options valued at once, which keeps the baseline's arrays in the processor's cache
NORMALS = np.linspace(-5.5, 5.5, 1001)


def revalue(trades: Trades, time: float, spots: Floats) -> Floats:
    """Every option on every path, by vectorised NumPy."""
    total, logs = np.zeros(len(spots)), np.log(spots)
    for expiry in np.unique(trades.expiry):
        group, left = trades[trades.expiry == expiry], expiry - time
        deviation = STOCK.vol * np.sqrt(left)
        for first in range(0, len(group), BLOCK):
            block = group[first : first + BLOCK]
            kind, cash = block.kind[:, None], block.strike[:, None] * np.exp(-RATE * left)
            if left:
                upper = (logs - np.log(cash)) / deviation + deviation / 2
                total += block.units @ (kind * (spots * ndtr(kind * upper) - cash * ndtr(kind * (upper - deviation))))
            else:
                total += block.units @ np.maximum(kind * (spots - cash), 0.0)
    return total


def as_the_paper(book: Book) -> list[Trades]:
    found = []
    for horizon in HORIZONS:
        random = np.random.default_rng(0)
        spots = paper.draw_spots(market_of(book).asset(STOCK.name), horizon, random)
        values = revalue(book.trades[book.trades.expiry >= horizon], horizon, spots)
        *_, (kinds, strikes, weights) = paper.train(spots, values, 16, random, stop=False)
        found.append(Trades.of(underlying=STOCK.name, kind=kinds, strike=strikes, expiry=horizon, quantity=weights))
    return found


def by_default(book: Book) -> tuple[float, list[Trades]]:
    """The seconds that the whole job takes, and its result."""
    multipole._tables.cache_clear()
    with tempfile.TemporaryDirectory() as folder:
        context, began = Context(Store(folder)), perf_counter()
        compress(book, context)
        seconds, trades = perf_counter() - began, compression(book, context).trades
    return seconds, [trades[trades.expiry == horizon] for horizon in HORIZONS]


def worst(book: Book, *results: list[Trades]) -> Floats:
    """For each result, the largest RMSE for each option alive and the largest gross ratio, over the intervals."""
    figures, weights = [], np.exp(-(NORMALS**2) / 2)
    for horizon, *found in zip(HORIZONS, *results, strict=True):
        alive = book.trades[book.trades.expiry >= horizon]
        spots = STOCK.spot * np.exp((RATE - STOCK.vol**2 / 2) * horizon + STOCK.vol * np.sqrt(horizon) * NORMALS)
        wanted = revalue(alive, horizon, spots)
        errors = [np.average((revalue(each, horizon, spots) - wanted) ** 2, weights=weights) ** 0.5 for each in found]
        figures.append(np.column_stack([errors, [np.abs(each.units).sum() for each in found]]) / len(alive))
    return np.max(figures, axis=0)


def main() -> int:
    by_default(paper_book().with_settings(options=3))  # imports SciPy's solvers before the clock starts
    print(f"{'book':16}{'paper':>8}{'default':>9}{'faster':>8}   {'worst RMSE':20}worst gross (paper, default)")
    met = []
    for number, name in BOOKS.items():
        book, began = paper_book(number).with_settings(roll=True), perf_counter()
        theirs = as_the_paper(book)
        slow = perf_counter() - began
        fast, ours = by_default(book)
        errors, gross = worst(book, theirs, ours).T
        print(
            f"{name:16}{slow:7.2f}s{fast:8.3f}s{slow / fast:7.0f}x   "
            f"{errors[0]:.2e}, {errors[1]:.2e}  {gross[0]:.2f}, {gross[1]:.2f}"
        )
        met.append(slow / fast >= LEAST_RATIO and errors[1] <= errors[0])
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
