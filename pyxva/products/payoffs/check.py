"""The error of a payoff's fitted values, from fresh paths that branch. See `Fitting`."""

from typing import NamedTuple

import numpy as np

from pyxva.book import Floats
from pyxva.products.payoffs.sample import SIBLINGS, Fitting


class FitError(NamedTuple):
    """Root mean squares over the payoff's life, for one unit, on fresh paths."""

    value: float = 0.0
    square: float = 0.0  # an unbiased estimate of the square of `error`
    bias: float = 0.0  # of the mean value where that is positive, or where it is negative

    @property
    def error(self) -> float:
        """Of the value on a path. Noise can make a small square negative, and its size then shows what can be seen."""
        return float(np.sqrt(abs(self.square)))

    @property
    def in_exposure(self) -> float:
        """Of an EE. An error with no bias still adds about its square over twice the value's size."""
        return float(np.hypot(self.bias, self.error**2 / (2 * max(self.value, self.error, 1e-300))))


class Check:
    """At their branch, siblings' residuals are independent estimates of one error. Any two multiply to its square."""

    def __init__(self, paths: Fitting, times: Floats) -> None:
        self._paths, self.shares, self._size = paths, np.diff(times) / times[-1], 0.0
        self._firsts = paths.branch.searchsorted(np.arange(len(times))).tolist()  # of the families that part at a knot
        self._found = np.zeros((3, SIBLINGS, len(paths.branch)))

    def add(self, knot: int, fitted: np.ndarray, realised: np.ndarray, alive: np.ndarray) -> None:
        today, parting = slice(2 * self._paths.points), slice(*self._firsts[knot : knot + 2])
        held = realised[today] * alive[today]
        self._size += self.shares[knot] * float(held @ held) / len(held)
        for found, each in zip(self._found, (fitted, realised, alive), strict=True):
            found[:, parting] = each[self._paths.fitted :].reshape(SIBLINGS, -1)[:, parting]

    def error(self) -> FitError:
        fitted, realised, alive = self._found
        left = (realised - fitted) * alive
        errors = left.mean(0)
        squares = (SIBLINGS * errors**2 - (left**2).mean(0)) / (SIBLINGS - 1)
        bias = max(abs(np.mean(errors * side)) for side in (fitted[0] > 0, fitted[0] < 0))
        return FitError(float(self._size**0.5), float(squares.mean()), float(bias))
