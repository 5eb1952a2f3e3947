"""Each adjustment against a closed form, quadrature or brute force, at draft quality."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import pyxva
from benchmarks.daily_expiries import brute_force, daily_book
from pyxva.book import FORWARD, Book, Firm, Party, Trades, Underlying
from tests.adjustments.books import (
    HAZARD,
    LOSS,
    OWN_HAZARD,
    RATE,
    VOL,
    adjustments,
    black,
    book,
    call_after,
    call_value,
    defaults_first,
    option,
    over_time,
    spots_at,
)

BOTH = HAZARD + OWN_HAZARD


def test_cva_of_a_bought_call_is_its_value_times_the_expected_loss():
    found = adjustments(book())
    cva = LOSS * call_value() * defaults_first()
    assert list(found.index) == ["clean", "colva", "cva", "dva", "mva", "fva", "total", "adjusted"]
    assert found.value.tolist() == approx([call_value(), 0, cva, 0, 0, 0, -cva, call_value() - cva], rel=0.01)
    assert found.bsde["cva"] == approx(cva, rel=0.05)
    assert 0 < found.std_error["cva"] < 0.01 * cva
    assert abs(found.grid_bias["cva"]) < 0.005 * cva
    assert set(found.check) == {"ok"}


def test_a_forward_has_both_cva_and_dva_and_the_counterparty_sees_them_swapped():
    strike = 100 * np.exp(-RATE)
    owed = over_time(lambda t: np.exp(-BOTH * t) * black(100, strike, VOL * np.sqrt(t)), 1000)
    owing = owed - (100 - strike) * defaults_first(BOTH, 0) / BOTH
    cva, dva = LOSS * HAZARD * owed, LOSS * OWN_HAZARD * owing
    ours = adjustments(book(option(FORWARD)))
    theirs = adjustments(book(option(FORWARD, quantity=-1), hazards=(OWN_HAZARD, HAZARD)))
    assert ours.value[["cva", "dva"]].tolist() == approx([cva, dva], rel=0.01)
    assert theirs.value[["dva", "cva"]].tolist() == approx([cva, dva], rel=0.01)
    assert theirs.value["adjusted"] == approx(-ours.value["adjusted"], rel=1e-6)


def test_margin_and_collateral_enter_the_close_out():
    z = np.linspace(-6, 6, 481)

    def rates(time):
        spots, weights = spots_at(time, 201)
        now = call_value(spots, 1 - time)
        received, posted = (
            np.maximum(s * (call_after(spots, time, 0.04, s * norm.ppf(0.99)) - now), 0) for s in (1, -1)
        )
        gap = call_after(spots[:, None], time, 0.04, z) - (0.5 * now + received)[:, None]
        loss = np.maximum(gap, 0) @ norm.pdf(z) * (z[1] - z[0])
        return (
            np.exp(-(RATE + BOTH) * time) * np.array([0.005 * 0.5 * now, LOSS * HAZARD * loss, 0.01 * posted]) @ weights
        )

    terms = {"margined": True, "collateral_fraction": 0.5, "initial_margin": True, "collateral_spread": 0.005}
    found = adjustments(book(terms=terms, settings={"im_spread": 0.01})).loc[["colva", "cva", "mva"]]
    assert found.value.tolist() == approx(over_time(rates, 50), rel=0.03)
    assert found.bsde.tolist() == approx(over_time(rates, 50), rel=0.1)


def test_a_threshold_and_an_independent_amount_bound_the_loss():
    def loss(time):
        spots, weights = spots_at(time)
        return np.exp(-(RATE + BOTH) * time) * np.clip(call_value(spots, 1 - time) - 3, 0, 12 - 3) @ weights

    terms = {"margined": True, "threshold": 10, "mta": 2, "independent_amount": 3, "closeout_days": 0}
    assert adjustments(book(terms=terms)).value["cva"] == approx(LOSS * HAZARD * over_time(loss), rel=0.01)


@pytest.mark.parametrize(("quantity", "spread"), [(1, 0.04), (-1, 0.01)])
def test_funding_a_call_discounts_it_at_the_spread_of_its_side(quantity, spread):
    """Borrowing is a cost, so it is positive and lowers the total. Lending is a benefit."""
    funding = {"funding_borrow_spread": 0.04, "funding_lend_spread": 0.01}
    found = adjustments(book(option(quantity=quantity), hazards=(0,), settings=funding))
    fva = quantity * call_value() * -np.expm1(-spread)
    assert found.value[["fva", "total"]].tolist() == approx([fva, -fva], rel=0.005)
    assert found.bsde["fva"] == approx(fva, rel=0.05)


def test_fva_funds_the_value_net_of_cva():
    """With a constant hazard, value less CVA less FVA is V x u(t), where u solves a linear equation."""
    hazard, spread = 0.3, 0.05
    found = adjustments(book(hazards=(hazard,), settings={"funding_borrow_spread": spread}))
    lasting = hazard * (1 - LOSS) / (hazard + spread)
    assert found.value["adjusted"] == approx(
        call_value() * (lasting + (1 - lasting) * np.exp(-hazard - spread)), rel=0.003
    )


@pytest.mark.parametrize("correlation", [-0.5, 0.5])
def test_wrong_and_right_way_risk_of_a_rare_default(correlation):
    """At its first passage the firm's motion is known, so the call is worth a Black formula."""
    distance, drift = -np.log(0.577) / 0.2, 0.02 / 0.2 - 0.1

    def loss(time):
        density = distance / time**1.5 * norm.pdf((distance + drift * time) / np.sqrt(time))
        known = VOL * correlation
        forward = 100 * np.exp(-known * (distance + drift * time) - known**2 * time / 2)
        return density * black(forward, 100 * np.exp(-RATE), np.sqrt(VOL**2 - known**2 * time))

    parties = {"CPTY": Party("CPTY", 1 - LOSS, firm=Firm(1.0, 0.577, 0.2, 0.02))}
    found = adjustments(book(parties=parties, correlations={("ACME", "CPTY"): correlation}))
    assert found.value["cva"] == approx(LOSS * over_time(loss, 1000), rel=0.015)
    assert found.bsde["cva"] == approx(LOSS * over_time(loss, 1000), rel=0.1)


