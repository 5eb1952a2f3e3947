"""The model and its products on the paths. The test of any model: discounted values plus payments are martingales."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pyxva
from pyxva.models.hull_white import rate_factors
from pyxva.models.state import State
from pyxva.netting.netting_set import NettingSet
from pyxva.products.product import Due
from pyxva.products.swaps.bonds import TOLERANCE_ON_PATHS, bonds_on_paths, exponential_sum
from pyxva.products.swaps.flows import TERM
from pyxva.simulation.states import OneState
from tests.paths import paths_of, values_on
from tests.products.swaps.books import PLAIN, book_of, ql_curve
from tests.products.swaps.test_against_quantlib import plain_swap
from tests.products.swaps.test_input import OPTION, read

CURVES = [
    {"curve": name, "tenor": tenor, "zero_rate": rate}
    for name, rates in {"USD": (0.04, 0.03), "EUR": (0.02, 0.03), "JPY": (0.005, 0.015)}.items()
    for tenor, rate in zip(("1Y", "30Y"), rates, strict=True)
]
MARKET = [
    {"underlying": "USD", "asset_class": "rates", "vol": 0.015, "mean_reversion": 0.05},
    {"underlying": "EUR", "asset_class": "rates", "vol": 0.012, "mean_reversion": 0.0},
    {"underlying": "JPY", "asset_class": "rates", "vol": 0.01, "mean_reversion": 0.3},
    {"underlying": "EURUSD", "asset_class": "fx", "spot": 1.2, "vol": 0.12},
    {"underlying": "USDJPY", "asset_class": "fx", "spot": 150, "vol": 0.15},
    {"underlying": "DAX", "spot": 100, "vol": 0.2, "currency": "EUR"},
]
PAIRS = {("USD", "EURUSD"): -0.3, ("EUR", "EURUSD"): 0.5, ("USD", "EUR"): 0.3, ("JPY", "USDJPY"): 0.6}
PAIRS |= {("DAX", "EUR"): 0.4, ("DAX", "EURUSD"): 0.3}
TABLES = {
    "curves": CURVES,
    "market": MARKET,
    "correlations": [{"a": a, "b": b, "correlation": PAIRS[a, b]} for a, b in PAIRS],
}
QUOTES = [{"underlying": "USD", "expiry": e, "tenor": "5Y", "vol": v} for e, v in (("1Y", 0.012), ("3Y", 0.009))]
RECEIVED = {"type": "leg", "side": "receive", "rate": None, "exchange": "final", "end": "6Y"}


def call(underlying, strike):
    return {"trades": [{"underlying": underlying, "type": "call", "strike": strike, "expiry": 6, "quantity": 1e5}]}


def discounted_means(book, time):
    """Of the value at `time` plus all that was paid before, in each replicate."""
    portfolio = NettingSet(book, "default").portfolio
    times = np.append(portfolio.dates[portfolio.dates < time], time)
    states = paths_of(portfolio, 1024, times).at(times)
    values = values_on(portfolio, states, Due(times, np.append(times[:-1] + 1e-6, np.inf)))
    return (states.discount.numpy() * values).sum(0).reshape(8, -1).mean(1)


@pytest.mark.parametrize(
    ("swap", "tables"),
    [
        (RECEIVED, {"vols": QUOTES}),
        (RECEIVED | {"currency": "EUR", "index": "EURIBOR3M", "start": "2026-10-15", "end": "15Y"}, {}),
        (RECEIVED | {"currency": "JPY", "notional": 1e9, "float_frequency": "6M"}, {}),
        (OPTION | {"exercise": "Bermudan", "currency": "EUR", "rate": "3%"}, {}),
        (OPTION | {"type": "receiver swaption", "side": "sell"}, {"vols": QUOTES}),
        (OPTION | {"settlement": "cash", "exercise": "Bermudan", "expiry": "5Y"}, {}),
        (RECEIVED | {"payment_lag": 10, "index": "SOFR", "float_frequency": "3M"}, {}),
        ({"notional": 1}, call("EURUSD", 1.3)),
        ({"notional": 1}, call("USDJPY", 130)),
        ({"notional": 1}, call("DAX", 110)),
    ],
)
def test_discounted_value_and_payments_have_todays_value_as_their_mean(swap, tables):
    book = read(swap, **TABLES | tables)
    means, today = discounted_means(book, 4.3), pyxva.value(book)["pv"].sum()
    error = 4 * means.std(ddof=1) / np.sqrt(len(means))
    assert means.mean() == pytest.approx(today, abs=error, rel=TOLERANCE_ON_PATHS)
    assert means.mean() == pytest.approx(today, rel=0.01)


def test_an_equity_option_under_random_rates_is_quantlibs():
    curve = ql_curve()
    quotes = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(0, ql.NullCalendar(), 0.2, ql.Actual365Fixed()))
    process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(100)), curve, quotes)
    expiry = ql.EuropeanExercise(curve.referenceDate() + 3650)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 140), expiry)
    option.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(0.4, process, ql.HullWhite(curve, 0.05, 0.015)))
    book = read(
        {"notional": 1},
        curves=[{"curve": "USD", "tenor": 10, "zero_rate": 0.038}],
        market=[MARKET[0], {"underlying": "A", "spot": 100, "vol": 0.2}],
        correlations=[{"a": "A", "b": "USD", "correlation": 0.4}],
        trades=[{"underlying": "A", "type": "call", "strike": 140, "expiry": 10, "quantity": 1}],
    )
    assert pyxva.value(book)["pv"][0] == pytest.approx(option.NPV(), rel=1e-9)


def test_implied_vols_are_given_back_whatever_the_rates_vol():
    vols = [{"underlying": "EURUSD", "expiry": expiry, "vol": vol} for expiry, vol in ((1, 0.1), (6, 0.13))]
    random = read({}, vols=vols, **TABLES | call("EURUSD", 1.3))
    assert pyxva.value(random)["pv"][0] == pytest.approx(pyxva.value(replace(random, rates={}))["pv"][0], rel=1e-6)


def test_discounted_ee_of_a_forward_swap_is_the_swaption():
    curve = ql_curve()
    swap = plain_swap(curve, ql.Swap.Payer, 0.039)
    option = ql.Swaption(swap, ql.EuropeanExercise(swap.startDate()))
    option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.03, 0.01)))
    book = book_of(**PLAIN, start="2027-12-21", end="2036-12-21", rate=0.039, side=-1, sigma=0.01)
    assert pyxva.exposure(book, dates=[1.0])["discounted_ee"][0] == pytest.approx(option.NPV(), rel=2e-3)


def test_a_cash_settled_swaption_pays_at_its_expiry_and_is_gone():
    dates = {"start": "2027-12-21", "end": "2036-12-21", "expiry": "2027-12-21"}
    book = book_of(**PLAIN | dates, type="payer swaption", settlement="cash", rate=0.039, sigma=0.01)
    swap = plain_swap(curve := ql_curve(), ql.Swap.Payer, 0.039)
    option = ql.Swaption(swap, ql.EuropeanExercise(swap.startDate()))
    option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.03, 0.01)))
    found = pyxva.exposure(book, dates=[0.5, 1.0, 1.01])["discounted_ee"]
    assert found.tolist() == pytest.approx([option.NPV(), option.NPV(), 0], rel=2e-3)


def test_a_coupon_keeps_its_paths_fixing():
    """On its payment date a last coupon is a caplet's payoff, and is then gone."""
    book = book_of(
        **PLAIN | {"float_frequency": 12}, start="2028-12-21", end="2029-12-21", rate=0.035, side=-1, sigma=0.01
    )
    puts = ql.HullWhite(ql_curve(), 0.03, 0.01).discountBondOption(ql.Option.Put, 1 / 1.035, 731 / 365, 1096 / 365)
    found = pyxva.exposure(book, dates=[2.5, 1096 / 365, 1097 / 365])["discounted_ee"]
    assert found.tolist() == pytest.approx([1.035e7 * puts, 1.035e7 * puts, 0], rel=5e-3)


