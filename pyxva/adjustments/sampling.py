"""The dates and the paths on which a netting set is valued."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.book.content import Keyed, digest
from pyxva.simulation.draw import Draw
from pyxva.simulation.grid import SHAPE_NODES, TimeGrid

MOST_NEW_BREAKS = 6  # dates of changed trades that the grid follows exactly
MANY_NODES = 2.2  # times those of the quality
FEW_FACTORS, FEWEST_POINTS = 4, 128
CAPITAL_THINNING = 4  # KVA and the shares by trade are smooth, and run one path in so many


@dataclass(frozen=True)
class Sampling(Keyed):
    """A what-if has the grid of its base, with new nodes around its own dates. It `inherits` the others' cubes."""

    grid: TimeGrid
    draw: Draw
    even: bool  # see `Paths.at`
    stepwise: bool  # whether firm values and market move together, from node to node
    observations: tuple[float, ...] = ()
    inherits: TimeGrid | None = None

    @cached_property
    def key(self) -> str:
        grids = [np.array([grid.breaks, grid.counts]) for grid in (self.grid, self.inherits) if grid]
        return digest(grids, self.draw, self.even, self.stepwise, np.array(self.observations))

    @classmethod
    def of(cls, inputs: SetInputs, seed: int, grid: TimeGrid | None = None) -> Self:
        """On the grid that the networks are trained on, unless another is given."""
        effort, portfolio, stepwise = inputs.effort, inputs.portfolio, bool(inputs.wrong_way.any())
        even = portfolio.may_be_even and not stepwise
        # Even paths are more exact at half the number. A smile's tail gains less, as does what initial margin leaves.
        points = effort.points // (2 if even and portfolio.may_tilt and not inputs.terms.initial_margin else 1)
        draw = Draw(effort.replicates, points, (inputs.seed, 10, seed))
        return cls(grid or inputs.grid, draw, even, stepwise, tuple(portfolio.observations.tolist()))

    @classmethod
    def for_quoting(cls, inputs: SetInputs, seed: int) -> Self:
        own = cls.of(inputs, seed, quoting_grid(inputs))
        # With many dates, the grid's error outweighs that of half the paths.
        many = inputs.terms.initial_margin and sum(own.grid.counts) > MANY_NODES * inputs.effort.nodes
        return own.thinned(inputs, 2) if many else own

    @classmethod
    def for_hedges(cls, inputs: SetInputs, seed: int) -> Self:
        """Two nodes between an option's dates leave 1% of its vega, and one expiry's is a difference of two vegas."""
        grid, portfolio = inputs.grid, inputs.portfolio
        if not portfolio.is_linear:
            grid = TimeGrid(grid.breaks, tuple(max(count, SHAPE_NODES) for count in grid.counts))
        costly = inputs.terms.initial_margin and len(portfolio.model.names) > FEW_FACTORS
        return cls.of(inputs, seed, grid).thinned(inputs, 4 if costly else 2)

    @classmethod
    def for_capital(cls, inputs: SetInputs, seed: int) -> Self:
        """Capital has no kinks from a close-out period, so half the nodes serve."""
        grid = TimeGrid.around(*inputs.portfolio.schedule, inputs.effort.nodes // 2)
        own = cls.of(inputs, seed, grid)
        return own.thinned(inputs, CAPITAL_THINNING * (2 if own.even else 1))

    def for_an_estimate(self, inputs: SetInputs) -> Self:
        """With fewer paths where each costs most, and where even paths meet a smooth value."""
        if self.even and inputs.portfolio.is_linear and not inputs.has_windows:
            return self.thinned(inputs, min(4, inputs.effort.points // FEWEST_POINTS))
        thinning = 2 if len(inputs.portfolio.model.names) <= FEW_FACTORS else 4
        fewer = self.thinned(inputs, thinning) if inputs.terms.initial_margin else self
        return (
            fewer if fewer.draw.points >= FEWEST_POINTS else self.thinned(inputs, inputs.effort.points // FEWEST_POINTS)
        )

    def thinned(self, inputs: SetInputs, thinning: int) -> Self:
        """With at most one in so many of the quality's paths."""
        points = min(self.draw.points, inputs.effort.points // max(thinning, 1))
        return replace(self, draw=replace(self.draw, points=points))

    def after_a_change(self, base: SetInputs, changed: SetInputs) -> Self:
        """For both books: this is the base's own. Their difference is then far more exact than either."""
        own, new, old = type(self).of(changed, 0, self.grid), changed.portfolio, base.portfolio
        both = replace(
            self,
            even=self.even and own.even,
            stepwise=self.stepwise or own.stepwise,
            observations=tuple(sorted({*self.observations, *own.observations})),
        )
        if self.even and not both.even:
            both = replace(both, draw=replace(self.draw, points=max(own.draw.points, self.draw.points)))
        if new.positions_key == old.positions_key:
            return both
        dates, sizes = new.less(old).schedule
        largest = dates[np.argsort(-sizes, kind="stable")[:MOST_NEW_BREAKS]].tolist()
        more = (
            quoting_grid(changed).breaks if len(dates) > MOST_NEW_BREAKS and sizes.sum() > old.schedule[1].sum() else ()
        )
        grid = self.grid.split_at([new.horizon, *largest], more, base.effort.nodes)
        return replace(both, grid=grid, inherits=None if both.stepwise or grid == self.grid else self.grid)


def quoting_grid(inputs: SetInputs) -> TimeGrid:
    """Finer than the networks'. Trades that offset in a shared cell would hide the exposure between their dates."""
    portfolio, nodes = inputs.portfolio, inputs.effort.nodes
    dates, sizes = portfolio.schedule
    if portfolio.is_linear:
        largest = dates[np.argsort(-sizes, kind="stable")[: 2 * nodes]]
        return TimeGrid.between(portfolio.horizon, largest.tolist(), nodes, fewest=1)
    few = len(dates) <= nodes * (1 if inputs.has_windows else 2)
    grid = TimeGrid.between(portfolio.horizon, [*inputs.grid.breaks, *(dates.tolist() if few else ())], nodes)
    # A window puts a kink one period before each date, and dates inside a stretch make it rough.
    if inputs.has_windows or not np.isin(dates, grid.breaks).all():
        return grid.refined()
    return TimeGrid(grid.breaks, tuple(max(count, 3) for count in grid.counts))
