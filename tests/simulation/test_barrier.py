import numpy as np
import pytest

from pyxva.book import Party
from pyxva.market.credit import credit_of
from pyxva.simulation.barrier import calibrate
from pyxva.simulation.grid import TimeGrid


@pytest.mark.parametrize(
    ("tenors", "spreads"),
    [((), (0.012,)), ((), (0.2,)), ((1.0, 3.0, 5.0), (0.01, 0.02, 0.025)), ((1.0, 5.0), (0.08, 0.04))],
)
def test_simulated_survival_returns_the_quotes(tenors, spreads):
    """A spread s with recovery R means that the average hazard rate to its tenor is s / (1 - R)."""
    grid = TimeGrid((1.0, 3.0, 5.0), (12, 12, 12))
    levels = calibrate(credit_of(Party("P", 0.4, spreads, tenors)), grid).levels
    rng, count = np.random.default_rng(0), 400_000
    distance, alive, survival = np.full(count, levels[0]), np.ones(count), [1.0]
    for step, rise in zip(grid.steps, np.diff(levels), strict=True):
        before, distance = distance, distance + rise + np.sqrt(step) * rng.standard_normal(count)
        alive *= -np.expm1(-2 * np.maximum(before, 0) * np.maximum(distance, 0) / step)
        survival.append(alive.mean())
    quoted = np.array(tenors or (1.0, 3.0, 5.0))
    implied = -np.log(np.interp(quoted, grid.times, survival)) / quoted * 0.6
    assert implied == pytest.approx(np.resize(spreads, len(quoted)), rel=0.03)
