"""Prices and values on the paths, against closed forms, built-in products and simulations of the tests' own."""

import os

import numpy as np
import pytest
import QuantLib as ql
import torch
from scipy.stats import norm

import pyxva
from benchmarks.payoffs import built_in, many, worst_of
from benchmarks.timing import from_nothing
from pyxva.learning.effort import EFFORTS
from pyxva.products.payoffs.training import network_of
from pyxva.products.portfolio import Portfolio
from tests.products.payoffs.books import CALL, PLAIN_CALL, book_of, held, lognormal_paths, paying, price

QUARTERS = np.arange(1, 5) / 4
DISCOUNTS = np.exp(-0.04 * QUARTERS)[:, None]


def until(stops):
    """[date, path]: whether no earlier date has stopped the path."""
    return np.cumsum(stops, 0) - stops == 0


def autocallable(spots):
    good, alive, last = spots >= 90, until(spots >= 105), QUARTERS[:, None] == 1
    paid_to = np.maximum.accumulate(good * np.arange(1, 5)[:, None])
    redeemed = np.where(last, np.where(spots >= 80, 1, spots / 100), spots >= 105)
    return alive * (0.02 * np.diff(paid_to, axis=0, prepend=0) + redeemed)


def target_redemption(spots):
    gained = np.minimum(np.maximum(spots - 98, 0).cumsum(0), 15)
    return until(gained >= 15) * (np.diff(gained, axis=0, prepend=0) - 2 * np.maximum(98 - spots, 0))


def at_expiry(amounts):
    return (QUARTERS[:, None] == 1) * amounts


NOTE = {"coupon": "8%", "protection": "80%", "coupon_barrier": "90%", "autocall": "105%", "memory": "yes"}
TEMPLATES = {
    "autocallable": (NOTE, autocallable),
    "TARF": ({"strike": 98, "target": 15, "leverage": 2}, target_redemption),
    "accumulator": (
        {"strike": 95, "barrier": 110, "leverage": 2},
        lambda s: ((s >= 110).cumsum(0) == 0) * (s - 95) * np.where(s > 95, 1, 2),
    ),
    "decumulator": ({"strike": 105, "barrier": 90}, lambda s: ((s <= 90).cumsum(0) == 0) * (105 - s)),
    "asian": ({"strike": 100}, lambda s: at_expiry(np.maximum(s.mean(0) - 100, 0))),
    "cliquet": (
        {"cap": "5%", "floor": "-2%"},
        lambda s: at_expiry((s / np.vstack([0 * s[0] + 100, s[:-1]]) - 1).clip(-0.02, 0.05).sum(0).clip(0)),
    ),
    "range accrual": (
        {"coupon": "8%", "lower": 90, "upper": 110, "observed": "3M"},
        lambda s: 0.02 * (np.abs(s - 100) <= 10),
    ),
}


@pytest.mark.parametrize("kind", TEMPLATES)
def test_a_template_pays_what_its_term_sheet_says(kind):
    terms, flows = TEMPLATES[kind]
    totals = (DISCOUNTS * flows(lognormal_paths(QUARTERS))).sum(0)
    trade = {"underlying": "S1", "type": kind, "expiry": 1, "every": "3M", "quantity": 1} | terms
    assert price([trade]) == pytest.approx(totals.mean(), abs=4 * totals.std() / np.sqrt(len(totals) / 2))


def process(spot, vol):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, count))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count))
    return ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), curve, vols)


def test_a_worst_of_has_stulzs_price():
    expiry = ql.EuropeanExercise(ql.Settings.instance().evaluationDate + 365)
    option = ql.BasketOption(ql.MinBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 0.9)), expiry)
    option.setPricingEngine(ql.StulzEngine(process(1, 0.2), process(1, 0.3), 0.5))
    trade = {"underlying": "S1, S2", "type": "worst-of put", "strike": 0.9, "expiry": 1, "quantity": 1}
    assert price([trade], names=2) == pytest.approx(option.NPV(), rel=2e-3)


def test_each_side_uses_its_right_at_best():
    """Against QuantLib's finite differences. A right of the issuer's to be paid a put is that put, sold."""
    days = [ql.Settings.instance().evaluationDate + 73 * count for count in range(1, 6)]
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 110), ql.BermudanExercise(days))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process(100, 0.2), 200, 400))
    for action, formula, sign in (("holder may end", "110 - S1", 1), ("issuer may end", "S1 - 110", -1)):
        found = price([held("P")], [("P", "73D", "1Y", "73D", action, None, formula)])
        assert found == pytest.approx(sign * option.NPV(), rel=3e-3)


