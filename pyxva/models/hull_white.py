"""One currency's short rate, fitted to today's curve: dr = (theta(t) - a r) dt + sigma(t) dW.

Its state is the deviation x = r(t) - f(0, t) from today's forward rate, whose variance is v(t). A bond is

    P(t, T) = P(0, T) / P(0, t) x exp(-B x - B^2 v / 2),        B = (1 - exp(-a (T - t))) / a

On the paths its state is (x, I), where I is the integral of x: a path's discount factor is P(0, t) exp(-I).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyxva.book import Floats
from pyxva.market.curves import Curve
from pyxva.models.factors import Steps, Transition


def rate_factors(currency: str) -> tuple[str, str]:
    """The names of x and of I."""
    return f"{currency} short rate", f"{currency} bank account"


def decayed(rate: float, time: Any) -> Any:
    """The integral of exp(-rate x s) from 0 to `time`."""
    return -np.expm1(-rate * time) / rate if rate else time * 1.0


@dataclass(frozen=True)
class HullWhite:
    """sigma is `sigmas[i]` up to `knots[i]`, and the last one after. A sigma of 0 is fixed rates.

    >>> model = HullWhite(Curve.flat(0.04), 0.03, (0.01,))
    >>> round(float(model.bond(1.0, 5.0, 0.01)), 5)
    0.82006
    """

    curve: Curve
    mean_reversion: float
    sigmas: tuple[float, ...]
    knots: tuple[float, ...] = ()  # one fewer than the sigmas

    @property
    def is_random(self) -> bool:
        return any(self.sigmas)

    def on(self, curve: Curve) -> Self:
        return replace(self, curve=curve)

    def sigma(self, time: Any) -> Any:
        return (
            np.array(self.sigmas)[np.searchsorted(self.knots, time)]
            if self.knots
            else np.full(np.shape(time), self.sigmas[0])
        )

    def duration(self, term: Any) -> Any:
        """B, for a bond with `term` years left."""
        return decayed(self.mean_reversion, term)

    def variance(self, time: Any, since: Any = 0.0) -> Any:
        """Of x(time), given x(since)."""
        if not self.knots:
            return self.sigmas[0] ** 2 * decayed(2 * self.mean_reversion, np.maximum(np.subtract(time, since), 0.0))
        time, rate = np.asarray(time, float)[..., None], 2 * self.mean_reversion
        edges = np.minimum(np.maximum(self._edges, np.asarray(since)[..., None]), time)
        first, last = edges[..., :-1], edges[..., 1:]
        return (np.exp(-rate * (time - last)) * decayed(rate, last - first)) @ np.square(self.sigmas)

    def bond(self, time: Any, maturity: Any, deviation: Any) -> Any:
        accrued = self.curve.accrued(maturity) - self.curve.accrued(time)
        return np.exp(self.surprise(time, maturity, deviation) - accrued)

    def surprise(self, time: Any, maturity: Any, deviation: Any) -> Any:
        """The log of a bond over its forward price today."""
        duration = self.duration(maturity - time)
        return -duration * (deviation + duration * (self.variance(time) / 2))

    def forward_mean(self, time: Any, later: Any, deviation: Any) -> Any:
        """Of x(later) given x(time), in the measure whose numeraire is the bond that matures then."""
        decay = np.exp(-self.mean_reversion * (later - time))
        return decay * (deviation + self.duration(later - time) * self.variance(time))

    def transition(self, start: Floats, end: Floats) -> Transition:
        """dx = (v - a x) dt + sigma dW. A shock at s adds exp(-a (end - s)) of itself to x, and B of itself to I."""
        steps = Steps(start, end, self.knots)
        left, duration = self.duration(end[:, None] - steps.times), self.duration(end - start)
        kernels = self.sigma(steps.times) * np.array([1 - self.mean_reversion * left, left])
        carried = np.array([1 - self.mean_reversion * duration, duration])  # of x at the start, to x and to I
        mean = (self.variance(start) * duration * carried + steps.integral(kernels * kernels[1])).T * [1.0, 0.5]
        matrix = np.zeros((len(start), 2, 2))
        matrix[..., 0], matrix[:, 1, 1] = carried.T, 1.0
        return Transition(mean, matrix, steps.loadings(kernels).swapaxes(0, 1))

    @cached_property
    def _edges(self) -> Floats:
        return np.array([0.0, *self.knots, np.inf])
