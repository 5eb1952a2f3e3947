"""The distribution of V[t, d] given the state at t, for a margin or close-out period d.

Each state gets a lattice of outcomes along the direction in which its value moves most, with normal weights and a
random offset, and one random draw of all other directions. That is unbiased, and reaches both tails of every state.

Shapes: F factors, P paths, K outcomes, J stretches between the times at which payoffs are fixed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy.special import ndtri

from pyxva.book import Floats
from pyxva.models.brownian import Draw, Singles
from pyxva.models.grid import TimeGrid
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.netting.closeout import fixings
from pyxva.netting.legs import Leg
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due

OUTCOMES = 8
SPACING = 1.2  # deviations between outcomes
MOST_FIXINGS = 3  # inside one period: more expiries than this share their times
GOLDEN = 2654435769  # 2^32 over the golden ratio, which scatters the checksums of like names
STILL_UP_DOWN = np.array([[0.0], [1.0], [-1.0]], np.float32)
LATTICE = SPACING * (np.arange(OUTCOMES, dtype=np.float32) - OUTCOMES // 2)[:, None]


@dataclass(frozen=True)
class Moment:
    """A time, and the cell of the time grid that it stands for. A reporting date stands for itself alone."""

    time: float
    start: float
    end: float

    @classmethod
    def at(cls, time: float) -> "Moment":
        return cls(time, time, time)

    @classmethod
    def of(cls, grid: TimeGrid, node: int) -> "Moment":
        return cls(float(grid.nodes[node]), float(grid.edges[max(node - 1, 0)]), float(grid.edges[node]))

    @property
    def alive(self) -> Due:
        """Each trade counts in the value for the share of the cell that it lives through."""
        if self.end == self.start:
            return Due(self.time)
        return Due(self.start + 2 * INSTANT, weight=_CellShare(self.start, self.end))

    @property
    def unmoved(self) -> Due:
        """`alive`, less the trades that expire after `time`.

        Those move over a margin period, and count whole: parts of many trades would diversify and understate the risk.
        """
        if self.end == self.start:
            return Due(self.time, self.time + 2 * INSTANT)
        return Due(self.start + 2 * INSTANT, self.end, _CellShare(self.start, self.end, self.time))


@dataclass(frozen=True)
class _CellShare:
    """The share of a cell that lies before each date, less 1 for a date after `moved_after`."""

    start: float
    end: float
    moved_after: float | None = None

    def __call__(self, dates: Floats) -> Floats:
        shares = np.minimum((dates - self.start) / (self.end - self.start), 1.0).round(9)
        return shares if self.moved_after is None else shares - (dates > self.moved_after + INSTANT)


class Window:
    """`dates` are those on which payoffs are fixed: the portfolio's, and any of a book that it is compared with."""

    def __init__(
        self, portfolio: Portfolio, unit: float, dates: Floats, moment: Moment, state: State, period: float
    ) -> None:
        self.state, model, start = state, portfolio.model, moment.time
        parts = fixings(dates, start + 2 * INSTANT, start + max(period, 4 * INSTANT), MOST_FIXINGS)
        while len(parts) > 1 and parts[-1][1].first > portfolio.horizon:
            parts.pop()
        self._parts, self._times = parts, [time for time, _ in parts]
        self._legs = [Leg(portfolio, unit, due, state, time) for time, due in parts]
        self._steps = [model.step(*ends) for ends in zip([start, *self._times], self._times, strict=False)]
        self._unmoved = moment.unmoved
        self._fixed = Leg(portfolio, unit, self._unmoved, state, start).value(state)

        self._read = [portfolio.places_read(due) for _, due in parts]
        moves = [
            leg.moves(*state.advanced(time, [STILL_UP_DOWN] * len(read), read).outcomes())
            for leg, time, read in zip(self._legs, self._times, self._read, strict=True)
        ]
        middle, gradients, self._convexities = (np.stack(column) for column in zip(*moves, strict=True))
        self.middle = self._fixed + middle.sum(0)

        self._stretches = np.array([step.deviations for step in self._steps], np.float32)[..., None]
        self._since_start = np.array([model.step(start, time).deviations for time in self._times], np.float32)[
            ..., None
        ]
        # A stretch's shock moves every leg that is fixed after it.
        gradient = ((gradients / self._since_start)[::-1].cumsum(0)[::-1] + 1e-12) * self._stretches
        gradient /= np.abs(gradient).max((0, 1)) + 1e-30
        response = np.array([step.correlations for step in self._steps], np.float32) @ gradient
        deviation = np.sqrt(np.maximum((gradient * response).sum((0, 1)), 0.0) + 1e-6)
        self._gradient, self._direction = gradient / deviation, response / deviation  # [J, F, P]

    def outcomes(self, draw: Draw, stream: int) -> "Outcomes":
        lattice, others, weights = self.drawn(draw, stream)
        shocks = (lattice, self._direction, others, [step.root for step in self._steps])
        return Outcomes(self.along(lattice, others), weights, *shocks, self._parts, self._unmoved)

    def drawn(self, draw: Draw, stream: int) -> tuple[Singles, Singles, Singles]:
        """The arguments of `along`, and the weights. The offsets are stratified within each replicate."""
        rng, paths = draw.rng(7, stream), len(self.middle)
        points = paths // draw.replicates
        offsets = (rng.permutation(points) + rng.random((draw.replicates, points))).ravel() / points
        lattice = LATTICE + SPACING * offsets.astype(np.float32)
        weights = np.exp(-np.square(lattice) / 2)
        roots = np.array([step.root for step in self._steps], np.float32)
        shocks = roots @ _normals(self.state.model.names, draw, rng, paths, len(roots))
        others = shocks - (self._gradient * shocks).sum((0, 1)) * self._direction
        return lattice, others, weights / weights.sum(0)

    def along(self, deviations: Singles, others: Singles | None = None) -> Singles:
        """[K, P]: the value at so many deviations along the main direction, plus shocks in the `others`."""
        total = self._fixed + np.zeros_like(deviations)
        states = _states(self.state, self._times, self._read, deviations, self._direction, others)
        for leg, state in zip(self._legs, states, strict=True):
            total += leg.value(state)
        return total

    def other_directions(self) -> tuple[Singles, Singles, Singles]:
        """What the other directions add to the value, to second order: a mean, a variance, and u^2 x another variance.

        The value has the terms c y^2, for each leg's move y in each factor. At u deviations along the main direction,
        y = a u + r, where Cov(r) = S - a a'. They add c r^2 + 2 u c a r.
        """
        c, a = self._convexities, (self._direction * self._stretches).cumsum(0) / self._since_start
        waits = np.array(self._times) - self.state.time
        in_time = np.sqrt(np.minimum.outer(waits, waits) / np.maximum.outer(waits, waits)).astype(np.float32)
        in_factors = self.state.model.correlations.astype(np.float32)

        def form(w: Singles, power: int) -> Singles:
            """w' S^power w, with the power taken element by element."""
            return (w * np.tensordot(in_time**power, in_factors**power @ w, 1)).sum((0, 1))

        along, mixed = (c * a * a).sum((0, 1)), form(c * a, 1)
        variances = 2 * (form(c, 2) - 2 * mixed + along**2), 4 * (mixed - along**2)
        return c.sum((0, 1)) - along, np.maximum(variances[0], 0.0), np.maximum(variances[1], 0.0)


