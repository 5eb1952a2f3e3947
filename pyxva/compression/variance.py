"""A stochastic vol at the horizon: the law of the spot, and that of the vol at each spot.

Options that expire at the horizon pay a function of the spot alone. So whatever their number, they leave the error

    E Var(V | spot)

which only options that live longer, and so feel the variance, can remove.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pyxva.book import Floats
from pyxva.market.heston.scheme import HestonScheme

LEVELS = 3  # of the vol at each spot: a Gauss rule, exact to the fifth power
LEAST_CHANCE = 1e-7  # of a node of x, or of a tail: beyond it the scheme's chances are rough


class Levels(NamedTuple):
    """[level, spot] each."""

    vols: Floats
    weights: Floats  # which add up to 1 at each spot
    values: Floats


def quantiles_under_heston(scheme: HestonScheme, time: float, normals: Floats) -> Floats:
    """Of x. In the far tails they go on straight."""
    x, below = scheme.nodes.x, np.maximum.accumulate(_chances(scheme, time).sum(0).cumsum()[:-1])
    known = (below > LEAST_CHANCE) & (below < 1 - LEAST_CHANCE) & (np.diff(below, prepend=0.0) > 0)
    levels, edges = ndtri(below[known]), (x[1:] + x[:-1])[known] / 2
    beyond = normals - np.clip(normals, levels[0], levels[-1])
    return np.interp(normals, levels, edges) + beyond * np.ptp(edges) / np.ptp(levels)


def vols_at(scheme: HestonScheme, time: float, x: Floats) -> tuple[Floats, Floats]:
    """[level, x] each: values of sqrt(v), and their weights. It is Golub and Welsch's rule, at each node."""
    chances, vols = np.maximum(_chances(scheme, time), 0.0), scheme.vols[:, None]
    known = chances.sum(0) > LEAST_CHANCE
    now = np.sqrt(chances[:, known] / chances[:, known].sum(0))
    jacobi, before, size = np.zeros((int(known.sum()), LEVELS, LEVELS)), 0 * now, np.zeros(1)
    for level in range(LEVELS):
        jacobi[:, level, level] = mean = (vols * now**2).sum(0)
        if level + 1 < LEVELS:
            later = (vols - mean) * now - size * before
            jacobi[:, level + 1, level] = size = np.linalg.norm(later, axis=0)
            before, now = now, later / np.maximum(size, 1e-12)
    points, vectors = np.linalg.eigh(jacobi)
    found = np.array([np.interp(x, scheme.nodes.x[known], each) for each in (*points.T, *vectors[:, 0].T ** 2)])
    return found[:LEVELS], found[LEVELS:]


@lru_cache(maxsize=16)
def _chances(scheme: HestonScheme, time: float) -> Floats:
    return scheme.chances(time)
