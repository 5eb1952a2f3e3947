"""From the rows of `swaps` to their periods. Rows with the same conventions are scheduled together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyxva.book import Book, Floats, InputError, Problem, limits
from pyxva.book.conventions import NO_CALENDAR, Index, index_of
from pyxva.book.swaps import (
    AT_MATURITY,
    BASIS,
    CDS,
    FRA,
    LEG,
    ON_EQUITY,
    ON_INFLATION,
    YEAR_ON_YEAR,
    ZERO_COUPON,
    Swaps,
)
from pyxva.market.calendars import DAYS_A_YEAR, Calendar, Periods, calendar_of

_CONVENTION_COLUMNS = (
    *("currency", "index", "fixed_frequency", "float_frequency", "day_count", "fixed_day_count", "float_day_count"),
    *("calendar", "payment_lag", "stub", "end_of_month", "lookback", "averaging"),
)
_FORMS = (FRA, ZERO_COUPON, *ON_INFLATION, CDS, *ON_EQUITY)
_PERIODIC = ("", CDS, *ON_EQUITY)  # the forms whose fixed leg has a frequency
CDS_MONTHS = 3
FRA_MONTHS = 3  # of an FRA's term rate, if it names neither an index nor a float_frequency
SPOT_ALLOWANCE = 0.1  # years, so that a swap of the longest tenor may start at spot


@dataclass(frozen=True)
class Rules:
    """A row's conventions, with the blanks filled."""

    currency: str
    index: Index  # a term rate with no index is named for its currency and tenor
    fixed_months: int  # 0: the index's standard, which may depend on the swap's length
    float_months: int
    fixed_day_count: str
    float_day_count: str
    rate_day_count: str  # in which the floating rate is quoted
    calendar: Calendar
    index_calendar: Calendar  # on which an overnight rate is published
    payment_lag: int
    stub: str
    end_of_month: bool
    lookback: int
    averaging: bool
    form: str  # the type, if its periods are not a swap's

    @property
    def spot(self) -> float:
        return float(self.calendar.advance(self.calendar.advance(0.0, 0), self.index.spot_lag))


class Group(NamedTuple):
    """Rows that share their rules. Days are unadjusted, but for the expiry and the break, which may be NaN."""

    rules: Rules
    rows: NDArray[np.intp]
    start: Floats
    end: Floats
    expiry: Floats
    breaks: Floats  # on which the trade is settled at its value, as an FRA is at its start
    is_other: bool = False  # whether these are the second legs of basis swaps, whose rows are in another group too

    def periods(self, places: NDArray[np.intp], floats: bool) -> Periods:
        """Of the fixed or the floating leg of some of the rows. `leg` is a place among all of them."""
        rules, start, end = self.rules, self.start[places], self.end[places]
        months = (rules.fixed_months, rules.float_months)[floats] or rules.index.leg_months(end - start)[floats]
        leg, *days = rules.calendar.periods(start, end, months, rules.stub, rules.end_of_month)
        return Periods(places[leg], *days)


def groups(book: Book) -> list[Group]:
    """Raises `InputError` for every row whose days make no swap."""
    found = [Group(rules, rows, *_days(book.swaps[rows], rules)) for rules, rows in _by_rules(book, book.swaps)]
    if problems := [problem for group in found for problem in _problems(book.swaps[group.rows], group)]:
        raise InputError(*sorted(problems, key=lambda problem: problem.row or 0))
    return [*found, *(other for group in found for other in _other_legs(book, group))]


def _other_legs(book: Book, group: Group) -> Iterator[Group]:
    """They have the first legs' dates. An overnight rate is paid as often as the first leg is, unless the row says."""
    if not len(places := np.flatnonzero(book.swaps.type[group.rows] == BASIS)):
        return
    own, rules = book.swaps[group.rows[places]], group.rules
    is_term = np.array([index_of(name, rules.currency).months > 0 for name in own.other_index])
    months = np.where(
        (own.other_frequency > 0) | is_term, own.other_frequency, rules.float_months or rules.index.months
    )
    plain: dict[str, Any] = {name: np.full(len(own), "", object) for name in ("float_day_count", "averaging")}
    legs = replace(own, index=own.other_index, float_frequency=months, lookback=np.zeros(len(own)), **plain)
    for other, rows in _by_rules(book, legs):
        kept = places[rows]
        yield Group(
            other, group.rows[kept], group.start[kept], group.end[kept], group.expiry[kept], group.breaks[kept], True
        )


def _by_rules(book: Book, swaps: Swaps) -> Iterator[tuple[Rules, NDArray[np.intp]]]:
    # A leg's day count is its own, and says nothing of the index that it names.
    is_own = swaps.is_of(LEG, BASIS) & (swaps.index != "") & (swaps.float_day_count == "")
    swaps = replace(swaps, float_day_count=np.where(is_own, swaps.day_count, swaps.float_day_count))
    keys = pd.DataFrame({name: getattr(swaps, name) for name in _CONVENTION_COLUMNS})
    keys["form"] = np.where(swaps.is_of(*_FORMS), swaps.type, "")
    for rows in map(np.asarray, keys.groupby(list(keys), sort=False).indices.values()):
        yield _rules(book, swaps[rows[:1]]), rows