@pytest.mark.parametrize(
    "terms",
    [
        {"float_frequency": "3M"},
        {"float_frequency": "1Y"},
        {"index": "SOFR"},
        {"index": "SOFR", "float_frequency": "24M"},
    ],
)
def test_coupons_that_have_begun_are_worth_what_their_own_fixings_say(terms):
    """Each is floating x P(t, end) / P(start, end), or floating x D(start) / D(t), on the path's state at its start."""
    swaps = [
        {"start": f"{days}D", "end": "6Y", "side": side} | terms
        for days, side in ((9, "pay"), (70, "receive"), (160, "pay"))
    ]
    portfolio, time = NettingSet(read(*swaps, **TABLES), "default").portfolio, 5.3
    (flows,), model = portfolio.swaps.flows.values(), portfolio.model.rates.models["USD"]
    flows = flows[flows.end > time]
    times = np.append(np.minimum(flows.start, time), time)
    paths = paths_of(portfolio, 256, times)
    x, integral = (paths.at(times).factor(name).numpy().astype(float) for name in rate_factors("USD"))
    start, end = flows.start[:, None], flows.end[:, None]
    grown = np.exp(integral[-1] - integral[:-1]) * model.curve.discount(start) / model.curve.discount(time)
    begun = np.where(flows.kind[:, None] == TERM, model.bond(time, end, x[-1]) / model.bond(start, end, x[:-1]), grown)
    floats = np.where(start < time, begun, model.bond(time, np.maximum(start, time), x[-1]))
    exact = flows.cash @ model.bond(time, end, x[-1]) + flows.floating @ floats
    errors = values_on(portfolio, paths.at(times[-1:]), Due(times[-1:]))[0] - exact
    assert errors.std() < 0.01 * exact.std() and abs(errors.mean()) < 1e-3 * exact.std()


