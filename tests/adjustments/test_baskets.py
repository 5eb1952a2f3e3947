import numpy as np
from pytest import approx
from scipy.stats import norm

import pyxva
from pyxva.book import CALL, FORWARD, PUT, Basket, Underlying
from pyxva.jobs import find_job
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context
from tests.adjustments.books import LOSS, RATE, adjustments, black, book, call_value, defaults_first, option

MARKET = {"A": Underlying("A", 100, 0.45), "B": Underlying("B", 100, 0.15, 0.03)}
CORRELATION = 0.3
BASKETS = {"SUM": Basket("SUM", ("A", "B"), (0.5, 0.5)), "SPREAD": Basket("SPREAD", ("B", "A"), (1.0, -1.0))}
TRADES = option(
    underlying=["SUM", "SUM", "SUM", "SPREAD", "SUM", "SUM"],
    kind=[CALL, PUT, CALL, CALL, FORWARD, CALL],
    strike=[100, 90, 120, 0, 100, 100],
    expiry=[1, 0.5, 2, 1, 1, 1],
    vol=[np.nan] * 5 + [0.25],
)


def basket_book(trades=TRADES, **more):
    return book(trades, market=MARKET, baskets=BASKETS, correlations={("A", "B"): CORRELATION}, **more)


def exact_call(weight_a, strike, expiry, scale=1.0):
    """Given A, the payoff is a call on B; integrate its Black formula over A."""
    weight_b, z, root = abs(weight_a), np.linspace(-8, 8, 4001), np.sqrt(expiry)
    a = 100 * scale * np.exp((RATE - 0.45**2 / 2) * expiry + 0.45 * root * z)
    known = 0.15 * CORRELATION * root
    b = weight_b * 100 * scale * np.exp((RATE - 0.03) * expiry + known * z - known**2 / 2)
    left = strike - weight_a * a
    calls = np.where(left > 0, black(b, np.maximum(left, 1e-9), 0.15 * root * np.sqrt(1 - CORRELATION**2)), b - left)
    return np.exp(-RATE * expiry) * calls @ norm.pdf(z) * (z[1] - z[0])


def prepaid(expiry):
    return 50 + 50 * np.exp(-0.03 * expiry)


EXACT = [
    exact_call(0.5, 100, 1),
    exact_call(0.5, 90, 0.5) - prepaid(0.5) + 90 * np.exp(-RATE * 0.5),
    exact_call(0.5, 120, 2),
    exact_call(-1, 0, 1),
    prepaid(1) - 100 * np.exp(-RATE),
    call_value(prepaid(1), vol=0.25),
]


def test_one_network_values_every_trade():
    found = pyxva.value(basket_book(), by="trade")
    assert found.pv.tolist() == approx(EXACT, rel=0.01)
    assert found.delta[0] == approx((exact_call(0.5, 100, 1, 1.01) - exact_call(0.5, 100, 1, 0.99)) / 2, rel=0.02)


def test_baskets_work_in_every_job():
    tested = basket_book()
    alive = TRADES.expiry >= 0.75
    found = adjustments(tested)
    assert found.value["clean"] == approx(sum(EXACT), rel=0.003)
    assert pyxva.ead(tested).mtm[0] == approx(sum(EXACT), rel=0.005)
    exposure = pyxva.exposure(tested, dates="0.75").iloc[0]
    assert (exposure.ee - exposure.ene) * np.exp(-0.75 * RATE) == approx(np.dot(EXACT, alive), rel=0.02)
    assert pyxva.im(tested, dates="0,0.5").exceptions_received.tolist() == approx([0.01, 0.01], abs=0.003)


def test_dva_of_a_sold_basket_call():
    found = adjustments(basket_book(option(underlying="SUM", quantity=-1)))
    exact = LOSS * EXACT[0] * defaults_first(0.01, 0.02)
    assert found.value[["cva", "dva"]].tolist() == approx([0, exact], rel=0.015)
    assert found.bsde["dva"] == approx(exact, rel=0.05)


def test_a_formula_gives_a_first_estimate_of_a_basket(tmp_path):
    found = find_job("value").run(basket_book(), context=Context(Store(tmp_path), may_train=False))
    assert found.pv.tolist() == approx(pyxva.value(basket_book()).pv.tolist(), rel=0.02)
    assert found.attrs["notes"][0].startswith("A first estimate for NS")


def test_a_basket_of_many_is_priced_along_its_own_direction():
    """Thirty independent names at a low vol add up to nearly a normal, whose call is Bachelier's."""
    names, vol = [f"N{number}" for number in range(30)], 0.02
    market, whole = {name: Underlying(name, 100, vol) for name in names}, Basket("ALL", tuple(names), (1.0,) * 30)
    call = option(underlying="ALL", strike=3000 * np.exp(RATE))
    found = pyxva.xva(book(call, market=market, baskets={"ALL": whole}), train="no").set_index("measure").loc["clean"]
    assert found.value == approx(100 * vol * np.sqrt(30) * norm.pdf(0), rel=1e-3)
    assert found.std_error < 5e-4 * found.value
