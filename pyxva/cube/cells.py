"""The rows of a cube."""

from typing import Any, NamedTuple, Self

import numpy as np

from pyxva.book import Floats
from pyxva.models.model import INSTANT
from pyxva.products.due import Due
from pyxva.simulation.grid import TimeGrid


class Cells(NamedTuple):
    """Times, each with the cell of a time grid that it stands for. A reporting date stands for itself alone."""

    times: Floats
    starts: Floats
    ends: Floats

    @classmethod
    def at(cls, times: Any) -> Self:
        return cls(*3 * [np.array(times, float)])

    @classmethod
    def of(cls, grid: TimeGrid) -> Self:
        return cls(grid.nodes, np.append(0.0, grid.edges[:-1]), grid.edges)

    def rows(self, rows: Any) -> "Cells":
        return Cells(*(column[rows] for column in self))

    @property
    def alive(self) -> Due:
        """Each trade counts in the value for the share of the cell that it lives through."""
        return Due(self.starts + 2 * INSTANT * (self.ends > self.starts), np.inf, self.starts, self.ends)

    @property
    def unmoved(self) -> list[tuple[int, Due]]:
        """`alive` less the trades that expire after the time, as a signed sum.

        Those move over a margin period, and count whole: parts of many trades would diversify and understate the risk.
        """
        later = self.times + 2 * INSTANT
        last = np.maximum(self.ends, later)
        return [(1, Due(self.alive.first, last, self.starts, self.ends)), (-1, Due(later, last))]
