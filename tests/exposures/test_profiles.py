"""Expected values are closed forms for lognormal spots, or a plain Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from pyxva.book import CALL, FORWARD, PUT, Basket, Trades, Underlying
from pyxva.exposures import NettingSet, joint_profile, peak_pfe_change, profile
from tests.black_scholes import price
from tests.exposures.books import MARKET, RATE, book_of, brute_force, mixed_trades, trade

Z99 = ndtri(0.99)
SINGLE = 1e-5  # of a move over a close-out period, which is a difference of values in single precision


def on_a(kind, time, spot=100, strike=100):
    return price(kind=kind, spot=spot, strike=strike, time=time, vol=0.3, rate=RATE, dividend_yield=0.02)


def spot_quantile(time, z=Z99, drift=0.03, vol=0.3):
    return 100 * np.exp((drift - vol**2 / 2) * time + vol * np.sqrt(time) * z)


@pytest.mark.parametrize("kind", [CALL, PUT])
def test_a_bought_option_grows_at_the_rate_and_its_pfe_is_its_value_at_the_spot_quantile(kind):
    times = np.array([0, 1 / 365, 0.5, 1 - 1 / 365, 1])
    found = profile(book_of(trade(kind)), "N", [*times, 1.001])
    np.testing.assert_allclose(found.discounted_ee, [on_a(kind, 1)] * 5 + [0], rtol=1e-5)
    np.testing.assert_allclose(found.pfe, [*on_a(kind, 1 - times, spot_quantile(times, kind * Z99)), 0], rtol=1e-5)
    assert not found.ene.any()
    assert not found.pfe_error.any()


def test_a_forward_has_a_call_for_ee_and_a_put_for_ene():
    found = profile(book_of(trade(FORWARD)), "N", [0.4])
    strike = 100 * np.exp(-0.03 * 0.6)
    expected = [np.exp(RATE * 0.4 - 0.02 * 0.6) * on_a(kind, 0.4, strike=strike) for kind in (CALL, PUT)]
    assert [*found.ee, *found.ene] == pytest.approx(expected, rel=1e-5)


def test_the_pfe_of_a_straddle_counts_both_tails():
    def chance_within(amount):
        high, low = (np.log((100 + side * amount) / spot_quantile(1, 0)) / 0.3 for side in (1, -1))
        return ndtr(high) - ndtr(low)

    found = profile(book_of(trade([CALL, PUT]), pfe_level=0.9), "N", [1])
    assert found.pfe[0] == pytest.approx(brentq(lambda amount: chance_within(amount) - 0.9, 1, 99), rel=1e-5)


def test_a_butterfly_narrower_than_the_nodes_is_not_missed():
    strikes, quantities = np.array([99.99, 100, 100.01]), np.array([1e4, -2e4, 1e4])
    found = profile(book_of(trade(CALL, strikes, quantity=quantities)), "N", [1])
    assert found.discounted_ee[0] == pytest.approx(on_a(CALL, 1, strike=strikes) @ quantities, rel=1e-4)
    assert found.pfe[0] == 0


@pytest.mark.parametrize(("spot", "vol", "expiry"), [(0.007, 0.1, 1), (40_000, 1.5, 10), (100, 0.0, 1)])
def test_extreme_markets(spot, vol, expiry):
    book = replace(book_of(trade(CALL, spot, expiry)), market={"A": Underlying("A", spot, vol)})
    today = price(kind=CALL, spot=spot, strike=spot, time=expiry, vol=vol, rate=RATE)
    np.testing.assert_allclose(profile(book, "N").discounted_ee, today, rtol=1e-4)


def test_the_real_world_moves_the_spot_and_leaves_the_pricing():
    found = profile(book_of(trade(CALL), measure="real"), "N", [0.5, 1])
    assert found.pfe[0] == pytest.approx(on_a(CALL, 0.5, spot_quantile(0.5, drift=0.15, vol=0.5)), rel=1e-5)
    at_expiry = np.exp(0.15) * price(kind=CALL, spot=100, strike=100, time=1, vol=0.5, rate=0.15)
    assert found.ee[1] == pytest.approx(at_expiry, rel=1e-5)


def test_long_one_asset_and_short_another_is_margrabes_exchange_option():
    found = profile(book_of(trade(FORWARD, 0), trade(FORWARD, 0, quantity=-2, underlying="B")), "N", [1])
    vol = np.sqrt(0.3**2 + 0.2**2 - 2 * 0.6 * 0.3 * 0.2)
    expected = price(kind=CALL, spot=100, strike=100, time=1, vol=vol, rate=0, dividend_yield=0.02)
    assert found.discounted_ee[0] == pytest.approx(expected, rel=2e-3)
    assert 0 < found.ee_error[0] < 2e-3 * expected


def test_a_margined_share_risks_its_move_over_the_close_out_period():
    found = profile(book_of(trade(FORWARD, 0, underlying="B"), terms={"margined": True}), "N", [0, 0.02, 0.5])
    moves = np.array([0.02, 0.04])
    expected = np.exp(RATE * found.times[1:]) * price(kind=CALL, spot=50, strike=50, time=moves, vol=0.2, rate=RATE)
    np.testing.assert_allclose(found.ee, [0, *expected], rtol=3e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("trades", "terms"),
    [
        (mixed_trades(), {}),
        (mixed_trades(), {"closeout_days": 10, "independent_amount": -5}),
        (mixed_trades(), {"margined": True, "threshold": 8, "mta": 2, "independent_amount": 3}),
        (mixed_trades("A"), {"margined": True, "posted_by": "bank", "collateral_fraction": 0.8}),
        (mixed_trades("A"), {"margined": True, "posted_by": "counterparty", "closeout_days": 0, "threshold": 250}),
        (mixed_trades("AB", np.linspace(0.461, 0.499, 24)), {"margined": True}),
    ],
    ids=["unmargined", "lag alone", "threshold", "bank posts", "no lag", "many expiries in the period"],
)
def test_against_plain_monte_carlo(trades, terms):
    book = book_of(trades, terms=terms)
    found, net = profile(book, "N", [0.5]), brute_force(book, 0.5)
    for mean, error, side in [(found.ee, found.ee_error, net), (found.ene, found.ene_error, -net)]:
        side = np.maximum(side, 0)
        assert abs(mean[0] - side.mean()) <= 4 * np.hypot(error[0], side.std() / np.sqrt(len(side)))
    spread = np.quantile(net.reshape(20, -1), 0.99, axis=1).std() / np.sqrt(20)
    assert abs(found.pfe[0] - np.quantile(net, 0.99)) <= 4 * np.hypot(found.pfe_error[0], spread) + 1e-9


def test_the_reported_error_is_the_spread_over_seeds():
    runs = [
        profile(book_of(mixed_trades(), terms={"margined": True}, seed=seed, quality="draft"), "N", [0.3])
        for seed in range(40)
    ]
    for figure in ("ee", "ene", "pfe"):
        reported = np.sqrt(np.mean([getattr(run, f"{figure}_error") ** 2 for run in runs]))
        assert 0.6 < np.std([getattr(run, figure) for run in runs]) / reported < 1.5


def test_collateral_held_counts_until_the_next_call_can_settle():
    today = on_a(CALL, 1)
    by_terms = profile(book_of(trade(CALL), terms={"margined": True}), "N", [0, 0.02, 0.5])
    short = profile(book_of(trade(CALL), terms={"margined": True, "collateral_held": 4}), "N", [0, 0.02, 0.5])
    assert (by_terms.ee[0], short.ee[0], short.pfe[0]) == pytest.approx((0, today - 4, today - 4))
    assert short.ee[1] - short.ene[1] == pytest.approx(today * np.exp(RATE * 0.02) - 4, rel=1e-3)
    assert short.ee[2] == by_terms.ee[2]


def test_with_no_lag_the_threshold_caps_exposure():
    terms = {"margined": True, "closeout_days": 0, "threshold": 5, "mta": 1, "independent_amount": 2}
    assert profile(book_of(trade(CALL), terms=terms), "N", [0.5, 1.1]).pfe == pytest.approx([4, 0])


def test_initial_margin_at_the_true_quantiles_leaves_no_pfe_below_its_level():
    asked = set()

    def margin(time, spots):
        asked.add(round(time, 9))
        up, down = (np.expm1((RATE - 0.02) * 0.04 + 0.2 * 0.2 * z) for z in (Z99, -Z99))
        return up * spots["B"], -down * spots["B"]

    book = book_of(trade(FORWARD, 0, underlying="B"), terms={"margined": True}, pfe_level=0.985)
    found = profile(book, "N", [0.5], initial_margin=margin)
    strike = 50 * np.exp((RATE - 0.02) * 0.04 + 0.04 * Z99)
    beyond = np.exp(RATE * 0.5) * price(kind=CALL, spot=50, strike=strike, time=0.04, vol=0.2, rate=RATE)
    assert asked == {0, 0.46}  # today, and the last call before the close-out
    assert found.pfe[0] == 0
    assert found.ee[0] == pytest.approx(beyond, rel=0.05)
    assert 0 < found.ene[0] < found.ee[0]


def test_initial_margin_held_replaces_the_models_until_the_next_call():
    book = book_of(trade(FORWARD, 0, underlying="B"), terms={"im_held": 12})
    found = profile(book, "N", [0, 0.5], initial_margin=lambda time, spots: (0.1 * spots["B"], 0 * spots["B"]))
    assert found.discounted_ee == pytest.approx([50 - 12, 45], rel=1e-5)


def test_a_forward_on_a_basket_is_forwards_on_its_parts():
    class Forwards:
        def value_at(self, trades, time, spots):
            left = max(trades.expiry[0] - time, 0)
            return spots["A"] * np.exp(-0.02 * left) + 2 * spots["B"] - trades.strike[0] * np.exp(-RATE * left)

    parts = book_of(trade(FORWARD, 200), trade(FORWARD, 0, quantity=2, underlying="B"), terms={"margined": True})
    whole = replace(parts, trades=trade(FORWARD, 200, underlying="K"), baskets={"K": Basket("K", ("A", "B"), (1, 2))})
    np.testing.assert_allclose(profile(whole, "N", baskets=Forwards()).pfe, profile(parts, "N").pfe, rtol=SINGLE)


def test_sets_do_not_net_and_their_pfes_do_not_add():
    book = book_of(trade(FORWARD), trade(FORWARD, quantity=-1, netting_set="M"))
    total = joint_profile([NettingSet(book, "N"), NettingSet(book, "M")], [1])
    straddle = profile(book_of(trade([CALL, PUT])), "N", [1])
    assert [*total.ee, *total.ene, *total.pfe] == pytest.approx([*straddle.ee, *straddle.ee, *straddle.pfe], rel=1e-5)


def test_a_total_over_sets_with_different_lags_has_the_sum_of_their_ees():
    book = book_of(mixed_trades("AB"), mixed_trades("BC", netting_set="M"), terms={"margined": True})
    total = joint_profile([NettingSet(book, "N"), NettingSet(book, "M")], [0.5])
    parts = [profile(book, name, [0.5]) for name in "NM"]
    assert total.ee == pytest.approx(parts[0].ee + parts[1].ee, rel=0.01)
    assert max(part.pfe for part in parts) < total.pfe < parts[0].pfe + parts[1].pfe


def test_a_set_depends_on_neither_other_sets_nor_order_nor_other_dates():
    trades, terms = mixed_trades("BC"), {"margined": True}
    alone = profile(book_of(trades, terms=terms), "N", [0.5])
    among = profile(book_of(mixed_trades(netting_set="M"), trades[::-1], terms=terms), "N", [0.7, 0.5, 0.1, 0.5])
    assert among.times.tolist() == [0.1, 0.5, 0.7]
    np.testing.assert_allclose(among.replicates[1], alone.replicates[0], rtol=1e-10)


def test_effective_ee_starts_from_today_and_eepe_averages_the_first_year():
    book = book_of(trade(CALL, expiry=0.25), trade(CALL, expiry=2))
    today = on_a(CALL, 0.25) + on_a(CALL, 2)
    assert profile(book, "N", [0.5]).effective_ee == pytest.approx([today])
    assert profile(book, "N", [0.1, 0.25, 2]).eepe == pytest.approx(
        today * (0.1 * np.exp(RATE * 0.1) + 0.9 * np.exp(RATE * 0.25)), rel=1e-5
    )
    short = profile(book_of(trade(CALL, expiry=0.5)), "N")
    assert short.eepe == pytest.approx(on_a(CALL, 0.5) * np.expm1(RATE * 0.5) / (RATE * 0.5), rel=2e-3)


def test_trades_that_expire_today_and_no_trades_at_all():
    found = profile(book_of(trade(CALL, 90, expiry=0)), "N")
    assert (found.times.tolist(), found.eepe, found.peak_pfe) == ([0], 10, 10)
    assert profile(book_of(Trades.none(), terms={"margined": True}), "N", [0, 1]).ee.tolist() == [0, 0]


def test_a_small_change_in_peak_pfe_is_far_more_exact_than_the_peak():
    before = book_of(mixed_trades(), terms={"margined": True})
    after = replace(before, trades=replace(before.trades, quantity=1.001 * before.trades.quantity))
    found, alone = peak_pfe_change(before, after, "N"), profile(before, "N")
    assert found.before == alone.peak_pfe
    assert found.change == pytest.approx(0.001 * found.before, rel=10 * SINGLE)
    assert found.std_error == pytest.approx(0.001 * alone.peak_pfe_error, rel=100 * SINGLE)


def test_a_change_may_bring_a_new_underlying_or_a_new_set():
    before = replace(book_of(trade(CALL)), market={"A": MARKET["A"]})
    after = book_of(trade(CALL), trade(FORWARD, 0, quantity=1e-3, underlying="B"))
    found = peak_pfe_change(before, after, "N")
    assert found.before == pytest.approx(spot_quantile(1) - 100, rel=2e-3)
    # To first order, the new trade adds its mean given that A is at its quantile.
    given = 50 * np.exp(RATE + 0.2 * 0.6 * Z99 - (0.2 * 0.6) ** 2 / 2)
    assert abs(found.change - 1e-3 * given) < 4 * found.std_error < 0.03
    fresh = peak_pfe_change(book_of(Trades.none()), before, "N")
    assert (fresh.before, fresh.change, fresh.std_error) == pytest.approx((0, spot_quantile(1) - 100, 0), rel=1e-5)
