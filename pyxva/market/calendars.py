"""Business days, day counts and schedules, for many legs at once. Holidays are QuantLib's.

A day is a count of days from today, held as a float. Its time is day / 365.
"""

import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyxva.book import Floats
from pyxva.book.conventions import COUNTRIES, NO_CALENDAR

DAYS_A_YEAR = 365
HOLIDAY_YEARS = (-35, 65)  # from today: a schedule's earlier dates are long paid, and none is later
DAYS_A_MONTH = 365.25 / 12
TABULATED_MONTHS = 12 * 500  # either side of today: beyond the longest schedule, with a roll of `AT_MATURITY` to spare


class Periods(NamedTuple):
    leg: NDArray[np.intp]
    start: Floats
    end: Floats


class Calendar:
    """With no valuation date, a month is a twelfth of a year and every day is open."""

    def add_months(self, days: Any, months: Any) -> Floats:
        return np.round(days + months * DAYS_A_YEAR / 12, 6)

    def roll(self, days: Floats, leg: NDArray[np.intp], months: Any, end_of_month: bool = False) -> Floats:
        """`days[leg]` moved by `months`. By the end-of-month rule, a month's last business day rolls to month ends."""
        return self.add_months(days[leg], months)

    def adjust(self, days: Any) -> Floats:
        """Modified following."""
        return np.asarray(days, float)

    def advance(self, days: Any, business_days: int) -> Floats:
        return np.asarray(days, float)

    def is_open(self, days: Floats) -> NDArray[np.bool_]:
        return np.ones(len(days), bool)

    def accrual(self, day_count: str, start: Floats, end: Floats) -> Floats:
        return (end - start) / (360 if day_count == "ACT/360" else DAYS_A_YEAR)

    def days(self, dates: Any) -> Floats:
        """Of ISO dates."""
        return np.full(len(dates), np.nan)

    def months(self, days: Floats, with_day: Any) -> Floats:
        """The month of each day as a count, and where `with_day`, with the share of it that has passed."""
        return np.round(12 * days / DAYS_A_YEAR, 6)

    def next_imm(self, start: Floats, end: Floats) -> Floats:
        """The third Wednesday of the end's month, if the start is one too. Otherwise the end."""
        return end

    def month_name(self, month: float) -> str:
        return f"month {month:g}"

    def resolve(self, texts: NDArray[np.object_], origin: Any, end_of_month: bool = False) -> Floats:
        """The unadjusted day of each date, or tenor from `origin`. NaN where blank."""
        codes, distinct = pd.factorize(texts)
        months, days = (np.array([float(t[:-1]) if t.endswith(unit) else 0 for t in distinct]) for unit in "MD")
        is_tenor = np.array([text.endswith(("M", "D")) for text in distinct], bool)
        dated = self.days(np.where(is_tenor, "", distinct))
        origin = np.broadcast_to(origin, len(texts))
        rolled = self.roll(np.nan_to_num(origin), np.arange(len(texts)), months[codes], end_of_month)
        after = np.where(months[codes] == 0, origin + days[codes], rolled)
        return np.where(is_tenor[codes], np.where(np.isnan(origin), np.nan, after), dated[codes])

    def periods(self, start: Floats, end: Floats, months: Any, stub: str = "", end_of_month: bool = False) -> Periods:
        """Each leg's periods: rolled back from its end, or on from its start if the stub is final, and then adjusted.

        An end that is the adjusted day of a whole number of periods leaves no stub.
        """
        legs, months = np.arange(len(start)), np.broadcast_to(months, len(start))
        whole = months * np.rint((end - start) / (months * DAYS_A_MONTH))
        regular_end = self.roll(start, legs, whole, end_of_month)
        end = np.where(self.adjust(regular_end) == end, regular_end, end)
        is_final = stub.endswith("final")
        origin, far, step = (start, end, months) if is_final else (end, start, -months)
        counts = np.ceil((end - start + 3) / (months * 30)).astype(np.intp) + 1  # of dates, and never too few
        leg = np.repeat(legs, counts)
        to_last = np.cumsum(counts)[leg] - 1 - np.arange(len(leg))
        rolls = counts[leg] - 1 - to_last if is_final else to_last
        days = self.adjust(self.roll(origin, leg, rolls * step[leg], end_of_month))
        if stub.startswith("long"):  # the date before one that overshoots joins the stub to its neighbour
            beyond = self.adjust(self.roll(origin, leg, (rolls + 1) * step[leg], end_of_month))
            days = np.where((beyond - self.adjust(far)[leg]) * np.sign(step[leg]) > 1e-3, beyond, days)
        days[rolls == 0] = self.adjust(origin)
        days = np.clip(days, self.adjust(start)[leg], self.adjust(end)[leg])
        real = (leg[1:] == leg[:-1]) & (days[1:] > days[:-1] + 1e-3)
        return Periods(leg[1:][real], days[:-1][real], days[1:][real])


