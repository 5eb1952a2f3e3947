"""The IM profile and MVA of 10,000 options, against nested Monte Carlo with vectorised revaluation.

The baseline's outer paths are stratified. Enough of them to match our error would take far longer, so it runs fewer.
`python -m benchmarks.nested_margin` exits 1 if it takes under 20 times as long, or is the more accurate.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from time import perf_counter

import numpy as np
from scipy.special import ndtr, ndtri

import pyxva
from benchmarks.one_call import RATE, SPOT, VOL, spread_book
from benchmarks.timing import empty_cache
from pyxva.book import CALL, PUT, Floats, Terms, Trades

OPTIONS, PERIOD, SPREAD, HAZARDS = 10_000, 0.04, 0.01, 0.03
POINTS, MASSES = np.polynomial.legendre.leggauss(12)
TIMES = (POINTS + 1) / 2
SIZE = (32, 2048)  # outer and inner paths
BLOCK = 16  # paths priced at once, which keeps the work in the processor's cache
LEAST_RATIO = 20

_rng = np.random.default_rng(0)
TRADES = Trades.of(
    netting_set="NS",
    underlying="A",
    kind=_rng.choice([CALL, PUT], OPTIONS),
    strike=_rng.uniform(70, 130, OPTIONS),
    expiry=1.0,
    quantity=_rng.normal(0.03, 1.0, OPTIONS),
)

Valuation = Callable[[float, Floats], Floats]


def revalue(time: float, logs: Floats) -> Floats:
    return np.concatenate([_revalue(time, logs[first : first + BLOCK]) for first in range(0, len(logs), BLOCK)])


def _revalue(time: float, logs: Floats) -> Floats:
    left, puts = max(1 - time, 1e-14), TRADES.kind == PUT
    deviation, cash, spots = VOL * np.sqrt(left), TRADES.strike * np.exp(-RATE * left), SPOT * np.exp(logs)
    upper = (logs[:, None] - np.log(cash / SPOT)) / deviation + deviation / 2
    calls = spots * (ndtr(upper) @ TRADES.units) - ndtr(upper - deviation) @ (cash * TRADES.units)
    return calls - spots * TRADES.units[puts].sum() + cash[puts] @ TRADES.units[puts]


@cache
def _table(time: float) -> tuple[Floats, Floats]:
    logs = np.linspace(-2.0, 2.0, 4001)
    return logs, revalue(time, logs)


def tabulated(time: float, logs: Floats) -> Floats:
    """A quick stand-in for `revalue`, to find the reference."""
    return np.interp(logs, *_table(time))


def nested(value: Valuation, outer: Floats, inner: Callable[[], Floats]) -> Floats:
    """Mean IM received and posted at each time, and then MVA."""
    profile = np.zeros((len(TIMES), 2))
    for row, time in enumerate(TIMES):
        period, logs = min(PERIOD, 1 - time), (RATE - VOL**2 / 2) * time + VOL * np.sqrt(time) * outer
        for log, now in zip(logs, value(time, logs), strict=True):
            later = value(time + period, log + (RATE - VOL**2 / 2) * period + VOL * np.sqrt(period) * inner())
            # This estimator of a quantile has the least bias.
            upper, lower = np.quantile(later, [0.99, 0.01], method="normal_unbiased") - now
            profile[row] += max(upper, 0.0) / len(outer), max(-lower, 0.0) / len(outer)
    return np.append(profile, SPREAD * (MASSES / 2 * np.exp(-(RATE + HAZARDS) * TIMES)) @ profile[:, 1])


def sampled() -> Floats:
    rng = np.random.default_rng(0)
    outer = ndtri((np.arange(SIZE[0]) + rng.random(SIZE[0])) / SIZE[0])
    return nested(revalue, outer, lambda: rng.standard_normal(SIZE[1]))


def ours(seed: int) -> Floats:
    book = replace(spread_book(), trades=TRADES, netting_sets={"NS": Terms("NS", "CPTY", initial_margin=True)})
    book = book.with_settings(im_spread=SPREAD, quality="draft", dates=tuple(TIMES), seed=seed)
    mva = pyxva.xva(book).set_index("measure").loc["mva", "value"]
    return np.append(pyxva.im(book)[["im_received", "im_posted"]], mva)


def main() -> int:
    outer, inner = (ndtri((np.arange(count) + 0.5) / count) for count in (4096, 8192))
    exact = nested(tabulated, outer, lambda: inner)

    def error(*results: Floats) -> float:
        return float(np.sqrt(np.mean(np.square(np.array(results) / exact - 1))))

    with empty_cache():
        others = [ours(seed) for seed in (1, 2)]  # which also loads the libraries
        start = perf_counter()
        found, seconds = ours(0), perf_counter() - start
    target = error(found, *others)
    print(f"pyxva at draft quality, CVA and DVA included: {seconds:.1f} s, RMS error {target:.2%}", flush=True)
    start = perf_counter()
    reached, theirs = error(sampled()), perf_counter() - start
    print(f"Nested, {SIZE[0]} by {SIZE[1]} paths: {theirs:.1f} s, RMS error {reached:.2%}")
    print(f"It takes {theirs / seconds:.0f} times as long on {OPTIONS:,} options, and in proportion on fewer")
    return int(theirs < LEAST_RATIO * seconds or reached < target)


if __name__ == "__main__":
    sys.exit(main())
