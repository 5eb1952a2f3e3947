"""The fitted value at one time: a table where one factor decides it, and otherwise a regression on all the inputs.

Each `fit` also gives its values on the paths. Shapes: P paths, F inputs, G nodes.
"""

from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from pyxva.learning.device import tensor
from pyxva.learning.regression import REACH, Regression, Scaling, Spline
from pyxva.products.payoffs.sample import Fitting
from pyxva.products.payoffs.script import HOST

FEWEST_ALIVE = 256  # paths: with fewer, those that have stopped are fitted too
NODES = 2048  # over fifteen to a cell of the spline


class Target(NamedTuple):
    """[P] each: what the paths go on to pay, with the hedge and without, and whether they are `alive`."""

    hedged: np.ndarray
    plain: np.ndarray
    alive: np.ndarray

    def shift(self, paths: Fitting, fitted: np.ndarray) -> float:
        """What makes the mean right on the paths that start today, whatever the fit misses."""
        today = slice(2 * paths.points)
        count = self.alive[today] @ self.alive[today]
        return float((self.hedged[today] - fitted[today]) @ self.alive[today] / count) if count >= FEWEST_ALIVE else 0.0

    def bounds(self, rows: np.ndarray | slice) -> tuple[float, float]:
        plain = self.plain[rows]
        return float(plain.min()), float(plain.max())


class Design(NamedTuple):
    """One factor at a knot, rounded to a fine grid. No formula has a say in it, so payoffs on these paths share it.

    A function of the factor is then worked out on the grid, and looked up on the paths.
    """

    grid: Tensor  # [G]
    density: float  # the factor times this, plus the origin, is counted in nodes
    origin: Tensor
    spline: Spline
    nodes: np.ndarray  # [P]
    opposite: np.ndarray  # [2, P]: those at which the step to the knot ends, on its own shocks and on their opposites

    @classmethod
    def of(cls, paths: Fitting, knot: int) -> "Design":
        if knot not in paths.designs:
            (factor,), (opposite,) = paths.sample.factors.values(), paths.opposite.factors.values()
            points = np.vstack([factor[knot].numpy(), *([opposite[:, knot - 1].numpy()] if knot else [])])
            centre, reach = float(points[0].mean()), REACH * max(float(points[0].std()), 1e-6)
            density = (NODES - 1) / (2 * reach)
            origin, grid = (reach - centre) * density, np.linspace(centre - reach, centre + reach, NODES)
            nodes = (points * density + (origin + 0.5)).clip(0, NODES - 1).astype(np.int16)
            spline = Spline.of(np.bincount(nodes[0, : paths.fitted], None, NODES))
            paths.designs[knot] = cls(tensor(grid, HOST), density, tensor(origin, HOST), spline, nodes[0], nodes[1:])
        found: Design = paths.designs[knot]
        return found


class OnFactor(NamedTuple):
    """Straight between the nodes of a `Design`, and level beyond them."""

    density: float
    origin: Tensor
    values: Tensor  # [G]

    @classmethod
    def fit(cls, paths: Fitting, design: Design, target: Target) -> tuple[Self, np.ndarray]:
        """A path that has stopped tells as much as any other, so all payoffs have the same points."""
        nodes, rows = design.nodes.astype(np.intp), slice(paths.fitted)
        values = design.spline.fit(np.bincount(nodes[rows], target.hedged[rows], NODES)).astype(np.float32)
        fitted = values.take(nodes)
        shift, (low, high) = target.shift(paths, fitted), target.bounds(rows)
        bounded = torch.from_numpy(np.minimum(np.maximum(values + shift, low), high))
        return cls(design.density, design.origin, bounded), fitted + shift

    def __call__(self, factor: Tensor) -> Tensor:
        if factor.dim() != 1:
            return self(factor.flatten()).view(factor.shape)
        places = self.origin.add(factor, alpha=self.density).clamp_(0.0, NODES - 1.001)
        values, nodes = self.values.to(factor.device), places.int()
        return values.index_select(0, nodes).lerp_(values[1:].index_select(0, nodes), places.frac())


class OnInputs(NamedTuple):
    scaling: Scaling
    regression: Regression
    bounds: tuple[float, float]  # of what any path went on to pay

    @classmethod
    def fit(cls, paths: Fitting, rows: np.ndarray, inputs: Tensor, target: Target) -> tuple[Self, np.ndarray]:
        """From the inputs on some `rows` of the paths. On the others it gives the target itself."""
        own, fresh = np.split(rows, [rows.searchsorted(paths.fitted)])
        scaling, fitted = Scaling.of(inputs[:, : len(own)]), target.hedged.copy()
        regression, left = Regression.fit(scaling(inputs[:, : len(own)]), torch.from_numpy(fitted[own]))
        fitted[own] -= left.numpy()
        shift = target.shift(paths, fitted)
        found = cls(scaling, regression._replace(mean=regression.mean + shift), target.bounds(own))
        fitted[own] += shift
        fitted[fresh] = found(inputs[:, len(own) :]).numpy()
        return found, fitted

    def __call__(self, inputs: Tensor) -> Tensor:
        """From [F, ..., P]."""
        return self.regression(self.scaling(inputs.flatten(1))).clamp_(*self.bounds).view(inputs.shape[1:])


def rows_to_fit(paths: Fitting, alive: np.ndarray) -> np.ndarray:
    """Those of a regression, and then the fresh ones that check it."""
    return np.flatnonzero(alive > 0) if alive[: paths.fitted].sum() >= FEWEST_ALIVE else np.arange(len(alive))
