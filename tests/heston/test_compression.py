"""Many options to a few, where the value at the horizon depends on the variance too."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ncx2

import pyxva
from pyxva.compression.fitting.legs import Dynamics, Legs
from pyxva.compression.target import target_of
from pyxva.market.market import market_of
from tests.heston.books import GIVEN, book_of, quantlib_prices
from tests.market.smiles import SPOT

HORIZON = 91 / 365


def test_several_expiries_remove_what_one_cannot():
    """The hedge is judged by QuantLib, on spots and vols of our own choosing."""
    contracts = pd.MultiIndex.from_product([["call", "put"], np.linspace(80, 120, 5), np.array([91, 182, 365]) / 365])
    trades = contracts.to_frame(False, ["type", "strike", "expiry"]).assign(quantity=np.resize([3, 1, 2, -1], 30))
    book, settings = book_of(trades), {"horizon": HORIZON, "quality": "draft"}
    hedge = pyxva.compress(book, 16, **settings)
    (row,) = pyxva.compress_report(book, 16, **settings).itertuples()

    def later(held, spot, vol):
        living, gains = held[held.expiry > HORIZON], np.where(held.type == "call", 1, -1) * (spot - held.strike)
        prices = quantlib_prices(living.assign(expiry=living.expiry - HORIZON), GIVEN | {"vol": vol}, spot)
        return living.quantity @ prices + (held.quantity * gains.clip(0))[held.expiry <= HORIZON].sum()

    states = [(88, 0.22), (88, 0.36), (100, 0.12), (100, 0.26), (108, 0.08), (108, 0.2)]
    errors = [later(hedge, *state) - later(trades, *state) for state in states]
    assert len(hedge) <= 16
    assert max(np.abs(errors).max(), row.rmse) < row.rmse_one_expiry / 3


def test_the_report_gives_the_error_that_the_spot_cannot_explain():
    """With no correlation the vol is all but independent of the spot, and that error is the spread of the price."""
    model = GIVEN | {"vol_correlation": 0.0, "vol_of_vol": 0.3}
    trades = pd.DataFrame({"type": ["call", "put"], "strike": [100.0, 101.0], "expiry": 2.0})
    (row,) = pyxva.compress_report(book_of(trades, model), 1, horizon=7 / 365, quality="draft").itertuples()
    scale = 0.3**2 * -np.expm1(-1.5 * 7 / 365) / (4 * 1.5)
    law = ncx2(4 * 1.5 * 0.05 / 0.3**2, 0.04 * np.exp(-1.5 * 7 / 365) / scale, scale=scale)
    living = trades.assign(expiry=723 / 365)
    low, high = (quantlib_prices(living, model | {"vol": v}, SPOT).sum() for v in np.sqrt(law.ppf([0.1587, 0.8413])))
    assert row.rmse_one_expiry == pytest.approx((high - low) / 2, rel=0.04)


def test_a_later_leg_has_its_value_at_any_strike_that_the_search_may_try():
    book = book_of()
    asset, strikes = market_of(book).asset("A"), np.array([0.05, 0.4, 1.0, 4.0])
    target = target_of(book.trades, asset, HORIZON)
    crash = int(target.spots.searchsorted(0.6))
    found = Dynamics(asset, 0.0, HORIZON).values(Legs.of(-1, strikes, 30 / 365), target)[:, crash]
    puts = {"type": "put", "strike": strikes * target.forward, "expiry": 30 / 365}
    expected = quantlib_prices(
        puts, GIVEN | {"vol": target.levels.vols[0, crash]}, target.forward * target.spots[crash]
    )
    assert found * target.forward == pytest.approx(expected, abs=2e-3)
