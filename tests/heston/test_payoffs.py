"""Payoffs on an underlying with a stochastic vol: what they see, and their compression."""

import numpy as np
import pytest

import pyxva
from pyxva.models.heston import vol_factor
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from tests.heston.books import book_of, quantlib_prices
from tests.market.smiles import RATE
from tests.paths import paths_of, values_on

HEADER = ["payoff", "date", "action", "variable", "formula"]
PUTS = [HEADER, ["PUT", 1.0, "pay", None, "MAX(strike - A, 0)"]]
SETTINGS = [["key", "value"], ["rate", RATE], ["quality", "draft"]]


def on_payoffs(names, strikes, payoffs=PUTS, **others):
    trades = {"underlying": names, "type": "payoff", "strike": strikes}
    return book_of(trades, payoffs=payoffs, settings=SETTINGS, **others)


def test_a_payoff_sees_the_variance():
    """Against the put itself, whose sweep is QuantLib's on every path."""
    written, plain = on_payoffs(["PUT"], 95), book_of({"type": ["put"], "strike": 95, "expiry": 1.0})
    written, plain, times = *(Portfolio.of(each, each.trades) for each in (written, plain)), np.array([0.25])
    states = paths_of(written, 256).at(times)
    (found,), (expected,) = (values_on(each, states, Due(times)) for each in (written, plain))
    x = states.factor("A")[0].numpy()
    unexplained = expected - np.polyval(np.polyfit(x, expected, 7), x)
    assert vol_factor("A") in written.products[0].factors
    assert np.std(found - expected) < np.std(unexplained) / 3


def test_puts_written_as_payoffs_compress_to_options_of_quantlibs_value():
    strikes = np.linspace(85, 110, 5)
    book = on_payoffs("PUT", strikes)
    hedge, expected = pyxva.compress(book, 4), quantlib_prices({"type": "put", "strike": strikes, "expiry": 1.0}).sum()
    assert (set(hedge.underlying), len(hedge)) == ({"A"}, 4)
    assert pyxva.value(book_of(hedge.drop(columns="start"))).pv.item() == pytest.approx(expected, rel=0.02)
    assert hedge.expiry.max() == 1.0


def test_a_payoff_that_the_path_decides_is_kept_with_the_reason():
    rows = [HEADER, ["LATER", 0.1, "set", "first", "A"], ["LATER", 1.0, "pay", None, "MAX(strike * first - A, 0)"]]
    hedge = pyxva.compress(on_payoffs("LATER", [0.9, 1.0, 1.1], rows), 2)
    assert list(hedge.type) == ["payoff"] * 3
    assert any("depend on the path, kept as they are: 3" in note for note in hedge.attrs["notes"])
