"""Paths shared between evenly spaced points, so that a smooth function of one variable is worked out there alone."""

import numpy as np

from pyxva.book import Floats
from pyxva.models.state import Values

POINTS = 96  # the error goes with the square of their spacing: about 0.1% of an option's time value


class Buckets:
    def __init__(self, x: Values) -> None:
        x = x.ravel().astype(float)
        self.points = np.linspace(x.min(), x.max() + 1e-9 * (1 + abs(x.max())), POINTS)
        place = (x - self.points[0]) / (self.points[1] - self.points[0])
        self._below = np.minimum(place.astype(np.intp), POINTS - 2)
        self._upper_share = place - self._below

    def spread(self, values: Floats) -> Floats:
        """[..., point] to [..., path], by interpolation."""
        low, high = values[..., self._below], values[..., self._below + 1]
        return low + self._upper_share * (high - low)

    def gathered(self, weights: Values) -> Floats:
        """[row, path] to [row, point], such that gathered(w) @ f = w @ spread(f)."""
        return shared_between(self._below, self._upper_share, weights, POINTS)

    def gathered_by(self, groups: np.ndarray, weights: Values) -> Floats:
        """The same for each group of paths alone, as [row, group, point]. `groups` numbers them from 0."""
        found = shared_between(self._below + POINTS * groups, self._upper_share, weights, POINTS * (groups.max() + 1))
        return found.reshape(len(found), -1, POINTS)


def shared_between(below: np.ndarray, upper_share: Floats, weights: Values, count: int) -> Floats:
    """[row, point]: each path's weight, shared between the point `below` it and the next."""
    return np.array(
        [
            np.bincount(below, row * (1 - upper_share), count) + np.bincount(below + 1, row * upper_share, count)
            for row in weights.reshape(len(weights), -1)
        ]
    )
