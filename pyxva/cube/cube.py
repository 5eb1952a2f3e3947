"""A netting set's values on some rows of the paths. Shapes: N rows, P paths, K outcomes."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.memory import CUBES
from pyxva.cube.cells import Cells
from pyxva.cube.lattice import Aim, Shape, Slopes
from pyxva.cube.legs import legs_of, value_of
from pyxva.cube.window import MOST_FIXINGS, Draws, Window
from pyxva.models.model import INSTANT
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Product
from pyxva.products.valuation import Valuation
from pyxva.simulation.motions import PARTIES
from pyxva.simulation.normals import TURNS, Normals, checksums
from pyxva.simulation.states import Rows, States

Value = TypeVar("Value")

BLOCK = 1_200_000  # rows x paths that are valued at once. Fewer cost more calls, and more leave the processor's cache
WINDOWS, OFFSETS, OTHER_WINDOWS, OTHER_OFFSETS = range(4)  # uses of spare normals
POOL = 32  # of them. Each row takes its own, so that the errors of the rows' windows average out


class Outcomes(NamedTuple):
    """Draws of V[t, d]: a pair of opposite ones, or with an `aim` a lattice."""

    values: Tensor  # [K, N, P]
    chances: Tensor
    aim: Aim | None = None
    shape: Shape | None = None


@dataclass(frozen=True, eq=False)
class Cube:
    """Of the `portfolio`, and of the `base` that it is added to. Amounts are undiscounted, in the reporting currency.

    Each part is worked out when first read, and with a `key` it is kept for the next job. No part depends on the
    collateral, the credit or the funding.
    """

    portfolio: Portfolio
    states: States
    cells: Cells
    normals: Normals
    key: Hashable = None
    base: "Cube | None" = None

    def plus(self, ticket: Portfolio, key: str) -> "Cube":
        """The netting set is not valued again."""
        if not self.cells.alive.any_of(ticket.dates).any():
            return self
        return replace(self, portfolio=ticket, key=self.key and (self.key, key), base=self)

    def keep(self, what: Hashable, make: Callable[[], Value]) -> Value:
        if what not in self._found:
            self._found[what] = CUBES.fetch(self.key and (self.key, what), make)
        return self._found[what]  # type: ignore[return-value]

    @property
    def discount(self) -> Tensor:
        """See `States.discount`."""
        return self.states.discount

    @property
    def value(self) -> Tensor:
        """V: [N, P]."""

        def make() -> Tensor:
            legs = legs_of(self.portfolio.products, Valuation(self.states, self.cells.times, self.cells.alive))
            own = value_of(legs, self.states)
            return own + self.base.value if self.base else own

        return self.keep("value", make)

    def outcomes(self, period: float, level: float | None = None) -> Outcomes:
        """V[t, period]. With a `level` they reach the tails, and have the shape that its quantiles are guessed from."""
        if period == 0 and level is None:
            return Outcomes(self.value[None], self.value.new_ones((1, 1, 1)))
        return self.keep((period, level), lambda: self._outcomes(period, level))

    def other_outcomes(self, period: float, aim: Aim) -> Outcomes:
        """A second lattice, which is independent of the first."""
        random = partial(self.random, use=OTHER_WINDOWS)
        aim = aim.redrawn(random, self.offsets(OTHER_OFFSETS))
        return Outcomes(self.window(period).value(aim.draws(aim.direction(aim.motions), random)), aim.chances)

    def window(self, period: float, products: Sequence[Product] | None = None) -> Window:
        ends = self.cells.times + max(period, 4 * INSTANT)
        products = self.portfolio.products if products is None else products
        return Window(products, self.portfolio.settlements, self.states, self.cells, ends)

    def draws(self, aim: Aim | None) -> Draws:
        if aim:
            return aim.draws(aim.direction(self.normals.motions), self.random)
        return Draws([(self.states.tensor([[[1.0]], [[-1.0]]]), self.random)])

    def random(self, motion: str, count: int, use: int = WINDOWS) -> Tensor:
        """[count, N, P]: the waves of a window's random draw."""
        places = (self._places + np.arange(count)[:, None] * (POOL // (2 * MOST_FIXINGS))) % POOL
        chosen = torch.as_tensor(places.ravel(), device=self.states.device)
        return self.normals.spare(motion, use, POOL).index_select(0, chosen).unflatten(0, places.shape)

    def _outcomes(self, period: float, level: float | None) -> Outcomes:
        window, base = self.window(period), self.base and self.base.outcomes(period, level)
        if level is None:
            values = window.value(self.draws(None))
            return Outcomes(values + base.values if base else values, values.new_full((1, 1, 1), 0.5))
        slopes = Slopes(window, self.unit)
        if base and base.aim and base.shape:
            direction = base.aim.direction(self.normals.motions)
            shape = base.shape.plus(slopes.shape(window, direction, level, base.shape.turns))
            return base._replace(values=base.values + window.value(base.aim.draws(direction, self.random)), shape=shape)
        aim = slopes.aim(self.normals.motions, self.random, self.offsets())
        direction = aim.direction(self.normals.motions)
        shape = slopes.shape(window, direction, level)
        return Outcomes(window.value(aim.draws(direction, self.random)), aim.chances, aim, shape)

    def offsets(self, use: int = OFFSETS) -> Tensor:
        """[N, P]: uniform, for a lattice."""
        return (1 + (self.random(PARTIES[0], 1, use)[0] / float(np.sqrt(2))).erf()) / 2

    @property
    def unit(self) -> float:
        """Of money, in which squares are taken."""
        return self.base.unit if self.base else self.portfolio.unit

    @cached_property
    def _places(self) -> Rows:
        return checksums(self.cells.times) // TURNS

    @cached_property
    def _found(self) -> dict[Hashable, object]:
        return {}


def blocks(groups: Floats, numbers: int) -> Iterator[Rows]:
    """Runs of rows that are in one group, and few enough to value at once if each has so many numbers."""
    for run in np.split(np.arange(len(groups)), np.flatnonzero(np.diff(groups)) + 1) if len(groups) else ():
        yield from np.array_split(run, min(-(-len(run) * numbers // BLOCK), len(run)))