class Outcomes(NamedTuple):
    """Draws of V[t, d], and the shocks that gave them: lattice x direction + others."""

    values: Singles  # [K, P]
    weights: Singles  # [K, P]
    lattice: Singles  # [K, P]
    direction: Singles  # [J, F, P]
    others: Singles  # [J, F, P]
    roots: list[Floats]  # of each stretch's correlations
    parts: list[tuple[float, Due]]
    unmoved: Due

    def states(self, opening: State, portfolio: Portfolio | None = None) -> Iterator[tuple[State, Due]]:
        """The markets that gave `values`, and what is valued on each. They may hold only what `portfolio` reads."""
        times, dues = zip(*self.parts, strict=True)
        read = [portfolio.places_read(due) if portfolio else range(len(opening.factors)) for due in dues]
        return zip(_states(opening, times, read, self.lattice, self.direction, self.others), dues, strict=True)


def _states(
    opening: State,
    times: Sequence[float],
    read: Sequence[Sequence[int]],
    deviations: Singles,
    directions: Singles,
    others: Singles | None,
) -> Iterator[State]:
    """Each is one step from `opening`, so a stretch costs nothing for the factors that it does not read.

    For Gaussian factors that is exact. Under a local vol each state has its exact law, and their joint law is right to
    Milstein's order.
    """
    model, state = opening.model, opening
    direction, other = directions[0], None if others is None else others[0]
    for stretch, (time, places) in enumerate(zip(times, read, strict=True)):
        if stretch:
            whole, steps = model.step(opening.time, time), ((opening.time, state.time), (state.time, time))
            so_far, new = ((model.step(*ends).deviations / whole.deviations).astype("f4")[:, None] for ends in steps)
            direction = so_far * direction + new * directions[stretch]
            other = None if others is None else so_far * other + new * others[stretch]
        # One factor at a time, which stays in the processor's cache.
        shocks = (deviations * direction[place] for place in places)
        if other is not None:
            shocks = (np.add(shock, other[place], out=shock) for shock, place in zip(shocks, places, strict=True))
        state = replace(opening.advanced(time, shocks, places), previous=state)
        yield state


def _normals(names: Sequence[str], draw: Draw, rng: np.random.Generator, paths: int, stretches: int) -> Singles:
    """[J, F, P]. A factor's normals go by its name, so that two books share them.

    Each window shuffles them, and turns each factor's apart, or one sample's correlations would err at every node.
    """
    points = paths // draw.replicates
    order, salt = np.tile(rng.permutation(points), 2), int(rng.integers(2**32))
    turns = [crc32(name.encode(), salt) * GOLDEN % 2**32 * points >> 32 for name in names]
    turned = zip(names, (order[turn : turn + points] for turn in turns), strict=True)
    return np.stack([_stock(name, draw, points)[:stretches].take(own, -1) for name, own in turned], 1).reshape(
        stretches, len(names), paths
    )


@lru_cache(maxsize=128)
def _stock(name: str, draw: Draw, points: int) -> Singles:
    """[stretch, replicate, point], one in each equally likely slice of the normal."""
    rng, shape = draw.rng(11, crc32(name.encode())), (MOST_FIXINGS + 1, draw.replicates, points)
    slices = rng.permuted(np.broadcast_to(np.arange(points), shape), axis=-1)
    return ndtri(np.maximum((slices + rng.random(shape)) / points, 1e-12)).astype(np.float32)
