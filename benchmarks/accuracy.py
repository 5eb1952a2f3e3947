"""How far a CVA is from its exact value: along the paths, with and without the tilt, and in its error bar.

`python -m benchmarks.accuracy` exits 1 if a tilted network is over 10% off along the paths, or if two standard errors
cover the exact value for fewer than 16 of 20 evaluation seeds.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr, roots_hermitenorm

import pyxva
from benchmarks.one_call import (
    LOSS,
    RATE,
    SPOT,
    VOL,
    discounted_call,
    firm_book,
    pathwise_error,
    spread_book,
)
from benchmarks.timing import empty_cache
from pyxva.book import FORWARD, Book, Terms

SEEDS = range(5)
MOST_PATHWISE_ERROR, FEWEST_COVERED = 0.1, 16


def references() -> dict[str, tuple[Book, float]]:
    """Books with their exact CVA."""
    call, first = spread_book(), 2 / 3 * -np.expm1(-0.03)
    forward = replace(call, trades=replace(call.trades, kind=np.array([FORWARD], np.int8)))
    margined = replace(forward, netting_sets={"NS": Terms("NS", "CPTY", margined=True)})

    def cva(discounted_ee: Callable[[float], float]) -> float:
        return LOSS * quad(lambda t: 0.02 * np.exp(-0.03 * t) * discounted_ee(t), 0, 1, points=[0.96])[0]

    def owed(forward: float, strike: float, time: float) -> float:
        upper = np.log(forward / strike) / (VOL * np.sqrt(time)) + VOL * np.sqrt(time) / 2
        return forward * ndtr(upper) - strike * ndtr(upper - VOL * np.sqrt(time))

    def gap(time: float) -> float:
        """A margined forward gains the spot's move, less the interest on its strike."""
        period, (z, masses) = min(0.04, 1 - time), roots_hermitenorm(40)
        spots, interest = SPOT * np.exp(VOL * np.sqrt(time) * z - VOL**2 * time / 2), np.expm1(RATE * period)
        gains = [owed(spot * (1 + interest), spot + SPOT * np.exp(-RATE) * interest, period) for spot in spots]
        return float(masses @ gains / masses.sum())

    return {
        "call": (call, LOSS * float(discounted_call(SPOT, 0.0)) * first),
        "forward": (forward, cva(lambda time: owed(SPOT, SPOT * np.exp(-RATE), time))),
        "margined forward": (margined, cva(gap)),
        "rare default": (firm_book(0.006), LOSS * float(discounted_call(SPOT, 0.0)) * 0.006),
    }


def coverage() -> int:
    """The fewest seeds that are covered, over the books."""
    counts = []
    for name, (book, exact) in references().items():
        rows = [pyxva.xva(book, evaluation_seed=seed).set_index("measure").loc["cva"] for seed in range(20)]
        values, errors = (np.array([row[column] for row in rows]) / exact for column in ("value", "std_error"))
        counts.append(int((np.abs(values - 1) <= 2 * errors).sum()))
        figures = f"std_error {errors.mean():.3%}, RMS error {np.sqrt(np.mean((values - 1) ** 2)):.3%}"
        print(f"{name}: two standard errors cover the exact CVA for {counts[-1]} of 20 seeds, {figures}", flush=True)
    return min(counts)


def main() -> int:
    with empty_cache():
        covered = coverage()
        errors = [pathwise_error(spread_book())]
        print(f"Along the paths, with CDS spreads: {errors[0]:.2%}")
        for probability in (0.006, 0.0005):
            for tilt in (True, False):
                found = [pathwise_error(firm_book(probability).with_settings(tilt=tilt, seed=seed)) for seed in SEEDS]
                each = ", ".join(f"{error:.2%}" for error in found)
                print(f"Default probability {probability:.2%}, tilt {'on ' if tilt else 'off'}: {each}", flush=True)
                errors += found if tilt else []
    return int(covered < FEWEST_COVERED or max(errors) > MOST_PATHWISE_ERROR)


if __name__ == "__main__":
    sys.exit(main())
