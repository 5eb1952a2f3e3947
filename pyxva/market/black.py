"""Black's formula for one unit, undiscounted, on a forward F with a deviation s = vol x the root of the time left.

    call or put = kind x (F N(kind x d1) - K N(kind x d2)),    d1 = log(F / K) / s + s / 2,    d2 = d1 - s

A kind of FORWARD is worth F - K. All arguments broadcast. With no deviation left, an option is worth its intrinsic
value, gamma is zero, and delta is half at the money.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pyxva.book import FORWARD, Floats

Number = float | np.ndarray


class Derivatives(NamedTuple):
    delta: Floats  # in the forward
    gamma: Floats
    vega: Floats  # in the deviation


def price(kind: Number, forward: Number, strike: Number, deviation: Number) -> Floats:
    """
    >>> round(float(np.exp(-0.05) * price(1, 42 * np.exp(0.05), 40, 0.2 * np.sqrt(0.5))), 2)  # Hull's worked example
    4.76
    """
    upper = d1(forward, strike, deviation)
    option = kind * (forward * ndtr(kind * upper) - strike * ndtr(kind * (upper - deviation)))
    return np.where(kind == FORWARD, forward - strike, option)


def derivatives(kind: Number, forward: Number, strike: Number, deviation: Number) -> Derivatives:
    upper = d1(forward, strike, deviation)
    density = np.where(kind == FORWARD, 0.0, np.exp(-0.5 * upper**2) / np.sqrt(2 * np.pi))
    delta = np.where(kind == FORWARD, 1.0, kind * ndtr(kind * upper))
    return Derivatives(delta, density / (forward * np.where(deviation > 0, deviation, np.inf)), forward * density)


def d1(forward: Number, strike: Number, deviation: Number) -> Floats:
    # The floors turn a zero strike or a zero variance into a huge d, which gives the right limits.
    tiny = 1e-100
    return np.log(forward / np.maximum(strike, tiny)) / np.maximum(deviation, tiny) + 0.5 * deviation


def bachelier(gain: float, deviation: float) -> float:
    """The mean positive part of a normal amount."""
    d = gain / deviation
    return float(deviation * (d * ndtr(d) + np.exp(-(d**2) / 2) / np.sqrt(2 * np.pi)))
