"""Prices, Greeks and fits, against QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pyxva
from tests.heston.books import GIVEN, HARSH, PUT, book_of, quantlib_model, quantlib_prices, quotes, with_leverage
from tests.market.smiles import RATE, SPOT, YIELD
from tests.products.desks import TODAY, contracts, expiry, payoff, priced, values

AMERICAN = {"type": ["put"], "strike": 105, "expiry": 2.0, "exercise": "American"}
UP_AND_OUT = {"type": ["call"], "strike": 100, "expiry": 2.0, "barrier": 140, "barrier_type": "up-and-out"}
DOWN_AND_IN = {"type": ["put"], "strike": 100, "expiry": 1.0, "barrier": 75, "barrier_type": "down-and-in"}
DOWN_AND_OUT = {"type": ["call"], "strike": 100, "expiry": 1.0, "barrier": 90, "barrier_type": "down-and-out"}


@pytest.mark.parametrize("parameters", [GIVEN, HARSH, GIVEN | {"vol_correlation": 0.5, "mean_reversion": 8}])
def test_european_prices(parameters):
    trades = contracts(1, 24, own_vols=False, longest=7300)
    assert values(book_of(trades, parameters)).pv.to_numpy() == pytest.approx(
        quantlib_prices(trades, parameters), abs=1e-5
    )


def test_greeks_hold_the_parameters_still_and_vega_moves_both_vols():
    trades, step = contracts(2, 8, own_vols=False), 0.02
    down, middle, up = (quantlib_prices(trades, spot=SPOT + move) for move in (-step, 0, step))
    raised = quantlib_prices(trades, GIVEN | {name: GIVEN[name] + 1e-4 for name in ("vol", "long_vol")})
    found = values(book_of(trades))
    assert found.delta.to_numpy() == pytest.approx((up - down) / (2 * step), abs=1e-5)
    assert found.gamma.to_numpy() == pytest.approx((up - 2 * middle + down) / step**2, abs=1e-4)
    assert found.vega.to_numpy() == pytest.approx((raised - middle) / 1e-4, abs=1e-2)


def test_a_digital_is_the_slope_in_the_strike():
    low, high = quantlib_prices({"type": "put", "strike": [94.99, 95.01], "expiry": 1.0})
    found = values(book_of({"type": ["digital put"], "strike": 95, "expiry": 1.0})).pv.item()
    assert found == pytest.approx((high - low) / 0.02, rel=1e-4)


def test_no_vol_of_vol_is_blacks_model():
    flat = {"vol": 0.25, "long_vol": 0.25, "mean_reversion": 1, "vol_of_vol": 0, "vol_correlation": 0}
    black = ql.blackFormula(-1, 90, SPOT * np.exp(2 * (RATE - YIELD)), 0.25 * 2**0.5, np.exp(-2 * RATE))
    assert values(book_of(PUT, flat)).pv.item() == pytest.approx(black, rel=1e-6)


def test_an_american_put():
    (trade,) = pd.DataFrame(AMERICAN).itertuples()
    engine = ql.FdHestonVanillaEngine(quantlib_model(), 200, 120, 40)
    option = priced(ql.VanillaOption(payoff(trade), ql.AmericanExercise(TODAY, expiry(trade))), engine)
    found = values(book_of(AMERICAN))
    assert found.pv.item() == pytest.approx(option.NPV(), rel=2e-3)
    assert found.delta.item() == pytest.approx(option.delta(), rel=1e-2)


@pytest.mark.parametrize(("trade", "expected"), [(UP_AND_OUT, 7.9797), (DOWN_AND_IN, 4.8685)])
def test_barriers(trade, expected):
    """From QuantLib 1.44's FdHestonBarrierEngine(model, 400, 200, 50), which takes seconds and is good to 0.3%."""
    assert values(book_of(trade)).pv.item() == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("barrier", [85.0, 99.9])
def test_with_no_correlation_and_no_carry_a_knock_out_is_a_call_less_its_mirror_put(barrier):
    """Put-call symmetry (Carr and Lee, 2009). A future has no carry."""
    level, forward = GIVEN | {"vol_correlation": 0.0}, SPOT * np.exp(RATE - YIELD)
    strike, barrier = 1.05 * forward, barrier * forward / SPOT
    call, put = quantlib_prices({"type": ["call", "put"], "strike": [strike, barrier**2 / strike], "expiry": 1}, level)
    trade = DOWN_AND_OUT | {"strike": strike, "barrier": barrier, "future_expiry": 1.0}
    assert values(book_of(trade, level)).pv.item() == pytest.approx(call - strike / barrier * put, rel=2e-3)


@pytest.mark.parametrize("given", [{}, {"vol": 0.2, "mean_reversion": 1.5}])
def test_the_fit_finds_the_model_that_made_the_quotes(given):
    (row,) = pyxva.fit(book_of(PUT, given, vols=quotes()), by="parameters").to_dict("records")
    assert {name: row[name] for name in GIVEN} == pytest.approx(GIVEN, rel=1e-4)
    assert row["fitted"].split(", ") == [name for name in GIVEN if name not in given]


def test_what_heston_misses_is_noted_and_a_leverage_reprices_it():
    quoted = quotes().iloc[[20, 52, 70]]
    trades = quoted[["strike", "expiry"]].assign(type="call").reset_index(drop=True)
    missed = pyxva.value(book_of(trades, {"vol_correlation": 0.0}, vols=quotes()))
    assert any("misses them by" in note for note in missed.attrs["notes"])
    assert values(with_leverage(trades)).pv.to_numpy() == pytest.approx(quantlib_prices(trades), rel=2e-3)


def test_a_fitted_vega_is_that_of_a_what_if_on_the_quotes():
    book = book_of(PUT, {}, vols=quotes())
    up = pyxva.what_if(book, [["name", "field", "shift"], ["A", "vol", 0.001]])
    assert values(book).vega.item() == pytest.approx((values(up).pv.item() - values(book).pv.item()) / 0.001, rel=5e-3)


def test_too_many_americans_are_refused_before_any_is_valued():
    book = book_of(AMERICAN | {"type": "put", "strike": np.linspace(80, 120, 401)})
    with pytest.raises(pyxva.InputError, match="limit of 400"):
        pyxva.exposure(book)
