"""The test of any model for each kind of trade, and what each leaves exposed."""

import numpy as np
import pytest
import QuantLib as ql

import pyxva
from tests.products.clients.books import RATES, SHIFTS, day, read, values
from tests.products.swaps.books import ql_curve
from tests.products.swaps.test_on_paths import discounted_means

QUARTERLY = {"index": "SOFR", "float_frequency": "3M"}
EUROS = {"id": "X", "type": "leg", "currency": "EUR", "rate": 0.02, "exchange": "final"}
DOLLARS = EUROS | {"currency": "USD", "rate": None, "side": "pay", "notional": 1.15e7}
ON_RPI = {"currency": "GBP", "index": "UKRPI", "rate": 0.02, "side": "pay"}
BRENT = {"underlying": "BRENT", "asset_class": "commodity", "spot": 78, "vol": 0.4, "mean_reversion": 0.5}
MARKET = [
    *RATES,
    BRENT,
    BRENT | {"underlying": "GOLD", "mean_reversion": None},
    {"underlying": "UKRPI", "asset_class": "inflation", "vol": 0.03},
    {"underlying": "EURJPY", "asset_class": "fx", "vol": 0.12},
]
PAIRS = {("UKRPI", "GBP"): 0.6, ("UKRPI", "GBPUSD"): -0.4, ("EUR", "EURUSD"): 0.4, ("USD", "EURUSD"): -0.3}
TABLES = {"market": MARKET, "correlations": [{"a": a, "b": b, "correlation": PAIRS[a, b]} for a, b in PAIRS]}
FORWARDS = [
    {"underlying": "EURUSD", "expiry": "1Y", "points": 300},
    {"underlying": "EURUSD", "expiry": "7Y", "basis": "-50bp"},
]
SMILE = [{"underlying": "EURUSD", "expiry": years, "atm": 0.09, "rr25": -0.01, "bf25": 0.003} for years in (1, 6)]


def trade(underlying, kind, strike, **terms):
    return {
        "trades": [{"underlying": underlying, "type": kind, "strike": strike, "expiry": 5, "quantity": 1e5} | terms]
    }


CASES = {
    "cap on a term rate": ([{"type": "cap", "side": "buy", "float_frequency": "6M", "payment_lag": 2}], {}),
    "floor on an overnight rate": ([{"type": "floor", "side": "buy", "currency": "EUR", "rate": 0.02}], {}),
    "averaged amortiser": ([QUARTERLY | {"averaging": "simple", "amortisation": "annuity", "rate": 0.1}], {}),
    "break": ([{"end": "15Y", "break_date": "3Y", "rate": 0.06, "floor": 0.03}], {}),
    "fra and fee": ([{"type": "fra", "start": "2Y", "end": "6M", "rate": 0.1, "fee": 1e5, "fee_date": "5Y"}], {}),
    "zero coupon": ([{"type": "zero coupon swap", "float_frequency": "6M", "rate": 0.07}], {}),
    "inflation": ([ON_RPI | {"type": "inflation swap", "end": "15Y"}], {}),
    "year on year": ([ON_RPI | {"type": "year-on-year swap", "end": "10Y"}], {}),
    "reset on a basis": ([EUROS | {"rate": 0.1}, DOLLARS | QUARTERLY | {"reset": "yes"}], {"forwards": FORWARDS}),
    "foreign reset, to come": (
        [EUROS | {"rate": None, "reset": "yes", "start": "5Y"}, DOLLARS | {"rate": 0.1, "start": "5Y"}],
        {},
    ),
    "cross": ([], trade("EURJPY", "call", 150)),
    "average that reverts": ([], trade("BRENT", "average call", 85, average_start=3.5)),
    "average": ([], trade("GOLD", "average put", 100, average_start=4)),
    "option on a future": ([], trade("BRENT", "put", 100, future_expiry=6)),
}


