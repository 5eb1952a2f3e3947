"""The first estimate and the training of one margined netting set with IM and funding, from an empty cache.

`python -m benchmarks.layers` runs each size in a new process, at desk quality. `--smile` gives each underlying
a smile. It exits 1 if 10,000 options on one underlying take 2 GB.
"""

import logging
import sys
from dataclasses import replace
from itertools import combinations
from time import perf_counter

import numpy as np
import pandas as pd

import pyxva
from benchmarks.one_call import spread_book
from benchmarks.scaling import MOST_BYTES, in_a_new_process, peak_memory
from benchmarks.timing import empty_cache
from pyxva.book import CALL, PUT, Book, Terms, Trades, Underlying, VolQuotes

SHAPES = [(100, 1), (10_000, 1), (100, 20), (10_000, 20)]


def margined_book(options: int, underlyings: int) -> Book:
    rng, names = np.random.default_rng(0), [f"U{number:02}" for number in range(underlyings)]
    trades = Trades.of(
        netting_set="NS",
        underlying=np.resize(names, options),
        kind=rng.choice([CALL, PUT], options),
        strike=rng.uniform(70, 130, options),
        expiry=rng.integers(1, 25, options) / 12,
        quantity=rng.normal(0.02, 1.0, options),
    )
    terms = Terms("NS", "CPTY", margined=True, collateral_fraction=0.8, initial_margin=True, collateral_spread=0.002)
    return replace(
        spread_book().with_settings(im_spread=0.01, funding_borrow_spread=0.01, funding_lend_spread=0.004),
        trades=trades,
        market={name: Underlying(name, 100.0, rng.uniform(0.15, 0.4)) for name in names},
        correlations=dict.fromkeys(combinations(names, 2), 0.4),
        netting_sets={"NS": terms},
    )


def measure(options: int, underlyings: int, smile: bool) -> tuple[float, float, int, pd.Series]:
    """Seconds for the first estimate and for training, the peak memory, and the estimate's gaps."""
    book = with_smiles(margined_book(options, underlyings)) if smile else margined_book(options, underlyings)
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    with empty_cache():
        small = margined_book(2, 2).with_settings(rate=0.0, quality="draft")
        pyxva.xva(with_smiles(small) if smile else small, train="no")  # loading torch and Numba is charged to neither
        marks, values = [perf_counter()], []
        for train in ("no", "yes"):
            values.append(pyxva.xva(book, train=train).set_index("measure")["value"].drop(["clean", "adjusted"]))
            marks.append(perf_counter())
    return marks[1] - marks[0], marks[2] - marks[1], peak_memory(), values[0] / values[1] - 1


def with_smiles(book: Book) -> Book:
    expiries, strikes = (axis.ravel() for axis in np.meshgrid([0.25, 0.5, 1.0, 2.0], np.arange(70.0, 131, 10)))
    blank, skew = np.full(len(strikes), np.nan), 1 - 0.5 * np.log(strikes / 100)
    vols = {
        name: VolQuotes(expiries, strikes, asset.vol * skew, 0 * strikes, blank, blank, blank, blank)
        for name, asset in book.market.items()
    }
    return replace(book, vols=vols)


def main() -> int:
    smile, peaks = "--smile" in sys.argv, []
    for options, underlyings in SHAPES:
        quick, slow, peak, gaps = in_a_new_process(measure, options, underlyings, smile)
        peaks.append(peak)
        print(f"{options:>6,} options on {underlyings:>2}: estimate {quick:.1f} s, training {slow:.1f} s,", end=" ")
        print(f"peak {peak / 1e9:.2f} GB;", *(f"{name} {gap:+.2%}" for name, gap in gaps.items()), flush=True)
    return int(peaks[SHAPES.index((10_000, 1))] >= MOST_BYTES)


if __name__ == "__main__":
    sys.exit(main())
