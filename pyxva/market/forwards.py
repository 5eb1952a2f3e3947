"""What quoted forwards imply: a commodity's carry, and a foreign currency's basis.

    F(T) = spot x D_first(T) / D_second(T)

So a pair's forwards give the foreign discount factors under collateral in the reporting currency. Those are log-linear
between expiries, as a commodity's forwards are. Beyond the last quote, the last basis or the last slope goes on.
"""

import numpy as np

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.conventions import NO_CALENDAR, index_of
from pyxva.book.market import BASIS, ForwardQuotes, QuoteTerms
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.quoted_swaps import QuotedSwap, quoted_swap

BASIS_SWAP = QuoteTerms(fixed_frequency=3, float_frequency=3)  # overnight rates, paid quarterly on both legs
WIDEST_BASIS = 0.5


def carry_of(name: str, quotes: ForwardQuotes, curve: Curve) -> Curve:
    expiries, prices = quotes.outrights(name)
    return curve.plus(_through(expiries, np.log(prices / quotes.spot)), -1.0)


def basis_of(book: Book, name: str, currency: str, own: Curve, home: Curve) -> Curve:
    """What the pair's quotes add to the foreign currency's `own` curve."""
    from scipy.optimize import brentq

    quotes, power = book.forwards[name], 1 if name.upper().startswith(currency) else -1
    expiries, prices = quotes.outrights(name)
    times, totals, slope = [0.0], [0.0], 0.0  # of -log(the discount factor over the currency's own)
    if len(expiries):
        implied = _through(expiries, home.accrued(expiries) - power * np.log(prices / quotes.spot))
        knots = np.union1d(expiries, [tenor for tenor in own.tenors if tenor < expiries[-1]])
        times, totals = [0.0, *knots], [0.0, *(implied.accrued(knots) - own.accrued(knots))]
        before = np.append(0.0, expiries)[-2]
        slope = (totals[-1] - np.interp(before, times, totals)) / (times[-1] - before)

    def worth(rate: float, swap: QuotedSwap, spread: float) -> float:
        """Of the foreign leg with its notionals. The other leg, which pays its own rate flat, is worth nothing."""
        end = float(swap.fixed_paid[-1])
        curve = own.plus(
            _through(np.array([*times[1:], end]), np.array([*totals[1:], totals[-1] + rate * (end - times[-1])]))
        )
        interest = (swap.par_rate(own, curve) + spread) * swap.annuity(curve)
        return float(interest + curve.discount(end) - curve.discount(swap.float_starts[0]))

    index = index_of("", currency, 0, "ACT/360", NO_CALENDAR)
    for tenor, spread, kind in zip(quotes.expiries, quotes.values, quotes.quoted_as, strict=True):
        if kind == BASIS:
            swap = quoted_swap(index, book.settings.valuation_date, tenor, BASIS_SWAP)
            if (end := float(swap.fixed_paid[-1])) <= times[-1] or worth(-WIDEST_BASIS, swap, spread) * worth(
                WIDEST_BASIS, swap, spread
            ) > 0:
                message = f"cannot be joined to the shorter quotes of {name}"
                raise InputError(Problem("forwards", message, None, BASIS, f"{spread:.4%}"))
            slope = brentq(worth, -WIDEST_BASIS, WIDEST_BASIS, args=(swap, spread), xtol=1e-14)
            times, totals = [*times, end], [*totals, totals[-1] + slope * (end - times[-1])]
    return _through(np.array([*times[1:], times[-1] + 1]), np.array([*totals[1:], totals[-1] + slope]))


def cross_vol(first: VolCurve, second: VolCurve, correlation: float) -> VolCurve:
    """Of the product of two rates."""
    expiries = np.union1d(first.expiries, second.expiries)
    a, b = (each.deviation(np.append(0.0, expiries[:-1]), expiries) for each in (first, second))
    variances = np.cumsum(np.maximum(a**2 + b**2 + 2 * correlation * a * b, 0.0))
    return VolCurve(tuple(expiries.tolist()), tuple(np.sqrt(variances / expiries).tolist()))


def _through(times: Floats, totals: Floats) -> Curve:
    return Curve(tuple(times.tolist()), tuple((totals / times).tolist()))
