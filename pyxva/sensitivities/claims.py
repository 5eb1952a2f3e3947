"""The values on the paths that count in the adjustments, each with its weights, and how they change with the market.

Shapes: N rows, K outcomes, P paths, R replicates, and a for some of the adjustments.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.cube.cube import Cube
from pyxva.cube.lattice import Aim
from pyxva.cube.legs import Leg, legs_of
from pyxva.cube.window import Draws
from pyxva.learning.device import array
from pyxva.models.model import INSTANT
from pyxva.products.product import Due, Product
from pyxva.products.valuation import Valuation
from pyxva.sensitivities.tape import Tape
from pyxva.simulation.states import Rows, States, index


class WindowSlopes(NamedTuple):
    aim: Aim | None
    extremes: Tensor | None  # deviations, which follow the outcomes
    slopes: Tensor  # [K, N, P]


class Term(NamedTuple):
    """One adjustment on one block. It adds mean(weight x discount x source), and the rest are that sum's slopes."""

    source: Tensor
    value: Tensor
    windows: dict[float, WindowSlopes]
    margin: Tensor | None


@dataclass(frozen=True, eq=False)
class Claim:
    """The worth on `states` of what is `due` of each product, times `sign` and some weights."""

    replicates: int
    states: States
    opening: States
    rows: Rows  # of the cube
    slopes: dict[str, Tensor]  # by adjustment, on all the cube's rows. Where the states have no outcomes, they add
    settled: Due | None
    unsettled: Due | None  # for a product with no settlements
    sign: int = 1
    _tapes: dict[Product, Tape | None] = field(default_factory=dict)

    def due(self, product: Product) -> Due | None:
        return self.settled if len(product.settlements) else self.unsettled

    def leg(self, product: Product) -> Leg | None:
        due = self.due(product)
        return next(iter(legs_of([product], Valuation(self.opening, self.states.times, due))), None) if due else None

    def tape(self, product: Product) -> Tape | None:
        if product not in self._tapes:
            self._tapes[product] = Tape(leg, self.states) if (leg := self.leg(product)) else None
        return self._tapes[product]

    def means(self, values: Tensor, rows: Rows | None = None) -> Floats:
        """[row, a, R]: of the weights times the values, which may be on some of its rows alone."""
        weights = self.weights if rows is None else self.weights[:, index(rows)]
        values = values.expand(*weights.shape[:2], self.states.paths).unflatten(-1, (self.replicates, 1, -1))
        sums = np.array([array(own @ each.mT) for own, each in zip(values, weights, strict=True)])
        return sums.sum((0, 3)).swapaxes(1, 2) / values.shape[-1]

    @cached_property
    def weights(self) -> Tensor:
        """[K, N, R, a, the replicate's paths]."""
        own = [each[:, index(self.rows)].unflatten(-1, (self.replicates, -1)) for each in self.slopes.values()]
        if self.states is self.opening:
            own = [each.sum(0, True) if len(each) > 1 else each for each in own]
        return torch.stack(own, 3) if self.sign > 0 else torch.stack(own, 3).neg_()


class Claims:
    """Of some adjustments on one cube. Changes are [product, N, a, R]."""

    def __init__(self, cube: Cube, terms: dict[str, Term]) -> None:
        self.cube, self.terms = cube, terms
        self.claims, self._worths = list(claims_of(cube, terms)), dict[Product, Floats]()

    def revalued(self, products: Sequence[Product], moved: Cube, others: Sequence[Product]) -> Floats:
        """The change, if `others` on the `moved` cube take the products' places."""
        if new := [each for each in products if each not in self._worths]:
            self._worths.update(zip(new, self._worth(self.cube, new), strict=True))
        return self._worth(moved, others) - [self._worths[each] for each in products]

    def by_tapes(self, products: Sequence[Product], moved: Cube, moving: set[str]) -> Floats:
        """The change that comes through the states alone, where some motions are `moving`."""
        found = self._zeros(products)
        for claim, later in zip(self.claims, claims_of(moved, self.terms), strict=True):
            for own, product in zip(found, products, strict=True):
                if (tape := claim.tape(product)) and (change := tape.change(later.states, moving)) is not None:
                    self._add(own, claim, tape.rows, change)
        return found

    def _worth(self, cube: Cube, products: Sequence[Product]) -> Floats:
        found = self._zeros(products)
        for claim, later in zip(self.claims, claims_of(cube, self.terms), strict=True):
            for own, product in zip(found, products, strict=True):
                if leg := later.leg(product):
                    self._add(own, claim, leg.rows, leg.value(later.states))
        return found

    def _zeros(self, products: Sequence[Product]) -> Floats:
        return np.zeros((len(products), len(self.cube.states), len(self.terms), self.cube.normals.draw.replicates))

    def _add(self, total: Floats, claim: Claim, rows: Rows, values: Tensor) -> None:
        columns = [*map(list(self.terms).index, claim.slopes)]
        total[claim.rows[rows, None], columns] += claim.means(values, rows)


def claims_of(cube: Cube, terms: dict[str, Term]) -> Iterator[Claim]:
    """The values at the nodes, and then each window's."""
    states, every, alive = cube.states, np.arange(len(cube.states)), cube.cells.alive
    claim = partial(Claim, cube.normals.draw.replicates)
    yield claim(states, states, every, {name: term.value[None] for name, term in terms.items()}, alive, alive)
    for period, (aim, extremes, _) in {p: each for term in terms.values() for p, each in term.windows.items()}.items():
        slopes = {name: term.windows[period].slopes for name, term in terms.items() if period in term.windows}
        window, draws = cube.window(period), cube.draws(aim)
        if extremes is not None:  # which have no random part
            (along, direction), (_, random) = draws.terms
            drawn = along.new_tensor([1.0] * len(along) + [0.0] * len(extremes))[:, None, None]
            draws = Draws([(torch.cat([along, extremes]), direction), (drawn, random)])
        yield from (claim(states, states, every, slopes, due, due, sign) for sign, due in cube.cells.unmoved)
        for fixing in window.fixings:
            at_the_end = Due(cube.cells.times + 2 * INSTANT) if fixing is window.fixings[-1] else None
            own = window.states(fixing, draws)
            yield claim(own, states.rows(fixing.rows), fixing.rows, slopes, fixing.due, at_the_end)
