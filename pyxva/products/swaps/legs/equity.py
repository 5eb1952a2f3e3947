"""The equity leg of an equity swap. Each period of its funding leg pays

    shares x (S(end) - S(start))

The shares are the notional over S(start), or with `reset` the same in every period, so that the notional moves instead.
A total return has the dividends too, reinvested until the period's end: its S grows as the bank account does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.swaps import TOTAL_RETURN, Fixings
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.models.model import INSTANT
from pyxva.products.swaps.flows import Flows, Linked
from pyxva.products.swaps.legs.schedules import Group
from pyxva.products.swaps.legs.steps import Rows

LATER_TODAY = INSTANT / 2  # when a price is fixed that is still the spot, and moves with it


class Prices(NamedTuple):
    level: Floats  # a fixing, or today's forward
    observed: Floats  # years to when it is known, or 0


def prices(book: Book, group: Group, leg: Rows, days: Floats) -> Prices:
    """Of the underlying of each `leg`, a place in the group. Raises `InputError` for a past day with no fixing."""
    swaps, calendar, times = book.swaps[group.rows[leg]], group.rules.calendar, days / DAYS_A_YEAR
    known = np.where(
        (days == calendar.adjust(group.start)[leg]) & (swaps.initial_price > 0), swaps.initial_price, np.nan
    )
    forwards = np.zeros(len(leg))
    for name, own in swaps.rows_by("underlying").items():
        fixings = book.fixings.get(name, Fixings())
        published = (
            dict(zip(calendar.days(fixings.dates).tolist(), fixings.rates, strict=True)) if fixings.dates else {}
        )
        known[own] = np.where(np.isnan(known[own]), [published.get(day, np.nan) for day in days[own]], known[own])
        forwards[own] = market_of(book).asset(name).forward(np.maximum(times[own], 0.0))
    if len(missing := np.flatnonzero(np.isnan(known) & (days < 0))):
        raise InputError(*dict.fromkeys(_lacking(book, group, leg[each], days[each]) for each in missing))
    is_open = np.isnan(known)
    return Prices(np.where(is_open, forwards, known), np.maximum(times, LATER_TODAY) * is_open)


def share_notionals(book: Book, group: Group, leg: Rows, start: Floats) -> Prices:
    """Of periods whose notional resets: the worth, on their first days, of the shares that the typed one bought."""
    first = prices(book, group, leg, group.rules.calendar.adjust(group.start)[leg])
    own = prices(book, group, leg, start)
    return own._replace(level=book.swaps.notional[group.rows[leg]] / first.level * own.level)


def equity_flows(book: Book, group: Group, leg: Rows, start: Floats, end: Floats, periods: Flows) -> Iterator[Linked]:
    """`periods` are yet to be paid, and have the equity leg's notionals. `start` and `end` are their days."""
    first, last = (prices(book, group, leg, days) for days in (start, end))
    level, shares = last.level, periods.notional / first.level
    if group.rules.form == TOTAL_RETURN:
        since, swaps = np.maximum(periods.start, 0.0), book.swaps[periods.row]
        for name, own in swaps.rows_by("underlying").items():
            asset = market_of(book).asset(name)
            growth = asset.curve.discount(since[own]) / asset.curve.discount(np.maximum(end[own], 0.0) / DAYS_A_YEAR)
            level[own] = np.where(last.observed[own] > 0, asset.forward(since[own]) * growth, level[own])
    resets = book.swaps.reset[periods.row] != 0
    struck = {"offset": -periods.notional * ~resets, "base": first.observed * ~resets}
    yield Linked.like(periods, shares=shares, cash=shares * level, observed=last.observed, **struck)
    yield Linked.like(periods, cash=-periods.notional, observed=first.observed)[resets]


def _lacking(book: Book, group: Group, leg: int, day: float) -> Problem:
    swaps, row, today = book.swaps, group.rows[leg], book.settings.valuation_date
    needed = f"the price of {swaps.underlying[row]}"
    needed += f" on {np.datetime64(today, 'D') + int(day)} in fixings" if today else " in fixings, and a valuation_date"
    either = "an initial_price, or " * bool(day == group.rules.calendar.adjust(group.start)[leg])
    message = f"is in the past, so the swap needs {either}{needed}"
    return Problem("swaps", message, int(swaps.row[row]), "start", swaps.start[row] or None)
