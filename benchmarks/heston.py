"""The cost and the accuracy of a stochastic vol: `python -m benchmarks.heston`. It needs QuantLib.

The book is 10,000 calls and puts with the strikes and expiries of the compression paper's first. The parameters break
Feller's condition. Times are processor time, on an empty cache.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql

import pyxva
from benchmarks.timing import empty_cache
from pyxva.book import CALL, FORWARD, PUT, Book, Floats, Trades
from pyxva.book.market import HESTON
from pyxva.compression.fitting.legs import Dynamics, Legs
from pyxva.compression.target import target_of
from pyxva.market.market import market_of
from workbooks.paper_books import HORIZONS, RATE, STOCK, paper_book

VOL, LONG_VOL, REVERSION, VOL_OF_VOL, CORRELATION = 0.3, 0.3, 1.5, 0.8, -0.7
OPTIONS = 32


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Once: a second run would find its result in the cache."""
    start, result = time.process_time(), work()
    return time.process_time() - start, result


def under_heston(book: Book) -> Book:
    row = replace(STOCK, model=HESTON, vol=VOL, long_vol=LONG_VOL, mean_reversion=REVERSION)
    return replace(book, market={row.name: replace(row, vol_of_vol=VOL_OF_VOL, vol_correlation=CORRELATION)})


def quantlib_values(trades: Trades) -> Floats:
    """On a year of 360 days, so that the expiries are whole days."""
    today = ql.Settings.instance().evaluationDate
    rates, yields = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (RATE, 0.0))
    spot = ql.QuoteHandle(ql.SimpleQuote(STOCK.spot))
    process = ql.HestonProcess(rates, yields, spot, VOL**2, REVERSION, LONG_VOL**2, VOL_OF_VOL, CORRELATION)
    engine, found = ql.AnalyticHestonEngine(ql.HestonModel(process)), []
    for kind, strike, days in zip(trades.kind.tolist(), trades.strike, 360 * trades.expiry, strict=True):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(today + round(days)))
        option.setPricingEngine(engine)
        found.append(option.NPV())
    return trades.units * found


def best_of_one_later_expiry(book: Book) -> float:
    """The least RMSE of a forward and 60 strikes of any one later expiry, in any size: no 32 options do better."""
    asset, horizon, errors = market_of(book).asset(STOCK.name), HORIZONS[0], []
    target, dynamics = target_of(book.trades, asset, horizon), Dynamics(asset, 0.0, horizon)
    roots = np.sqrt(target.over_levels(target.probability))
    for life in (1 / 52, 1 / 12, 1 / 6, 0.25, 0.5, 0.75):
        strikes = np.exp(0.7 * np.sinh(np.linspace(-3.2, 3.0, 60)) * asset.vol.deviation(0.0, horizon + life))
        legs = Legs.of(PUT, strikes, life).plus(Legs.of([CALL, FORWARD], [1.0, 0.5], life))
        design, aim = (dynamics.values(legs, target) * roots).T, roots * target.every_value
        errors.append(np.linalg.norm(design @ np.linalg.lstsq(design, aim)[0] - aim))
    return float(min(errors) * target.unit)


def measure() -> None:
    plain = paper_book()
    book, few = under_heston(plain), under_heston(replace(plain, trades=plain.trades[::100]))
    terms = {"Paper": replace(book.terms("Paper"), closeout_days=10)}  # so that one vol takes paths too
    for warm in (replace(each, trades=plain.trades[1::200]) for each in (book, plain)):
        pyxva.exposure(replace(warm, netting_sets=terms), dates=[0.1], seed=1)
        pyxva.compress(warm, 4)
    reference, expected = timed(lambda: quantlib_values(book.trades))
    own, found = timed(lambda: pyxva.value(book, by="trade"))
    print(f"value with Greeks: {own / reference:.2f} x QuantLib's prices, ", end="")
    print(f"at most {np.abs(found.pv - expected).max():.0e} from them")

    dates = np.arange(1, 25) / 24
    times = [
        timed(lambda each=each, seed=seed: pyxva.exposure(replace(each, netting_sets=terms), dates=dates, seed=seed))[0]  # type: ignore[misc]
        for seed, each in enumerate((book, few, plain), 2)
    ]
    print(f"exposure of 10,000 options: {times[0] / times[1]:.1f} x that of 100, {times[0] / times[2]:.1f} x one vol's")
    profile = pyxva.exposure(book, dates=dates)
    alive = np.array([expected[book.trades.expiry > date - 1e-9].sum() for date in profile.time])
    print(f"discounted EE: at most {np.abs(profile.discounted_ee / alive - 1).max():.2%} from QuantLib's prices")

    costs = [timed(lambda each=each: pyxva.compress(each, OPTIONS))[0] for each in (book, plain)]  # type: ignore[misc]
    print(f"compress to {OPTIONS}: {costs[0] / costs[1]:.1f} x one vol's time")
    for expiries in (1, 2, 4):
        row = pyxva.compress_report(book, OPTIONS, expiries=expiries).iloc[0]
        print(
            f"expiries={expiries}: {row.trades_compressed} options, RMSE {row.rmse:.3g}, at twice the vol "
            f"{row.stress_rmse:.3g}, vega {row.vega_compressed:,.0f} of {row.vega_target:,.0f}, EAD "
            f"{row.ead_compressed:,.0f} of {row.ead_target:,.0f}"
        )
    print(f"least RMSE of one expiry: {row.rmse_one_expiry:.3g} at the horizon, ", end="")
    print(f"{best_of_one_later_expiry(book):.3g} at the best later one")


def main() -> None:
    logging.disable(logging.WARNING)
    with empty_cache():
        measure()


if __name__ == "__main__":
    main()
