"""The test of any model: the discounted mean value, and what has been paid, is today's value."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import ncx2

import pyxva
from pyxva.models.heston import vol_factor
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from tests.adjustments.test_devices import SinglePrecisionOnly
from tests.heston.books import GIVEN, HARSH, PUT, book_of, quantlib_prices, quotes, with_leverage
from tests.heston.test_today import AMERICAN, DOWN_AND_IN, DOWN_AND_OUT
from tests.market.smiles import RATE, SPOT, YIELD
from tests.paths import paths_of, states_of, values_on
from tests.products.desks import contracts, values

BOOKS = {"given": book_of, "harsh": lambda trades: book_of(trades, HARSH), "local": with_leverage}


def assert_mean(amounts, expected, rel):
    means = np.reshape(amounts, (8, -1)).mean(1)
    assert means.mean() == pytest.approx(expected, abs=4 * means.std(ddof=1) / np.sqrt(8) + rel * abs(expected))


def test_the_variance_has_its_exact_law_where_fellers_condition_fails():
    """A scaled non-central chi-square (Cox, Ingersoll and Ross, 1985)."""
    book, (vol, long_vol, kappa, xi, _) = book_of(), GIVEN.values()
    found = vol + paths_of(Portfolio.of(book, book.trades)).at(np.array([1.3])).factor(vol_factor("A")).numpy()
    scale, levels = xi**2 * -np.expm1(-1.3 * kappa) / (4 * kappa), [0.25, 0.5, 0.75, 0.95]
    law = ncx2(4 * kappa * long_vol**2 / xi**2, vol**2 * np.exp(-1.3 * kappa) / scale, scale=scale)
    assert found.min() >= 0
    assert np.quantile(found, levels) == pytest.approx(np.sqrt(law.ppf(levels)), abs=0.01)


@pytest.mark.parametrize("model", BOOKS)
def test_options_average_to_quantlibs_price_until_they_expire(model):
    trades = {"type": ["put", "call"], "strike": [90, 105], "expiry": 2.0}
    book, times = BOOKS[model](trades), np.array([0.1, 1.3, 2.0])
    portfolio = Portfolio.of(book, book.trades)
    states = paths_of(portfolio).at(times)
    for row in values_on(portfolio, states, Due(times)) * np.exp(-RATE * times[:, None]):
        assert_mean(row, quantlib_prices(trades, HARSH if model == "harsh" else GIVEN).sum(), 2e-3)
    assert_mean(states.spot("A")[-1].numpy(), SPOT * np.exp(2 * (RATE - YIELD)), 1e-4)


def test_a_leverage_reprices_noisy_quotes_under_a_high_vol_of_vol():
    """Noise makes the local vol rough, which the leverage's fit must not amplify."""
    noisy = quotes().assign(vol=quotes().vol + np.random.default_rng(0).normal(0.0, 0.001, len(quotes())))
    wild = GIVEN | {"vol": 0.12, "mean_reversion": 4.0, "vol_of_vol": 1.6}
    book = book_of(PUT | {"strike": 100, "expiry": 1.0}, wild, "heston local", vols=noisy)
    assert pyxva.exposure(book, dates=[0.001], quality="draft").ee.item() == pytest.approx(values(book).pv.item(), 5e-3)


def test_a_book_on_a_path_is_quantlibs_at_that_spot_and_variance():
    trades = contracts(3, 40, own_vols=False, longest=700)
    book, times = book_of(trades.assign(expiry=trades.expiry + 1)), np.ones(1)
    portfolio = Portfolio.of(book, book.trades)
    states = paths_of(portfolio, 2, replicates=2).at(times)
    spots, vols = states.spot("A")[0].tolist(), (0.2 + states.factor(vol_factor("A"))[0]).clamp(min=1e-3).tolist()
    expected = [quantlib_prices(trades, GIVEN | {"vol": v}, s).sum() for s, v in zip(spots, vols, strict=True)]
    assert values_on(portfolio, states, Due(times))[0] == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("trade", "model"),
    [(AMERICAN | {"expiry": 1.0}, "given"), (DOWN_AND_IN, "given"), (DOWN_AND_OUT, "local")],
)
def test_what_ends_early_averages_to_todays_value(trade, model):
    book = BOOKS[model](trade)
    portfolio, times, total = Portfolio.of(book, book.trades), np.linspace(0.0, 1.0, 17).tolist(), 0.0
    states = states_of(portfolio, times)
    for start, end in zip(times, times[1:], strict=False):
        held = portfolio.value(states[end], states[end], Due(end))
        total = total + np.exp(-RATE * end) * (portfolio.value(states[end], states[start], Due(start)) - held)
    assert_mean(total + np.exp(-RATE) * held, values(book).pv.sum(), 5e-3)


