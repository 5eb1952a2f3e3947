"""FVA with no network: the adjustments that it funds are taken at their means. Shapes: N nodes, P paths, R replicates.

F(t) = V - C + (what the adjustments, FVA among them, have still to add) / the chance of no default by t
"""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from pyxva.book import Floats
from pyxva.learning.device import array, tensor
from pyxva.simulation.grid import TimeGrid

NEWTON_STEPS = 2  # the driver is linear but for its kink at zero


class Spreads(NamedTuple):
    borrow: float
    lend: float

    def rate(self, need: Tensor) -> Tensor:
        """The driver: borrow x F+ - lend x F-."""
        return (
            (self.lend * need).add(need.relu(), alpha=self.borrow - self.lend)
            if self.borrow != self.lend
            else self.lend * need
        )

    def paid(self, need: Tensor) -> Tensor:
        """Its slope."""
        return self.lend + (self.borrow - self.lend) * (need > 0)


class Funded(NamedTuple):
    terms: Floats  # [N, R]: each node's part of FVA
    to_come: Floats  # [N]: what the adjustments add to the discounted F


def funded_at_means(
    spreads: Spreads, grid: TimeGrid, weights: Tensor, need: Tensor, others: Floats, replicates: int
) -> Funded:
    """`weights` are of an integral to the first default, `need` is D x (V - C), and `others` [N] add to the total."""
    chances = array(weights.mean(-1))
    survival, to_come = np.maximum(chances / np.maximum(grid.weights, 1e-300), 1e-30), np.zeros(len(others))
    for step in range(1 if spreads.borrow == spreads.lend else 1 + NEWTON_STEPS):
        funded, earlier = need + tensor(to_come[:, None], need.device) if step else need, to_come.copy()
        terms = means(weights, spreads.rate(funded), replicates)
        slopes = (
            spreads.lend * chances
            if spreads.borrow == spreads.lend
            else array((weights * spreads.paid(funded)).mean(-1))
        )
        own, later = (others - terms.mean(1) + slopes * earlier).tolist(), 0.0
        for node in reversed(range(1, len(own))):  # half of a node's own part is still to come
            to_come[node] = (later + own[node] / 2) / (survival[node] + slopes[node] / 2)
            later += own[node] - slopes[node] * to_come[node]
    return Funded(terms + (slopes * (to_come - earlier))[:, None], to_come)


def means(weights: Tensor, amounts: Tensor, replicates: int) -> Floats:
    """[N, R]: of weights [N, P] or [N, 1] x amounts, over each replicate's paths."""
    if weights.shape[-1] == 1:
        return array(amounts.unflatten(-1, (replicates, -1)).mean(-1) * weights)
    return array((weights * amounts).unflatten(-1, (replicates, -1)).mean(-1))
