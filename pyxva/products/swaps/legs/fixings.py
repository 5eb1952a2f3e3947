"""What floating coupons have fixed at so far.

A missing fixing is read off the straight line between its neighbours, the last of which is today's rate on the curve.
"""

import re

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book, Floats
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.curves import Curve
from pyxva.products.swaps.legs.schedules import Rules

LONGEST_CLOSURE = 12  # days for which a market may stay shut


class History:
    """The fixings of one index, on days counted from today."""

    def __init__(self, book: Book, rules: Rules, projection: Curve) -> None:
        self._rules, self._projection = rules, projection
        given = {_key(name): fixings for name, fixings in book.fixings.items()}
        index = rules.index
        names = [index.name, f"{index.currency}TERM{index.months}M"]
        if index.name.startswith(index.currency) or not index.months:
            names.append(index.currency)
        fixings = next((given[_key(name)] for name in names if _key(name) in given), None)
        days = rules.calendar.days(fixings.dates) if fixings else np.zeros(0)
        self._days, self._rates = days[days <= 0], np.array(fixings.rates if fixings else ())[days <= 0]

    def term(self, start: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Each period's rate, NaN if it is yet to fix, and whether it is an estimate."""
        fixing_day = self._rules.calendar.advance(start, -self._rules.index.fixing_lag)
        # Some systems list a fixing under the day on which its period starts.
        day = np.where(~np.isin(fixing_day, self._days) & np.isin(start, self._days), start, fixing_day)
        published = np.isin(day, self._days)
        rates = self._estimates(day, self._rules.index.months * DAYS_A_YEAR / 12)
        return np.where(published | (day < 0), rates, np.nan), ~published & (day < 0)

    def compounded(self, start: Floats, end: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The product of 1 + rate x days / basis over each past period, and whether it has an estimate."""
        days = np.arange(np.floor(start.min()) - LONGEST_CLOSURE, 0.0)
        days = days[self._rules.index_calendar.is_open(days) | np.isin(days, self._days)]
        until, daily = np.append(days[1:], 0.0), self._estimates(days, 1.0) / self._basis
        growth_after = np.append(np.cumprod((1 + daily * (until - days))[::-1])[::-1][1:], 1.0)

        def to_today(day: Floats) -> Floats:
            place = days.searchsorted(day, "right") - 1
            return (1 + daily[place] * (until[place] - day)) * growth_after[place]

        missing = np.append(0, np.cumsum(~np.isin(days, self._days)))
        estimated = missing[days.searchsorted(end)] > missing[days.searchsorted(start, "right") - 1]
        return to_today(start) / to_today(end), estimated

    def day_by_day(self, start: Floats, end: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """1 + the interest of each period, past or to come, and whether it has an estimate.

        Each day takes the rate of `lookback` business days before, for its own length. The days compound or add up.
        """
        rules, back = self._rules, self._rules.lookback
        days = np.arange(np.floor(start.min()) - LONGEST_CLOSURE - 2 * back, end.max() + LONGEST_CLOSURE)
        days = days[rules.index_calendar.is_open(days)]
        lengths, is_past = np.diff(days) / self._basis, days[:-1] < 0
        forwards = np.expm1(np.diff(self._projection.accrued(np.maximum(days, 0.0) / DAYS_A_YEAR))) / lengths
        rates = np.where(is_past, self._estimates(days[:-1], 1.0), forwards)
        daily, missing = np.roll(rates, back) * lengths, np.roll(is_past & ~np.isin(days[:-1], self._days), back)

        def total(amounts: np.ndarray) -> Floats:
            sums = np.append(0.0, np.cumsum(amounts))
            return np.interp(end, days, sums) - np.interp(start, days, sums)

        return 1 + total(daily) if rules.averaging else np.exp(total(np.log1p(daily))), total(missing) > 0

    @property
    def _basis(self) -> float:
        return 360 if "360" in self._rules.rate_day_count else DAYS_A_YEAR

    def _estimates(self, days: Floats, tenor_days: float) -> Floats:
        if 0 in self._days:
            return np.interp(days, self._days, self._rates)
        today = np.expm1(self._projection.accrued(tenor_days / DAYS_A_YEAR)) * self._basis / tenor_days
        return np.interp(days, np.append(self._days, 0.0), np.append(self._rates, today))


def _key(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())