def test_correlated_parties_and_underlyings_against_brute_force():
    names, vols = ["ACME", "BETA", "CPTY", "bank"], np.array([0.3, 0.2, 0.3, 0.3])
    matrix = np.array([[1, 0.4, -0.3, 0.2], [0.4, 1, 0, 0.1], [-0.3, 0, 1, 0.6], [0.2, 0.1, 0.6, 1]])
    rng, count, steps = np.random.default_rng(1), 200_000, 100
    logs, alive, cva, dva = np.log([100, 50, 1 / 0.7, 1 / 0.65]) * np.ones((count, 1)), np.ones(count), 0, 0
    for step in range(steps):
        shocks = rng.standard_normal((count, 4)) @ np.linalg.cholesky(matrix).T * vols / np.sqrt(steps)
        before, logs = logs, logs + (np.array([RATE, RATE, 0, 0]) - vols**2 / 2) / steps + shocks
        first, second = np.exp(-2 * steps * np.maximum(before[:, 2:], 0) * np.maximum(logs[:, 2:], 0) / 0.09).T
        middle = (np.exp(before[:, :2]) + np.exp(logs[:, :2])) / 2
        value = np.exp(-RATE * (step + 0.5) / steps) * (middle[:, 0] - 2 * middle[:, 1])
        cva += LOSS * np.mean(alive * first * (1 - second / 2) * np.maximum(value, 0))
        dva += LOSS * np.mean(alive * second * (1 - first / 2) * np.maximum(-value, 0))
        alive = alive * (1 - first) * (1 - second)

    found = adjustments(
        book(
            option(FORWARD, strike=[100, 50], quantity=[1, -2], underlying=["ACME", "BETA"]),
            market={"ACME": Underlying("ACME", 100, 0.3), "BETA": Underlying("BETA", 50, 0.2)},
            parties={n: Party(n, 1 - LOSS, firm=Firm(1.0, b, 0.3)) for n, b in (("CPTY", 0.7), ("bank", 0.65))},
            correlations={(names[a], names[b]): matrix[a, b] for a in range(4) for b in range(a + 1, 4)},
        )
    )
    for measure, expected in (("cva", cva), ("dva", dva)):
        assert found.value[measure] == approx(expected, abs=0.02 * expected + 3 * found.std_error[measure])
        assert found.std_error[measure] < 0.04 * expected


