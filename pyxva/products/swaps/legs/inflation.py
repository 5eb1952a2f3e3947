"""Inflation swaps. A period pays notional x (I(end) / I(start) - 1), where I is read some months before each day.

The curve's par rate q(T) is that of the standard zero-coupon swap from spot, so I(spot + T) = I(spot) (1 + q(T))^T.
A month here is a count of months, with the day's share of one if the index is read between them.
"""

from collections.abc import Iterator

import numpy as np

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.conventions import NO_CALENDAR, inflation_reading
from pyxva.book.swaps import AT_MATURITY, YEAR_ON_YEAR
from pyxva.market.calendars import DAYS_A_YEAR, Calendar, calendar_of
from pyxva.market.market import market_of
from pyxva.products.swaps.flows import FIXED, INFLATION, Flows, Linked
from pyxva.products.swaps.legs.schedules import Group
from pyxva.products.swaps.legs.steps import Rows, Steps

FURTHEST_BACK = 1.0  # months before the curve's base, over which its first rate stands in for missing fixings


def inflation_flows(book: Book, group: Group, steps: Steps) -> Iterator[Flows]:
    """Periods are unadjusted, and only their payments move off holidays."""
    rules, swaps, dates = group.rules, book.swaps, calendar_of(NO_CALENDAR, book.settings.valuation_date)
    is_yearly = rules.form == YEAR_ON_YEAR
    leg, start, end = dates.periods(group.start, group.end, 12 if is_yearly else AT_MATURITY, rules.stub)
    paid = rules.calendar.advance(rules.calendar.adjust(end), rules.payment_lag)
    rows, (start, end, paid) = group.rows[leg[paid >= 0]], np.array([start, end, paid])[:, paid >= 0]
    accrual, rate = dates.accrual(rules.fixed_day_count, start, end), steps.at("rate", rows, start)
    notional = swaps.side[rows] * steps.at("notional", rows, start)
    period = {"start": start / DAYS_A_YEAR, "end": paid / DAYS_A_YEAR, "lag": (paid - end) / DAYS_A_YEAR}
    interest = rate * accrual if is_yearly else (1 + rate) ** accrual - 1
    yield Flows.of(rows, kind=FIXED, notional=notional, accrual=accrual, cash=notional * interest, **period)

    index = _Index(book, group, dates)
    (first, base, guessed), (last, observed, _) = index.levels(rows, start), index.levels(rows, end)
    amounts = {"notional": -notional, "cash": -notional * last / first, "offset": notional, "estimated": guessed}
    yield Linked.of(rows, kind=INFLATION, accrual=accrual, base=base, observed=observed, **amounts, **period)


class _Index:
    def __init__(self, book: Book, group: Group, dates: Calendar) -> None:
        self._swaps, self._name, self._dates = book.swaps, group.rules.index.name, dates
        self._curve, fixings = market_of(book).curve(self._name), book.fixings.get(self._name)
        months = dates.months(dates.days(fixings.dates), False).tolist() if fixings else []
        self._fixings = dict(zip(months, fixings.rates if fixings else (), strict=True))
        self._lag, self._interpolation = inflation_reading(self._name)
        self._base = dates.months(np.array([group.rules.spot]), self._interpolation == "linear") - self._lag

    def levels(self, rows: Rows, days: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """I on each day, the time at which it is known, and whether a past level was estimated."""
        swaps = self._swaps
        lag = np.where(np.isnan(swaps.index_lag[rows]), self._lag, swaps.index_lag[rows])
        is_linear = (
            np.where(swaps.interpolation[rows] == "", self._interpolation, swaps.interpolation[rows]) == "linear"
        )
        months, base = self._dates.months(days, is_linear) - lag, float(self._published(self._base)[0])
        published, years = self._published(months), (months - self._base) / 12
        is_known = ~np.isnan(published + base)
        if (lacking := ~is_known & (12 * years < -FURTHEST_BACK)).any():
            raise InputError(*self._problems(rows[lacking], months[lacking]))
        forwards = np.nan_to_num(base, nan=1.0) * np.exp(self._curve.zero_rate(years) * years)
        times = np.where(is_known, 0.0, np.maximum(days / DAYS_A_YEAR - lag / 12, 0.0))
        return np.where(is_known, published, forwards), times, ~is_known & (years < 0)

    def _published(self, months: Floats) -> Floats:
        before, after = (
            np.array([self._fixings.get(month, np.nan) for month in each.tolist()], float)
            for each in (np.floor(months), np.ceil(months))
        )
        return before + (months % 1) * (after - before)

    def _problems(self, rows: Rows, months: Floats) -> Iterator[Problem]:
        for row, month in zip(rows.tolist(), months.tolist(), strict=True):
            needed = {side(each) for each in (month, self._base[0]) for side in (np.floor, np.ceil)}
            names = " and ".join(map(self._dates.month_name, sorted(needed - self._fixings.keys())))
            message = f"is in the past, so the swap needs the level of {self._name} for {names} in fixings"
            yield Problem("swaps", message, int(self._swaps.row[row]), "start", self._swaps.start[row] or None)
