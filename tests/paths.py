"""A portfolio on its market's paths."""

import numpy as np

from pyxva.cube.legs import legs_of, value_of
from pyxva.products.valuation import Valuation
from pyxva.simulation.draw import Draw
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths


def paths_of(portfolio, points=1024, through=(), replicates=8):
    normals = Normals(portfolio.motions, Draw(replicates, points, (0,)), "cpu")
    paths = Paths.of(portfolio.model, normals, portfolio.horizon)
    return paths.through(np.array([*portfolio.observations, *through]))


def states_of(portfolio, times, points=1024, replicates=8):
    """By time, each after the others."""
    paths = paths_of(portfolio, points, times, replicates)
    states = paths.at(np.array(times, float))
    on_dates = [paths.state(int(paths.dates.searchsorted(time - 1e-9))) for time in times[:-1]]
    return dict(zip(times, [*on_dates, states.state(len(times) - 1)], strict=True))


def values_on(portfolio, states, due):
    return value_of(legs_of(portfolio.products, Valuation(states, states.times, due)), states).numpy().astype(float)
