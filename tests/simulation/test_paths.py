"""Expected values are the moments of geometric Brownian motion, and of Hull and White's short rate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from pyxva.book import Book, InputError, Settings, Underlying
from pyxva.book.memory import PATHS
from pyxva.book.swaps import RatesModel
from pyxva.models.model import MarketModel
from pyxva.simulation.draw import Draw
from pyxva.simulation.motions import lower_root, motions_of
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths

MARKET = {"A": Underlying("A", 100, 0.3, 0.02, real_drift=0.1, real_vol=0.5), "B": Underlying("B", 0.007, 0.1)}
TIMES = np.array([0.01, 0.2, 0.5, 0.9, 1.0, 1.53, 2.0])


def market(correlation):
    return Book(market=MARKET, settings=Settings(rate=0.05), correlations={("A", "B"): correlation})


def paths(book, names="AB", horizon=2.0, swapped=()):
    model = MarketModel.of(book, names, swapped=swapped)
    return Paths.of(model, Normals(motions_of(book), Draw(8, 8192, (0,)), "cpu"), horizon)


@pytest.mark.parametrize("correlation", [-0.6, 0.0, 1.0])
@pytest.mark.parametrize("more", [[], [0.005, 0.1, 0.2, 0.21, 1.52]])
def test_spots_have_the_right_means_and_covariances_across_time(correlation, more):
    states = paths(market(correlation)).through(np.array(more)).at(TIMES)
    spots = np.vstack([states.spot(name).numpy().astype(float) for name in "AB"])
    assert_allclose(spots.mean(1), [*100 * np.exp(0.03 * TIMES), *0.007 * np.exp(0.05 * TIMES)], rtol=2e-3)
    motions = np.log(spots) / np.repeat([0.3, 0.1], len(TIMES))[:, None]
    expected = np.kron([[1, correlation], [correlation, 1]], np.minimum.outer(TIMES, TIMES))
    assert_allclose(np.cov(motions), expected, atol=0.015)


def test_times_within_one_step_have_independent_moves_once_they_are_dates():
    times = np.array([1.01, 1.02, 1.04, 1.05])
    moves = np.diff(paths(market(0.5)).through(times).at(times).factor("B").numpy(), axis=0) / 0.1
    assert_allclose(np.cov(moves), np.diag(np.diff(times)), atol=4e-4)


def test_a_state_depends_on_no_other_time_horizon_or_underlying():
    alone = paths(market(0.5), "B", horizon=1.0).at(np.array([0.7])).factor("B")[0]
    among = paths(market(0.5), horizon=30.0).through(np.array([0.3])).at(np.array([0.0, 0.69, 0.7])).factor("B")[2]
    assert_allclose(alone, among, atol=1e-6)


def test_a_longer_track_that_is_kept_changes_no_bit_of_a_shorter_one():
    book = replace(market(0.5), rates={"USD": RatesModel("USD", 0.01, 0.03)}).with_settings(currency="USD")

    def integral(horizon):
        return paths(book, "", horizon, ["USD"]).at(np.array([0.3, 0.9]), even=True).factor("USD bank account")

    PATHS.clear()
    alone = integral(1.0)
    assert integral(20.0).equal(alone) and integral(1.0).equal(alone) and alone.std() > 0


def test_a_what_if_that_adds_an_underlying_leaves_the_others_paths():
    base = market(0.5)
    more = replace(base, market={"0": Underlying("0", 1, 0.2), **MARKET}, base=base)
    more = replace(more, correlations={**base.correlations, ("0", "B"): 0.3})
    assert motions_of(more).only("AB") == motions_of(base).only("AB")
    assert motions_of(more).covariances("0", motions_of(more), "0AB")[0] == pytest.approx([1, 0, 0.3])


def test_even_paths_have_nearly_exact_quantiles_at_every_time():
    x = paths(market(0.5)).at(TIMES, even=True).factor("A").numpy()
    exact = norm.ppf(0.99, -(0.3**2) * TIMES / 2, 0.3 * np.sqrt(TIMES))
    assert_allclose(np.quantile(x, 0.99, axis=1), exact, rtol=1e-3)


@pytest.mark.parametrize("reversion", [0.0, 0.03, 0.8])
@pytest.mark.parametrize(("even", "maturity"), [(False, 0.0), (True, 0.0), (True, 16.0)])
def test_a_discounted_bond_is_a_martingale_in_each_measure(reversion, even, maturity):
    book = Book(settings=Settings(rate=0.03, currency="USD"), rates={"USD": RatesModel("USD", 0.01, reversion)})
    times, rates = np.array([16.0, 17.3, 19.9]), paths(book, "", 25.0, ["USD"])
    states, model = rates.forward(maturity).at(times, even), rates.model.rates.models["USD"]
    x = states.factor("USD short rate").numpy()
    assert_allclose((states.discount.numpy() * model.bond(times[:, None], 25.0, x)).mean(1), np.exp(-0.75), rtol=4e-3)
    variance = 0.01**2 * (-np.expm1(-2 * reversion * times) / (2 * reversion) if reversion else times)
    assert_allclose(x.var(1), variance, rtol=0.02)


def test_the_real_world_needs_a_drift():
    book = Book(market=MARKET, settings=Settings(rate=0.05, measure="real"))
    model = MarketModel.of(book, ["A"], "real")
    spot = model.assets["A"].forward(2.0) * np.exp(model.factors["A"].step(0.0, 1.0, 0.0, 2.0))
    assert spot == pytest.approx(100 * np.exp((0.1 - 0.5**2 / 2) * 2 + 0.5 * np.sqrt(2)))
    with pytest.raises(InputError, match="market, column real_drift: 'B'"):
        MarketModel.of(book, ["A", "B"], "real")


def test_the_root_of_a_singular_matrix():
    matrix = np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])
    assert lower_root(matrix) @ lower_root(matrix).T == pytest.approx(matrix)


def test_a_move_at_the_end_of_a_step_reaches_a_price_that_was_fixed_within_it():
    """The path is straight there, so a quarter of the way along it has a quarter of the move."""
    opening, inside = paths(market(0.5)).at(np.array([1.0])), np.array([1.01])
    still = opening.advanced(np.array([1.04]), lambda motion: opening.zeros())
    moved = still.moved({"B": still.factor("B") + 0.2})
    assert (moved.past_at("B", inside) - still.past_at("B", inside)).numpy() == pytest.approx(0.05, abs=1e-6)
