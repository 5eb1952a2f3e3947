"""The swaps that the market quotes: those of a curve's par rates, and those under a currency's swaption vols."""

import datetime
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.conventions import INDICES, NO_CALENDAR, Index, index_of
from pyxva.book.market import QuoteTerms
from pyxva.book.swaps import AT_MATURITY
from pyxva.market.calendars import DAYS_A_YEAR, Calendar, calendar_of
from pyxva.market.curves import Curve

FUTURE_MONTHS = 3
MOST_WEEKS = 4  # a longer tenor that is no whole number of months was typed as a date
SWAPTION_INDICES = {"EUR": ("EURIBOR6M", "EURIBOR3M"), "AUD": ("BBSW6M", "BBSW3M")}  # elsewhere, the overnight one


class QuotedSwap(NamedTuple):
    """Of a notional of 1. Times are years."""

    fixed_paid: Floats
    accruals: Floats  # of the fixed periods
    float_starts: Floats
    float_ends: Floats
    float_paid: Floats
    float_scales: Floats  # the accrual by the floating leg's day count, over that by its rate's

    def annuity(self, discounting: Curve) -> float:
        return float(self.accruals @ discounting.discount(self.fixed_paid))

    def growths(self, projection: Curve) -> Floats:
        """P(start) / P(end) of each floating period."""
        return np.exp(projection.accrued(self.float_ends) - projection.accrued(self.float_starts))

    def par_rate(self, projection: Curve, discounting: Curve) -> float:
        coupons = self.float_scales * (self.growths(projection) - 1)
        return float(coupons @ discounting.discount(self.float_paid)) / self.annuity(discounting)

    def as_bonds(self, projection: Curve, discounting: Curve) -> tuple[Floats, Floats]:
        """The times and amounts of the swap that receives its par rate, if the basis between the curves holds."""
        basis = self.growths(projection) / self.growths(discounting)
        coupons = self.par_rate(projection, discounting) * self.accruals
        times, places = np.unique([*self.fixed_paid, *self.float_starts, *self.float_ends], return_inverse=True)
        return times, np.bincount(places, [*coupons, *-basis, *np.ones(len(basis))]).astype(float)


def quoted_swap(
    index: Index, today: datetime.date | None, tenor: float, terms: QuoteTerms, traded: float = 0.0
) -> QuotedSwap:
    """From the spot day of `traded` years from now. A deposit or an FRA is a swap of one period."""
    calendar = calendar_of(terms.calendar or index.calendar, today)
    lag = index.spot_lag if terms.spot_lag is None else terms.spot_lag
    spot = calendar.advance(calendar.advance(np.array([traded * DAYS_A_YEAR]), 0), lag)
    start = _after(calendar, spot, terms.start, terms.end_of_month) if terms.start else spot
    end = _after(calendar, spot, tenor, terms.end_of_month)
    if terms.future is not None:  # an overnight rate's runs from one third Wednesday to the next
        start = np.rint(np.array([terms.future * DAYS_A_YEAR]))
        end = calendar.add_months(start, FUTURE_MONTHS)
        end = end if index.months else calendar.next_imm(start, end)
    if calendar.adjust(end) <= calendar.adjust(start):
        end = calendar.advance(calendar.adjust(start), 1)
    if terms.start is None:
        fixed_months, float_months = index.leg_months(end - start)
        if terms.basis:  # the spread is paid with the coupons
            fixed_months, index = terms.float_frequency or float_months, index._replace(fixed_day_count=index.day_count)
        months = terms.fixed_frequency or fixed_months, terms.float_frequency or float_months
        day_count = terms.day_count or index.fixed_day_count
    else:
        months, day_count = (AT_MATURITY, AT_MATURITY), terms.day_count or index.day_count
    fixed, floating = (calendar.periods(start, end, each, end_of_month=terms.end_of_month) for each in months)
    fixed_paid, float_paid = (calendar.advance(leg.end, terms.payment_lag) / DAYS_A_YEAR for leg in (fixed, floating))
    accruals = calendar.accrual(day_count, fixed.start, fixed.end)
    counts = terms.float_day_count or index.day_count, index.day_count or terms.float_day_count
    scales = np.divide(*(calendar.accrual(count, floating.start, floating.end) for count in counts))
    starts, ends = floating.start / DAYS_A_YEAR, floating.end / DAYS_A_YEAR
    return QuotedSwap(fixed_paid, accruals, starts, ends, float_paid, scales)


def swaption_index(book: Book, currency: str) -> Index:
    """That of the swaps under the currency's vols: the market's term rate, if the book has its curve or options on it.

    A what-if keeps its base's, so that a new trade does not move the model.
    """
    base = book.base or book
    used = {*base.curves, *base.swaps.index[base.swaps.has_exercise]}
    names = [name for name in SWAPTION_INDICES.get(currency, ()) if name in used]
    return INDICES[names[0]] if names else index_of("", currency, 0, "ACT/365F", NO_CALENDAR)


def _after(calendar: Calendar, spot: Floats, tenor: float, end_of_month: bool) -> Floats:
    """The unadjusted day that a quote's tenor names."""
    months, days = 12 * tenor, round(DAYS_A_YEAR * tenor)
    if abs(months - round(months)) < 1e-6:
        return calendar.roll(spot, np.zeros(1, np.intp), round(months), end_of_month)
    return spot + days if days <= 7 * MOST_WEEKS else np.array([float(days)])
