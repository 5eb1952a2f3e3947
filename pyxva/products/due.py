"""Which of a product's dates count in a value."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyxva.book import Floats
from pyxva.models.model import INSTANT


@dataclass(frozen=True)
class Due:
    """What falls due from `first` until before `last`. Each field is a number, or an array with one for each row.

    Up to `whole` a date counts in part: for the share of the time from `start` to `whole` that lies before it.
    """

    first: Any
    last: Any = np.inf
    start: Any = 0.0
    whole: Any = 0.0

    @classmethod
    def stack(cls, dues: Sequence["Due"]) -> Self:
        return cls(*np.array([(due.first, due.last, due.start, due.whole) for due in dues]).T)

    def __getitem__(self, rows: Any) -> "Due":
        return Due(*(each[rows] if np.ndim(each) else each for each in (self.first, self.last, self.start, self.whole)))

    def among(self, dates: Floats) -> tuple[slice, Floats | float]:
        """Of rising dates, those that count in one row, and by how much."""
        rows = slice(bisect_left(dates, self.first - INSTANT), bisect_left(dates, self.last - INSTANT))
        return rows, _share(dates[rows], self.start, self.whole) if self.whole > self.start else 1.0

    def shares(self, dates: Floats) -> Floats:
        """[row, date], for dates in any order."""
        first, last, start, whole = (
            np.reshape(each, (-1, 1)) for each in (self.first, self.last, self.start, self.whole)
        )
        shares: Floats = ((dates >= first - INSTANT) & (dates < last - INSTANT)).astype(float)
        return shares * np.where(whole > start, _share(dates, start, whole), 1.0) if (whole > start).any() else shares

    def any_of(self, dates: Floats) -> np.ndarray:
        """For each row, whether any of the rising dates counts."""
        return dates.searchsorted(self.last - INSTANT) > dates.searchsorted(self.first - INSTANT)


def _share(dates: Floats, start: Any, whole: Any) -> Floats:
    return np.minimum((dates - start) / np.maximum(whole - start, INSTANT), 1.0).round(9)
