"""The network as a least-squares problem: one hidden node for each leg, in the units of `Target`."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from pyxva.book import Floats
from pyxva.compression.fitting.legs import Dynamics, Legs
from pyxva.compression.target import Target

MEAN_WEIGHT = 3.0  # the mean error is a difference in today's value, which is paid in cash
RIDGE = 3e-6  # in deviations: enough to rule out huge offsetting legs, too little to move the error
FIRM_RIDGE = 3e-4  # where they would help a little, and leave a large vega or gamma between them


@dataclass(frozen=True)
class Limits:
    size: int
    gross: float = np.inf
    long_only: bool = False
    forwards: bool = False  # whether a leg may be a forward
    step: float | None = None
    listed: Floats | None = None  # ascending
    lot: float | None = None

    @property
    def free_strikes(self) -> bool:
        return self.step is None and self.listed is None

    def snap(self, strikes: Floats, shift: int = 0) -> Floats:
        """The nearest strikes that are allowed, or their neighbours `shift` places up."""
        if self.listed is not None:
            nearest = np.searchsorted((self.listed[1:] + self.listed[:-1]) / 2, strikes)
            return self.listed[np.clip(nearest + shift, 0, len(self.listed) - 1)]
        return strikes if self.step is None else np.maximum(np.round(strikes / self.step) + shift, 1) * self.step


@dataclass(frozen=True, eq=False)
class VegaGoal:
    """The vega to keep: in all, and for each of the longer expiries that stand in for the trades' own."""

    total: float
    seeds: Legs  # one leg for each of those expiries
    shares: Floats  # the vega that each should carry
    total_weight: float = 1.0
    share_weight: float = 0.01

    def rows(self, vegas: Floats, lives: Floats) -> Floats:
        by_expiry = vegas[:, None] * (lives[:, None] == self.seeds.life)
        return np.column_stack([self.total_weight * vegas, self.share_weight * by_expiry])

    @property
    def aim(self) -> Floats:
        return np.r_[self.total_weight * self.total, self.share_weight * self.shares]


class Fit(NamedTuple):
    legs: Legs
    weights: Floats
    design: Floats  # one row a leg
    residual: Floats
    loss: float


class Network:
    """Minimises |weights @ design - aim|^2, whose terms are the grid's errors, their mean and any vega goal.

    `later` has one leg for each longer expiry that may be held.
    """

    def __init__(
        self,
        target: Target,
        dynamics: Dynamics,
        limits: Limits,
        vega: VegaGoal | None = None,
        later: Legs | None = None,
    ) -> None:
        self.target, self.dynamics, self.limits, self.vega = target, dynamics, limits, vega
        self.later = vega.seeds if vega else later or Legs.of([], [])
        self.ridge = ((FIRM_RIDGE if target.invites_spreads else RIDGE) * min(target.deviation, 1.0)) ** 2
        self._root = np.sqrt(target.over_levels(target.importance))
        self._probability = target.over_levels(target.probability)
        mean = MEAN_WEIGHT * (target.probability @ target.values)
        self.aim = np.r_[self._root * target.every_value, mean, vega.aim if vega else []]

    def within(self, **limits: Any) -> "Network":
        return Network(self.target, self.dynamics, replace(self.limits, **limits), self.vega, self.later)

    def design(self, legs: Legs) -> Floats:
        values = self.dynamics.values(legs, self.target)
        cells = values.shape[1]
        design = np.empty((len(values), len(self.aim)))
        np.multiply(values, self._root, out=design[:, :cells])
        design[:, cells] = MEAN_WEIGHT * (values @ self._probability)
        if self.vega:
            design[:, cells + 1 :] = self.vega.rows(self.dynamics.vegas(legs), legs.life)
        return design

    def gram(self, design: Floats) -> Floats:
        gram = design @ design.T
        gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-13) + self.ridge
        return gram

    def fit(self, legs: Legs, weights: Floats | None = None) -> Fit:
        """The legs with the given weights, or with the best that the limits allow."""
        design = self.design(legs)
        if weights is None:
            weights = self._best_weights(self.gram(design), design @ self.aim) if len(design) else np.zeros(0)
        residual = self.aim - weights @ design
        return Fit(legs, weights, design, residual, float(residual @ residual + self.ridge * (weights @ weights)))

    def capped(self, fit: Fit) -> bool:
        return bool(np.abs(fit.weights).sum() >= self.limits.gross * (1 - 1e-6))

    def _best_weights(self, gram: Floats, pull: Floats) -> Floats:
        limits = self.limits
        weights = solve(gram, pull)
        if np.abs(weights).sum() <= limits.gross and not (limits.long_only and weights.min() < 0):
            return weights
        from scipy.optimize import nnls  # slow to import, and most fits never get here

        # The same problem in bought and sold amounts, with the unused gross as one more amount that cannot be negative.
        root = np.linalg.cholesky(gram).T
        matrix, aim = root if limits.long_only else np.hstack([root, -root]), root @ weights
        count = matrix.shape[1]
        if np.isfinite(limits.gross):
            firm = 1e3 * np.abs(root).max()
            matrix = np.block([[matrix, np.zeros((len(root), 1))], [np.full((1, count + 1), firm)]])
            aim = np.r_[aim, firm * limits.gross]
        amounts = nnls(matrix, aim, maxiter=100 * count)[0][:count]
        weights = amounts if limits.long_only else amounts[: len(root)] - amounts[len(root) :]
        return weights * min(1.0, limits.gross * (1 - 1e-12) / max(np.abs(weights).sum(), 1e-300))


def solve(matrix: Floats, right: Floats) -> Floats:
    """For a positive definite matrix. LAPACK is called directly, since the checks of a wrapper cost more than it."""
    *_, solution, failed = lapack.dposv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0].astype(float) if failed else solution


def held(fit: Fit) -> NDArray[np.bool_]:
    """Which legs have a weight worth a trade."""
    return np.abs(fit.weights) > 1e-7 * np.abs(fit.weights).sum()
