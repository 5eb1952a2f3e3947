"""Each period's notional, rate, spread, cap and floor: the row's own, until a schedule or an amortisation steps it.

Over n periods amortisation takes the notional from N to F, which is left to be repaid at the end:

    linear:   N - (N - F) k / n            annuity:   the same payment of interest and principal in every period
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyxva.book import Book, Floats
from pyxva.book.swaps import ANNUITY, STEPPED, Swaps
from pyxva.products.swaps.legs.schedules import Group

Rows = NDArray[np.intp]
Part = tuple[Rows, Floats, Floats]  # steps: the row of each, its day and its value

DAYS_APART = 2.0**17  # of two rows on one axis, so that one search finds every period's step
ROUNDING = 1e-3  # of a day


class Steps:
    def __init__(self, book: Book, groups: Sequence[Group]) -> None:
        self._swaps, parts = book.swaps, dict[str, list[Part]]()
        for group in (group for group in groups if not group.is_other):
            for name, part in (*_scheduled(book, group), *_amortised(book.swaps, group)):
                parts.setdefault(name, []).append(part)
        self._steps: dict[str, tuple[Rows, Floats, Floats]] = {}
        for name, own in parts.items():
            rows, days, values = map(np.concatenate, zip(*own, strict=True))
            order = np.argsort(keys := rows * DAYS_APART + days, kind="stable")
            self._steps[name] = rows[order], keys[order], values[order]

    def at(self, column: str, rows: Rows, days: Floats) -> Floats:
        """For periods of those rows that start on those days."""
        typed = getattr(self._swaps, column)[rows]
        if column not in self._steps:
            return typed
        stepped, keys, values = self._steps[column]
        place = keys.searchsorted(rows * DAYS_APART + days + ROUNDING) - 1
        return np.where((place >= 0) & (stepped[place] == rows), values[place], typed)

    def vary(self, column: str) -> NDArray[np.bool_]:
        """The rows in which it steps."""
        return np.isin(np.arange(len(self._swaps)), self._steps[column][0] if column in self._steps else [])


def _scheduled(book: Book, group: Group) -> Iterator[tuple[str, Part]]:
    """A period whose start is moved back from a holiday still takes the step of that day."""
    numbers, calendar = book.swaps.schedule[group.rows], group.rules.calendar
    if book.schedules is None or not numbers.any():
        return
    scheduled = np.flatnonzero(numbers)
    which = pd.Index(numbers[scheduled]).get_indexer(pd.Index(book.schedules.number))
    steps, places = book.schedules[which >= 0], scheduled[which[which >= 0]]
    days = calendar.resolve(steps.date, group.start[places], group.rules.end_of_month)
    days = np.minimum(days, calendar.adjust(days))
    for name in STEPPED:
        if (given := ~np.isnan(values := getattr(steps, name))).any():
            yield name, (group.rows[places[given]], days[given], values[given])


def _amortised(swaps: Swaps, group: Group) -> Iterator[tuple[str, Part]]:
    """On the dates of the fixed leg, if there is one."""
    if not (amortises := swaps.amortisation[group.rows] != "").any():
        return
    for floats in (False, True):
        leg, start, end = group.periods(np.flatnonzero(amortises & (swaps.has_fixed_leg[group.rows] != floats)), floats)
        rows = group.rows[leg]
        # The notional is a loan that grows at the annuity's rate, or not at all, and is paid off in equal amounts.
        accrual = group.rules.calendar.accrual(group.rules.fixed_day_count, start, end)
        growth = 1 + np.where(swaps.amortisation[rows] == ANNUITY, swaps.rate[rows] * accrual, 0.0)
        discount = 1 / pd.Series(growth).groupby(leg).cumprod()
        paid, by_leg = discount.groupby(leg).cumsum() - discount, discount.groupby(leg)
        notional = swaps.notional[rows]
        payment = (notional - swaps.final_notional[rows] * by_leg.transform("last")) / by_leg.transform("sum")
        if len(rows):
            yield "notional", (rows, start, ((notional - payment * paid) / (discount * growth)).to_numpy(float))
