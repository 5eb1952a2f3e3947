"""What an underlying's factor did between two known points.

In z = the integral of dx / deviation(x) (Lamperti's transform), a step has unit variance under a local vol too, and is
a Brownian bridge. Its extremes are (z0 + z1 +- sqrt((z1 - z0)^2 + 2 E)) / 2, with E exponential.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pyxva.models.heston import HestonProcess
from pyxva.models.model import MarketModel
from pyxva.models.state import Values

LEAST_VARIANCE = 1e-18


def bridge_of(
    model: MarketModel, name: str, start: float, end: float, *vols: Values | float
) -> "Bridge | HestonBridge":
    """`vols` are sqrt(v) at both ends, under a stochastic vol."""
    if (process := model.hestons.get(name)) and not process.is_steady:
        return HestonBridge(process, start, end, (vols[0] ** 2 + vols[1] ** 2) / 2)
    return Bridge(model, name, start, end)


class Bridge:
    def __init__(self, model: MarketModel, name: str, start: float, end: float) -> None:
        asset, self._vol, self._start = model.assets[name], model.lognormal(name).vol, start
        self._deviation = max(float(self._vol.deviation(start, end)), LEAST_VARIANCE**0.5)
        self._local = asset.smile is not None and name not in model.real_world
        if self._local:
            self._nodes = asset.scheme().nodes.x
            variances = np.maximum(asset.scheme().accrued(self._nodes, start, end), LEAST_VARIANCE)
            self._levels = cumulative_trapezoid(variances**-0.5, self._nodes, initial=0.0)

    def at(self, time: float, x0: Values, x1: Values, normal: Values) -> Values:
        share = min(float(self._vol.deviation(self._start, time) / self._deviation) ** 2, 1.0)
        z = (1 - share) * self._z(x0) + share * self._z(x1) + np.sqrt(share * (1 - share)) * normal
        return self._x(z).astype(x1.dtype)

    def extreme(self, side: int, x0: Values, x1: Values, exponential: Values) -> Values:
        """The highest x if `side` is 1, and the lowest if it is -1."""
        z0, z1 = self._z(x0), self._z(x1)
        return self._x((z0 + z1 + side * np.sqrt((z1 - z0) ** 2 + 2 * exponential)) / 2)

    def _z(self, x: Values) -> Values:
        return np.interp(x, self._nodes, self._levels) if self._local else x / self._deviation

    def _x(self, z: Values) -> Values:
        return np.interp(z, self._levels, self._nodes) if self._local else z * self._deviation


class HestonBridge:
    """At the mean of the variances at its ends. On the way to an extreme, v moves with x by rho xi / L."""

    def __init__(self, process: HestonProcess, start: float, end: float, variance: Values | float) -> None:
        self._process, self._start, self._length, self._variance = process, start, end - start, variance

    def at(self, time: float, x0: Values, x1: Values, normal: Values) -> Values:
        share = (time - self._start) / self._length
        deviation = self._leverage((x0 + x1) / 2) * np.sqrt(self._variance * self._length * share * (1 - share))
        return ((1 - share) * x0 + share * x1 + deviation * normal).astype(x1.dtype)

    def extreme(self, side: int, x0: Values, x1: Values, exponential: Values) -> Values:
        heston, middle = self._process.heston, (x0 + x1) / 2
        slope = heston.vol_correlation * heston.vol_of_vol

        def beyond_middle(on_the_way: Values | float) -> Values:
            leverage = self._leverage(middle + on_the_way)
            variance = np.maximum(self._variance + slope * on_the_way / leverage, 0.0)
            return side * np.sqrt((x1 - x0) ** 2 + 2 * exponential * leverage**2 * variance * self._length) / 2

        return middle + beyond_middle(beyond_middle(0.0) / 2)

    def _leverage(self, x: Values) -> Values | float:
        scheme = self._process.scheme
        return scheme.leverage_at(x, self._start + self._length / 2) if scheme else 1.0
