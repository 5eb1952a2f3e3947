"""All hedges of a desk against one xva, and again with ten times as many quotes on each curve of zero rates.

`python -m benchmarks.desk_hedges BOOK` exits 1 if they take over 4 times as long, or the quotes add over half to that.
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import replace
from time import process_time

import numpy as np

import pyxva
from benchmarks.timing import empty_cache
from pyxva.book import Book, CurveQuotes
from pyxva.book.memory import CUBES, POSITIONS
from pyxva.market.market import market_of

MOST_RATIO, MOST_GROWTH, FINER = 4.0, 1.5, 10


def with_more_quotes(book: Book) -> Book:
    """The same curves."""
    curves = {}
    for name, quotes in book.curves.items():
        count = len(quotes.tenors)
        tenors = np.interp(np.arange(1, FINER * count + 1) / FINER, range(count + 1), [0.0, *quotes.tenors])
        rates = market_of(book).curve(name).zero_rate(tenors)
        curves[name] = CurveQuotes(name, tuple(tenors.tolist()), tuple(rates.tolist()))
    return replace(book, curves=curves)


def seconds(job: Callable[..., object], book: Book) -> float:
    CUBES.clear()
    POSITIONS.clear()
    with empty_cache():
        start = process_time()
        job(replace(book), by="desk")
        return process_time() - start


def main() -> int:
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    book = pyxva.load(sys.argv[1], train="no")
    first = book.traded_sets[-1]
    seconds(pyxva.xva, pyxva.what_if(book, [["name", "field"], [first, "only"]]))  # loading torch is charged to none
    xva, hedges = seconds(pyxva.xva, book), seconds(pyxva.hedges, book)
    print(f"{len(book.traded_sets)} netting sets: xva {xva:.1f} s, hedges {hedges / xva:.1f} times that", flush=True)
    growth = seconds(pyxva.hedges, with_more_quotes(book)) / hedges
    print(f"with {FINER} times as many quotes: {growth:.2f} times as long")
    return int(hedges > MOST_RATIO * xva or growth > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