def test_many_expiries_each_count_until_their_own_date():
    expiries = np.linspace(0.02, 1, 50)
    exact = LOSS * call_value(left=expiries) @ defaults_first(horizon=expiries)
    found = adjustments(book(option(expiry=expiries)))
    assert found.value["cva"] == approx(exact, rel=0.01)
    assert adjustments(book(option(expiry=expiries)), dates="0.1,0.9").equals(found)


def test_mva_of_bought_and_sold_forwards_with_daily_expiries():
    """A forward's loss over the margin period is linear in the spot, so the margin posted has a closed form."""
    expiries, quantities = np.arange(1, 366) / 365, np.random.default_rng(0).normal(0.5, 1, 365)
    forwards = option(FORWARD, strike=0.0, expiry=expiries, quantity=quantities)

    def posted(time):
        waits, held = np.minimum(expiries - time, 1 / 250)[expiries > time], quantities[expiries > time]
        return norm.ppf(0.99) * VOL * 100 * np.sqrt(held @ np.minimum.outer(waits, waits) @ held)

    terms, settings = {"initial_margin": True, "mpor_days": 1}, {"im_spread": 0.01, "rate": 0.0, "quality": "desk"}
    found = adjustments(book(forwards, hazards=(0,), terms=terms, settings=settings))
    deviation = VOL / np.sqrt(250)
    lognormal = -np.expm1(-norm.ppf(0.99) * deviation - deviation**2 / 2) / (norm.ppf(0.99) * deviation)
    assert found.value["mva"] == approx(0.01 * lognormal * over_time(posted, 730), rel=0.02)


def test_trades_that_offset_still_show_the_exposure_between_their_dates():
    """Forwards struck at zero are worth the spot, so the set is long one unit every other week."""
    expiries = np.arange(1, 41) / 40
    weekly = book(option(FORWARD, strike=0.0, expiry=expiries, quantity=[-1, 1] * 20))
    exact = LOSS * 100 * np.sum(defaults_first(horizon=expiries[1::2]) - defaults_first(horizon=expiries[::2]))
    assert adjustments(weekly, train="no", quality="desk").value["cva"] == approx(exact, rel=0.005)


def test_the_first_estimate_of_daily_expiries_against_brute_force():
    daily = daily_book(300, days=40)
    found, exact = adjustments(daily, train="no", quality="fine"), brute_force(daily.trades, inner=4096, a_day=6)
    assert found.value[list(exact)].tolist() == approx(list(exact.values()), rel=0.02)
    assert set(found.check) == {"estimate"}
    assert found.bsde[list(exact)].isna().all()


def test_the_colva_of_a_hedged_book_has_no_sampling_error():
    sold = call_value(strike=90) / call_value(strike=110, left=0.5)
    trades = Trades.join([option(strike=90), option(strike=110, expiry=0.5, quantity=-1.9 * sold)])
    terms = {"margined": True, "collateral_fraction": 0.5, "collateral_spread": 0.005}
    found = adjustments(book(trades, terms=terms), train="no").loc["colva"]
    years = [-np.expm1(-BOTH * expiry) / BOTH for expiry in (1.0, 0.5)]
    assert found.value == approx(0.005 * 0.5 * call_value(strike=90) * (years[0] - 1.9 * years[1]), rel=1e-4)
    assert found.std_error == approx(found.grid_bias)


def test_a_far_put_under_a_smile_has_the_cva_of_its_price_at_every_seed():
    """A bought option's discounted mean value is its price. Few paths reach this one, so they must be even."""
    skewed = Book.from_tables(
        trades=[["netting_set", "underlying", "type", "strike", "expiry", "quantity"], ["NS", "A", "put", 85, 0.1, 1]],
        market=[["underlying", "spot"], ["A", 100]],
        vols=[["underlying", "expiry", "strike", "vol"]]
        + [["A", t, k, 0.25 - 0.3 * np.log(k / 100)] for t in (0.1, 1) for k in (75, 85, 100, 110, 120)],
        netting_sets=[["netting_set", "counterparty"], ["NS", "C"]],
        parties=[["party", "recovery", "cds_spread"], ["C", 1 - LOSS, LOSS * HAZARD]],
    ).with_settings(rate=0.0, quality="draft", train=False)
    put = black(100, 85, (0.25 - 0.3 * np.log(0.85)) * np.sqrt(0.1)) - 15
    found = [pyxva.xva(skewed, seed=seed).set_index("measure").value["cva"] for seed in range(6)]
    assert found == approx([LOSS * -np.expm1(-0.1 * HAZARD) * put] * 6, rel=0.04)
