"""Exposure on the market's paths. Shapes: N times, P paths."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.cube.cells import Cells
from pyxva.cube.cube import Cube, blocks
from pyxva.cube.window import Draws, Waves, Window, combined, waves_until
from pyxva.exposures.sample import REPLICATES, Sets, draw_for, may_be_even
from pyxva.learning.device import array, chosen_device, working_on
from pyxva.learning.levels import levels_around
from pyxva.models.model import MarketModel
from pyxva.netting.netting_set import Closeout, NettingSet
from pyxva.products.portfolio import Portfolio
from pyxva.simulation.motions import motions_of
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths
from pyxva.simulation.states import States

MOST_FIXINGS = 32  # times within one close-out period at which payoffs are fixed
BRIDGE, INNER_BRIDGE = 4, 5  # uses of spare normals, for those times
BAND = 0.1  # deviations each side of the PFE's level: wider is smoother, and feels the quantiles' curvature


def samples(sets: Sets, every: Sets, model: MarketModel, times: Floats) -> Iterator["OnPaths"]:
    """For netting sets of one book, on paths that suit `every` set of a comparison."""
    book, portfolios = sets[0].book, [each.portfolio for each in every]
    draw = draw_for(book.settings, model, every)
    normals = Normals(motions_of(book), draw, chosen_device(book.settings.device))
    horizon = max(each.portfolio.horizon + each.terms.closeout_period for each in every)
    paths = Paths.of(model, normals, horizon).through(np.concatenate([each.observations for each in portfolios]))
    even = may_be_even(every, model)
    calls = [each.last_calls(times) for each in sets]
    first = np.minimum(np.min(calls, 0), paths.dates[-1])
    measures = paths.measures(first)
    groups = measures + np.sum(
        [(called == 0) + 1.0 * each.has_ended(times) for each, called in zip(sets, calls, strict=True)], 0
    )
    weight = max((product.weight for each in portfolios for product in each.products), default=1.0)
    with working_on(normals.device):
        for rows in blocks(groups, int(weight * draw.paths)):
            yield OnPaths(times[rows], first[rows], paths, book.settings.pfe_level, even, float(measures[rows[0]]))


@dataclass(frozen=True, eq=False)
class OnPaths:
    """A `Sample`. All its netting sets see one market: that of the paths at `first_calls`, and one window from there.

    `maturity` is that of the bond in whose measure the discounted EE is taken.
    """

    times: Floats
    first_calls: Floats
    paths: Paths
    level: float
    even: bool
    maturity: float = 0.0

    @property
    def forward(self) -> "OnPaths | None":
        return replace(self, paths=self.paths.forward(self.maturity), maturity=0.0) if self.maturity else None

    def closeout(self, netting_set: NettingSet, ticket: Portfolio | None = None) -> Closeout:
        called, portfolio, normals = netting_set.last_calls(self.times), netting_set.portfolio, self.paths.normals
        cube = Cube(portfolio, self._opening(called), Cells.at(called), normals, self._key(portfolio, called))
        cube = cube.plus(ticket, ticket.key) if ticket else cube
        at_closeout = self._closed_out(cube) if netting_set.terms.closeout_period else cube.value
        at_call = cube.value if netting_set.terms.margined else at_closeout
        return Closeout(at_call, at_closeout, _margin(netting_set, cube.states), not called.any())

    def figures(self, owed: Tensor, owing: Tensor) -> Floats:
        means = [each.unflatten(1, (REPLICATES, -1)).mean(-1) for each in (owed, owing, owed * self._discount)]
        ee, ene, discounted = (np.column_stack([each.mean(1), each]) for each in array(torch.stack(means)))
        tails = _largest(owed, self.level)
        pfe = [
            _quantile(tails.reshape(len(tails), -1), self.level, owed.shape[1]),
            _quantile(tails, self.level, owed.shape[1] // REPLICATES),
        ]
        return np.stack([ee, ene, np.column_stack(pfe), discounted], 1)

    def pfe(self, owed: Tensor) -> Floats:
        return _quantile(_largest(owed, self.level).reshape(len(owed), -1), self.level, owed.shape[1])

    def _opening(self, called: Floats) -> States:
        if (weights := self._until(called)) is None:
            return self._first
        return self._first.advanced(called, lambda motion: combined(weights, self._waves(motion, len(weights))))

    def _closed_out(self, cube: Cube) -> Tensor:
        def make() -> Tensor:
            portfolio, opening = cube.portfolio, cube.states
            window = Window(portfolio.products, portfolio.settlements, opening, cube.cells, self.times, MOST_FIXINGS)
            own = window.value(Draws([(opening.tensor([[[1.0]]]), self._waves_after(opening.times))]))[0]
            return own + self._closed_out(cube.base) if cube.base else own

        return cube.keep("closed out", make)

    def _waves(self, motion: str, count: int) -> Tensor:
        whole, normals = self.paths.normals.ends(motion)[1:], self.paths.normals
        if count == 1:
            return whole[:, None]
        return torch.cat([whole, normals.plain(motion, BRIDGE, 2 * MOST_FIXINGS)[1:]])[:, None]

    def _waves_after(self, called: Floats) -> Waves:
        """Of a shorter close-out period, which is the end of the window."""
        if (passed := self._until(called)) is None:
            return self._waves
        rest = (
            np.eye(len(passed), 1) - passed * passed[0]
        )  # whose first weight is the root of the share that has passed
        rest /= np.linalg.norm(rest, axis=0) + 1e-300

        def waves(motion: str, count: int) -> Tensor:
            whole = combined(rest, self._waves(motion, len(rest)))
            inner = self.paths.normals.plain(motion, INNER_BRIDGE, 2 * MOST_FIXINGS)[1:count, None]
            return torch.cat([whole[None], inner.expand(-1, *whole.shape)])

        return waves

    def _until(self, called: Floats) -> Floats | None:
        """The waves' weights up to later calls. None if they are the first."""
        if (called <= self.first_calls).all() or (called > self.paths.dates[-1]).all():
            return None
        return waves_until((called - self.first_calls) / (self.times - self.first_calls), MOST_FIXINGS)

    @cached_property
    def _first(self) -> States:
        return self.paths.at(self.first_calls, self.even)

    @property
    def _discount(self) -> Tensor:
        if (self.times <= self.first_calls).all():
            return self._first.discount
        return self._first.advanced(self.times, lambda motion: self._waves(motion, 1)[0]).discount

    def _key(self, portfolio: Portfolio, called: Floats) -> Hashable:
        times = np.array([self.first_calls, called, self.times]).tobytes()
        return None if portfolio.pricer else (portfolio.key, self.paths.key(portfolio.model.motions), self.even, times)


