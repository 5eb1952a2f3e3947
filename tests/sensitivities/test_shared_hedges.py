"""Hedges by label, and of FVA on the desk's net need."""

import numpy as np
from pytest import approx
from scipy.stats import norm

import pyxva
from tests.sensitivities.books import LOSS, PARTY, RATE, SPREAD, SWAP, TRADE, call, desk, expected_loss, slope

MARKET = [["underlying", "spot", "vol"], ["A", 100, 0.3], ["B", 100, 0.2]]


def by(book, view):
    found = pyxva.hedges(book, by=view)
    return found.set_index([found.columns[0], "measure", "factor"]).sensitivity.sort_index()


def test_each_label_has_the_hedges_of_its_own_trades():
    """The set is never a liability, so each option's CVA is its value times the expected loss, bought or sold."""
    trades = [["1", "NS", "A", "call", 100, 3, 1000, "X"], ["2", "NS", "A", "call", 120, 3, -1000, "Y"]]
    trades += [["3", "NS", "B", "call", 100, 3, 1000, None], ["4", "H", "A", "forward", 100, 3, 20, "Y"]]
    book = desk(trades=[[*TRADE, "book"], *trades], market=MARKET)
    found = by(book, "book")
    for label, sign, name, strike, vol in (
        ("X", 1, "A", 100, 0.3),
        ("Y", -1, "A", 120, 0.3),
        ("(blank)", 1, "B", 100, 0.2),
    ):
        exact = {
            name: slope(lambda x, k=strike, v=vol: call(x, v, strike=k), 100.0) * expected_loss(),
            f"{name} vol": slope(lambda x, k=strike: call(vol=x, strike=k), vol) * expected_loss() / 100,
            "USD rate": slope(lambda x, k=strike, v=vol: call(100, v, x, k), RATE) * expected_loss() * 1e-4,
            "C": call(vol=vol, strike=strike) * slope(expected_loss, SPREAD) * 1e-4,
        }
        assert (sign * found[label, "cva"][list(exact)]).tolist() == approx(list(exact.values()), rel=0.03)
    assert found["X", "cva", "B"] == 0 and found["X", "hedges", "A"] == 0 and found["Y", "hedges", "A"] == approx(20)
    summed = found.groupby(["measure", "factor"]).sum()
    assert summed.tolist() == approx(by(book, "desk")["desk"][summed.index].tolist(), abs=1e-6)


def test_labels_share_swaps_and_those_that_cancel_have_no_part():
    """Trades that differ only in size share any hedge by their sizes."""
    swaps = [[n, "NS", "swap", "USD", size, "pay", 0.03, "3Y", None, n] for n, size in (("X", 3e6), ("Y", 1e6))]
    swaps += [[side, "NS", "swap", "EUR", 1e6, side, 0.03, "2Y", None, side] for side in ("pay", "receive")]
    book = desk(
        trades=None,
        swaps=[[*SWAP, "book"], *swaps],
        market=[["underlying", "asset_class", "spot", "vol"], ["USD", "rates", None, 0.01], ["EURUSD", "fx", 1.1, 0.1]],
        curves=[["curve", "tenor", "zero_rate"], ["USD", 3, 0.03], ["EUR", 3, 0.02]],
    )
    found = by(book, "book")
    assert found["X", "cva"].tolist() == approx((3 * found["Y", "cva"]).tolist(), rel=0.01, abs=1e-3)
    assert found["X", "cva", "USD vol"] > 0 and not found["pay"].any()


def test_the_desks_fva_is_hedged_on_its_net_need():
    """Opposite forwards with two clients need A - B, whose positive part is Margrabe's option to exchange them.

    The desk's own FVA, which is still to come, takes about 0.2% off.
    """
    borrow, correlation, times = 0.001, 0.5, (np.arange(300) + 0.5) / 100

    def fva(spot=100.0, vol=0.3, rho=correlation):
        deviations = np.sqrt((vol**2 + 0.2**2 - 2 * rho * vol * 0.2) * times)
        upper = np.log(spot / 100) / deviations + deviations / 2
        needs = 1000 * (spot * norm.cdf(upper) - 100 * norm.cdf(upper - deviations))
        return borrow * needs @ np.exp(-1e-4 / LOSS * times) / 100

    book = desk(
        {"funding_borrow_spread": borrow, "funding_lend_spread": 0},
        trades=[TRADE, ["1", "NS", "A", "forward", 100, 3, 1000], ["2", "NT", "B", "forward", 100, 3, -1000]],
        market=MARKET,
        netting_sets=[["netting_set", "counterparty"], ["NS", "C"], ["NT", "D"]],
        parties=[PARTY[:3], ["C", 0.4, 1e-4], ["D", 0.4, 1e-4]],
        correlations=[["a", "b", "correlation"], ["A", "B", correlation]],
    )
    found = by(book, "desk")["desk", "fva"]
    assert found["A"] == approx(slope(fva, 100.0), rel=0.02)
    assert found["A vol"] == approx(slope(lambda vol: fva(vol=vol), 0.3) / 100, rel=0.03)
    assert found["A/B correlation"] == approx(slope(lambda rho: fva(rho=rho), correlation) / 100, rel=0.03)
    assert found["USD rate"] == approx(0, abs=1e-5)  # the strikes cancel