@pytest.mark.parametrize("name", CASES)
def test_discounted_value_and_payments_have_todays_value_as_their_mean(name):
    swaps, tables = CASES[name]
    book = read(*swaps, **TABLES | tables)
    means, today = discounted_means(book, 4.3), values(book).sum()
    assert means.mean() == pytest.approx(today, abs=4 * means.std(ddof=1) / np.sqrt(len(means)), rel=1e-3)
    assert means.mean() == pytest.approx(today, rel=0.02)


def test_a_put_far_from_the_money_keeps_its_mean_value_late_in_its_average():
    book = read(market=MARKET[3:5], **trade("GOLD", "average put", 56, average_start=0.03, expiry=1))
    found = pyxva.exposure(book, dates=[0.95], quality="fine", true_peak="no")["discounted_ee"]
    assert found.tolist() == pytest.approx(values(book), rel=0.04)


def test_a_note_gives_the_gap_of_a_cross_at_its_options_strikes():
    """The legs have the smile's vol at the money, 12%, and the put of 25 delta has 14%."""
    yen, euro = (ql_curve(SHIFTS[name]).discount(1.0) for name in ("JPY", "EUR"))
    put = ql.BlackDeltaCalculator(ql.Option.Put, ql.DeltaVolQuote.PaSpot, 1.15 * 150, yen, euro, 0.14)
    vols = [{"underlying": "EURJPY", "expiry": 1, "atm": 0.12, "rr25": -0.03, "bf25": 0.005}]
    book = read(market=MARKET[-1:], vols=vols, **trade("EURJPY", "put", put.strikeFromDelta(-0.25), expiry=1))
    assert "up to 2.0 points" in str(pyxva.exposure(book, dates=[0]).attrs["notes"])


def test_nothing_is_owed_after_a_break_and_the_value_stays():
    whole, broken = (read({"end": "10Y"} | terms, market=RATES) for terms in ({}, {"break_date": "3Y"}))
    before, after = (pyxva.exposure(book, dates=[2.9, 3.1], quality="draft")["ee"] for book in (whole, broken))
    assert values(broken) == pytest.approx(values(whole))
    assert after.tolist() == pytest.approx([before[0], 0])


@pytest.mark.parametrize("vols", [None, SMILE])
def test_a_leg_that_resets_is_exposed_to_the_move_since_its_last_reset(vols):
    """With fixed rates and no coupons it is an option, struck at the money on the last reset."""
    flat = [{"curve": name, "tenor": 10, "zero_rate": 0} for name in ("USD", "EUR")]
    terms = {"rate": None, "float_frequency": "6M", "calendar": "none"}
    book = read(EUROS | terms, DOLLARS | terms | {"reset": "yes"}, curves=flat, vols=vols)
    wanted = 1e7 * ql.blackFormula(ql.Option.Call, 1.15, 1.15, 0.09 * np.sqrt(60 / 365))
    resets = (182, 365, 548, 731, 913, 1096, 1278, 1461, 1643, 1826, 2009)
    found = pyxva.exposure(book, dates=[day(each + 60) for each in resets], quality="draft")["ee"].mean()
    assert found == pytest.approx(wanted, rel=0.08 if vols else 0.01)  # a smile's forward vol is not its vol today


def test_a_cross_forward_hedged_by_its_legs_leaves_nothing_even_under_a_smile():
    forward = {"type": "forward", "expiry": 2}
    trades = [
        forward | {"underlying": "EURGBP", "strike": 0.9, "quantity": 1e8},
        forward | {"underlying": "EURUSD", "strike": 1.17, "quantity": -1e8},
        forward | {"underlying": "GBPUSD", "strike": 1.3, "quantity": 0.9e8},
    ]
    market = [*RATES, {"underlying": "EURGBP", "asset_class": "fx", "spot": 0.8712, "vol": 0.07}]
    book = read(trades=trades, market=market, vols=SMILE, forwards=FORWARDS)
    assert values(book).sum() == pytest.approx(0, abs=1e-3)
    assert pyxva.exposure(book, dates=[1.0], quality="draft")["pfe"][0] < 1e-5 * 1e8


