"""V[t, d]: the trades that are alive at t, valued at t + d. What falls due between stays in, as it was fixed.

Over the window each Brownian motion is its move to the end, and a bridge: cosine waves through the ends
of a few equal parts, and one more wave within each part. So any product can read
the market at its own times within it, and the windows of two books add.

Shapes: N rows, P paths, K outcomes, Q waves with the move to the end first.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from torch import Tensor

from pyxva.book import Floats
from pyxva.cube.cells import Cells
from pyxva.cube.legs import Leg, added, legs_of
from pyxva.learning.device import tensor
from pyxva.models.model import INSTANT
from pyxva.products.product import Due, Product
from pyxva.products.valuation import Valuation
from pyxva.simulation.states import Rows, Shocks, States, index

MOST_FIXINGS = 3  # inside one window: more dates than this share their times.

Waves = Callable[[str, int], Tensor]  # a motion's first so many, as [Q, N, P]. Any that it leaves out are zero


class Draws(NamedTuple):
    """Each motion's waves in K outcomes: the sum of some weights [K, N, P], or [K, 1, 1], times some waves."""

    terms: Sequence[tuple[Tensor, Waves]]

    @property
    def outcomes(self) -> int:
        return len(self.terms[0][0])


class Fixing(NamedTuple):
    """A time in the windows of some rows, and what is valued on its market."""

    rows: Rows
    times: Floats
    due: Due
    waves: Floats  # [Q, row]: the weight of each in the move up to that time, which they make a standard normal


class Window:
    """It stops at the `settlements`, to fix what the `products` pay. The bridge has `most_fixings` parts."""

    def __init__(
        self,
        products: Sequence[Product],
        settlements: Floats,
        opening: States,
        cells: Cells,
        ends: Floats,
        most_fixings: int = MOST_FIXINGS,
    ) -> None:
        self.products, self.opening, self.cells = products, opening, cells
        self.fixings, self._parts = _fixings(settlements, cells.times, ends, most_fixings), most_fixings

    def value(self, draws: Draws) -> Tensor:
        """[K, N, P]."""
        return added(
            self.unmoved.repeat(draws.outcomes, 1, 1), ((rows, values) for _, rows, values in self.moved(draws))
        )

    def moved(self, draws: Draws) -> Iterator[tuple[Product, Rows, Tensor]]:
        """The parts of `value`, besides `unmoved`."""
        for fixing, legs in zip(self.fixings, self.legs, strict=True):
            states = self.states(fixing, draws)
            yield from ((leg.product, fixing.rows[leg.rows], leg.value(states)) for leg in legs)

    def unmoved_parts(self) -> Iterator[tuple[Product, Rows, Tensor]]:
        for sign, due in self.cells.unmoved:
            legs = legs_of(self.products, Valuation(self.opening, self.cells.times, due))
            yield from ((leg.product, leg.rows, sign * leg.value(self.opening)) for leg in legs)

    @cached_property
    def unmoved(self) -> Tensor:
        return added(self.opening.zeros(), ((rows, values) for _, rows, values in self.unmoved_parts()))

    def states(self, fixing: Fixing, draws: Draws) -> States:
        """Each is one step from the opening, so it costs nothing for the factors that are not read."""
        opening, rows = self.opening, index(fixing.rows)

        def own(each: Tensor) -> Tensor:
            return each[..., rows, :] if each.shape[-2] > 1 or len(opening) == 1 else each

        def shocks(until: Floats, motion: str) -> Tensor:
            (weights, move), *others = [
                (own(weights), combined(until, own(waves(motion, len(until))))) for weights, waves in draws.terms
            ]
            total = weights * move
            for weights, move in others:
                total = total.addcmul(weights, move)
            return total

        def bridge(times: Floats) -> Shocks:
            starts, ends = self.cells.times[rows], self.fixings[-1].times[rows]
            return partial(shocks, waves_until(np.clip((times - starts) / (ends - starts), 0.0, 1.0), self._parts))

        return opening.rows(fixing.rows).advanced(fixing.times, partial(shocks, fixing.waves), bridge)

    @cached_property
    def legs(self) -> list[list[Leg]]:
        """For each fixing. A product with no settlements is valued once, at the end."""
        fixed, once = ([each for each in self.products if bool(len(each.settlements)) == has] for has in (True, False))
        found = [legs_of(fixed, Valuation(self.opening.rows(f.rows), f.times, f.due)) for f in self.fixings]
        found[-1] += legs_of(once, Valuation(self.opening, self.fixings[-1].times, Due(self.cells.times + 2 * INSTANT)))
        return found


def combined(weights: Floats, waves: Tensor) -> Tensor:
    """[N, P], from weights [Q, N] on the first waves [Q, N, P], or [Q, 1, P] where the rows share them."""
    if len(weights) == 1:
        return waves[0]
    own = tensor(weights[: len(waves)], waves.device)
    return own.T @ waves[:, 0] if waves.shape[1] == 1 else (own[..., None] * waves).sum(0)


def _fixings(dates: Floats, starts: Floats, ends: Floats, most: int) -> list[Fixing]:
    """The last is the end of every row's window. Where more than `most` dates lie inside, neighbours share a time."""
    first = dates.searchsorted(starts + INSTANT)
    counts = np.maximum(dates.searchsorted(ends - INSTANT) - first, 0)
    groups, totals, found = np.minimum(counts, most), np.append(0.0, dates.cumsum()), []
    edges = starts + 2 * INSTANT
    for group in range(groups.max(initial=0)):
        rows = np.flatnonzero(groups > group)
        low, high = (first[rows] - (-each * counts[rows] // groups[rows]) for each in (group, group + 1))
        times = np.where(high > low + 1, (totals[high] - totals[low]) / (high - low), dates[low])
        due, shares = Due(edges[rows], dates[high - 1] + 1.5 * INSTANT), (times - starts[rows]) / (ends - starts)[rows]
        found.append(Fixing(rows, times, due, waves_until(shares, most)))
        edges[rows] = due.last
    return [*found, Fixing(np.arange(len(ends)), ends, Due(edges), np.ones((1, len(ends))))]


def waves_until(shares: Floats, parts: int) -> Floats:
    """[2 x parts, N]: the weight of each wave in W(s) / sqrt(s), at a share s of the window."""
    covered = np.clip(parts * shares - np.arange(parts)[:, None], 0.0, 1.0)
    weights = np.vstack([dct(covered, axis=0, norm="ortho"), np.sqrt(covered * (1 - covered))])
    return weights / np.sqrt(parts * np.maximum(shares, INSTANT))
