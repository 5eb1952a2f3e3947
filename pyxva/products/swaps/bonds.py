"""Amounts on many dates, valued on many paths at a cost that is their sum and not their product.

Under Hull-White they are worth sum_j w_j exp(-B_j x). Around the middle duration b that is a short power series,

    exp(-b x) sum_n x^n sum_j w_j (b - B_j)^n / n!

so the dates collapse into a few moments before any path is touched. It is cut off at TOLERANCE of the gross amount.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyxva.book import Floats
from pyxva.models.hull_white import HullWhite

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

TOLERANCE, TOLERANCE_ON_PATHS = 1e-10, 2e-6  # in double precision, and in single at the furthest path
LARGEST_EXPONENT = 6.0  # beyond it the series would lose digits, so the bonds are halved
LARGEST_ON_PATHS = 2.0
UNCENTRED = 1.0  # up to this exponent the series is taken around 0, which costs less than exp(-b x)


class Bonds(NamedTuple):
    """Amounts that are certain. `times` rise, and are distinct."""

    times: Floats
    amounts: Floats

    @classmethod
    def netted(cls, times: Floats, amounts: Floats) -> "Bonds":
        distinct, places = np.unique(times, return_inverse=True)
        return cls(distinct, np.bincount(places, amounts, len(distinct)).astype(float))

    def value(self, model: HullWhite, time: float, deviation: Floats) -> Floats:
        """At a time that is after none of them."""
        weights = self.amounts * model.bond(time, self.times, 0.0)
        return exponential_sum(weights, model.duration(self.times - time), deviation)


def exponential_sum(weights: Floats, durations: Floats, x: Floats) -> Floats:
    """sum_j weights_j exp(-durations_j x), for durations that rise.

    >>> exponential_sum(np.array([1.0, 2.0]), np.array([0.0, 10.0]), np.array([0.1])).round(9).tolist()
    [1.735758882]
    """
    if not len(weights):
        return np.zeros(np.shape(x))
    x = np.asarray(x, float)
    middle = (durations[0] + durations[-1]) / 2
    largest = (durations[-1] - middle) * np.abs(x).max(initial=0.0)
    if largest > LARGEST_EXPONENT:
        half = durations.searchsorted(middle)
        return exponential_sum(weights[:half], durations[:half], x) + exponential_sum(
            weights[half:], durations[half:], x
        )
    return np.exp(-middle * x) * horner(series(middle - durations, largest) @ weights, x)


def bonds_on_paths(weights: Floats, durations: Floats, bound: Floats, like: "States") -> Callable[["Tensor"], "Tensor"]:
    """The same sum for each row of [row, bond], as a function of x [..., row, path], with |x| up to `bound` [row]."""
    held = weights != 0
    low, high = durations.min(1, where=held, initial=np.inf), durations.max(1, where=held, initial=-np.inf)
    low, high = (np.where(low > high, 0.0, each) for each in (low, high))
    is_centred = (np.maximum(high, -low) * bound).max() > UNCENTRED
    middle = (low + high) / 2 * is_centred
    largest = (np.maximum(high - middle, middle - low) * bound).max()
    if largest > LARGEST_ON_PATHS:
        short = durations < middle[:, None]
        first, second = (bonds_on_paths(weights * half, durations, bound, like) for half in (short, ~short))
        return lambda x: first(x) + second(x)
    terms, rates, moments = weights, middle[:, None] - durations, [weights.sum(1)]
    for power in range(1, max(terms_needed(largest, TOLERANCE_ON_PATHS), 2)):
        terms = terms * rates
        moments.append(terms.sum(1) / math.factorial(power))
    *lower, highest = like.column(moments)
    centre = like.column(-middle)

    def value(x: "Tensor") -> "Tensor":
        import torch

        total = (highest * x).add_(lower[-1])
        for moment in lower[-2::-1]:  # in place, which stays in the processor's cache, unless a gradient needs each
            total = torch.addcmul(moment, total, x, out=None if total.requires_grad else total)
        return total * (centre * x).exp_() if is_centred else total

    return value


def terms_needed(largest: float, tolerance: float) -> int:
    """Of the series of exp(y), for |y| up to `largest`."""
    count, term = 1, largest
    while term > tolerance:
        count += 1
        term *= largest / count
    return count


def series(rates: Floats, largest: float) -> Floats:
    """rates^n / n! by row, for as many n as exp(rate x) needs where |rate x| is at most `largest`."""
    count = terms_needed(largest, TOLERANCE)
    terms = np.ones((count, len(rates)))
    terms[1:] = rates / np.arange(1, count)[:, None]
    return terms.cumprod(axis=0)


def horner(coefficients: Any, x: Floats) -> Floats:
    """In place, which is three times as quick as NumPy's polyval."""
    total = np.full(np.shape(x), coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total