@pytest.mark.parametrize(
    "vols", [None, [{"underlying": "BRENT", "expiry": t, "vol": v} for t, v in ((1, 0.35), (2, 0.3))]]
)
def test_a_commoditys_forward_has_a_vol_that_falls_with_its_maturity(vols):
    curve = [{"underlying": "BRENT", "expiry": years, "forward": price} for years, price in ((1, 74), (4, 66))]
    forward, discount = 74 * (66 / 74) ** (1 / 3), ql_curve().discount(2.0)
    variances = [0.35**2, 2 * 0.3**2] if vols else [0.4**2 * -np.expm1(-years) for years in (1, 2)]
    call, outright = (
        read(market=[BRENT], forwards=curve, vols=vols, **trade("BRENT", kind, 70, expiry=2))
        for kind in ("call", "forward")
    )
    assert values(call)[0] == pytest.approx(1e5 * ql.blackFormula(1, 70, forward, variances[1] ** 0.5, discount))
    wanted = 1e5 * ql.blackFormula(1, 70, forward, np.exp(-0.5) * variances[0] ** 0.5, discount)
    assert pyxva.exposure(outright, dates=[1.0])["discounted_ee"][0] == pytest.approx(wanted, rel=1e-3)


def test_forwards_and_basis_swaps_are_given_back():
    legs = {"rate": None, "exchange": "both", "end": "7Y", "float_frequency": "3M"}
    swaps = [EUROS | legs | {"index": "ESTR", "spread": "-50bp"}, DOLLARS | legs | {"index": "SOFR"}]
    forwards = [*FORWARDS, {"underlying": "USDJPY", "expiry": "1Y", "points": -520}]
    outrights = [trade(pair, "forward", k, expiry=1)["trades"][0] for pair, k in (("EURUSD", 1.18), ("USDJPY", 144.8))]
    book = read(*swaps, {"currency": "EUR"}, trades=outrights, forwards=forwards)
    *at_par, single = values(book)
    assert at_par == pytest.approx([0, 0, 0], abs=1e-3)
    assert single == pytest.approx(values(read({"currency": "EUR"}))[0])


def test_collateral_in_another_currency_discounts_at_that_currencys_rate_swapped():
    fee = {"notional": 1e-9, "fee": 1e6, "fee_date": day(365), "netting_set": "A"}
    book = read(fee, forwards=FORWARDS, netting_sets=[{"netting_set": "A", "collateral_currency": "EUR"}])
    discount = 1.15 / 1.18 * ql_curve(SHIFTS["EUR"]).discount(1.0)
    assert pyxva.exposure(book, dates=[0, 0.5, 1])["ee"].tolist() == pytest.approx(
        [1e6 * discount**t for t in (1, 0.5, 0)]
    )
    assert values(book)[0] == pytest.approx(1e6 * discount)


def test_a_note_gives_what_random_rates_would_add_to_a_future():
    """With no reversion and no correlation, both the variance and the convexity are sigma^2 T^3 / 3."""
    market = [RATES[0] | {"mean_reversion": 0}, {"underlying": "ACME", "spot": 100, "vol": 0.1}]
    notes = pyxva.exposure(read(market=market, **trade("ACME", "future", 100)), dates=[0]).attrs["notes"]
    added = 0.01**2 * 5**3 / 3
    assert f"by {100 * (np.sqrt(0.01 + added / 5) - 0.1):+.2f} points, and a futures price by {added:+.2%}" in str(
        notes
    )


def test_margin_covers_its_level_where_swaps_offset_and_a_coupon_fixes_in_the_period():
    shared = {"currency": "EUR", "index": "EURIBOR6M", "rate": 0.02, "calendar": "none", "start": "0D"}
    book = read(shared | {"end": "5Y"}, shared | {"end": "10Y", "side": "pay", "notional": 3e6}, market=RATES)
    found = pyxva.im(book, dates=[2.475], quality="draft", train="no")
    assert found[["exceptions_received", "exceptions_posted"]].to_numpy() == pytest.approx(0.01, rel=0.1)
