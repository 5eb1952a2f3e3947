"""The processes of the market. Each has a vector state, and is driven by one Brownian motion.

Over a step the motion is known by two independent normals: its increment, and its integral against the next Legendre
polynomial. The integral of a smooth kernel dW is its projection on those two, scaled to the exact variance.

Shapes: N steps, S components of a state.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyxva.book import Floats
from pyxva.market.assets import Asset
from pyxva.market.curves import VolCurve

POINTS, MASSES = np.polynomial.legendre.leggauss(4)
TINY = 1e-300


class Transition(NamedTuple):
    """state at the end = mean + matrix @ state at the start + loadings @ the step's two normals."""

    mean: Floats  # [N, S]
    matrix: Floats  # [N, S, S]
    loadings: Floats  # [N, S, 2]


class Process(Protocol):
    def transition(self, start: Floats, end: Floats) -> Transition:
        """In the measure of the process's own currency."""


class Factor(Process, Protocol):
    """An underlying's x, the log of a martingale that starts at 1."""

    def step(self, x: Any, normal: Any, start: Any, end: Any) -> Any:
        """x at `end`, given its Gaussian's move since `start` in standard deviations. Single precision stays single."""


class Steps:
    """Gauss points for integrals over each step, of what is smooth between `knots`. Arrays are [N, point]."""

    def __init__(self, start: Floats, end: Floats, knots: Sequence[float]) -> None:
        start, end = start[:, None], end[:, None]
        edges = np.minimum(np.maximum((0.0, *knots, np.inf), start), end)[..., None]
        halves, shape = (edges[:, 1:] - edges[:, :-1]) / 2, (len(start), len(POINTS) * (len(knots) + 1))
        self.times = (edges[:, :-1] + halves * (POINTS + 1)).reshape(shape)
        self.masses = (halves * MASSES).reshape(shape)
        self._slope = (self.times - start) * (12**0.5 / (end - start + 1e-30)) - 3**0.5

    def integral(self, values: Floats) -> Floats:
        return np.einsum("...k,...k", values, self.masses)

    def loadings(self, kernel: Floats) -> Floats:
        """[..., N, 2]: of the integral of kernel dW."""
        level, slope, variance = self.integral(np.array([kernel, kernel * self._slope, kernel**2]))
        return np.stack([level, slope], -1) * np.sqrt(variance / (level**2 + slope**2 + TINY))[..., None]


@dataclass(frozen=True)
class Lognormal:
    """x = y - Var(y) / 2, where dy = -reversion x y dt + vol dW."""

    vol: VolCurve
    reversion: float = field(default=0.0, kw_only=True)

    @property
    def knots(self) -> tuple[float, ...]:
        """Times at which the forward vol changes."""
        return self.vol.expiries if len(self.vol.expiries) > 1 else ()

    def transition(self, start: Floats, end: Floats) -> Transition:
        mean, kept, deviation = self._moments(start, end)
        loadings = np.stack([deviation, 0 * deviation], -1)
        if self.knots or self.reversion:
            steps = Steps(start, end, self.knots)
            shape = steps.loadings(
                self.vol.forward_vol(steps.times) * np.exp(self.reversion * (steps.times - end[:, None]))
            )
            loadings = shape * (deviation / (np.linalg.norm(shape, axis=-1) + TINY))[:, None]
        return Transition(mean[:, None], np.ones((len(mean), 1, 1)) * np.reshape(kept, (-1, 1, 1)), loadings[:, None])

    def step(self, x: Any, normal: Any, start: Any, end: Any) -> Any:
        mean, kept, deviation = map(_plain, self._moments(start, end))
        return ((kept * x if self.reversion else x) + mean) + deviation * normal

    def _moments(self, start: Any, end: Any) -> tuple[Any, Any, Any]:
        """x(end) = mean + kept x x(start) + deviation x a normal."""
        if not self.reversion:
            deviation = self.vol.deviation(start, end)
            return self.drift(start, end) - deviation**2 / 2, 1.0, deviation
        before, after = (self.drift(0.0, t) - self.vol.reverting(self.reversion, 0.0, t) / 2 for t in (start, end))
        kept = np.exp(-self.reversion * (end - start))
        return after - kept * before, kept, np.sqrt(self.vol.reverting(self.reversion, start, end))

    def drift(self, start: Any, end: Any) -> Any:
        return 0.0


@dataclass(frozen=True)
class RealWorld(Lognormal):
    """The spot grows at `growth` a year, in place of the forward's own rate."""

    asset: Asset
    growth: float

    def drift(self, start: Any, end: Any) -> Any:
        return self.growth * (end - start) - np.log(self.asset.growth(end) / self.asset.growth(start))


def _plain(number: Any) -> Any:
    """NumPy's own scalars would turn single precision into double."""
    return number if getattr(number, "ndim", 0) else float(number)
