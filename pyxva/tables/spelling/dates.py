"""Dates and tenors. The order of day and month is settled for a whole column, never cell by cell."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pyxva.tables.spelling.text import Cell, Fault, narrow, word_key

Date = datetime.date
Readings = dict[str, Date]  # by order: dmy, mdy or ymd; or under SURE alone

SURE = "sure"
DAYS_A_YEAR = 365
YEARS = range(1950, 2150)
SERIALS = range(18_264, 91_000)  # the same years, as Excel counts days
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# English, German, French, Spanish, Italian, Dutch and Portuguese. Three letters or more of a name are enough.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(t|,? |[:_-](?=\d\d:\d\d:))\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?[a-z/_]* ?([-+][\d:]{2,5})?$"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/. 年년] ?(\d{1,2}) ?[-/. 月월] ?(\d{1,4})[.日일]?", re.ASCII)
_COMPACT = re.compile(r"(\d{8}|\d{6})(\.0+|[t ]?\d{6}z?)?", re.ASCII)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_TENOR_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?) ?", re.ASCII)
_TENOR = re.compile(f"(?:{_TENOR_PART.pattern}){{1,3}}", re.ASCII)


class Calendar(NamedTuple):
    today: Date | None = None
    order: str | None = None
    date1904: bool = False


def in_years(count: float, unit: str) -> float:
    """A month is a twelfth of a year, so that 3M is 0.25 on any valuation date."""
    return {"y": count, "m": count / 12, "w": count * 7 / DAYS_A_YEAR, "d": count / DAYS_A_YEAR}[unit]


def read_tenor(text: str) -> float | None:
    """
    >>> read_tenor("3M"), read_tenor("1y 6m"), read_tenor("73 days"), read_tenor("May")
    (0.25, 1.5, 0.2, None)
    """
    text = re.sub(r"^p(?=\d)|(?<=\d)-(?=[a-z]{2})", "", narrow(text).lower())  # ISO's P6M, and 10-year
    if len(text) > 40 or not _TENOR.fullmatch(text):
        return None
    return sum(in_years(float(count.replace(",", ".")), unit[0]) for count, unit in _TENOR_PART.findall(text))


def date_readings(cell: Cell, calendar: Calendar) -> Readings:
    """Every date that the cell could be. Empty if it is none."""
    if isinstance(cell, Date):
        return {SURE: cell} if cell.year in YEARS else {}
    if isinstance(cell, float):
        if SERIALS.start <= cell < SERIALS.stop:
            epoch = Date(1904, 1, 1) if calendar.date1904 else Date(1899, 12, 30)
            return {SURE: epoch + datetime.timedelta(int(cell))}
        # A number loses the leading zero of 03042027.
        return _compact(f"{cell:08.0f}" if cell >= 1e6 else f"{cell:.0f}", calendar) if cell.is_integer() else {}
    if not isinstance(cell, str) or len(cell) > 60:
        return {}
    text = _CLOCK.sub("", _WEEKDAY.sub("", narrow(cell).lower()))
    if found := _NUMERIC.fullmatch(text):
        return _numeric(found[1], found[2], found[3], calendar)
    if found := _COMPACT.fullmatch(text):
        return _compact(found[1], calendar)
    return _named(text, calendar)


def settle(readings: Sequence[Readings], calendar: Calendar) -> tuple[list[Date | Fault | None], str | None]:
    """One date for each cell of a column, and the order that the column follows if that matters."""
    ordered = [each for each in readings if each and SURE not in each]
    shared = [order for order in ORDER_NAMES if all(order in each for each in ordered)]
    orders = [calendar.order] if calendar.order in shared else shared

    def one(each: Readings) -> Date | Fault | None:
        if not each or SURE in each:
            return each.get(SURE)
        if not shared:
            proves = ORDER_NAMES[next(iter(each))]
            if len(each) == 1:
                return Fault(f"is {proves}, but others in its column are not: write them all as 2027-03-19")
            return Fault("is ambiguous, and its column mixes orders: write them all as 2027-03-19")
        if calendar.order and calendar.order not in shared and len(set(each.values())) > 1:
            return Fault(f"is ambiguous: its column is {ORDER_NAMES[shared[0]]}, but date_order is {calendar.order}")
        if len({each[order] for order in orders}) == 1:
            return each[orders[0]]
        ways = " or ".join(f"{each[order].day} {each[order]:%B %Y} ({order})" for order in orders)
        return Fault(f"is ambiguous: it could be {ways}. Add the setting date_order = {' or '.join(orders)}")

    return [one(each) for each in readings], orders[0] if ordered and len(orders) == 1 else None


def half_converted(readings: Sequence[Readings], stored_as_dates: Sequence[bool]) -> bool:
    """Excel turns 03/04/2027 into a date in its own order and leaves 19/03/2027 as text, so half a column is wrong."""
    real = [each[SURE] for each, stored in zip(readings, stored_as_dates, strict=True) if stored and SURE in each]
    text = [each for each in readings if each and SURE not in each]
    swappable = all(date.day <= 12 for date in real) and any(date.day != date.month for date in real)
    return bool(text) and swappable and not any("dmy" in each and "mdy" in each for each in text)


def _numeric(first: str, second: str, third: str, calendar: Calendar) -> Readings:
    if len(first) == 4:
        return _valid({SURE: (first, second, third)})
    readings = _valid({"dmy": (third, second, first), "mdy": (third, first, second)})
    year_first = _valid({"ymd": (first, second, third)}) if len(third) <= 2 else {}
    # 19/03/27 is not taken for March 2019: a reading in the past rivals none that is in the future.
    past = year_first and calendar.today and year_first["ymd"] < calendar.today
    if past and calendar.order != "ymd" and readings:
        return readings
    return readings | year_first


def _compact(digits: str, calendar: Calendar) -> Readings:
    if len(digits) == 6:  # 202703 could be a month, so only the setting makes this a date
        return _numeric(digits[:2], digits[2:4], digits[4:], calendar) if calendar.order else {}
    if len(digits) != 8:
        return {}
    year_first = _valid({SURE: (digits[:4], digits[4:6], digits[6:])})
    return year_first or _numeric(digits[:2], digits[2:4], digits[4:], calendar)


def _named(text: str, calendar: Calendar) -> Readings:
    tokens = [token for token in _TOKEN.findall(text) if token not in ("st", "nd", "rd", "th", "er", "of", "de")]
    numbers = [token for token in tokens if token[0] in "0123456789"]
    months = [_MONTHS.get(word_key(token)) for token in tokens if token not in numbers]
    if len(numbers) != 2 or len(months) != 1 or not months[0]:
        return {}
    year_first = len(numbers[0]) == 4 or (calendar.order == "ymd" and len(numbers[1]) == 2 and tokens[0] == numbers[0])
    year, day = numbers if year_first else numbers[::-1]
    return _valid({SURE: (year, str(months[0]), day)})


def _valid(candidates: dict[str, tuple[str, str, str]]) -> Readings:
    readings = {}
    for order, (year, month, day) in candidates.items():
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 80 else 1900)
        if full_year in YEARS and len(day) <= 2:
            with suppress(ValueError):
                readings[order] = Date(full_year, int(month), int(day))
    return readings
