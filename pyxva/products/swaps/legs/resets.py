"""Notionals that reset: each period takes the other leg's, at the exchange rate of its first day."""

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book, Floats
from pyxva.book.market import pair_currencies
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.products.swaps.legs.schedules import Group, Rules
from pyxva.products.swaps.legs.steps import Rows, Steps

OLDEST_FIXING = 5  # days before the period, which allows for two business days and a weekend


def reset_notionals(
    book: Book, group: Group, steps: Steps, leg: Rows, start: Floats, end: Floats
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each period's notional at today's forward, the time at which it fixes or else 0, and whether a fixing is missing.

    The notional that was typed serves a first period that starts by spot, and one whose fixing is missing.
    """
    swaps, market, rules, rows = book.swaps, market_of(book), group.rules, group.rows[leg]
    others, times, rates = swaps.other_legs[rows], np.maximum(start, 0.0) / DAYS_A_YEAR, np.zeros(len(leg))
    for other in set(swaps.currency[others]):
        own = swaps.currency[others] == other
        forwards = market.exchange_forward(other, times[own]) / market.exchange_forward(rules.currency, times[own])
        rates[own] = np.where(start[own] < 0, _published(book, rules, other, start[own]), forwards)
    is_agreed = (start == rules.calendar.adjust(group.start)[leg]) & (start <= rules.spot)
    missing = np.isnan(rates) & ~is_agreed
    notionals = rates * steps.at("notional", others, (start + end) / 2)  # the other leg may have other holidays
    return np.where(is_agreed | missing, swaps.notional[rows], notionals), times * ~is_agreed, missing


def _published(book: Book, rules: Rules, other: str, days: Floats) -> Floats:
    """The worth of the other currency on each day, or a little before. NaN if it has no fixing."""
    for name, fixings in book.fixings.items():
        if set(pair := pair_currencies(name) or ("",)) == {other, rules.currency}:
            known = rules.calendar.days(fixings.dates)
            place = known.searchsorted(days, "right") - 1
            rates = np.array(fixings.rates)[place] ** (1 if pair[0] == other else -1)
            return np.where((place >= 0) & (days - known[place] <= OLDEST_FIXING), rates, np.nan)
    return np.full(len(days), np.nan)
