import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pyxva
from pyxva.margin.schedule import net_margin
from tests.charges.books import ACME, TODAY, book, figure, swap, trade

SCHEDULE = {"im_method": "schedule", "im_spread": 0.01}
EXCHANGED = {"margined": "yes", "initial_margin": "yes"}

# github.com/OpenSourceRisk/Engine, Examples/Example_44/ExpectedOutput/IM_SCHEDULE. im_schedule_trade.csv has the years
# left, notional and value in USD, and im_schedule.csv the margins.
ORE_TRADES = [
    *((1.64932, 7074.63, 1190.19), (1.64932, 1.51, 1154.14), (1.64932, 5496.62, -1166.76)),
    *((2.64932, 3414.35, 1219.04), (2.64932, 12839.43, -923.26), (2.64932, 2067.19, -308.77)),
    *((3.64932, 9638.77, -1246.22), (3.64932, 12909.46, 1241.49), (3.64932, 2327.28, -658.80)),
]
ORE_CALL, ORE_POST = 457.79, 395.86


def test_the_published_example():
    """Each of its trades is a swap whose fixed rate gives it that value."""

    def swaps(rates):
        rows = zip(ORE_TRADES, rates, strict=True)
        listed = [swap(years, notional, "receive", f"{rate:.12%}") for (years, notional, _), rate in rows]
        return book(market=(), swaps=listed, settings=SCHEDULE | {"valuation_date": TODAY})

    # The second is worth 764 times its notional, which no rate gives. Only the sum of the values above zero counts.
    wanted = np.array([value for *_, value in ORE_TRADES]) + np.array([1154.0, -1154.0, *[0] * 7])
    low, high = (pyxva.value(swaps([rate] * 9), by="trade")["pv"].to_numpy() for rate in (0.0, 0.1))
    today = pyxva.im(swaps(0.1 * (wanted - low) / (high - low)), dates=[0.0]).iloc[0]
    assert [today["im_received"], today["im_posted"]] == pytest.approx([ORE_CALL, ORE_POST], abs=0.02)


def test_with_no_trade_in_the_money_nothing_is_netted():
    received, posted = net_margin(100.0, np.array([0.0]), np.array([7.0]))
    assert (received[0], posted[0]) == (100.0, 100.0)


def test_every_product_counts_by_its_notional_and_its_own_value():
    trades = [
        trade("call", quantity=100.0),
        trade("call", quantity=-30.0),
        trade("forward", 110.0, quantity=50.0),
        trade("forward", 90.0, quantity=20.0),
        trade("future", 90.0, quantity=-10.0),
        trade("put", exercise="American", quantity=-40.0),
        trade("call", barrier=140.0, barrier_type="up-and-out", quantity=10.0),
        trade("digital put", quantity=500.0),
        trade("stock", None, None, 1000.0),
        trade("put", 1.1, quantity=1e4, underlying="EURUSD"),
        trade("forward", 1.0, quantity=1e6, underlying="EURUSD"),  # in neither the gross margin nor NGR (MGN10)
    ]
    market = [ACME, {"underlying": "EURUSD", "spot": 1.1, "vol": 0.1, "asset_class": "fx"}]
    held = book(trades, market=market, settings=SCHEDULE)
    values = pyxva.value(held, by="trade")["pv"].drop([8, 10]).to_numpy()
    gross = 0.15 * (260 * 100 + 500) + 0.06 * 1.1e4
    expected = [gross * (0.4 + 0.6 * max(side.sum(), 0) / side.clip(0).sum()) for side in (values, -values)]
    found = pyxva.im(held, dates=[0.0])
    assert found.iloc[0, 2:4].tolist() == pytest.approx(expected, rel=1e-4)
    assert any("FX forwards are taken as physically settled" in note for note in found.attrs["notes"])


def test_a_knocked_out_option_has_no_notional():
    """E[S; no touch] is the spot x the chance of no touch in the share's measure, by the reflection principle."""
    held = book([trade(barrier=120.0, barrier_type="up-and-out")], settings=SCHEDULE | {"quality": "desk"})
    drift, level, root = 0.03 + 0.25**2 / 2, np.log(1.2), 0.25 * np.sqrt(0.5)
    reflected = np.exp(2 * drift * level / 0.25**2) * norm.cdf((-level - drift / 2) / root)
    expected = 0.15 * 100 * 100 * np.exp(0.015) * (norm.cdf((level - drift / 2) / root) - reflected)
    assert pyxva.im(held, dates=[0.5])["im_posted"][0] == pytest.approx(expected, rel=0.015)


def test_mva_cva_and_exposure_take_the_schedule():
    """One trade has an NGR of 1, so IM is 15% of units x spot, whose discounted mean is constant."""
    held = book(
        [trade("forward", expiry=2.0)],
        terms=EXCHANGED,
        settings=SCHEDULE | {"quality": "desk"},
        market=[ACME | {"vol": 0.6}],
    )
    found, hazard, root = pyxva.xva(held), 0.03, 0.6 * np.sqrt(0.04)
    assert figure(found, measure="mva") == pytest.approx(0.01 * 1500 * -np.expm1(-2 * hazard) / hazard, rel=0.005)

    def exposure():
        """Discounted: a call on the next ten days' growth, struck at 1.15 and the strike's accrual."""
        forward, strike = np.exp(0.03 * 0.04), 1.15 + np.exp(-0.03 * 2) * np.expm1(0.03 * 0.04)
        upper = np.log(forward / strike) / root + root / 2
        return 1e4 * (forward * norm.cdf(upper) - strike * norm.cdf(upper - root))

    cva = quad(lambda time: 0.012 * np.exp(-hazard * time) * exposure(), 0, 2)[0]
    assert figure(found, measure="cva") == pytest.approx(cva, rel=0.04)
    net = pyxva.exposure(held, net_of_im="yes", dates=[1.0])
    assert net["discounted_ee"][0] == pytest.approx(exposure(), rel=0.04)
