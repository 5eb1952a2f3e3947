"""Layer 2: initial margin, by deep quantile regression of V[t, mpor] - V(t) on the state and the value.

    IM received = (upper quantile)+,    IM posted = (lower quantile)-
    quantile = guess + scale x (network + intercept)

The two intercepts are fitted again at each date. With no network, they and the guess give the first estimate.
Shapes: N rows, P paths.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.cube.cube import Cube
from pyxva.learning.device import array, asinh
from pyxva.learning.effort import Effort
from pyxva.learning.network import Network, Tick, Training
from pyxva.learning.quantiles import Sample, fit_quantiles, locally_refitted, quantiles, refit_intercepts
from pyxva.margin.features import Features
from pyxva.margin.guess import guess
from pyxva.margin.profile import cubes_at, margin_profile
from pyxva.models.model import INSTANT
from pyxva.models.region import draw_region
from pyxva.models.state import State
from pyxva.simulation.draw import Draw
from pyxva.simulation.normals import Normals
from pyxva.simulation.states import OneState, Rows, States

EXCEPTION_POINTS = 4  # times the usual: a rate of 1% needs many paths
FEWEST_STEPS = 320
NEIGHBOURS = 256  # states that share an intercept: fewer follow the guess's errors better, and add noise


@dataclass(frozen=True, eq=False)
class Margin:
    features: Features
    period: float
    level: float
    effort: Effort
    seed: int
    device: str
    network: Network | None

    def of_cube(self, cube: Cube) -> Tensor:
        """[2, N, P]: IM received and posted, in money, fitted on the cube itself.

        The intercepts are fitted first on neighbours in the riskiest factor, and then in each replicate. What IM leaves
        of a close-out is so small that it feels a few percent of error in single states.
        """
        sample, network, (rows, paths) = self._sample(cube, bool(self.network)), self.network, cube.value.shape
        if groups := paths // NEIGHBOURS:
            sample, network = (
                locally_refitted(sample, network, self.level, cube.states.factor(self.features.leading), groups),
                None,
            )
        intercepts = refit_intercepts(sample, network, self.level, rows * cube.normals.draw.replicates)
        return _floored(sample, network, intercepts).unflatten(1, (rows, paths)) * self.features.unit

    def on_states(self, states: States) -> Tensor:
        """The same at any states, such as the real world's, with the intercepts fitted on this market's own paths."""
        draw, found = Draw(4, self.effort.points, (self.seed, 5)), states.zeros().repeat(2, 1, 1)
        normals = Normals(self.features.portfolio.motions, Draw(1, states.paths, (self.seed, 3)), states.device)
        for rows, calibration in self._cubes(self._alive(states.times), draw, states.paths):
            own = states.rows(rows).under(self.features.portfolio.model)
            found[:, rows] = self._amounts(replace(calibration, states=own, normals=normals), calibration)
        return found

    def __call__(self, time: float, state: State) -> tuple[Floats, Floats]:
        received, posted = array(self.on_states(OneState(state, self.device))[:, 0])
        return received, posted

    def train(self, times: Floats, start: Network | None, tick: Tick) -> Network:
        effort, model, samples = self.effort, self.features.portfolio.model, []
        draw = Draw(3, effort.training_points // (2 if start else 1), (self.seed, 2))
        for rows, cube in self._cubes(times, draw):
            moves = [draw_region(model, draw.paths, draw.rng(3, row)) for row in rows.tolist()]
            moved = zip(model.names, cube.states.tensor(np.stack(moves, 1)), strict=True)
            states = cube.states.moved({name: cube.states.factor(name) + move for name, move in moved})
            samples.append(self._sample(replace(cube, states=states), True))
            tick(0.4 * rows[-1] / len(times))
        sample = Sample(*(torch.cat(column) for column in zip(*samples, strict=True)))
        training = Training(
            len(sample.features), max(effort.steps, FEWEST_STEPS), batch=1024, width=effort.width, seed=self.seed
        )
        training = training.warm() if start else training
        return fit_quantiles(sample, self.level, training, start, lambda done: tick(0.4 + 0.6 * done))

    def profile(self, times: Sequence[float], seed: int, tick: Tick) -> Floats:
        """See `margin_profile`. No fit has seen its paths."""
        points, alive = EXCEPTION_POINTS * self.effort.points, self._alive(np.array(times))
        both = [self._cubes(alive, Draw(self.effort.replicates, points, (self.seed, 4, seed, use))) for use in range(2)]
        held = ((rows, fresh, self._amounts(fresh, other)) for (rows, other), (_, fresh) in zip(*both, strict=True))
        return margin_profile(len(times), held, self.period, self.level, tick)

    def _alive(self, times: Floats) -> Floats:
        return times[times < self._horizon - INSTANT]

    @property
    def _horizon(self) -> float:
        return self.features.portfolio.horizon

    def _amounts(self, cube: Cube, calibration: Cube) -> Tensor:
        sample, others = (self._sample(each, bool(self.network)) for each in (cube, calibration))
        intercepts = refit_intercepts(others, self.network, self.level, len(cube.states))
        return _floored(sample, self.network, intercepts).unflatten(1, cube.value.shape) * self.features.unit

    def _cubes(self, times: Floats, draw: Draw, most_paths: int = 0) -> Iterator[tuple[Rows, Cube]]:
        return cubes_at(self.features.portfolio, times, draw, self.device, most_paths)

    def _sample(self, cube: Cube, with_features: bool) -> Sample:
        """Of the states of all rows, one row after another."""
        outcomes, unit = cube.outcomes(self.period, self.level), self.features.unit
        assert outcomes.shape
        value, first, scale = cube.value / unit, guess(outcomes.shape, cube.unit, self.level), cube.unit / unit
        features = [value[None]]
        if with_features:
            shortened = np.sqrt(np.minimum((self._horizon - cube.cells.times) / max(self.period, INSTANT), 1.0))
            own = torch.stack([asinh(value), cube.states.column(shortened).expand_as(value)])
            features = [self.features.of(cube.states), own, *first.features]
        columns = scale * first.quantiles - value, scale * first.scale, outcomes.values / unit - value, outcomes.chances
        return Sample(*(column.flatten(1).T for column in (torch.cat(features), *columns)))


def _floored(sample: Sample, network: Network | None, intercepts: Tensor) -> Tensor:
    upper, lower = quantiles(network, sample.features, sample.guess, sample.scale, intercepts).unbind(-1)
    return torch.stack([upper.relu(), (-lower).relu()])