def test_exercise_between_the_paths_dates_keeps_the_swaptions_value(monkeypatch):
    monkeypatch.setattr("pyxva.products.swaps.holdings.MOST_STOPS", 2)
    book = read(*(OPTION | {"expiry": f"{months}M", "rate": "3.3%"} for months in (6, 8, 10)), **TABLES)
    means = discounted_means(book, 1.2)
    assert means.mean() == pytest.approx(pyxva.value(book)["pv"].sum(), abs=4 * means.std(ddof=1) / np.sqrt(len(means)))


def test_tables_of_options_on_random_rates_match_their_values():
    expiries = np.linspace(0.5, 5, 30)
    trades = {"underlying": "EURUSD", "type": "call", "strike": 1.25, "expiry": expiries, "quantity": 1e5}
    portfolio = NettingSet(read({"notional": 1}, **TABLES, trades=trades), "default").portfolio
    states = paths_of(portfolio, 64).at(np.array([1.2]))
    state, looked_up = states.state(0), values_on(portfolio, states, Due(states.times))[0]
    one_by_one = sum(portfolio.value(state, state, Due(date, date + 0.01)) for date in expiries[expiries > 1.2])
    together = portfolio.value(state, state, Due(1.2))
    assert looked_up == pytest.approx(together, rel=2e-4)
    # Neighbouring expiries share their rates, which moves single paths, but not the mean.
    assert np.std(together - one_by_one) < 2e-3 * np.std(one_by_one)
    assert together.mean() == pytest.approx(one_by_one.mean(), rel=1e-3)


def test_the_series_are_the_sums():
    rng = np.random.default_rng(0)
    weights, durations, x = rng.normal(size=300), np.sort(rng.uniform(0, 40, 300)), rng.normal(0, 0.2, 50)
    terms = np.exp(-np.outer(durations, x))
    assert np.abs(exponential_sum(weights, durations, x) - weights @ terms) / terms.sum(0) == pytest.approx(0, abs=1e-7)
    like = OneState(State.today(NettingSet(read({}), "default").portfolio.model))
    found = bonds_on_paths(weights[None], durations[None], np.abs(x).max(keepdims=True), like)(like.tensor(x[None]))
    assert np.abs(found[0].numpy() - weights @ terms) / terms.sum(0) == pytest.approx(0, abs=1e-5)


def test_fixed_rates_give_the_forward_value_and_say_so():
    found = pyxva.exposure(read({"rate": "2%"}), dates=[0.5])
    assert found["discounted_ee"][0] == pytest.approx(pyxva.value(read({"rate": "2%"}))["pv"][0])
    assert any("its rates are fixed" in note for note in found.attrs["notes"])


def test_offsetting_swaps_leave_no_exposure():
    found = pyxva.exposure(read({}, {"side": "receive"}, **TABLES))
    assert (found[["ee", "ene", "pfe"]] == 0).all(axis=None)


def test_one_trade_of_two_legs_is_one_row_of_value():
    legs = [RECEIVED | {"id": "X", "currency": "EUR", "rate": "3%"}, RECEIVED | {"id": "X", "side": "pay"}]
    (row,) = pyxva.value(read(*legs, **TABLES), by="trade").to_dict("records")
    legs[0]["rate"] = row["par_rate"]
    assert row["underlying"] == "EUR/USD"
    assert pyxva.value(read(*legs, **TABLES), by="netting_set")["pv"][0] == pytest.approx(0, abs=1e-3)


def test_sa_ccr_reads_a_swap_as_if_it_were_typed():
    book = read(PLAIN | {"start": "365D", "end": "3650D", "fixed_frequency": "1Y", "float_frequency": "6M"})
    typed = {"asset_class": "rates", "hedging_set": "USD", "notional": 1e7, "side": "pay", "start": 1, "maturity": 11}
    typed["mtm"] = pyxva.value(book)["pv"][0]
    expected = pyxva.ead(pyxva.Book.from_tables(external_trades=pd.DataFrame([typed])))["ead"][0]
    assert pyxva.ead(book)["ead"][0] == pytest.approx(expected)