class DatedCalendar(Calendar):
    """
    >>> target = DatedCalendar("EUR", datetime.date(2026, 12, 23))
    >>> str(target.dates(target.advance(0, 2)))  # Christmas, then a weekend
    '2026-12-28'
    """

    def __init__(self, name: str, today: datetime.date) -> None:
        self.today = np.datetime64(today, "D")
        self._adjusts = name != NO_CALENDAR
        weeks, holidays = zip(*(_open_days(part, today.year) for part in name.split("+")), strict=True)
        self._open = np.busdaycalendar(np.all(weeks, 0), np.array(sum(holidays, []), "datetime64[D]"))
        months = self.today.astype("datetime64[M]") + np.arange(-TABULATED_MONTHS, TABULATED_MONTHS)
        self._firsts = self.days(months)  # NumPy's own conversion between days and months is several times slower

    def dates(self, days: Any) -> Any:
        return self.today + np.rint(days).astype("timedelta64[D]")

    def days(self, dates: Any) -> Floats:
        return (np.asarray(dates, "datetime64[D]") - self.today) / np.timedelta64(1, "D")

    def add_months(self, days: Any, months: Any) -> Floats:
        month, day = self._month_and_day(days)
        return self._day_in(month + months, day)

    def roll(self, days: Floats, leg: NDArray[np.intp], months: Any, end_of_month: bool = False) -> Floats:
        month, day = self._month_and_day(days)
        if end_of_month:
            day = np.where(days >= self.adjust(self._day_in(month, 31)), 31, day)
        return self._day_in(month[leg] + months, day[leg])

    def adjust(self, days: Any) -> Floats:
        return self.days(np.busday_offset(self.dates(days), 0, "modifiedfollowing", busdaycal=self._open))

    def advance(self, days: Any, business_days: int) -> Floats:
        """From a holiday, the next open day is the first. The calendar `none` has no lags."""
        roll: Any = "preceding" if business_days > 0 else "following"
        lag = business_days * self._adjusts
        return self.days(np.busday_offset(self.dates(days), lag, roll, busdaycal=self._open))

    def is_open(self, days: Floats) -> NDArray[np.bool_]:
        return np.is_busday(self.dates(days), busdaycal=self._open)

    def accrual(self, day_count: str, start: Floats, end: Floats) -> Floats:
        if day_count == "ACT/ACT":
            return self._years(end) - self._years(start)
        if not day_count.startswith("30"):
            return super().accrual(day_count, start, end)
        (first_month, first), (last_month, last) = self._month_and_day(start), self._month_and_day(end)
        if day_count == "30/360 US":  # February's last day is its 30th, at the end only if it is so at the start
            last = np.where(self._ends_february(start) & self._ends_february(end), 30, last)
            first = np.where(self._ends_february(start), 30, first)
        last = np.where((first >= 30) | (day_count == "30E/360"), np.minimum(last, 30), last)
        return (30 * (last_month - first_month) + last - np.minimum(first, 30)) / 360

    def months(self, days: Floats, with_day: Any) -> Floats:
        month, day = self._month_and_day(days)
        return month + with_day * (day - 1) / np.diff(self._firsts)[month.astype(np.intp)]

    def next_imm(self, start: Floats, end: Floats) -> Floats:
        months = (self.dates(days).astype("datetime64[M]") for days in (start, end))
        first, last = (self.days(np.busday_offset(month, 2, "forward", weekmask="Wed")) for month in months)
        return np.where(first == start, last, end)

    def month_name(self, month: float) -> str:
        return str(self.dates(self._firsts[int(month)]).astype("datetime64[M]"))

    def _month_and_day(self, days: Any) -> tuple[Floats, Floats]:
        """The month is a place in `_firsts`."""
        month = self._firsts.searchsorted(np.rint(days), "right") - 1
        return month.astype(float), np.rint(days) - self._firsts[month] + 1

    def _day_in(self, month: Any, day: Any) -> Floats:
        """That day of the month, or its last."""
        month = np.rint(month).astype(np.intp)
        return np.minimum(self._firsts[month] + day, self._firsts[month + 1]) - 1

    def _ends_february(self, days: Floats) -> NDArray[np.bool_]:
        month, day = self._month_and_day(days)
        return (day < 30) & (self._day_in(month, 31) == days)

    def _years(self, days: Floats) -> Floats:
        year = self.dates(days).astype("datetime64[Y]")
        return year.astype(float) + (days - self.days(year)) / (self.days(year + 1) - self.days(year))


@cache
def calendar_of(name: str, today: datetime.date | None) -> Calendar:
    return DatedCalendar(name, today) if today else Calendar()


@cache
def _open_days(name: str, year: int) -> tuple[list[bool], list[str]]:
    """The days of the week that are open, from Monday, and the holidays."""
    if name in (NO_CALENDAR, "weekends"):
        return [True] * 5 + [name == NO_CALENDAR] * 2, []
    import QuantLib as ql  # slow to load, and most formulas do without it

    calendar = {
        "USD": ql.UnitedStates(ql.UnitedStates.SOFR),
        "USNY": ql.UnitedStates(ql.UnitedStates.FederalReserve),
        "EUR": ql.TARGET(),
        "GBP": ql.UnitedKingdom(),
        "JPY": ql.Japan(),
        "CHF": ql.Switzerland(),
        "CAD": ql.Canada(),
        "AUD": ql.Australia(),
        "RUB": ql.Russia(ql.Russia.Settlement),
    }.get(name) or getattr(ql, COUNTRIES[name])()
    first, last = (ql.Date(1, 1, min(year + years, 2199)) for years in HOLIDAY_YEARS)
    week = [not calendar.isWeekend(day) for day in (*range(ql.Monday, ql.Saturday + 1), ql.Sunday)]
    return week, [day.ISO() for day in calendar.holidayList(first, last)]