def _margin(netting_set: NettingSet, states: States) -> Tensor | None:
    """The engine's own margins take many times at once."""
    if not (margin := netting_set.initial_margin):
        return None
    if on_states := getattr(margin, "on_states", None):
        return torch.as_tensor(on_states(states), device=states.device)
    return states.by_row(
        lambda row: np.array(np.broadcast_arrays(*margin(float(states.times[row]), states.state(row))))
    )


def _largest(owed: Tensor, level: float) -> Floats:
    """[N, replicate, some]: each replicate's largest amounts, enough to hold all the replicates' band of levels."""
    points, beyond = owed.shape[1] // REPLICATES, 1 - levels_around(level, BAND)[0]
    count = min(int(beyond * points + 6 * np.sqrt(beyond * points)) + 2, points)
    by_replicate = owed.detach().cpu().numpy().reshape(len(owed), REPLICATES, points)
    return np.sort(by_replicate)[..., points - count :].astype(float)  # a partition is slow among so many zeros


def _quantile(largest: Floats, level: float, count: int) -> Floats:
    """Of `count` amounts, from the largest along the last axis, as the mean over a band of levels.

    One point's value would do for a PFE, but a small ticket would then add whatever it is worth on that one path.
    """
    low, high = levels_around(level, BAND)
    first = int(low * count)
    shares = np.diff(np.clip(np.arange(first, count + 1) / count, low, high)) / (high - low)
    ordered = np.sort(largest)[..., first - count :]
    return ordered[..., 0] + (ordered - ordered[..., :1]) @ shares