def test_a_payment_in_another_currency_has_the_quanto_drift():
    """A dollar share, paid in euros: E[S] in the euro's measure is its forward x exp(correlation x both vols)."""
    market = [("underlying", "spot", "vol", "asset_class"), ("S1", 100, 0.2, None), ("EURUSD", 1.1, 0.1, "fx")]
    book = pyxva.from_tables(
        trades=[held("P")],
        market=market,
        settings="currency=USD; quality=draft; train=no",
        curves=[("curve", "tenor", "zero_rate"), ("USD", 1, 0.04), ("EUR", 1, 0.02)],
        correlations=[("a", "b", "correlation"), ("S1", "EURUSD", 0.6)],
        payoffs=[{"payoff": "P", "date": 1, "action": "pay", "formula": "S1", "currency": "EUR"}],
    )
    expected = 1.1 * np.exp(-0.02) * 100 * np.exp(0.04 + 0.6 * 0.2 * 0.1)
    found = pyxva.exposure(book, dates=[0, 0.55], true_peak=False)["discounted_ee"]
    assert found.tolist() == pytest.approx([expected] * 2, rel=3e-3)


def test_greeks_are_black_and_scholess():
    found = pyxva.value(book_of([held("P", strike=100), PLAIN_CALL], CALL), by="trade")
    written, plain = found[["pv", "delta", "gamma", "vega"]].to_numpy()
    assert written == pytest.approx(plain, rel=0.01)
    assert abs(written[0] - plain[0]) < 4 * found["pv_std_error"][0] < 0.02


@pytest.mark.parametrize("product", [built_in.call, built_in.swap, built_in.bermudan])
def test_a_built_in_product_written_as_a_payoff_has_its_exposure(product):
    ee, pfe = built_in.gaps(product(), dates=4)
    assert ee < 0.01 and pfe < 0.02


def test_a_worst_of_autocallable_has_the_exposure_of_a_nested_simulation():
    times = np.array([0.7, 2.2])
    expected = worst_of.nested(3).exposure(times.tolist(), 2**14, 256, worst_of.LEVEL, seed=0, even=True)
    assert (np.abs(worst_of.by_the_engine(times) / expected - 1) < worst_of.TARGETS).all()


def test_a_value_counts_what_is_paid_on_its_date_and_an_ended_trade_is_worth_nothing():
    rows = [*paying("10", "6M"), ("P", "6M", None, None, "stop", None, "S1 > 100"), *paying("1")]
    found = pyxva.exposure(book_of([held("P")], rows), dates=[0.5, 0.6, 1, 1.1], true_peak=False)["ee"]
    goes_on = norm.cdf(-0.02 * 0.5 / (0.2 * np.sqrt(0.5)))
    expected = [10 + goes_on * np.exp(-0.02), goes_on * np.exp(-0.016), goes_on, 0]
    assert found.tolist() == pytest.approx(expected, rel=5e-3)


def test_the_network_alone_learns_the_value_from_what_the_payoff_remembers():
    """Half way, this is worth the level that it remembers, discounted."""
    rows = [("P", "3M", None, None, "set", "seen", "S1"), *paying("seen")]
    (contract,) = Portfolio.of_set(book_of([held("P")], rows), "A").payoffs[0].contracts
    network, fit = (
        network_of(contract, EFFORTS["draft"], 0, "cpu", lambda done: None),
        contract.fit(),
    )
    knot = int(fit.times.searchsorted(0.5))
    seen, spots = np.meshgrid([90.0, 100.0, 110.0], [-0.1, 0.1])
    learnt = network(fit.features(knot, torch.tensor(np.array([seen.ravel(), spots.ravel()]), dtype=torch.float32)))
    assert learnt[:, 0].numpy() == pytest.approx(seen.ravel() * np.exp(-0.04 * (1 - fit.times[knot])), rel=0.02)


def test_notes_that_share_their_paths_have_the_values_that_each_has_alone(monkeypatch):
    monkeypatch.setenv("PYXVA_CACHE", os.environ["PYXVA_CACHE"])  # which `from_nothing` moves

    def exposure(trades):
        found = from_nothing(lambda: pyxva.exposure(book_of(trades), dates=[0.4, 0.8], true_peak=False))[0]
        return found.loc[found["netting_set"] == "B", ["ee", "pfe"]].to_numpy().tolist()

    first, second = (
        note | {"netting_set": name} for note, name in zip(many.notes(11, 1, False)[::10], "AB", strict=True)
    )
    assert exposure([first, second]) == exposure([second])


def test_a_note_that_mostly_ends_early_is_valued_on_the_paths_that_go_on():
    rows = [("P", "3M", "9M", "3M", "stop", None, "S1 > 95"), *paying("1")]
    goes_on = (lognormal_paths(QUARTERS[:3]) <= 95).all(0).mean()
    found = pyxva.exposure(book_of([held("P")], rows), dates=[0.3, 0.6, 0.9], true_peak=False)["discounted_ee"]
    assert found.tolist() == pytest.approx([goes_on * np.exp(-0.04)] * 3, rel=0.03)
