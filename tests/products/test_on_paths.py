"""Exercise and touches along the paths."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pyxva
from pyxva.market.market import market_of
from pyxva.models.state import State
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from pyxva.products.stopping import survivors
from tests.market.smiles import vol_quotes
from tests.paths import paths_of, states_of
from tests.products.desks import DIVIDENDS, SPOT, book_of, contracts, values

PUT = {"type": ["put"], "strike": 105, "expiry": 2.0, "exercise": "American"}
UP_AND_OUT = {"type": ["call"], "strike": 100, "expiry": 2.0, "barrier": 150, "barrier_type": "up-and-out"}
TRADES = {
    "American put": PUT,
    "American call": PUT | {"type": ["call"], "strike": 85},
    "American on a future": PUT | {"future_expiry": 2.5},
    "up-and-out": UP_AND_OUT,
    "down-and-in": UP_AND_OUT | {"barrier": 90, "barrier_type": "down-and-in"},
    "digital": {"type": ["digital put"], "strike": 95, "expiry": 2.0},
    "on a future": {"type": ["call"], "strike": 95, "expiry": 2.0, "future_expiry": 2.5},
}
MARKETS = {"flat": {}, "curves and dividends": {"curves": True, "dividends": True}, "smile": {"vols": vol_quotes()}}


@pytest.mark.parametrize(
    ("trade", "market"),
    [(trade, "curves and dividends") for trade in TRADES]
    + [(trade, market) for trade in ("American put", "down-and-in", "digital") for market in ("flat", "smile")],
)
def test_the_discounted_value_and_what_was_paid_average_to_todays_value(trade, market):
    book = book_of(TRADES[trade], **MARKETS[market])
    portfolio = Portfolio.of(book, book.trades)
    times, discount = np.linspace(0.0, 2.0, 9).tolist(), portfolio.model.curve.discount
    states, total = states_of(portfolio, times, 2048), 0.0
    for start, end in zip(times, times[1:], strict=False):
        held = portfolio.value(states[end], states[end], Due(end))
        total = total + discount((start + end) / 2) * (portfolio.value(states[end], states[start], Due(start)) - held)
    means = (total + discount(2.0) * held).reshape(8, -1).mean(axis=1)
    today = values(book).pv.sum()
    assert means.mean() == pytest.approx(today, abs=4 * means.std(ddof=1) / np.sqrt(8) + 1e-3 * today)


def test_an_exercised_put_is_gone():
    """The reference is a binomial tree that carries forward the chance of being still held."""
    steps, rise = 2001, np.exp(0.25 * np.sqrt(2 / 2001))
    up = (np.exp(0.04 * 2 / steps) - 1 / rise) / (rise - 1 / rise)
    value, kept = np.maximum(105 - SPOT * rise ** np.arange(-steps, steps + 1, 2), 0), {}
    for step in reversed(range(steps)):
        held = np.exp(-0.05 * 2 / steps) * (up * value[1:] + (1 - up) * value[:-1])
        value = np.maximum(held, 105 - SPOT * rise ** np.arange(-step, step + 1, 2))
        kept[step] = held * (held >= value), held >= value
    chance = np.ones(1)
    for step in range(1000):
        chance = np.convolve(chance * kept[step][1], [1 - up, up])
    time = 2 * 1000 / steps
    found = pyxva.exposure(book_of(PUT), dates=time, quality="fine")
    assert found.ee.item() == pytest.approx(chance @ kept[1000][0], rel=0.01)


@pytest.mark.parametrize("steps", [1, 40])
def test_a_touch_is_remembered_whatever_the_steps(steps):
    """By the reflection principle, the chance that the highest point of a Brownian motion with drift stays below b."""
    book = book_of(UP_AND_OUT)
    portfolio, random = Portfolio.of(book, book.trades), np.random.default_rng(0)
    state = State.today(portfolio.model, np.zeros((1, 2**16)))
    for time in np.linspace(0, 1, steps + 1)[1:].tolist():
        x = portfolio.model.factors["A"].step(state.factors["A"], random.standard_normal(2**16), state.time, time)
        state = State(portfolio.model, time, {"A": x}, state)
    b, drift = np.log(1.5) / 0.25, (0.04 - 0.25**2 / 2) / 0.25
    untouched = norm.cdf(b - drift) - np.exp(2 * drift * b) * norm.cdf(-b - drift)
    assert (portfolio.value(state, state, Due(1.0)) != 0).mean() == pytest.approx(untouched, abs=0.005)


def test_in_and_out_together_are_the_plain_option_under_margin_too():
    trades = pd.DataFrame(UP_AND_OUT | {"type": ["call"] * 3, "quantity": [1, 1, -1]})
    trades["barrier_type"], trades["barrier"] = ["up-and-out", "up-and-in", None], [150, 150, None]
    found = pyxva.exposure(book_of(trades, dividends=True, margined="yes"), dates="0.5,2.02")
    assert found[["ee", "ene", "pfe"]].values == pytest.approx(0, abs=1e-9)


def test_exercise_inside_the_close_out_period_counts_as_paid():
    """So deep that it is exercised today. With no collateral yet held, all of it is owed."""
    book = book_of(PUT | {"strike": 200}, margined="yes", collateral_held=0)
    assert pyxva.exposure(book, dates="0.04,0.1").ee.tolist() == pytest.approx([100, 0], abs=1e-4)


def test_a_book_is_the_sum_of_its_options_on_every_path():
    book = book_of(contracts(1, 21).assign(exercise="American", quantity=np.arange(21) - 10.5), dividends=True)
    whole = Portfolio.of(book, book.trades)
    states = states_of(whole, [0.1, 0.14], 512)
    due = Due(0.1, whole=5.0)
    parts = [Portfolio(book.trades[row : row + 1], whole.model) for row in range(21)]
    together = whole.value(states[0.14], states[0.1], due)
    apart = sum(part.value(states[0.14], states[0.1], due) for part in parts)
    assert np.median(np.abs(together - apart)) < 0.01
    assert together.mean() == pytest.approx(apart.mean(), abs=0.005 * together.std())


def test_the_options_that_have_ended_can_be_counted():
    book = book_of(UP_AND_OUT | {"type": ["call"] * 12, "barrier": np.linspace(110, 165, 12)})
    portfolio = Portfolio.of(book, book.trades)
    state, knots = states_of(portfolio, [1.0], 64)[1.0], np.linspace(-2, 2, 9)
    watched = portfolio.products[0].survivors
    count, of_the_highest = (watched.ended(state, slice(a, 12), knots, np.ones((9, 12 - a))) for a in (0, 9))
    assert (count >= (state["A"][:, None] >= book.trades.barrier).sum(axis=1)).all()
    assert of_the_highest.tolist() == np.maximum(count - 9, 0).tolist()
    assert {0, 12} <= set(count)


def test_bits_that_were_let_go_are_worked_out_again(monkeypatch):
    book = book_of(contracts(2, 12).assign(exercise="American"), margined="yes")

    def value_after_going_on():
        portfolio = Portfolio.of(book, book.trades)
        paths = paths_of(portfolio, 64)
        for time in (1.0, 0.3):
            opening = paths.at(np.array([time]))
            later = opening.advanced(opening.times + 0.04, lambda motion: paths.normals.ends(motion)[1])
            value = portfolio.value(later.state(0), opening.state(0), Due(time))
        return value

    found = value_after_going_on()
    monkeypatch.setattr(survivors, "KEPT_BYTES", 0)
    assert (value_after_going_on() == found).all()


@pytest.mark.parametrize(("barrier", "kind"), [(125, "up-and-out"), (90, "down-and-out")])
@pytest.mark.parametrize("last_day", [200, 121])
def test_a_barrier_watches_the_spot_with_its_dividends(barrier, kind, last_day):
    """The reference integrates the killed density from one ex-date to the next. With no rates, each stretch is flat."""
    days, amounts = [0, 30, 121, last_day], [DIVIDENDS[30], DIVIDENDS[121], 0.0]
    nodes, masses = np.polynomial.legendre.leggauss(400)
    x, mass = np.log([SPOT - sum(amounts)]), np.ones(1)
    edges = np.log(barrier - np.cumsum(amounts[::-1])[::-1])
    for stretch, (edge, length) in enumerate(zip(edges, np.diff(days) / 365, strict=True)):
        if not length:  # it expires on the ex-date
            break
        side, variance = (1 if kind == "up-and-out" else -1), 0.25**2 * length
        inner = side * min(side * edges[stretch : stretch + 2])
        then = inner - side * 0.75 * (nodes[:, None] + 1)
        density = norm.pdf(then, x - variance / 2, np.sqrt(variance)) * -np.expm1(
            -2 * (edge - x) * (edge - then) / variance
        )
        x, mass = then[:, 0], 0.75 * masses * (density @ mass)
    trade = UP_AND_OUT | {"strike": 85, "expiry": last_day / 365, "barrier": barrier, "barrier_type": kind}
    found = values(book_of(trade, 0.0, 0.0, dividends=True)).pv.item()
    assert found == pytest.approx(mass @ np.maximum(np.exp(x) - 85, 0), abs=2e-3)


def test_under_a_smile_values_are_those_of_the_fitted_scheme():
    """That scheme shares no code with the lattice. With the rate equal to the yield, a barrier can sit on its node."""
    asset = market_of(book_of(PUT, 0.04, 0.04, vols=vol_quotes())).asset("A")
    scheme, spots = asset.scheme(), SPOT * asset.scheme().nodes.y
    low, high = spots[spots.searchsorted([80, 125])]

    def today(payoff, held=None):
        return np.exp(-0.04) * np.interp(SPOT, spots, scheme.backward(payoff, 0.0, 1.0, held))

    def bermudan(dates):
        value = exercised = np.maximum(105 - spots, 0)
        for end in np.arange(dates, 0, -1) / dates:
            value = np.maximum(np.exp(-0.04 / dates) * scheme.backward(value, end - 1 / dates, end), exercised)
        return np.interp(SPOT, spots, value)

    wanted = [
        2 * bermudan(200) - bermudan(100),
        today(np.maximum(spots - 100, 0) * (spots < high), spots >= high),
        today(np.maximum(100 - spots, 0) * (spots > low), spots <= low),
        today(np.clip((spots - low) / np.gradient(spots) + 0.5, 0, 1)),
    ]
    trades = {"type": ["put", "call", "put", "digital call"], "strike": [105, 100, 100, low], "expiry": 1.0}
    trades |= {"exercise": ["American", None, None, None], "barrier": [None, high, low, None]}
    trades |= {"barrier_type": [None, "up-and-out", "down-and-out", None]}
    assert values(book_of(trades, 0.04, 0.04, vols=vol_quotes())).pv.tolist() == pytest.approx(wanted, rel=2e-3)


def test_cva_of_a_knock_out_is_its_value_times_the_chance_of_a_loss():
    book = book_of(UP_AND_OUT)
    loss = 0.6 * quad(lambda time: 0.02 * np.exp(-0.03 * time), 0, 2)[0]
    found = pyxva.xva(book).set_index("measure")["value"]
    assert found["cva"] == pytest.approx(loss * values(book).pv.item(), rel=0.01)
