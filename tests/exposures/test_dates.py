"""The default dates must find the peak that a search of every day finds."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from pyxva.book import CALL, FORWARD, PUT, Basket
from pyxva.exposures import profile
from tests.charges.books import ACME, book, random_trades, swap
from tests.exposures.books import MARKET, RATE, book_of, mixed_trades, trade

DAYS = np.arange(200) / 365
STEP_DOWN = [trade(CALL, expiry=DAYS[37], quantity=50), trade(CALL, expiry=DAYS[180])]
HEDGE_LEAVES = [trade(FORWARD, expiry=DAYS[101], quantity=-1), trade(FORWARD, expiry=DAYS[104])]
HIDDEN_AMONG_MANY = [trade(PUT, 50, DAYS[1:181], 10), trade(CALL, 10, DAYS[53], 5)]


@pytest.mark.parametrize(
    ("trades", "terms"),
    [
        (STEP_DOWN, {}),
        (STEP_DOWN, {"margined": True, "threshold": 500}),
        (HEDGE_LEAVES, {}),
        (HIDDEN_AMONG_MANY, {}),
        ([mixed_trades("A", DAYS[3:183:3], 300)], {}),
    ],
    ids=["step down", "margined", "hedge leaves", "small notional deep in the money", "sixty expiries"],
)
def test_no_day_has_a_higher_peak(trades, terms):
    book = book_of(*trades, terms=terms, quality="draft")
    default, daily = profile(book, "N"), profile(book, "N", DAYS)
    assert default.peak_pfe >= 0.995 * daily.peak_pfe
    assert len(default.times) < 100


@pytest.mark.parametrize("names", ["A", "ABC"])
@pytest.mark.parametrize("seed", range(3))
def test_peaks_and_eepe_where_bought_and_sold_trades_expire_every_day(names, seed):
    random, count = np.random.default_rng(seed), 600
    underlyings = random.choice(list(names), count).tolist()
    strikes = np.array([MARKET[name].spot for name in underlyings]) * random.lognormal(0, 0.2, count)
    kinds, quantities = random.choice([CALL, PUT, FORWARD], count), random.standard_t(3, count)
    book = book_of(trade(kinds, strikes, random.choice(DAYS[1:], count), quantities, underlyings), quality="draft")
    default, daily = profile(book, "N"), profile(book, "N", DAYS)
    assert default.peak_pfe >= 0.98 * daily.peak_pfe
    assert default.ee.max() >= 0.99 * daily.ee.max()
    assert default.eepe == pytest.approx(daily.eepe, rel=0.03)


def test_the_scan_treats_a_basket_as_its_parts():
    class Forwards:
        def value_at(self, trades, time, spots):
            left = np.maximum(trades.expiry - time, 0)
            return spots["B"] * trades.units.sum() - trades.units @ (trades.strike * np.exp(-RATE * left))

    plain = book_of(trade(FORWARD, 50, DAYS[1:], np.random.default_rng(0).normal(size=199), "B"))
    trades = replace(plain.trades, underlying=np.full(199, "K", dtype=object))
    whole = replace(plain, trades=trades, baskets={"K": Basket("K", ("B",), (1.0,))})
    np.testing.assert_array_equal(profile(whole, "N", baskets=Forwards()).times, profile(plain, "N").times)


def test_the_dates_run_from_today_and_show_both_sides_of_an_expiry():
    times = profile(book_of(trade(CALL, expiry=[0.3, 10])), "N").times
    assert {0, 0.3, 0.3 + 1 / 365, 1, 10} <= set(times)
    assert times[-1] == 10
    assert np.diff(times[times <= 1]).max() < 0.11


@pytest.mark.parametrize("seed", range(4))
def test_no_day_has_a_peak_one_per_cent_higher_with_swaps_and_options(seed):
    random, today = np.random.default_rng(seed), datetime.date(2026, 6, 30)
    swaps = [
        swap(
            str(random.choice(["1Y", "2Y", "3Y"])),
            1e6 * random.integers(1, 30),
            str(random.choice(["pay", "receive"])),
            random.uniform(0.02, 0.04),
            start=today + datetime.timedelta(int(random.integers(60))),
            currency=str(random.choice(["USD", "EUR"])),
            float_frequency=str(random.choice(["3M", "6M", "1Y"])),
        )
        for _ in range(8)
    ]
    options = [each | {"quantity": 100 * each["quantity"]} for each in random_trades(random, 6 * (seed % 2))]
    rates = [{"underlying": name, "asset_class": "rates", "vol": 0.01} for name in ("USD", "EUR")]
    own = book(
        options,
        swaps=swaps,
        market=[ACME, {"underlying": "EURUSD", "asset_class": "fx", "spot": 1.1, "vol": 0.1}, *rates],
        curves=[{"curve": name, "tenor": 1, "zero_rate": 0.03} for name in ("USD", "EUR")],
        settings={"valuation_date": today, "rate": None},
    )
    daily = profile(own, "NS", np.arange(3 * 365 + 70) / 365)
    assert profile(own, "NS").peak_pfe == pytest.approx(daily.peak_pfe, rel=0.01)
