"""The test of any model: the discounted mean of a trade's value is its value today."""

import numpy as np
import pandas as pd
import pytest

import pyxva
from pyxva.book import Book
from pyxva.market import black
from pyxva.market.finite_difference import Nodes, Scheme
from pyxva.products.sums import sweep
from tests.market.smiles import RATE, SPOT, YIELD, book_of, heston_price, vol_quotes

BOUGHT = [("put", 80, 1.0, 2, None), ("call", 115, 2.0, 1, None), ("put", 95, 182 / 365, 1, None)]


def test_value_and_discounted_exposure_are_hestons_prices():
    book = book_of(vol_quotes(), BOUGHT)
    prices = [2 * heston_price(-1, 80, 365), heston_price(1, 115, 730), heston_price(-1, 95, 182)]
    assert pyxva.value(book, by="trade")["pv"].tolist() == pytest.approx(prices, rel=1e-3)
    profile = pyxva.exposure(book, dates="0,0.3,0.99,1,1.5")
    alive = [sum(prices)] * 2 + [sum(prices[:2])] * 2 + [prices[1]]
    assert profile["discounted_ee"].tolist() == pytest.approx(alive, rel=3e-3)
    assert not profile["ene"].any()


def test_delta_and_vega_are_those_of_a_what_if():
    book = book_of(vol_quotes(), BOUGHT)
    for field, greek, shift in (("spot", "delta", 0.01), ("vol", "vega", 1e-4)):
        up, down = (
            pyxva.value(pyxva.what_if(book, [["name", "field", "shift"], ["A", field, move]]))["pv"][0]
            for move in (shift, -shift)
        )
        assert (up - down) / (2 * shift) == pytest.approx(pyxva.value(book)[greek][0], rel=1e-5)


def test_the_paths_of_a_what_if_reprice_its_vols():
    changes = [["name", "field", "shift"], ["A", "spot", -8.0], ["A", "vol", 0.03]]
    book = pyxva.what_if(book_of(vol_quotes(), BOUGHT), changes)
    found = pyxva.exposure(book, dates="0.4")["discounted_ee"][0]
    assert found == pytest.approx(pyxva.value(book)["pv"][0], rel=3e-3)


def test_own_vols_get_a_note_until_they_make_the_surface():
    trades = [("put", 80, 1.0, 1000, 0.28), ("call", 110, 0.5, 1000, 0.17)]
    held = pyxva.exposure(book_of(trades=trades), dates="0.45")
    assert "smile=trades" in held.attrs["notes"][-1]
    fitted = pyxva.exposure(book_of(trades=trades, smile="trades"), dates="0.45")
    forwards = SPOT * np.exp((RATE - YIELD) * np.array([1.0, 0.5]))
    prices = black.price(np.array([-1, 1]), forwards, np.array([80, 110]), np.array([0.28, 0.17 * 0.5**0.5]))
    assert fitted["discounted_ee"][0] == pytest.approx(1000 * prices @ np.exp([-RATE, -RATE / 2]), rel=3e-3)
    assert "smile" not in " ".join(fitted.attrs["notes"])


def test_an_option_on_a_pair_that_converts_its_own_payoff_keeps_its_value():
    book = Book.from_tables(
        trades=[["underlying", "type", "strike", "expiry", "quantity"], ["USDJPY", "put", 80, 1, 1e6]],
        market=[["underlying", "spot", "asset_class"], ["USDJPY", SPOT, "fx"]],
        curves=[["curve", "tenor", "zero_rate"], ["USD", 5, YIELD], ["JPY", 5, RATE]],
        vols=vol_quotes().assign(underlying="USDJPY"),
        settings=pd.DataFrame({"key": ["currency"], "value": ["USD"]}),
    )
    expected = 1e6 * heston_price(-1, 80, 365) / SPOT
    assert pyxva.exposure(book, dates="0.5,1")["discounted_ee"].tolist() == pytest.approx([expected] * 2, rel=3e-3)


@pytest.mark.parametrize("most_stops", [1500, 150])
@pytest.mark.parametrize("weight", [np.ones_like, lambda t: t / 2, lambda t: np.minimum(t, 0.8), np.sqrt])
@pytest.mark.parametrize("rows", [slice(91, 300), slice(91, 120), slice(299, 300)])
def test_the_sweep_at_one_vol_is_the_sum_of_blacks_prices(monkeypatch, most_stops, weight, rows):
    monkeypatch.setattr(sweep, "MOST_STOPS", most_stops)
    random, nodes = np.random.default_rng(0), Nodes.around(0.2, 2.0)
    kinds, amounts, pivots = random.choice([1, -1], 300), random.normal(size=300), random.uniform(0.6, 1.5, 300)
    expiries, x = np.linspace(0.005, 1.5, 300), np.linspace(-0.5, 0.4, 31)
    scheme = Scheme(nodes, np.zeros(0), np.full((1, len(nodes.x)), 0.04))
    found = sweep.OptionSweep(scheme, kinds, amounts, pivots, expiries).value(x, 0.4, rows, weight(expiries[rows]))
    # Where two expiries share a stop, each is valued midway between them.
    valued_at = expiries if most_stops > 300 else expiries.reshape(-1, 2).mean(axis=1).repeat(2)
    prices = black.price(kinds[rows], np.exp(x)[:, None], pivots[rows], 0.2 * np.sqrt(valued_at[rows] - 0.4))
    assert found == pytest.approx(prices @ (amounts[rows] * weight(expiries[rows])), abs=2e-3)


def test_the_cva_of_a_bought_option_and_its_hedge_are_its_value_and_delta_times_the_expected_loss():
    book, loss = book_of(vol_quotes(), train="no", quality="draft"), 0.6 * (1 - np.exp(-0.012 / 0.6))
    cva = pyxva.xva(book).query("measure == 'cva'")["value"].iloc[0]
    hedge = pyxva.hedges(book).query("measure == 'cva' and factor == 'A'")["sensitivity"].iloc[0]
    assert cva == pytest.approx(loss * heston_price(-1, 80, 365), rel=0.02)
    assert hedge == pytest.approx(loss * pyxva.value(book)["delta"][0], rel=0.02)
