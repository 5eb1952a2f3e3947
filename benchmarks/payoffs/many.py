"""The first estimate of the xVA of 100 autocallables on 10 names, against that of one.

Run `python -m benchmarks.payoffs.many`. Each time is from an empty cache. The second ratio is that of a new process,
which must first load Python and torch.
"""

import logging
import time
from typing import Any

import numpy as np

import pyxva
from benchmarks.payoffs.books import book_of
from benchmarks.timing import from_nothing

NAMES, NOTES = 10, 100


def notes(count: int, names_each: int, own_dates: bool) -> list[dict[str, Any]]:
    """No two have the same terms. With `own_dates`, each began on its own day."""
    rng, found = np.random.default_rng(0), []
    for place in range(count):
        names = [place % NAMES] if names_each == 1 else rng.choice(NAMES, names_each, replace=False)
        start = {"start": -place / 365, "expiry": 3 - place / 365, "strike": 100} if own_dates else {"expiry": 3}
        terms = {
            "coupon": rng.uniform(0.05, 0.1),
            "protection": rng.uniform(0.5, 0.7),
            "autocall": rng.uniform(0.95, 1.05),
        }
        underlying = ", ".join(f"S{name + 1}" for name in names)
        found.append({"underlying": underlying, "type": "autocallable", "every": "6M", "quantity": 1e6} | start | terms)
    return found


def seconds(count: int, names_each: int, own_dates: bool) -> float:
    return from_nothing(lambda: pyxva.xva(book_of(notes(count, names_each, own_dates), names=NAMES)))[1]


def main() -> None:
    logging.disable(logging.WARNING)
    seconds(1, 1, False)
    start = time.process_time() - seconds(1, 1, False)
    for label, shape in {
        "one name each": (1, False),
        "and their own dates": (1, True),
        "worst of 3": (3, False),
    }.items():
        one, many = float(np.median([seconds(1, *shape) for _ in range(3)])), seconds(NOTES, *shape)
        ratios = f"{many / one:.0f} and {(start + many) / (start + one):.0f}"
        print(
            f"{label:20} one {one:.2f} s  {NOTES} {many:.1f} s  ratios {ratios}",
            flush=True,
        )


if __name__ == "__main__":
    main()
