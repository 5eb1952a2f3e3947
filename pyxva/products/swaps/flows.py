"""Every payment of a book's swaps that is still to come, in one form.

    amount paid at `end` = cash + floating x G

G is what one unit grows to from `start` to `end` on the currency's own curve: 1 / P(start, end) for a term rate, and
the bank account's growth for an overnight one. A coupon N (P_i(start) / P_i(end) - 1 + spread x accrual) on an index
with a curve P_i of its own keeps today's basis to the currency's, which `floating` includes, as it does the growth
that is already published.

A coupon that is paid some days after its period keeps this form. Its G runs on to the payment, so `floating` is scaled
to move with rates as much as the period's own growth does, and `cash` keeps the amount at today's forward rates exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyxva.book import Book, Floats
from pyxva.book.swaps import LEG, PAYER_SWAPTION, Swaps
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.curves import Curve
from pyxva.market.market import market_of
from pyxva.products.swaps.fixings import History
from pyxva.products.swaps.schedules import Group

KINDS = 4
FIXED, TERM, OVERNIGHT, NOTIONAL = range(KINDS)
DIGITS = 6  # of a net amount, so that offsetting swaps leave nothing


@dataclass(frozen=True, eq=False)
class Flows:
    """One element a payment. Times are years, and amounts are received if positive. A swaption has its swap's."""

    row: NDArray[np.intp]  # of the book's swaps
    kind: NDArray[np.int8]
    start: Floats  # negative once the period has begun
    end: Floats
    notional: Floats
    accrual: Floats
    cash: Floats
    floating: Floats
    estimated: NDArray[np.bool_]  # a fixing was missing
    lag: Floats  # from the end of the period to `end`, the payment

    @classmethod
    def of(cls, row: NDArray[np.intp], kind: Any, *numbers: Any, estimated: Any = False, lag: Any = 0.0) -> Self:
        columns: list[Any] = [np.full(len(row), column, float) for column in numbers]
        columns += [np.full(len(row), estimated), np.full(len(row), lag, float)]
        return cls(row, np.full(len(row), kind, np.int8), *columns)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = parts or [cls.of(np.zeros(0, np.intp), FIXED, *[0.0] * 6)]
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def floats_from(self) -> Floats:
        return np.maximum(self.start, 0.0)

    def amounts(self, curve: Curve) -> Floats:
        """At today's forward rates."""
        return self.cash + self.floating * np.exp(curve.accrued(self.end) - curve.accrued(self.floats_from))

    def scaled(self, factor: float) -> Self:
        return replace(self, notional=factor * self.notional, cash=factor * self.cash, floating=factor * self.floating)

    def netted(self) -> Self:
        """One flow for each kind and period that pays anything. Only the kinds, times and amounts are kept."""
        starts = np.where(self.floating == 0, self.end, self.floats_from)
        (firsts, first), (lasts, last) = pd.factorize(starts, sort=True), pd.factorize(self.end, sort=True)
        places, periods = pd.factorize((lasts * len(first) + firsts) * KINDS + self.kind, sort=True)
        cash, floating = (
            np.bincount(places, column, len(periods)).round(DIGITS) for column in (self.cash, self.floating)
        )
        (end, start), kind = np.divmod(periods // KINDS, max(len(first), 1)), periods % KINDS
        net = self.of(np.zeros(len(periods), np.intp), kind, first[start], last[end], 0.0, 0.0, cash, floating)
        return net[(cash != 0) | (floating != 0)]


class _Legs(NamedTuple):
    """Of a group's rows: the notional that each leg receives, which is 0 where there is no such leg."""

    fixed: Floats
    floating: Floats


def flows_of(book: Book, group: Group) -> Iterator[Flows]:
    swaps = book.swaps[group.rows]
    legs = _legs(swaps)
    yield _fixed(swaps, group, legs.fixed)
    if legs.floating.any():
        yield _floating(book, swaps, group, legs.floating)
    for notional in legs:
        yield from _exchanges(swaps, group, notional)


def projection_name(book: Book, group: Group) -> str:
    return group.rules.index.name if group.rules.index.name in book.curves else group.rules.currency


def _legs(swaps: Swaps) -> _Legs:
    notional = swaps.notional * swaps.side * np.where(swaps.type == PAYER_SWAPTION, -1.0, 1.0)
    floats = np.isnan(swaps.rate)
    return _Legs(np.where(floats, 0.0, notional), np.where(swaps.type == LEG, notional * floats, -notional))


def _unpaid(group: Group, notional: Floats, floats: bool) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
    """Each period's place in the group, and the days of its start, end and payment."""
    leg, start, end = group.periods(np.flatnonzero(notional), floats)
    paid = group.rules.calendar.advance(end, group.rules.payment_lag) if group.rules.payment_lag else end
    return leg[due := paid >= 0], start[due], end[due], paid[due]


def _fixed(swaps: Swaps, group: Group, notionals: Floats) -> Flows:
    leg, start, end, paid = _unpaid(group, notionals, floats=False)
    accrual, notional = group.rules.calendar.accrual(group.rules.fixed_day_count, start, end), notionals[leg]
    numbers = (start / DAYS_A_YEAR, paid / DAYS_A_YEAR, notional, accrual, notional * swaps.rate[leg] * accrual, 0.0)
    return Flows.of(group.rows[leg], FIXED, *numbers, lag=(paid - end) / DAYS_A_YEAR)


def _floating(book: Book, swaps: Swaps, group: Group, notionals: Floats) -> Flows:
    """A coupon is notional x (rate + spread) x accrual, where rate = (growth - 1) / the rate's own accrual."""
    rules, market = group.rules, market_of(book)
    leg, start, end, paid = _unpaid(group, notionals, floats=True)
    accrual, notional = rules.calendar.accrual(rules.float_day_count, start, end), notionals[leg]
    curve, projection = market.curve(rules.currency), market.curve(projection_name(book, group))
    first, last, payment = (np.maximum(day, 0.0) / DAYS_A_YEAR for day in (start, end, paid))
    growth = np.exp(projection.accrued(last) - projection.accrued(first))
    history, estimated = History(book, rules, projection), np.zeros(len(leg), bool)
    if not rules.index.months and (begun := start < 0).any():
        so_far, estimated[begun] = history.compounded(start[begun], np.minimum(end[begun], 0.0))
        growth[begun] *= so_far
    scale = np.ones(len(leg))
    if rules.rate_day_count != rules.float_day_count:
        own = rules.calendar.accrual(rules.rate_day_count, start, end)
        np.divide(accrual, own, out=scale, where=own > 0)
    interest, exposed = scale * (growth - 1), scale * growth
    if rules.payment_lag:
        exposed *= np.divide(last - first, payment - first, out=np.zeros(len(leg)), where=payment > first)
    if rules.index.months:
        rate, estimated = history.term(start)
        has_fixed = ~np.isnan(rate)
        interest[has_fixed], exposed[has_fixed] = (rate * accrual)[has_fixed], 0.0
    cash = notional * (interest + swaps.spread[leg] * accrual - exposed)
    floating = notional * exposed * np.exp(curve.accrued(first) - curve.accrued(payment))
    numbers = (start / DAYS_A_YEAR, payment, notional, accrual, cash, floating)
    kind = TERM if rules.index.months else OVERNIGHT
    return Flows.of(group.rows[leg], kind, *numbers, estimated=estimated, lag=(paid - end) / DAYS_A_YEAR)


def _exchanges(swaps: Swaps, group: Group, notional: Floats) -> Iterator[Flows]:
    """Whoever receives a leg has lent its notional."""
    for days, sign, happens in ((group.start, -1, swaps.exchange == "both"), (group.end, 1, swaps.exchange != "none")):
        time = group.rules.calendar.adjust(days) / DAYS_A_YEAR
        due = happens & (notional != 0) & (time >= 0)
        amount = sign * notional[due]
        yield Flows.of(group.rows[due], NOTIONAL, time[due], time[due], amount, 0.0, amount, 0.0)
