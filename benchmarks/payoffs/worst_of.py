"""The exposure of a worst-of autocallable on three names, against nested simulation.

Run `python -m benchmarks.payoffs.worst_of`, which takes a few minutes. A plain nested simulation is made larger until
it is as near to the reference as the target asks, on every date.
"""

import time

import numpy as np

import pyxva
from benchmarks.payoffs import books
from benchmarks.payoffs.nested import Nested
from benchmarks.timing import from_nothing

TIMES = (np.arange(36) + 0.5) / 12
TARGETS, LEVEL = (0.02, 0.03), 0.99  # of EE and of PFE
REFERENCE = 2**16, 1024  # outer and inner paths
LADDER = ((2**13, 128), (2**14, 1024), (2**15, 1024), (2**15, 2048))
THINNING = 3  # the nested simulation takes one date in so many, and its time is counted so many times


def nested(names: int) -> Nested:
    terms = books.COUPON, books.COUPON_BARRIER, books.PROTECTION
    return Nested(books.vols_of(names), books.CORRELATION, books.RATE, terms)


def by_the_engine(times: np.ndarray = TIMES, **settings: object) -> np.ndarray:
    found = pyxva.exposure(books.worst_of(3), dates=times.tolist(), true_peak=False, pfe_level=LEVEL, **settings)
    return found[["ee", "pfe"]].to_numpy()


def main() -> None:
    reference = nested(3).exposure(TIMES.tolist(), *REFERENCE, LEVEL, seed=0, even=True)

    def report(label: str, found: np.ndarray, seconds: float) -> bool:
        gaps = np.abs(found / reference[:: len(reference) // len(found)] - 1).max(0)
        print(f"{label:24} EE {gaps[0]:.2%}  PFE {gaps[1]:.2%}  {seconds:.1f} s", flush=True)
        return bool((gaps <= TARGETS).all())

    from_nothing(lambda: by_the_engine(quality="draft"))  # loads torch
    report("first estimate, draft", *from_nothing(lambda: by_the_engine(quality="draft")))
    for train in (False, True):
        report("trained" if train else "first estimate", *from_nothing(lambda: by_the_engine(train=train)))  # noqa: B023
    for outer, inner in LADDER:
        start = time.process_time()
        found = nested(3).exposure(TIMES[::THINNING].tolist(), outer, inner, LEVEL, seed=1, even=False)
        if report(f"nested {outer:,} x {inner}", found, THINNING * (time.process_time() - start)):
            break


if __name__ == "__main__":
    main()
