"""Discount factors and total variance over time. Times are years from today, of any shape."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyxva.book import Floats

FAR = 1024.0  # years beyond the last tenor, where the last forward rate has its own knot


@dataclass(frozen=True)
class Curve:
    """log D(t) is linear between tenors and from today. The last forward rate goes on.

    >>> Curve((1.0, 2.0), (0.02, 0.03)).zero_rate(np.array([0.5, 1.5, 4.0])).round(4).tolist()
    [0.02, 0.0267, 0.035]
    """

    tenors: tuple[float, ...]
    zero_rates: tuple[float, ...]  # continuously compounded

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls((1.0,), (rate,))

    def plus(self, other: "Curve", times: float = 1.0) -> "Curve":
        """With so many times the other's forward rates added."""
        if not any(other.zero_rates):
            return self
        tenors = np.union1d(self.tenors, other.tenors)
        rates = (self.accrued(tenors) + times * other.accrued(tenors)) / tenors
        return Curve(tuple(tenors.tolist()), tuple(rates.tolist()))

    def discount(self, time: Any) -> Any:
        return np.exp(-self.accrued(time))

    def accrued(self, time: Any) -> Any:
        """-log D(t): the integral of the forward rate."""
        if len(self.tenors) == 1:
            return self.zero_rates[0] * time
        return np.interp(time, *self._knots)

    def zero_rate(self, time: Any) -> Any:
        time = np.maximum(time, self.tenors[0])
        return self.accrued(time) / time

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        times = np.array([0.0, *self.tenors])
        totals = times * [0.0, *self.zero_rates]
        last_rate = (totals[-1] - totals[-2]) / (times[-1] - times[-2])
        return np.append(times, times[-1] + FAR), np.append(totals, totals[-1] + FAR * last_rate)


@dataclass(frozen=True)
class VolCurve:
    """The total variance w(t) = vol^2 t is linear between expiries and from today. The last vol goes on.

    >>> VolCurve((1.0, 2.0), (0.3, 0.25)).variance(np.array([0.5, 1.5, 4.0])).round(4).tolist()
    [0.045, 0.1075, 0.25]
    """

    expiries: tuple[float, ...]
    vols: tuple[float, ...]

    @classmethod
    def flat(cls, vol: float) -> Self:
        return cls((1.0,), (vol,))

    def variance(self, time: Any) -> Any:
        if len(self.expiries) == 1:
            return self.vols[0] ** 2 * time
        times, totals = self._knots
        return np.interp(time, times, totals) + self.vols[-1] ** 2 * np.maximum(time - times[-1], 0.0)

    def vol(self, expiry: Any) -> Any:
        expiry = np.maximum(expiry, self.expiries[0])
        return np.sqrt(self.variance(expiry) / expiry)

    def deviation(self, start: Any, end: Any) -> Any:
        """Of the log of the forward, from `start` to `end`."""
        return np.sqrt(np.maximum(self.variance(end) - self.variance(start), 0.0))

    def reverting(self, reversion: float, start: Any, end: Any) -> Any:
        """The variance from `start` to `end`, of a factor whose shocks decay at the rate `reversion`."""
        if not reversion:
            return self.deviation(start, end) ** 2
        start, end = (np.asarray(each, float)[..., None] for each in (start, end))
        edges = np.clip([*self._knots[0], np.inf], start, np.maximum(end, start))
        return np.diff(np.exp(-2 * reversion * (end - edges))) @ self._forward_vols**2 / (2 * reversion)

    def forward_vol(self, time: Any) -> Any:
        """The root of dw/dt, just after `time`."""
        return self._forward_vols[self._knots[0][1:].searchsorted(time, "right")]

    @cached_property
    def _forward_vols(self) -> Floats:
        times, totals = self._knots
        return np.append(np.sqrt(np.maximum(np.diff(totals), 0.0) / np.diff(times)), self.vols[-1])

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        times = np.array([0.0, *self.expiries])
        return times, times * np.square([0.0, *self.vols])
