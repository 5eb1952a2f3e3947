"""10,000 American options, against QuantLib's finite differences: `python -m benchmarks.american`.

Errors are measured on a sample, against QuantLib's solution of the integral equation. QuantLib is timed on that sample,
with the cheapest of its grids that is as accurate as pyxva.
"""

from collections.abc import Callable
from functools import partial
from threading import Event, Thread
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import psutil
import QuantLib as ql

import pyxva
from benchmarks.timing import from_nothing
from pyxva.book import Book, Floats

Result = TypeVar("Result")

COUNT, SAMPLE = 10_000, 40
SPOT, RATE, YIELD, VOL = 100.0, 0.05, 0.02, 0.25
TODAY = ql.Date(15, 1, 2026)
GRIDS = sorted(((100 * 2**t, 100 * 2**x) for t in range(7) for x in range(4)), key=lambda grid: grid[0] * grid[1])


def trades_table() -> pd.DataFrame:
    """No two share a strike, and they expire on any day of two years."""
    random = np.random.default_rng(0)
    columns = {"type": random.choice(["call", "put"], COUNT), "strike": random.uniform(70, 130, COUNT)}
    return pd.DataFrame(columns).assign(
        underlying="A", exercise="American", expiry=random.integers(7, 731, COUNT) / 365, quantity=1, netting_set="N"
    )


def book_of(trades: pd.DataFrame, margined: bool = False) -> Book:
    return Book.from_tables(
        trades=trades,
        market=pd.DataFrame({"underlying": ["A"], "spot": SPOT, "vol": VOL, "dividend_yield": YIELD}),
        netting_sets=pd.DataFrame({"netting_set": ["N"], "margined": margined}),
        settings=pd.DataFrame({"key": ["rate"], "value": RATE}),
    )


def by_quantlib(trades: pd.DataFrame, engine_of: Callable[[Any], Any]) -> Floats:
    ql.Settings.instance().evaluationDate, year = TODAY, ql.Actual365Fixed()
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, year)) for rate in (YIELD, RATE)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), VOL, year))
    engine, values = engine_of(ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), *curves, vol)), []
    for kind, strike, expiry in zip(trades["type"], trades["strike"], trades["expiry"], strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + round(365 * expiry)))
        option.setPricingEngine(engine)
        values.append(option.NPV())
    return np.array(values)


def finite_differences(grid: tuple[int, int], process: Any) -> Any:
    return ql.FdBlackScholesVanillaEngine(process, *grid)


def measured(work: Callable[[], Result]) -> tuple[Result, float, float]:
    """The result, its processor seconds, and the most gigabytes that the process held."""
    done, held = Event(), [0]

    def watch() -> None:
        while not done.wait(0.05):
            held.append(psutil.Process().memory_info().rss)

    Thread(target=watch, daemon=True).start()
    result, seconds = from_nothing(work)
    done.set()
    return result, seconds, max(held) / 1e9


def main() -> None:
    trades = trades_table()
    sample = trades[:SAMPLE]
    exact = by_quantlib(sample, lambda each: ql.QdFpAmericanEngine(each, ql.QdFpAmericanEngine.highPrecisionScheme()))

    def error(values: Floats) -> float:
        return float(np.sqrt(np.mean((values - exact) ** 2)))

    found, valuing, _ = measured(partial(pyxva.value, book_of(trades), by="trade"))
    ours = error(found["pv"].to_numpy()[:SAMPLE])
    print(f"value with delta, gamma and vega: {valuing:.1f} s, RMS error {ours:.1e}")
    for grid in GRIDS:
        values, seconds, _ = measured(partial(by_quantlib, sample, partial(finite_differences, grid)))
        if error(values) <= ours:
            break
    seconds *= COUNT / SAMPLE
    print(f"QuantLib, with no vega, on {grid[0]} x {grid[1]}: {seconds:.0f} s, RMS error {error(values):.1e}")
    print(f"pyxva is {seconds / valuing:.0f} times quicker")
    for margined in (False, True):
        profile, seconds, memory = measured(partial(pyxva.exposure, book_of(trades, margined)))
        said = f"{seconds:.1f} s, {seconds / valuing:.1f} times the valuation, {memory:.2f} GB"
        print(f"exposure at {len(profile)} dates, {'margined' if margined else 'unmargined'}: {said}")


if __name__ == "__main__":
    main()
