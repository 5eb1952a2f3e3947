"""Many European options at one vol curve, on an even grid of x, at the cost of one Fourier transform.

With y = exp(x) and k = log K, a call pays y - min(y, K), a put K - min(y, K), and

    min(y, K) = exp((x + k) / 2) exp(-|x - k| / 2)

A variance v multiplies the transform of the last factor by exp(-v (w^2 + 1/4) / 2) at the frequency w. So each expiry's
strikes are transformed once, and a value at any time is a weighted sum of those. The transform is periodic, and its
copies add only a straight line in y, which is taken off. The error is about that of interpolating on the grid.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from pyxva.book import FORWARD, PUT, Floats

POINTS = 4096
LOW = 128  # frequencies that are kept for every expiry. The others matter only just before it
FADED = 25.0  # a frequency counts until it has decayed by exp(-FADED)
REACH, BEYOND = 6.5, 6.0  # deviations to the last expiry: that are served each way, and that part the copies
LEAST_REACH = 0.3  # for paths that start away from today's spot
BLOCK = 32  # expiries transformed at once


class OptionSpectrum:
    """`amounts` of calls, puts and forwards on y, struck at `pivots`, in order of expiry. Nothing here discounts."""

    def __init__(
        self, kinds: NDArray[np.int8], amounts: Floats, pivots: Floats, expiries: Floats, variance: float
    ) -> None:
        self.reach = REACH * np.sqrt(variance) + LEAST_REACH
        period = 2 * self.reach + BEYOND * np.sqrt(variance) + LEAST_REACH
        self.spacing = period / POINTS
        self._x = self.spacing * (np.arange(POINTS) - POINTS // 2)
        self._y, frequencies = np.exp(self._x), 2 * np.pi * np.arange(POINTS // 2 + 1) / period
        self._root_y, self._decay = np.sqrt(self._y), (frequencies**2 + 0.25) / 2
        self._shape = np.sinh(self.spacing / 2) / (np.cosh(self.spacing / 2) - np.cos(frequencies * self.spacing))
        self.expiries, self._which = np.unique(expiries, return_inverse=True)
        self._sign = 0 if (kinds == FORWARD).any() else int((amounts >= 0).all()) - int((amounts <= 0).all())

        # Each strike is shared between its two nodes, which keeps the payoff exact at every node.
        inside, options = np.clip(pivots, np.exp(-self.reach), np.exp(self.reach)), amounts * (kinds != FORWARD)
        below = self._y.searchsorted(inside) - 1
        share = (inside - self._y[below]) / (self._y[below + 1] - self._y[below])
        self._nodes = np.array([below, below + 1])
        self._masses = options * np.array([1 - share, share]) * self._root_y[self._nodes]
        copies = options / np.expm1(period / 2)
        slopes = amounts * (kinds != PUT) + copies
        levels = amounts * pivots * (1.0 * (kinds == PUT) - (kinds == FORWARD)) + copies * inside
        levels += options * np.maximum(inside - pivots, 0.0)
        self._lines = np.array([np.bincount(self._which, column) for column in (levels, slopes)])
        self._last: tuple[int, int, np.ndarray] | None = None
        self._low = np.empty((len(self.expiries), LOW), complex)
        for first in range(0, len(self.expiries), BLOCK):
            stop = min(first + BLOCK, len(self.expiries))
            self._low[first:stop] = self._nearest(first, stop)[:, :LOW]

    def table(self, rows: slice, weights: Floats, variances: Floats, low: float, high: float) -> tuple[Floats, Floats]:
        """A grid from `low` to `high`, and the weighted sum on it of some `expiries`, with rising variances left."""
        total, near = np.zeros(len(self._decay), complex), int(variances.searchsorted(FADED / self._decay[LOW]))
        total[:LOW] = _faded(self._low[rows], weights, variances, self._decay[:LOW])
        if near:
            felt = slice(LOW, int(self._decay.searchsorted(FADED / max(variances[0], 1e-300))))
            spectra = self._nearest(rows.start, rows.start + near)[:, felt]
            total[felt] = _faded(spectra, weights[:near], variances[:near], self._decay[felt])
        first, stop = self._x.searchsorted([low, high]).tolist()
        nodes, (level, slope) = slice(first - 1, stop + 1), (self._lines[:, rows] @ weights).tolist()
        values = level + slope * self._y[nodes] - self._root_y[nodes] * irfft(total)[nodes]
        # Rounding must not give a liability to what is only bought.
        keeps_sign = self._sign and weights.min() >= 0
        return self._x[nodes], self._sign * np.maximum(self._sign * values, 0.0) if keeps_sign else values

    def _nearest(self, first: int, stop: int) -> np.ndarray:
        """The last that were transformed are kept, since the same expiries are nearest at many times running."""
        if (last := self._last) is None or first < last[0] or stop > last[1]:
            last = self._last = first, stop, self._spectra(first, stop)
        return last[2][first - last[0] : stop - last[0]]

    def _spectra(self, first: int, stop: int) -> np.ndarray:
        """[expiry, frequency]."""
        trades = slice(*self._which.searchsorted([first, stop]))
        places = (self._which[trades] - first) * POINTS + self._nodes[:, trades]
        masses = np.bincount(places.ravel(), self._masses[:, trades].ravel(), (stop - first) * POINTS)
        return rfft(masses.reshape(-1, POINTS)) * self._shape


def _faded(spectra: np.ndarray, weights: Floats, variances: Floats, decay: Floats) -> np.ndarray:
    """The sum over [expiry, frequency] of weight x spectrum x exp(-variance x decay)."""
    exponents = np.multiply.outer(-variances, decay)
    fading = np.exp(exponents, out=np.zeros(exponents.shape), where=exponents > -FADED)
    # As pairs of reals: a complex product would wake the threads of BLAS, and wait for any core that Excel holds.
    return (weights @ (spectra * fading).view(float)).view(complex)
