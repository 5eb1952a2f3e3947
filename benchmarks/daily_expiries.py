"""The time grid's hardest book, against a brute-force daily simulation that shares no code with the engine.

Bought and sold options expire on every day of a year, under full variation margin and initial margin, which leave a
small CVA and DVA. `python -m benchmarks.daily_expiries` exits 1 if an adjustment is over 2% from the simulation.
"""

import argparse
import sys
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm, qmc

import pyxva
from benchmarks.one_call import LOSS, RATE, SPOT, VOL, spread_book
from benchmarks.timing import empty_cache
from pyxva.book import CALL, PUT, Book, Floats, Terms, Trades

DAYS, PERIOD, LEVEL, IM_SPREAD = 365, 0.04, 0.99, 0.01
HAZARDS = np.array([0.012, 0.006]) / LOSS
MOTIONS = np.linspace(-6.0, 6.0, 8001)  # W(t): the spot is SPOT x exp((RATE - VOL^2 / 2) t + VOL x W)
MOST_GAP = 0.02


def daily_book(options: int, seed: int = 0, days: int = DAYS) -> Book:
    rng = np.random.default_rng(seed)
    trades = Trades.of(
        netting_set="NS",
        underlying="A",
        kind=rng.choice([CALL, PUT], options),
        strike=rng.uniform(70, 130, options),
        expiry=rng.integers(1, days + 1, options) / DAYS,
        quantity=rng.normal(0.0, 1.0, options),
    )
    terms = Terms("NS", "CPTY", margined=True, initial_margin=True)
    return replace(spread_book().with_settings(im_spread=IM_SPREAD), trades=trades, netting_sets={"NS": terms})


def brute_force(trades: Trades, outer: int = 48, inner: int = 8192, a_day: int = 1) -> dict[str, float]:
    """At `a_day` times of each day and `outer` spots, `inner` paths step through every expiry of the period."""
    days = np.round(trades.expiry * DAYS).astype(int)
    last, rng = days.max(), np.random.default_rng(0)
    payoffs, alive = np.zeros((2, last + 2, len(MOTIONS)))
    for day in range(last, 0, -1):
        due = trades[days == day]
        spots = SPOT * np.exp((RATE - VOL**2 / 2) * day / DAYS + VOL * MOTIONS)
        payoffs[day] = np.maximum(due.kind * (spots[:, None] - due.strike), 0.0) @ due.units
        alive[day] = payoffs[day] + _back(alive[day + 1], 1 / DAYS)
    net = qmc.Sobol(int(PERIOD * DAYS) + 2, rng=rng).random(inner).T
    totals = np.zeros(3)
    for day, part in product(range(1, last + 1), range(a_day)):
        now = (day - (part + rng.uniform(0.02, 0.98)) / a_day) / DAYS
        inside = np.arange(day, min(int((now + PERIOD) * DAYS), last) + 1)
        times = np.append(inside / DAYS, now + PERIOD) - now
        variances, shapes = np.linalg.eigh(np.minimum.outer(times, times))
        normals = norm.ppf((net[: len(times)] + rng.random((len(times), 1))) % 1)
        moves = (shapes * np.sqrt(variances.clip(0)))[:, ::-1] @ normals
        starts = np.sqrt(now) * norm.ppf((np.arange(outer) + rng.random()) / outer)[:, None]
        tables = [*payoffs[inside], _back(alive[inside[-1] + 1], (inside[-1] + 1) / DAYS - now - PERIOD)]
        gains = -_at(_back(alive[day], day / DAYS - now), starts)
        for table, move in zip(tables, moves, strict=True):
            gains = gains + _at(table, starts + move)
        received, posted = np.maximum(np.quantile([gains, -gains], LEVEL, axis=-1, method="hazen"), 0.0)[..., None]
        losses = [np.maximum(side, 0.0).mean() for side in (gains - received, -gains - posted)]
        totals += (
            np.exp(-(RATE + HAZARDS.sum()) * now) / DAYS * np.append(LOSS * HAZARDS * losses, IM_SPREAD * posted.mean())
        )
    return dict(zip(("cva", "dva", "mva"), (totals / a_day).tolist(), strict=True))


def _back(values: Floats, years: float) -> Floats:
    """The discounted mean, so many years earlier."""
    width = np.sqrt(max(years, 1e-12)) / (MOTIONS[1] - MOTIONS[0])
    return np.exp(-RATE * years) * gaussian_filter1d(values, width, mode="nearest", truncate=6.0)


def _at(values: Floats, motions: Floats) -> Floats:
    places = (motions - MOTIONS[0]) / (MOTIONS[1] - MOTIONS[0])
    cells = places.astype(int)
    return values.take(cells) + (places - cells) * np.diff(values).take(cells)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--options", type=int, default=10_000)
    book = daily_book(parser.parse_args().options)
    exact, widest = brute_force(book.trades), 0.0
    with empty_cache():
        for train in ("no", "yes"):
            found = pyxva.xva(book, train=train).set_index("measure")
            for name, value in exact.items():
                gap, error = found["value"][name] / value - 1, found["std_error"][name] / value
                print(f"train={train} {name}: {value:.5f} by brute force, gap {gap:+.2%}, stated error {error:.2%}")
                widest = max(widest, abs(gap))
    return int(widest > MOST_GAP)


if __name__ == "__main__":
    sys.exit(main())
