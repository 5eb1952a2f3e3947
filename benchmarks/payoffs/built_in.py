"""A call, a barrier, a Bermudan swaption and a swap, each written as a payoff, against the built-in product.

Run `python -m benchmarks.payoffs.built_in`. Both are in one book, and so share their paths.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import pyxva
from benchmarks.payoffs.books import book_of, held, vols_of
from benchmarks.timing import from_nothing
from pyxva.book import Book

CONTINUITY = 0.5826  # Broadie, Glasserman and Kou: deviations of a step, by which a discrete barrier is further off
FIXED = 0.04
STERLING: dict[str, Any] = {
    "market": [{"underlying": "GBP", "asset_class": "rates", "vol": 0.01, "mean_reversion": 0.03}],
    "curves": [("curve", "tenor", "zero_rate"), ("GBP", 1, 0.035), ("GBP", 6, 0.042)],
    "settings": {"rate": None},
}
SWAP = {"netting_set": "B", "currency": "GBP", "notional": 1, "rate": FIXED, "float_frequency": "1Y"}


def call() -> Book:
    own = {"netting_set": "B", "underlying": "S1", "type": "call", "strike": 105, "expiry": 2, "quantity": 1}
    return book_of([held("P", strike=105), own], [("P", "2Y", None, None, "pay", None, "MAX(S1 - strike, 0)")])


def barrier(every: float = 1 / 250) -> Book:
    watched = 140 * np.exp(-CONTINUITY * vols_of(1)[0] * np.sqrt(every))
    rows = [
        ("P", every, 1, every, "stop", None, f"S1 >= {watched}"),
        ("P", 1, None, None, "pay", None, "MAX(S1-100,0)"),
    ]
    own = {"netting_set": "B", "underlying": "S1", "type": "up-and-out call", "strike": 100, "barrier": 140}
    return book_of([held("P"), own | {"expiry": 1, "quantity": 1}], rows)


def _swap_rows(name: str, start: int, sign: str) -> list[tuple[Any, ...]]:
    return [
        (name, start + 1, 5, 1, "pay", None, f"{sign}(fixing - {FIXED})"),
        (name, start, 4, 1, "set", "fixing", 'RATE("GBP", "1Y")'),
    ]


def swap() -> Book:
    return book_of([held("P")], _swap_rows("P", 0, ""), swaps=[SWAP | {"side": "pay", "end": "5Y"}], **STERLING)


def bermudan() -> Book:
    """The right to enter a swap is that swap, and the opposite one with a right to cancel it."""
    rows = [*_swap_rows("P", 1, ""), *_swap_rows("Q", 1, "-"), ("Q", 1, 4, 1, "holder may end", None, 0)]
    own = SWAP | {"type": "payer swaption", "side": "buy", "expiry": "1Y", "end": "4Y", "exercise": "Bermudan"}
    return book_of([held("P"), held("Q")], rows, swaps=[own], **STERLING)


def gaps(book: Book, dates: int = 20) -> tuple[float, float]:
    """The largest relative gap of EE on any date, and that of PFE."""
    times = book.trades.expiry.max() * (np.arange(dates) + 0.6) / dates
    found = pyxva.exposure(book, dates=times.tolist(), true_peak=False)
    written, built_in = (found[found["netting_set"] == name][["ee", "pfe"]].to_numpy() for name in "AB")
    ee, pfe = np.abs(written / built_in - 1).max(0)
    return ee, pfe


def main() -> None:
    products: list[Callable[[], Book]] = [call, barrier, bermudan, swap]
    for product in products:
        (ee, pfe), seconds = from_nothing(lambda: gaps(product()))  # noqa: B023
        print(f"{product.__name__:9} EE {ee:.2%}  PFE {pfe:.2%}  {seconds:.1f} s")


if __name__ == "__main__":
    main()