def _rules(book: Book, row: Swaps) -> Rules:
    name, months, today = row.index[0], int(row.float_frequency[0]), book.settings.valuation_date
    both, fixed, floating = row.day_count[0], row.fixed_day_count[0], row.float_day_count[0]
    form = row.type[0] if row.type[0] in _FORMS else ""
    months = months or FRA_MONTHS * (form == FRA and not name)
    index = index_of(name, row.currency[0], months, floating or both or fixed, row.calendar[0])
    serves_the_rate = not floating or (floating == both and bool(months) and not name)
    usual = {FRA: index.day_count, CDS: "ACT/360"} | dict.fromkeys(ON_INFLATION, "30/360")
    fixed_months = int(row.fixed_frequency[0]) or CDS_MONTHS * (form == CDS)
    return Rules(
        currency=row.currency[0],
        index=index,
        fixed_months=fixed_months if form in _PERIODIC else AT_MATURITY,
        float_months=AT_MATURITY if form == FRA else months,
        fixed_day_count=fixed or both or usual.get(form, index.fixed_day_count),
        float_day_count=floating or both or index.day_count,
        rate_day_count=both if both and serves_the_rate else index.day_count,
        calendar=calendar_of(row.calendar[0] or index.calendar, today),
        index_calendar=calendar_of("weekends" if index.calendar == NO_CALENDAR else index.calendar, today),
        payment_lag=int(row.payment_lag[0]),
        stub=row.stub[0],
        end_of_month=bool(row.end_of_month[0]),
        lookback=int(row.lookback[0]),
        averaging=bool(row.averaging[0]),
        form=form,
    )


def _days(swaps: Swaps, rules: Rules) -> tuple[Floats, Floats, Floats, Floats]:
    calendar, lag, spot = rules.calendar, rules.index.spot_lag, rules.spot
    start, expiry = calendar.resolve(swaps.start, spot), calendar.resolve(swaps.expiry, 0.0)
    has_expiry = ~np.isnan(expiry)
    expiry[has_expiry] = calendar.adjust(expiry[has_expiry])
    start[swaps.start == ""] = 0.0 if rules.form == CDS else spot
    from_expiry = has_expiry & swaps.is_swaption & (swaps.start == "")
    start[from_expiry] = calendar.advance(expiry[from_expiry], lag)
    from_start = swaps.is_swaption & (swaps.expiry == "") & ~np.isnan(start)
    expiry[from_start] = calendar.advance(calendar.adjust(start[from_start]), -lag)
    breaks = start.copy() if rules.form == FRA else calendar.resolve(swaps.break_date, start, rules.end_of_month)
    breaks[~np.isnan(breaks)] = calendar.adjust(breaks[~np.isnan(breaks)])
    return start, calendar.resolve(swaps.end, start, rules.end_of_month), expiry, breaks


def _problems(swaps: Swaps, group: Group) -> Iterator[Problem]:
    def where(wrong: NDArray[np.bool_], column: str, message: str) -> Iterator[Problem]:
        for row, value in zip(swaps.row[wrong], getattr(swaps, column)[wrong], strict=True):
            yield Problem("swaps", message, int(row), column, value or None)

    undated = {"start": np.isnan(group.start), "end": np.isnan(group.end)}
    undated["expiry"] = np.isnan(group.expiry) & swaps.has_exercise
    if any(wrong.any() for wrong in undated.values()):
        for column, wrong in undated.items():
            is_date = np.array([text[-1:].isdigit() for text in getattr(swaps, column)], bool)
            yield from where(wrong & is_date, column, "is a date, so the settings need a valuation_date")
        return
    start, end = map(group.rules.calendar.adjust, (group.start, group.end))
    too_long = end > (limits.LONGEST_EXPIRY + SPOT_ALLOWANCE) * DAYS_A_YEAR
    yield from where(end <= start, "end", "must be at least one business day after the start")
    yield from where(too_long, "end", f"is more than {limits.LONGEST_EXPIRY:g} years away")
    is_once = swaps.is_swaption & (swaps.bermudan == 0)
    yield from where((group.expiry > start) & is_once, "expiry", "must not be after the swap's start")
    yield from where((group.expiry >= end) & ~is_once, "expiry", "must be before the swap's end")
    yield from where(group.breaks > end, "break_date", "must not be after the swap's end")
    rules, floats = group.rules, swaps.has_floating_leg
    for column in ("lookback", "averaging") if rules.index.months else ():
        yield from where(floats & swaps.fills(column), column, "is for an overnight rate: name it as the index")
    yield from where(floats & (rules.form == FRA) & (not rules.index.months), "index", "must be a term rate in an FRA")
    yield from where(floats & (rules.form == FRA) & (swaps.payment_lag > 0), "payment_lag", "is not for an FRA")
    yearly = np.isin(swaps.fixed_frequency, (0, 12, 12 if rules.form == YEAR_ON_YEAR else AT_MATURITY))
    yield from where(
        ~yearly & (rules.form not in (FRA, *_PERIODIC)), "fixed_frequency", "must be 1Y or blank for this type"
    )
