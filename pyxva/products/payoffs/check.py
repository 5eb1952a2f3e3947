"""The error of a payoff's fitted values, from fresh paths that branch. See `Fitting`."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.learning.device import array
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
        self._paths, self.shares, self._sums = paths, np.diff(times) / times[-1], np.zeros(4)

    def add(self, knot: int, fitted: Tensor, realised: Tensor, alive: Tensor) -> None:
        """`fitted` is on the fresh paths alone."""
        paths = self._paths
        today = (realised * alive)[: 2 * paths.points]
        self._sums[0] += self.shares[knot] * float(today.square().mean())
        left = ((realised[paths.fitted :] - fitted) * alive[paths.fitted :]).view(SIBLINGS, -1)
        parting = paths.branch == knot
        left, sign = left[:, parting], fitted[: len(parting)][parting]
        errors = left.mean(0)
        squares = (SIBLINGS * errors.square() - left.square().mean(0)) / (SIBLINGS - 1)
        self._sums[1:] += array(torch.stack([squares, errors * (sign > 0), errors * (sign < 0)]).sum(1)) / len(parting)

    def error(self) -> FitError:
        size, square, *biases = self._sums.tolist()
        return FitError(size**0.5, square, max(map(abs, biases)))
