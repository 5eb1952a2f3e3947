"""The fresh paths on which a netting set is valued, alone or beside the book that it is compared with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.plan import THINNINGS
from pyxva.models.brownian import Draw
from pyxva.models.grid import TimeGrid

PARTIES = ("\0counterparty", "\0bank")  # no factor has these names
MOST_NEW_BREAKS = 6  # dates of changed trades that the grid follows exactly
MANY_NODES = 2.2  # times those of the quality
TICKET_THINNING = THINNINGS[-1]
FEWEST_TICKET_NODES = 0.25  # times those of the quality, and twice that if exercise makes its exposure fall in steps
FEW_FACTORS, FEWEST_POINTS = 4, 128
STRANDS = 4  # the noise falls as the root of their number, and each costs the steps of its paths


@dataclass(frozen=True)
class Sampling:
    """Sobol points are even in a few factors. In many, the luck of one set of paths lasts from node to node.

    So the nodes take turns among several `strands` of paths, and their errors average out at no more valuations.
    """

    names: tuple[str, ...]  # of the Brownian motions. The leading ones are turned along `direction`
    direction: tuple[float, ...]
    grid: TimeGrid
    draw: Draw
    horizons: tuple[float, ...]
    other_dates: tuple[float, ...] = ()  # that only one of two books has: both then fix their payoffs on them
    is_paired: bool = False  # whether the paths' errors are to cancel against another book's
    to_come: float | None = None  # for a ticket: the base's total xVA beyond the grid, which FVA funds
    strands: int = 1

    @classmethod
    def of(cls, inputs: SetInputs, seed: int) -> Self:
        portfolio, effort = inputs.portfolio, inputs.effort
        direction = (portfolio.risks / portfolio.unit).round(6) @ portfolio.model.step(0.0, 1.0).root
        draw = Draw(effort.replicates, effort.points, (inputs.seed, 10, seed))
        names = *portfolio.model.names, *PARTIES
        return cls(names, tuple(direction), inputs.grid, draw, (portfolio.horizon,), strands=_strands(inputs))

    @classmethod
    def for_quoting(cls, inputs: SetInputs, seed: int) -> Self:
        """On a finer grid than the networks are trained on."""
        own = cls.of(inputs, seed)
        return replace(own, grid=TimeGrid.between(own.horizons, _breaks(inputs), inputs.effort.nodes))._refined(inputs)

    @classmethod
    def of_both(cls, base: SetInputs, changed: SetInputs, seed: int, thinning: int) -> Self:
        """One grid and one set of paths for both, so that their difference is far more exact than either."""
        own, new, breaks = cls.of(base, seed), _changed_dates(base, changed), _breaks(base)
        horizons = tuple(sorted({base.portfolio.horizon, changed.portfolio.horizon}))
        breaks += _breaks(changed) if new and thinning == 1 else []
        both = replace(
            own,
            names=tuple(dict.fromkeys([*own.names, *changed.portfolio.model.names])),
            grid=TimeGrid.between(horizons, breaks, base.effort.nodes, new),
            draw=replace(own.draw, points=own.draw.points // thinning),
            horizons=horizons,
            other_dates=tuple(
                np.setdiff1d(new, np.intersect1d(base.portfolio.dates, changed.portfolio.dates)).tolist()
            ),
            is_paired=True,
            strands=min(own.strands, _strands(changed)),
        )
        return both._refined(changed) if thinning == 1 else both

    @classmethod
    def of_a_ticket(cls, base: SetInputs, changed: SetInputs, seed: int, end: float) -> Self:
        """For a few changed trades, as far as the last of their dates. From then on the base's own result holds."""
        both = cls.of_both(base, changed, seed, TICKET_THINNING)
        new = _changed_dates(base, changed)
        grid = TimeGrid.between((*both.horizons, end), _breaks(base), base.effort.nodes, new).until(end)
        ends_early = changed.portfolio.less(base.portfolio).remembers
        while sum(grid.counts) < FEWEST_TICKET_NODES * (1 + ends_early) * base.effort.nodes:
            grid = grid.refined()
        horizons = tuple(sorted({min(horizon, end) for horizon in both.horizons}))
        return replace(both, grid=grid, horizons=horizons, to_come=0.0)

    def for_an_estimate(self, inputs: SetInputs) -> Self:
        """With fewer paths where each costs most."""
        thinning = 2 if len(self.direction) <= FEW_FACTORS else 4
        points = max(inputs.effort.points // thinning, FEWEST_POINTS) if inputs.has_windows else self.draw.points
        return replace(self, draw=replace(self.draw, points=min(points, self.draw.points)))

    def _refined(self, inputs: SetInputs) -> Self:
        """A window puts a kink one period before each date, and dates inside a stretch make it rough."""
        grid = TimeGrid(self.grid.breaks, tuple(max(count, 3) for count in self.grid.counts))
        if inputs.has_windows or not np.isin(inputs.portfolio.dates, grid.breaks).all():
            grid = self.grid.refined()
        # With many dates, the grid's error outweighs that of half the paths.
        many = inputs.has_windows and sum(grid.counts) > MANY_NODES * inputs.effort.nodes
        return replace(self, grid=grid, draw=replace(self.draw, points=self.draw.points // (2 if many else 1)))

    @cached_property
    def times(self) -> tuple[float, ...]:
        """The ends of both books' steps."""
        return tuple(np.union1d(self.grid.nodes[1:], self.horizons).tolist())


def _strands(inputs: SetInputs) -> int:
    """A path's steps are cheap beside its windows, unless a product has to follow them."""
    many = len(inputs.portfolio.model.names) > FEW_FACTORS
    return STRANDS if many and inputs.has_windows and not inputs.portfolio.remembers else 1


def _breaks(inputs: SetInputs) -> list[float]:
    """Every date, if there are few. Trades that offset in a shared cell would hide the exposure between their dates."""
    dates, most = inputs.portfolio.dates, inputs.effort.nodes * (1 if inputs.has_windows else 2)
    return [*inputs.grid.breaks, *(dates.tolist() if len(dates) <= most else ())]


def _changed_dates(base: SetInputs, changed: SetInputs) -> list[float]:
    """Of the largest trades that differ, the largest first."""
    if changed.portfolio.positions_key == base.portfolio.positions_key:
        return []
    dates, sizes = changed.portfolio.less(base.portfolio).schedule
    return dates[np.argsort(-sizes, kind="stable")[:MOST_NEW_BREAKS]].tolist()
