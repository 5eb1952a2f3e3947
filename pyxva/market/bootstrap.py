"""A curve from its quotes.

A par quote K is the fixed rate at which its index's standard swap from spot, or a deposit or an FRA, is worth nothing:

    K x sum of accrual x D(payment) = sum of (P(start) / P(end) - 1) x D(payment)

P projects and D discounts. For a currency they are one curve; an index is discounted on its currency's. Each quote
fixes the discount factor at its swap's last payment, in order of tenor. A future is an FRA, and a basis swap's K is
its spread over the same swap on D alone.
"""

import datetime
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pyxva.book import Book, CurveQuotes, InputError, Problem
from pyxva.book.conventions import CONVENTIONS, INDICES, NO_CALENDAR, Index, index_of
from pyxva.book.market import COMPOUNDINGS, QuoteTerms
from pyxva.market.calendars import DAYS_A_YEAR, calendar_of
from pyxva.market.curves import Curve
from pyxva.market.quoted_swaps import QuotedSwap, quoted_swap

FORWARD_RATES = (-0.25, 1.5)  # a quote that needs a forward rate outside these is a typing error


def curve_of(book: Book, name: str) -> Curve:
    quotes, today = book.curves[name], book.settings.valuation_date
    if quotes.quoted_as == "par_rate" and name in book.inflation_indices:  # zero-coupon swaps compound yearly
        return Curve(quotes.tenors, tuple(np.log1p(quotes.values).tolist()))
    if quotes.quoted_as == "par_rate":
        index = _index_of_curve(book, name)
        is_apart = name != index.currency and index.currency in book.curves
        return _bootstrapped(quotes, index, today, curve_of(book, index.currency) if is_apart else None)
    if quotes.quoted_as == "discount_factor":
        return Curve(quotes.tenors, tuple((-np.log(quotes.values) / quotes.tenors).tolist()))
    stated = zip(quotes.values, quotes.tenors, quotes.each_terms, strict=True)
    return Curve(quotes.tenors, tuple(_continuous(*quote, today) for quote in stated))


def with_rates_shifted(book: Book, shift: float) -> Book:
    """Every par and zero rate that is quoted or implied by a discount factor, moved by `shift`. Inflation stays."""

    def moved(quotes: CurveQuotes) -> CurveQuotes:
        values = np.array(quotes.values)
        is_factor = quotes.quoted_as == "discount_factor"
        values = values * np.exp(-shift * np.array(quotes.tenors)) if is_factor else values + shift * ~quotes.is_spread
        return replace(quotes, values=tuple(values.tolist()))

    curves = {name: quotes if name in book.inflation_indices else moved(quotes) for name, quotes in book.curves.items()}
    book = replace(book, base=None, curves=curves)
    return book if book.settings.rate is None else book.with_settings(rate=book.settings.rate + shift)


def _continuous(rate: float, tenor: float, terms: QuoteTerms, today: datetime.date | None) -> float:
    """A zero rate, as continuously compounded and ACT/365F."""
    years = tenor
    if terms.day_count:
        days = np.array([tenor * DAYS_A_YEAR])
        years = float(calendar_of(NO_CALENDAR, today).accrual(terms.day_count, 0 * days, days)[0])
    if terms.compounding == "simple":
        return math.log(max(1 + rate * years, 1e-9)) / tenor
    times = COMPOUNDINGS.get(terms.compounding)
    return (times * math.log1p(rate / times) if times else rate) * (years / tenor)


def _index_of_curve(book: Book, name: str) -> Index:
    """A curve with a name of the user's own is in the currency of the swaps that float on it."""
    if name in INDICES:
        return INDICES[name]
    return index_of(name, next(iter(book.swaps.currency[book.swaps.is_on(name)]), name))


@lru_cache(maxsize=256)  # each what-if and each bump is another book, mostly on the same curves
def _bootstrapped(quotes: CurveQuotes, index: Index, today: datetime.date | None, discounting: Curve | None) -> Curve:
    """`discounting` is None where the curve discounts its own swaps."""
    from scipy.optimize import brentq

    def refusal(place: int, message: str) -> InputError:
        row = quotes.rows[place] if quotes.rows else None
        return InputError(Problem("curves", message, row, "par_rate", f"{quotes.values[place]:.4%}"))

    def miss(forward: float, swap: QuotedSwap, rate: float) -> float:
        pillars = np.array([*times[1:], swap.fixed_paid[-1]])
        curve = Curve(tuple(pillars), tuple([*totals[1:], totals[-1] + forward * (pillars[-1] - times[-1])] / pillars))
        return swap.par_rate(curve, discounting or curve) - rate

    times, totals = [0.0], [0.0]  # of -log P
    is_standard = index.name in INDICES or quotes.name in CONVENTIONS
    for place, (tenor, rate, terms) in enumerate(zip(quotes.tenors, quotes.values, quotes.each_terms, strict=True)):
        if not (is_standard or (terms.day_count and (terms.calendar or index.calendar))):
            message = f"is of {quotes.name}, which has no standard swap: give its day_count, calendar and frequencies"
            raise refusal(place, f"{message}, or zero rates")
        swap = quoted_swap(index, today, tenor, terms)
        if terms.basis:
            if discounting is None:
                raise refusal(place, f"is a basis swap's, which needs an index, and a curve for {index.currency} too")
            rate += swap.par_rate(discounting, discounting)
        if (time := float(swap.fixed_paid[-1])) <= times[-1]:
            raise refusal(place, f"ends on the same business day as the {quotes.name} quote before it: keep one")
        try:
            forward = brentq(miss, *FORWARD_RATES, args=(swap, rate), xtol=1e-14)
        except ValueError:
            message = f"cannot be bootstrapped: no {quotes.name} forward rate joins it to the shorter quotes"
            raise refusal(place, message) from None
        totals.append(totals[-1] + forward * (time - times[-1]))
        times.append(time)
    return Curve(tuple(times[1:]), tuple(np.divide(totals[1:], times[1:]).tolist()))