@pytest.mark.parametrize(("pair", "spot"), [("USDJPY", 150.0), ("JPYUSD", 1 / 150)])
def test_a_pair_either_way_round_and_a_foreign_stock_keep_their_values_under_random_rates(pair, spot):
    market = pd.DataFrame(
        [
            {"underlying": pair, "spot": spot, "asset_class": "fx", "model": "heston", **GIVEN},
            {"underlying": "A", "spot": SPOT, "currency": "JPY", "model": "heston", **GIVEN},
            {"underlying": "USD", "asset_class": "rates", "vol": 0.005},
        ]
    )
    book = book_of(
        {"netting_set": ["fx", "stock"], "underlying": [pair, "A"], "type": "call", "strike": [spot, 90], "expiry": 1},
        market=market,
        curves=[["curve", "tenor", "zero_rate"], ["USD", 5, 0.04], ["JPY", 5, 0.01]],
        correlations=[["a", "b", "correlation"], [pair, "A", 0.4]],
        settings=[["key", "value"], ["currency", "USD"]],
    )
    found = pyxva.exposure(book, dates=[0.9]).set_index("netting_set").discounted_ee
    assert found[["fx", "stock"]].to_numpy() == pytest.approx(values(book).pv.to_numpy(), rel=0.015)


def test_margin_rises_with_the_variance():
    """A forward's margin is about the normal quantile of ten days at the path's own vol."""
    from pyxva.adjustments.inputs import SetInputs
    from pyxva.margin.features import Features
    from pyxva.margin.regression import Margin

    calm = GIVEN | {"vol_of_vol": 0.1, "vol_correlation": 0.0, "mean_reversion": 0.1}
    book = book_of({"type": ["forward"], "strike": 100, "expiry": 2.0}, calm, terms={"initial_margin": "yes"})
    inputs = SetInputs.of(book, "N")
    margin = Margin(Features(inputs.portfolio, inputs.portfolio), 0.04, 0.99, inputs.effort, 0, "cpu", None)
    states = paths_of(inputs.portfolio, 32).at(np.ones(1))
    vols, spots = (0.2 + states.factor(vol_factor("A"))[0]).numpy(), states.spot("A")[0].numpy()
    assert vols.max() > 3 * vols.min()
    expected = spots * np.exp(-YIELD) * np.expm1(2.326 * vols * 0.2)
    assert margin.on_states(states)[0, 0].numpy() == pytest.approx(expected, rel=0.06)


def test_the_hedges_of_a_bought_put():
    """Its CVA is a fixed multiple of its price, so each hedge is that multiple of QuantLib's."""
    book = book_of(PUT | {"expiry": 1.0})
    price = quantlib_prices(PUT | {"expiry": 1.0}).item()
    multiple = 0.6 * 0.02 / 0.03 * -np.expm1(-0.03)
    found = pyxva.hedges(book, quality="draft").query("measure == 'cva'").set_index("factor")
    for name in GIVEN:
        slope = (quantlib_prices(PUT | {"expiry": 1.0}, GIVEN | {name: GIVEN[name] + 1e-4}).item() - price) / 1e-4
        assert found.sensitivity[f"A {name}"] == pytest.approx(
            multiple * slope / 100, abs=4 * found.std_error[f"A {name}"] + 1e-4 * multiple * abs(slope)
        )


def test_an_average_is_worth_what_quantlibs_paths_pay_and_averages_to_that():
    """QuantLib 1.44's MCDiscreteArithmeticAPHestonEngine on these days, with 262,143 Sobol paths, gives 1.7176."""
    book = book_of({"type": ["average put"], "strike": 92, "expiry": 182 / 365, "average_start": 92 / 365})
    portfolio, times = Portfolio.of(book, book.trades), np.array([0.1, 0.4, 182 / 365])
    assert values(book).pv.item() == pytest.approx(1.7176, rel=3e-3)
    for row, time in zip(values_on(portfolio, paths_of(portfolio).at(times), Due(times)), times, strict=True):
        assert_mean(row * np.exp(-RATE * time), 1.7176, 3e-3)


def test_a_baskets_note_has_the_models_value():
    """A basket of one is the option itself."""
    book = book_of(PUT | {"underlying": "B"}, baskets=[["basket", "underlying", "weight"], ["B", "A", 1]])
    (note,) = (note for note in pyxva.value(book).attrs["notes"] if "variance" in note)
    worth, error = (float(note.split(before)[1].split()[0].strip(",")) for before in ("is worth", "+/-"))
    assert worth == pytest.approx(quantlib_prices(PUT).item(), abs=4 * error)


def test_every_tensor_names_its_device_and_is_single_precision():
    book = with_leverage(PUT | {"expiry": 0.1}, terms={"margined": "yes"})
    with torch.device("meta"), SinglePrecisionOnly():
        assert pyxva.exposure(book, dates=[0.05], quality="draft", device="cpu", seed=5).ee.item() > 0


def test_the_paths_follow_from_the_market_alone():
    others = {"type": ["call", "put"], "strike": [120, 90], "expiry": [1.5, 1.0], "netting_set": ["M", "N"]}
    alone, beside = (
        pyxva.exposure(book_of(each), dates=[0.7], quality="draft") for each in (PUT | {"expiry": 1.0}, others)
    )
    assert beside.query("netting_set == 'N'").pfe.item() == alone.pfe.item()
