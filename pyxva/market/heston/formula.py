"""Heston's model of the martingale y = exp(x), and its prices of options on y, struck at exp(k).

    dy = sqrt(v) y dW,        dv = mean_reversion (long_vol^2 - v) dt + vol_of_vol sqrt(v) dZ,        v(0) = vol^2

With phi(u) = E y^(1/2 + i u), and psi the same under Black's model with the same mean variance (Lewis, 2001):

    price = Black's + exp(k / 2) / pi x the integral over u > 0 of Re[exp(-i u k) (psi - phi)] / (u^2 + 1/4)

That has no pole, so the trapezoid rule is exact but for the time value of strikes that are 2 pi / step away in k.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, log1p

from pyxva.book import Floats
from pyxva.market.smile.implied import implied_deviation, time_value

SHORTEST = 1e-8  # years
DEVIATIONS, TAIL_LENGTHS = (
    8.0,
    14.0,
)  # of the normal part and the exponential tail: no time value lies beyond
NEGLIGIBLE, LEAST_VALUE = 1e-7, 1e-9  # |phi| / u where the integral ends; a time value, over its deviation
FREQUENCIES = 2.0 ** np.arange(1.0, 12.0, 0.5)  # in 1 / deviation: where the integral may end
MOST_POINTS, BLOCK = 2**14, 2**17  # of one integral, and of all that are held at once
TRUSTED_DEVIATIONS = 6.0  # implied vols are flat beyond them


@dataclass(frozen=True)
class Heston:
    """
    >>> heston = Heston(0.0175**0.5, 0.0398**0.5, 1.5768, 0.5751, -0.5711)
    >>> round(100 * float(heston.time_values(np.zeros(1), np.ones(1))[0]), 5)  # Fang and Oosterlee (2008): 5.785155
    5.78516
    """

    vol: float
    long_vol: float
    mean_reversion: float
    vol_of_vol: float
    vol_correlation: float

    @property
    def feller(self) -> float:
        """Below 1, the variance reaches zero."""
        return 2 * self.mean_reversion * self.long_vol**2 / self.vol_of_vol**2

    def variance(self, time: Any) -> Any:
        """The mean of the integral of v."""
        return time * (self.long_vol**2 + (self.vol**2 - self.long_vol**2) * exprel(-self.mean_reversion * time))

    def vol_deviation(self, length: Any) -> Any:
        """Roughly, of sqrt(v) over a step."""
        return self.vol_of_vol / 2 * np.sqrt(length * exprel(-self.mean_reversion * length))

    def transform(self, u: Floats, expiry: Floats) -> np.ndarray:
        """phi, in the form whose logarithm stays on one branch, and with no division by the vol of vol."""
        size, xi = u**2 + 0.25, self.vol_of_vol
        drag = self.mean_reversion - self.vol_correlation * xi * (0.5 + 1j * u)
        root = np.sqrt(drag**2 + xi**2 * size)
        limit, grown = -size / (drag + root), -np.expm1(-root * expiry) / root
        bend = xi**2 * limit * grown / 2
        of_mean = limit * expiry - 2 * log1p(bend) / xi**2
        return np.exp(self.mean_reversion * self.long_vol**2 * of_mean - self.vol**2 * size * grown / (2 + 2 * bend))

    def time_values(self, k: Floats, expiry: Floats) -> Floats:
        """The price of the option that is out of the money."""
        return self.beyond_black(k, expiry)[0] + time_value(k, self.deviation(expiry))

    def vols(self, k: Any, expiry: Any) -> Floats:
        """Black's."""
        k, expiry = np.broadcast_arrays(k, np.maximum(expiry, SHORTEST))
        most = TRUSTED_DEVIATIONS * self.deviation(expiry.ravel())
        inside = np.clip(k.ravel(), -most, most)
        values = np.maximum(self.time_values(inside, expiry.ravel()), LEAST_VALUE * most)
        return implied_deviation(inside, values).reshape(k.shape) / np.sqrt(expiry)

    def deviation(self, expiry: Floats) -> Floats:
        """Of Black's part."""
        return np.sqrt(self.variance(np.maximum(expiry, SHORTEST)))

    def beyond_black(self, k: Floats, expiry: Floats, moved: "Heston | None" = None) -> Floats:
        """[4, option]: the integral, its first and second derivatives in k, and the price under `moved` less this."""
        expiries, which = np.unique(np.maximum(expiry, SHORTEST), return_inverse=True)
        reach, found = self._reach(expiries), np.zeros((4, len(k)))
        for group, count in self._groups(expiries, reach):
            steps, times = np.pi / reach[group, None], expiries[group, None]
            u = steps * (np.arange(count) + 0.5)
            phi, weights = self.transform(u, times), steps / (np.pi * (u**2 + 0.25))
            gaps = weights * (np.exp(-(u**2 + 0.25) * self.variance(times) / 2) - phi)
            moves = weights * (phi - moved.transform(u, times)) if moved else 0 * gaps
            terms = np.stack([gaps, (0.5 - 1j * u) * gaps, (0.5 - 1j * u) ** 2 * gaps, moves], 1)
            options = np.flatnonzero(np.isin(which, group) & (np.abs(k) < reach[which]))
            for rows in np.array_split(options, len(options) * count // BLOCK + 1):
                own = group.searchsorted(which[rows])
                waves = np.exp(k[rows, None] * (0.5 - 1j * u[own]))
                found[:, rows] = np.einsum("odu,ou->do", terms[own], waves).real
        return found

    def _reach(self, expiries: Floats) -> Floats:
        """In k. The weight exp(-|k| / 2) shortens the tail that the variance gives."""
        tail = 0.7 * self.vol_of_vol * np.minimum(expiries, 2 / self.mean_reversion)
        return DEVIATIONS * self.deviation(expiries) + TAIL_LENGTHS / (1 / tail + 0.5)

    def _groups(self, expiries: Floats, reach: Floats) -> Iterator[tuple[np.ndarray, int]]:
        """Some expiries, and the number of points that they need. It follows from each expiry alone."""
        u = FREQUENCIES / self.deviation(expiries)[:, None]
        left = np.abs(self.transform(u, expiries[:, None])) / u + np.exp(-(FREQUENCIES**2) / 2)
        last = u[np.arange(len(u)), np.minimum((left > NEGLIGIBLE).sum(1), len(FREQUENCIES) - 1)]
        counts = np.minimum(2 ** (np.ceil(2 * np.log2(last * reach / np.pi)) / 2), MOST_POINTS).astype(int)
        for count in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == count)
            yield from ((group, count) for group in np.array_split(alike, len(alike) * count // BLOCK + 1))
