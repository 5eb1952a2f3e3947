"""The risk factors. Each is moved by one Gaussian martingale, G(t) = the integral of kernel(s) dW(s)."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pyxva.book import Floats
from pyxva.market.assets import Asset
from pyxva.market.curves import VolCurve


class Factor(Protocol):
    @property
    def knots(self) -> tuple[float, ...]:
        """Times between which the kernel is smooth. There are none if it is constant."""

    def kernel(self, times: Floats) -> Floats: ...

    def step(self, x: Any, normal: Any, start: Any, end: Any) -> Any:
        """The factor at `end`, given G's move since `start` in standard deviations. Single precision stays single."""


@dataclass(frozen=True)
class Lognormal:
    """x = G - variance / 2, so that exp(x) is a martingale."""

    vol: VolCurve

    @property
    def knots(self) -> tuple[float, ...]:
        return self.vol.expiries if len(self.vol.expiries) > 1 else ()

    def kernel(self, times: Floats) -> Floats:
        return self.vol.forward_vol(times)

    def step(self, x: Any, normal: Any, start: Any, end: Any) -> Any:
        deviation = _plain(self.vol.deviation(start, end))
        return (x + _plain(self.drift(start, end) - deviation**2 / 2)) + deviation * normal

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
