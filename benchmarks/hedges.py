"""All hedges of a margined netting set, against one valuation and against bumping.

`python -m benchmarks.hedges` exits 1 if they take over 5 times as long, or the total's are over 3% from bumping.
`--smile` gives each underlying a smile, `--desk` takes the sample desk instead, and `--time` bumps nothing.
A shape such as `10000x20` runs that one alone.
"""

import logging
import sys
from time import process_time
from typing import NamedTuple

import numpy as np
import pandas as pd

import pyxva
from benchmarks.layers import SHAPES, margined_book, with_smiles
from benchmarks.timing import empty_cache
from pyxva.book import Book
from pyxva.report.samples import sample_book

MOST_RATIO, MOST_GAP = 5.0, 0.03
MATERIAL = 0.1  # a gap is measured against the sensitivity, or this share of all five if that is larger
# A bump has sampling noise of its own. It is repeated on other paths until the total's error is this small.
SETTLED, FEWEST_SEEDS, MOST_SEEDS = 0.01, 3, 16


class Bumped(NamedTuple):
    """A row of hedges, the what-if that bumps it, and that bump in the row's units."""

    factor: str
    name: str
    field: str
    shift: float
    units: float


BUMPS = [
    Bumped("U00", "U00", "spot", 0.5, 0.5),
    Bumped("U00 vol", "U00", "vol", 0.005, 0.5),
    Bumped("rate", "settings", "rate", 0.002, 20),
    Bumped("CPTY", "CPTY", "cds_spread", 0.001, 10),
]
DESK_BUMPS = [
    Bumped("ACME", "ACME", "spot", 0.5, 0.5),
    Bumped("EURUSD", "EURUSD", "spot", 0.01, 0.01),
    Bumped("INDEX vol 1Y", "INDEX", "vol 1Y", 0.005, 0.5),
    Bumped("USD rate 2Y", "USD", "rate 2Y", 0.001, 10),
    Bumped("EUR rate 10Y", "EUR", "rate 10Y", 0.001, 10),
    Bumped("Dune Oil", "Dune Oil", "cds_spread", 0.001, 10),
    Bumped("BRENT/Dune Oil correlation", "BRENT", "correlation Dune Oil", 0.04, 4),
]


def adjustments(book: Book, bump: Bumped, sign: int) -> pd.Series:
    changed = pyxva.what_if(book, [["name", "field", "shift"], [bump.name, bump.field, sign * bump.shift]])
    return pyxva.xva(changed).groupby("measure")["value"].sum()


def gaps(book: Book, bump: Bumped, hedge: pd.Series) -> tuple[pd.Series, float, float]:
    """Each measure's gap to the mean bump, that mean's error in the total, and the total's gap to the first bump."""
    found = []
    for seed in range(MOST_SEEDS):
        up, down = (adjustments(book.with_settings(evaluation_seed=seed), bump, sign) for sign in (1, -1))
        found.append(((up - down) / (2 * bump.units))[hedge.index])
        bumps = pd.DataFrame(found)
        mean = bumps.mean()
        size = mean.abs().clip(lower=MATERIAL * mean.drop("total").abs().sum())
        error = bumps["total"].std() / np.sqrt(len(found)) / size["total"]
        if len(found) >= FEWEST_SEEDS and error < SETTLED:
            break
    return (hedge - mean) / size, error, (hedge - found[0])["total"] / size["total"]


def misses(label: str, book: Book, bumps: list[Bumped]) -> bool:
    book = book.with_settings(train=False)
    with empty_cache():
        # Loading torch and the compiled loops is charged to neither.
        pyxva.xva(with_smiles(margined_book(5, 1)), train="no", quality="draft")
        start = process_time()
        pyxva.xva(book)
        middle = process_time()
        hedges = pyxva.hedges(book)
        seconds = process_time() - middle
        ratio = seconds / (middle - start)
        print(f"{label}: {len(hedges) // 6} hedges in {seconds:.1f} s, {ratio:.1f} times one estimate", flush=True)
        missed = ratio > MOST_RATIO
        for bump in bumps:
            rows = hedges[hedges["factor"].str.fullmatch(rf"{bump.factor}(?:(?<=vol) \w+)?")]  # with vol's expiries
            each, error, first = gaps(book, bump, rows.groupby("measure", sort=False)["sensitivity"].sum())
            print(f"  {bump.factor:8}", *(f"{measure} {gap:+.1%}" for measure, gap in each.items()), end=" ")
            print(f"(the bumps' error {error:.1%}; against the first alone {first:+.1%})", flush=True)
            missed |= abs(each["total"]) > MOST_GAP
    return missed


def main() -> int:
    logging.getLogger("pyxva").setLevel(logging.ERROR)
    bumping = "--time" not in sys.argv
    if "--desk" in sys.argv:
        return int(misses("The sample desk", sample_book(), DESK_BUMPS * bumping))
    missed = False
    for options, underlyings in [shape for shape in SHAPES if "{}x{}".format(*shape) in sys.argv] or SHAPES:
        book = margined_book(options, underlyings)
        book = with_smiles(book) if "--smile" in sys.argv else book
        missed |= misses(f"{options:,} options on {underlyings}", book, BUMPS * bumping)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
