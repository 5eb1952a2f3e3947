import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from pyxva.cube.cells import Cells
from pyxva.cube.cube import Cube
from pyxva.market import node_loops
from pyxva.market.market import market_of
from pyxva.models import precompile, quantile_tables
from pyxva.models.factors import Lognormal
from pyxva.models.local_vol import LocalVol
from pyxva.products.portfolio import Portfolio
from tests.market.smiles import book_of, heston_price, vol_quotes
from tests.paths import paths_of

NORMALS = np.linspace(-8, 8, 16001)
MASSES = np.exp(-(NORMALS**2) / 2) / np.exp(-(NORMALS**2) / 2).sum()


def local_vol(asset, power=1):
    return LocalVol(asset.scheme(), Lognormal(asset.vol), power)


@pytest.fixture(scope="module")
def asset():
    return market_of(book_of(vol_quotes())).asset("A")


@pytest.mark.parametrize("steps", [1, 3, 50])
def test_paths_reprice_hestons_options_in_steps_of_any_length(asset, steps):
    model, x = local_vol(asset), np.zeros(2**16, np.float32)
    normals = ndtri(qmc.Sobol(steps, rng=0).random(len(x)).T).astype(np.float32)
    for step, normal in enumerate(normals):
        x = model.step(x, normal, step / steps, (step + 1) / steps)
    assert x.dtype == np.float32
    for kind, strike in ((-1, 70), (-1, 100), (1, 115)):
        payoffs = asset.curve.discount(1.0) * np.maximum(kind * (asset.forward(1.0) * np.exp(x) - strike), 0)
        error = payoffs.std() / np.sqrt(len(x))
        assert payoffs.mean() == pytest.approx(heston_price(kind, strike, 365), abs=3 * error)


@pytest.mark.parametrize("length", [0.0, 1e-6, 1 / 250, 1.0, 5.0])
def test_a_step_is_a_martingale_that_rises_with_its_normal(asset, length):
    x = np.array([[-9.0], [-0.71], [0.013], [0.4]])
    after = local_vol(asset).step(x, NORMALS, 0.2, 0.2 + length)
    assert np.exp(after - x) @ MASSES == pytest.approx(1.0, abs=1e-6)
    assert np.diff(after).min() > -1e-7


def test_in_the_other_currencys_measure_each_outcome_weighs_its_own_level(asset):
    level = np.exp(local_vol(asset, power=-1).step(0.0, NORMALS, 0.0, 1.0))
    assert MASSES @ (1 / level) == pytest.approx(1.0, abs=1e-6)
    for kind, strike in ((-1, 70), (-1, 100), (1, 115)):
        payoffs = asset.curve.discount(1.0) * np.maximum(kind * (asset.forward(1.0) * level - strike), 0)
        assert MASSES @ (payoffs / level) == pytest.approx(heston_price(kind, strike, 365), rel=2e-3)


def test_the_installer_compiles_the_loops_for_both_precisions():
    precompile.main()
    assert len(node_loops.interpolated.signatures) >= 2 and len(quantile_tables.looked_up.signatures) >= 4
    assert node_loops.evolved.signatures and node_loops.derivatives.signatures


def test_a_window_with_an_expiry_inside_agrees_with_paths_of_many_steps():
    """A forward is sold to a date inside the window, and bought to a later one. Only the move between them is left."""
    book = book_of(vol_quotes(), [("forward", 100, 0.02, -1, None), ("forward", 100, 1.0, 1, None)])
    portfolio = Portfolio.of(book, book.trades)
    paths, today = paths_of(portfolio, 2**15, replicates=1), Cells.at([0.0])
    outcomes, draw = (
        Cube(portfolio, paths.at(today.times), today, paths.normals).outcomes(0.04, 0.99),
        paths.normals.draw,
    )

    asset, x, levels = portfolio.model.assets["A"], np.zeros(draw.paths), []
    for step, normal in enumerate(ndtri(qmc.Sobol(8, rng=0).random(draw.paths).T)):
        x = local_vol(asset).step(x, normal, step * 0.005, (step + 1) * 0.005)
        levels.append(np.exp(x))
    later = asset.curve.discount(0.96) * (asset.forward(1.0) * levels[7] - 100)
    values = later - (asset.forward(0.02) * levels[3] - 100)
    for power in (2, 4):
        found = (outcomes.chances * (outcomes.values - values.mean()) ** power).sum(0).mean().item()
        assert found ** (1 / power) == pytest.approx(
            ((values - values.mean()) ** power).mean() ** (1 / power), rel=0.02
        )
