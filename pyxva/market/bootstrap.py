"""A curve from its quotes.

A par quote K is the fixed rate of a standard swap from spot that is worth nothing:

    K x sum of accrual x D(end) = sum of (P(start) / P(end) - 1) x D(end)

P projects and D discounts. For a currency they are one curve; an index is discounted on its currency's. Each quote
fixes the discount factor at its swap's last payment, in order of tenor.
"""

import datetime
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pyxva.book import Book, CurveQuotes, InputError, Problem
from pyxva.book.conventions import CONVENTIONS, INDICES, Index
from pyxva.market.calendars import DAYS_A_YEAR, Calendar, calendar_of
from pyxva.market.curves import Curve

FORWARD_RATES = (-0.25, 1.5)  # a quote that needs a forward rate outside these is a typing error
MOST_WEEKS = 4  # a longer tenor that is no whole number of months was typed as a date


def curve_of(book: Book, name: str) -> Curve:
    quotes = book.curves[name]
    if quotes.quoted_as == "par_rate":
        index = INDICES.get(name, Index(name, name))
        return _bootstrapped(quotes, index, book.settings.valuation_date, _discounting(book, index))
    rates = quotes.values if quotes.quoted_as == "zero_rate" else (-np.log(quotes.values) / quotes.tenors).tolist()
    return Curve(quotes.tenors, tuple(rates))


def with_rates_shifted(book: Book, shift: float) -> Book:
    """Every par and zero rate that is quoted or implied by a discount factor, moved by `shift`."""

    def moved(quotes: CurveQuotes) -> CurveQuotes:
        values = np.array(quotes.values)
        is_factor = quotes.quoted_as == "discount_factor"
        values = values * np.exp(-shift * np.array(quotes.tenors)) if is_factor else values + shift
        return replace(quotes, values=tuple(values.tolist()))

    book = replace(book, base=None, curves={name: moved(quotes) for name, quotes in book.curves.items()})
    return book if book.settings.rate is None else book.with_settings(rate=book.settings.rate + shift)


def end_of_tenor(calendar: Calendar, start: float, tenor: float) -> float:
    """The unadjusted day on which a quoted swap ends."""
    months, days = 12 * tenor, round(DAYS_A_YEAR * tenor)
    if abs(months - round(months)) < 1e-6:
        return float(calendar.add_months(start, round(months)))
    return start + days if days <= 7 * MOST_WEEKS else days


@lru_cache(maxsize=256)  # each what-if and each bump is another book, mostly on the same curves
def _bootstrapped(quotes: CurveQuotes, index: Index, today: datetime.date | None, discounting: Curve | None) -> Curve:
    from scipy.optimize import brentq

    def refusal(place: int, message: str) -> InputError:
        row = quotes.rows[place] if quotes.rows else None
        return InputError(Problem("curves", message, row, "par_rate", f"{quotes.values[place]:.4%}"))

    if index.currency not in CONVENTIONS:
        known = ", ".join(CONVENTIONS)
        raise refusal(0, f"needs the conventions of {known} or their indices: give {index.name} zero rates")
    usual = CONVENTIONS[index.currency]
    calendar = calendar_of(usual.calendar, today)
    spot = calendar.advance(calendar.advance(np.zeros(1), 0), usual.spot_lag)
    times, totals = [0.0], [0.0]  # of -log P

    def trial(forward: float, time: float) -> Curve:
        pillars = np.array([*times[1:], time])
        return Curve(tuple(pillars), tuple([*totals[1:], totals[-1] + forward * (time - times[-1])] / pillars))

    def swap_value(forward: float, rate: float) -> float:
        curve = trial(forward, fixed.end[-1] / DAYS_A_YEAR)
        discount = (discounting or curve).discount
        starts, ends = floating.start / DAYS_A_YEAR, floating.end / DAYS_A_YEAR
        annuity = calendar.accrual(usual.day_count, fixed.start, fixed.end) @ discount(fixed.end / DAYS_A_YEAR)
        return float(np.expm1(curve.accrued(ends) - curve.accrued(starts)) @ discount(ends) - rate * annuity)

    for place, (tenor, rate) in enumerate(zip(quotes.tenors, quotes.values, strict=True)):
        end = np.array([end_of_tenor(calendar, spot[0], tenor)])
        if calendar.adjust(end)[0] <= spot[0]:
            end = calendar.advance(spot, 1)
        fixed, floating = calendar.periods(spot, end, 12), calendar.periods(spot, end, index.months or 12)
        if (time := float(fixed.end[-1]) / DAYS_A_YEAR) <= times[-1]:
            raise refusal(place, f"ends on the same business day as the {index.name} quote before it: keep one")
        try:
            forward = brentq(swap_value, *FORWARD_RATES, args=(rate,), xtol=1e-14)
        except ValueError:
            message = f"cannot be bootstrapped: no {index.name} forward rate joins it to the shorter quotes"
            raise refusal(place, message) from None
        totals.append(totals[-1] + forward * (time - times[-1]))
        times.append(time)
    return Curve(tuple(times[1:]), tuple(np.divide(totals[1:], times[1:]).tolist()))


def _discounting(book: Book, index: Index) -> Curve | None:
    """None where the curve discounts its own swaps."""
    if index.name == index.currency:
        return None
    return curve_of(book, index.currency) if index.currency in book.curves else None
