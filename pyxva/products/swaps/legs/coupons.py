"""The payments of rows that share their rules: coupons, caplets, exchanges of notional and fees."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book, Floats
from pyxva.book.swaps import CAP, CDS, COLLAR, FLOOR, FRA, ON_EQUITY, ON_INFLATION, STRIPS, ZERO_COUPON
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.products.swaps.flows import EQUITY, FEE, FIXED, NOTIONAL, OVERNIGHT, TERM, Caplets, Flows, Linked
from pyxva.products.swaps.legs.equity import equity_flows, share_notionals
from pyxva.products.swaps.legs.fixings import History
from pyxva.products.swaps.legs.inflation import inflation_flows
from pyxva.products.swaps.legs.protection import protection_of
from pyxva.products.swaps.legs.resets import reset_notionals
from pyxva.products.swaps.legs.schedules import Group
from pyxva.products.swaps.legs.steps import Rows, Steps


class _Periods(NamedTuple):
    """Of one leg of some rows. Times are days."""

    leg: Rows  # a place in the group
    start: Floats
    end: Floats
    paid: Floats
    notional: Floats  # positive where the leg is received
    observed: Floats  # years to when a notional that resets is known, and otherwise 0
    estimated: NDArray[np.bool_]

    def where(self, kept: NDArray[np.bool_]) -> "_Periods":
        return _Periods._make(column[kept] for column in self)

    def flows(self, rows: Rows, **given: Any) -> Flows:
        times = {"start": self.start, "end": self.paid, "lag": self.paid - self.end}
        return Flows.of(rows[self.leg], **{name: days / DAYS_A_YEAR for name, days in times.items()}, **given)


def flows_of(book: Book, group: Group, steps: Steps) -> Iterator[Flows]:
    legs = _Legs(book, group, steps)
    if not group.is_other:
        yield legs.fees()
    if group.rules.form in ON_INFLATION:
        yield from inflation_flows(book, group, steps)
    elif group.rules.form == CDS:
        yield protection_of(book, Flows.join(list(legs.coupons())))
    else:
        yield from legs.coupons()


def projection_name(book: Book, group: Group) -> str:
    return group.rules.index.name if group.rules.index.name in book.curves else group.rules.currency


class _Legs:
    def __init__(self, book: Book, group: Group, steps: Steps) -> None:
        self._book, self._group, self._steps, self._rules = book, group, steps, group.rules
        self._swaps, self._curve = book.swaps[group.rows], market_of(book).curve(group.rules.currency)

    def fees(self) -> Flows:
        swaps, group, calendar = self._swaps, self._group, self._rules.calendar
        own = np.flatnonzero(swaps.fee)
        days = calendar.resolve(swaps.fee_date[own], 0.0)
        times = (
            calendar.adjust(np.where(np.isnan(days), np.minimum(group.start[own], self._rules.spot), days))
            / DAYS_A_YEAR
        )
        return Flows.of(group.rows[own], kind=FEE, start=times, end=times, cash=swaps.fee[own])[times >= 0]

    def coupons(self) -> Iterator[Flows]:
        swaps, form = self._swaps, self._rules.form
        signs = -swaps.coupon_side if self._group.is_other else swaps.coupon_side
        fixed = self._periods(signs * swaps.has_fixed_leg, floats=False)
        floating = self._periods(np.where(swaps.has_fixed_leg, -signs, signs) * swaps.has_floating_leg, True)
        for periods in (fixed, floating):
            yield from self._exchanges(periods.where((swaps.exchange != "none")[periods.leg]))
            if form in ON_EQUITY and len((due := periods.where(periods.paid >= 0)).leg):
                flows = due.flows(self._group.rows, kind=EQUITY, notional=-due.notional)
                yield from equity_flows(self._book, self._group, due.leg, due.start, due.end, flows)
        last = self._rules.calendar.adjust(self._group.end)[floating.leg]
        floating = floating.where(floating.paid + (last - floating.end) * (form == ZERO_COUPON) >= 0)
        fixed_flows, index = self._fixed(fixed.where(fixed.paid >= 0)), self._index(floating)
        if form == ZERO_COUPON:
            index, floating = self._compounded(index, floating)
        if form == FRA:  # settled at its start, and discounted from its end at the index's own rate
            basis = index.growth(self._curve) / (1 + index.amounts(self._curve))
            fixed_flows, index = fixed_flows.scaled(basis), index.scaled(basis)
        yield fixed_flows
        yield from self._caplets(index, floating)
        spread = self._steps.at("spread", index.row, floating.start)
        spread = swaps.other_spread[floating.leg] if self._group.is_other else spread
        coupons = replace(index, cash=index.cash + spread * index.notional * index.accrual).scaled(floating.notional)
        pays = ~swaps.is_of(*STRIPS)[floating.leg]
        yield from self._linked(coupons[pays], floating.where(pays))

    def _periods(self, signs: Floats, floats: bool) -> _Periods:
        """Past ones too."""
        group, rules = self._group, self._rules
        leg, start, end = group.periods(np.flatnonzero(signs), floats)
        paid = rules.calendar.advance(end, rules.payment_lag) if rules.payment_lag else end
        notional, observed = self._steps.at("notional", group.rows[leg], start), np.zeros(len(leg))
        estimated = np.zeros(len(leg), bool)
        resets = (self._swaps.reset != 0)[leg]
        if rules.form in ON_EQUITY:
            if (resets := resets & (paid >= 0)).any():
                notional[resets], observed[resets] = share_notionals(self._book, group, leg[resets], start[resets])
        elif resets.any():
            found = reset_notionals(self._book, group, self._steps, leg[resets], start[resets], end[resets])
            notional[resets], observed[resets], estimated[resets] = found
        return _Periods(leg, start, end, paid, signs[leg] * notional, observed, estimated)

    def _fixed(self, periods: _Periods) -> Flows:
        rules, rows = self._rules, self._group.rows
        accrual = rules.calendar.accrual(rules.fixed_day_count, periods.start, periods.end)
        rate = self._steps.at("rate", rows[periods.leg], periods.start)
        interest = (1 + rate) ** accrual - 1 if rules.form == ZERO_COUPON else rate * accrual
        return periods.flows(
            rows, kind=FIXED, notional=periods.notional, accrual=accrual, cash=periods.notional * interest
        )

    def _index(self, periods: _Periods) -> Flows:
        """The index's rate x accrual on a notional of 1, where rate = (growth - 1) / the rate's own accrual."""
        rules, curve, (_, start, end, paid, *_) = self._rules, self._curve, periods
        if not len(start):
            return Flows.join([])
        accrual = rules.calendar.accrual(rules.float_day_count, start, end)
        projection = market_of(self._book).curve(projection_name(self._book, self._group))
        first, last, payment = (np.maximum(day, 0.0) / DAYS_A_YEAR for day in (start, end, paid))
        growth = np.exp(projection.accrued(last) - projection.accrued(first))
        history, estimated = History(self._book, rules, projection), np.zeros(len(start), bool)
        if rules.lookback or rules.averaging:
            growth, estimated = history.day_by_day(start, end)
        elif not rules.index.months and (begun := start < 0).any():
            so_far, estimated[begun] = history.compounded(start[begun], np.minimum(end[begun], 0.0))
            growth[begun] *= so_far
        scale = np.ones(len(start))
        if rules.rate_day_count != rules.float_day_count:
            own = rules.calendar.accrual(rules.rate_day_count, start, end)
            np.divide(accrual, own, out=scale, where=own > 0)
        interest, exposed = scale * (growth - 1), scale * (1.0 if rules.averaging else growth)
        if rules.payment_lag and rules.form != ZERO_COUPON:
            exposed *= np.divide(last - first, payment - first, out=np.zeros(len(start)), where=payment > first)
        if rules.index.months:
            rate, estimated = history.term(start)
            has_fixed = ~np.isnan(rate)
            interest[has_fixed], exposed[has_fixed] = (rate * accrual)[has_fixed], 0.0
        amounts = {
            "cash": interest - exposed,
            "floating": exposed * np.exp(curve.accrued(first) - curve.accrued(payment)),
        }
        kind = TERM if rules.index.months else OVERNIGHT
        return periods.flows(self._group.rows, kind=kind, notional=1, accrual=accrual, estimated=estimated, **amounts)

    def _compounded(self, index: Flows, periods: _Periods) -> tuple[Flows, _Periods]:
        """One period for each row. On the paths a term rate that is rolled over grows as the bank account does."""
        firsts, lasts = (np.flatnonzero(np.diff(periods.leg, **{side: -1})) for side in ("prepend", "append"))
        whole = periods.where(np.isin(np.arange(len(index)), lasts))._replace(start=periods.start[firsts])
        growth = np.multiply.reduceat(1 + index.amounts(self._curve), firsts)
        accrual, floats, estimated = (
            np.add.reduceat(c, firsts) for c in (index.accrual, index.floating, index.estimated)
        )
        flows = whole.flows(self._group.rows, kind=OVERNIGHT, notional=1, accrual=accrual, estimated=estimated)
        exposed = growth * (floats != 0)
        return replace(flows, cash=growth - 1 - exposed, floating=exposed / flows.growth(self._curve)), whole

    def _caplets(self, index: Flows, periods: _Periods) -> Iterator[Caplets]:
        """Whoever receives a capped rate has sold the cap, and with a floor has bought it. A collar is the reverse."""
        types = self._swaps.type[periods.leg]
        for name, option in ((CAP, 1.0), (FLOOR, -1.0)):
            rates = self._steps.at(name, index.row, periods.start)
            if (alone := (self._swaps.type == name)[periods.leg]).any():
                rates = np.where(alone, self._steps.at("rate", index.row, periods.start), rates)
            if not (held := ~np.isnan(rates)).any():
                continue
            own, signs = index[held], np.where(alone[held], 1.0, np.where(types[held] == COLLAR, option, -option))
            gap, is_open = rates[held] * own.accrual - own.cash, own.floating != 0
            strike = np.divide(gap, own.floating, out=np.ones(len(own)), where=is_open)
            known = np.maximum(-option * gap, 0.0) * ~is_open
            fixing = self._rules.calendar.advance(periods.start[held], -self._rules.index.fixing_lag) / DAYS_A_YEAR
            caplets = Caplets.like(
                own, cash=known, option=option, strike=strike, rate=rates[held], fixing=fixing, scale=1
            )
            yield caplets.scaled(signs * periods.notional[held])

    def _exchanges(self, periods: _Periods) -> Iterator[Flows]:
        """Whoever receives a leg has lent its notional, and is repaid as it steps down. A reset lends it anew."""
        leg, notional = periods.leg, periods.notional
        is_first, is_last = np.diff(leg, prepend=-1) != 0, np.diff(leg, append=-1) != 0
        resets = (self._swaps.reset != 0)[leg]
        lent = np.where(is_first, (self._swaps.exchange == "both")[leg], resets) * notional
        repaid = notional - np.roll(notional, -1) * ~(is_last | resets)
        for days, amounts in ((periods.start, -lent), (periods.end, repaid)):
            due, times = (amounts != 0) & (days >= 0), days / DAYS_A_YEAR
            given = {"start": times, "end": times, "notional": amounts, "cash": amounts, "estimated": periods.estimated}
            yield from self._linked(Flows.of(self._group.rows[leg], kind=NOTIONAL, **given)[due], periods.where(due))

    @staticmethod
    def _linked(flows: Flows, periods: _Periods) -> Iterator[Flows]:
        if (later := periods.observed > 0).any():
            yield Linked.like(flows[later], observed=periods.observed[later])
        yield flows[~later] if later.any() else flows
