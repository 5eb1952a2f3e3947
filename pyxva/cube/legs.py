"""Products made ready to be valued again and again at the same times. Shapes: N rows, P paths."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.products.baskets import OnBasket
from pyxva.products.product import Product
from pyxva.products.valuation import Valuation, Valuer
from pyxva.simulation.states import Rows, States, index

Differences = dict[str, Tensor]  # by factor: [2, N, P], half the first difference and half the second


class Leg(NamedTuple):
    """One product, on those rows in which something of it is due. Values are in the reporting currency."""

    product: Product
    rows: Rows
    valuer: Valuer

    def value(self, states: States) -> Tensor:
        """[..., its own rows, P], from the states of all rows."""
        own, currency = self.valuer(states.rows(self.rows)), self.product.currency
        return own * states.exchange_rate(currency)[..., index(self.rows), :] if currency else own


def legs_of(products: Iterable[Product], asked: Valuation) -> list[Leg]:
    due = ((product, np.flatnonzero(asked.due.any_of(product.dates))) for product in products)
    return [Leg(product, rows, product.valuer(asked.rows(rows))) for product, rows in due if len(rows)]


def added(total: Tensor, parts: Iterable[tuple[Rows, Tensor]]) -> Tensor:
    """In place."""
    for rows, values in parts:
        total[..., index(rows), :] += values
    return total


def value_of(legs: Iterable[Leg], states: States) -> Tensor:
    parts = sorted(((leg.rows, leg.value(states)) for leg in legs), key=lambda part: -len(part[0]))
    if parts and parts[0][1].shape == (len(states), states.paths):  # which saves two passes over the paths
        return added(parts[0][1], parts[1:])
    return added(states.zeros(), parts)


def differences(legs: Iterable[Leg], middle: States, up: States, down: States) -> tuple[Tensor, Differences]:
    """The value at `middle`, and how it changes as each factor alone goes to `up` and to `down`."""
    total, found = middle.zeros(), Differences()
    for leg in legs:
        added(total, [(leg.rows, centre := leg.value(middle))])
        for name, changes in _changes(leg, centre, middle, up, down):
            added(found.setdefault(name, total.new_zeros((2, *total.shape))), [(leg.rows, changes)])
    return total, found


def _changes(leg: Leg, centre: Tensor, middle: States, up: States, down: States) -> Iterator[tuple[str, Tensor]]:
    product = leg.product
    together = product.factors if isinstance(product, OnBasket) else ()
    for name in (name for name in product.drivers if name not in together):
        high, low = (leg.value(middle.moved({name: side.factor(name)})) for side in (up, down))
        yield name, torch.stack([(high - low) / 2, (high + low) / 2 - centre])
    if isinstance(product, OnBasket):
        # The basket moves by one deviation, and each member takes its share of the change.
        model, weights = product.model, product.model.baskets[product.underlying].weights
        bumps = torch.stack([up.factor(name) - middle.factor(name) for name in together])
        parts = bumps * torch.stack(
            [weight * middle.spot(name) for name, weight in zip(together, weights, strict=True)]
        )
        parts = parts / (parts.abs().amax((0, 2), keepdim=True) + 1e-30)
        shared = torch.tensordot(middle.tensor(model.correlations_of(together)), parts, 1)
        deviation = ((parts * shared).sum(0).relu() + 1e-12).sqrt()
        moves = list(zip(together, bumps * shared / deviation, strict=True))
        high, low = (
            leg.value(middle.moved({n: middle.factor(n) + sign * move for n, move in moves})) for sign in (1, -1)
        )
        for name, share in zip(together, (parts / deviation)[:, index(leg.rows)], strict=True):
            yield name, torch.stack([(high - low) / 2 * share, 0 * share])
