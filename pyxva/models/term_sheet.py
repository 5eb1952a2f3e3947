"""A payoff with all else that its value depends on: its own market, and the levels on its past dates."""

import datetime
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

from pyxva.book import Book, Fixings
from pyxva.book.content import Keyed, digest
from pyxva.book.conventions import NO_CALENDAR, index_of
from pyxva.book.market import QuoteTerms
from pyxva.book.payoffs.formulas import NAME, RATE, Node, key_of
from pyxva.book.payoffs.terms import SET, STOP, Payoff, Row, curve_of, day_of, tenor_text
from pyxva.market.bootstrap import curve_of as built_curve
from pyxva.market.curves import Curve
from pyxva.market.market import market_of
from pyxva.market.quoted_swaps import QuotedSwap, quoted_swap

if TYPE_CHECKING:
    from pyxva.models.model import MarketModel

LONGEST_CLOSURE = 5  # days: a date with no fixing takes the latest one within so many


class Event(NamedTuple):
    time: float
    rows: tuple[Row, ...]


class Swap(NamedTuple):
    """The one whose par rate a RATE is. Its times count from the day on which it is read."""

    terms: QuotedSwap
    projection: Curve


@dataclass(frozen=True, eq=False)
class TermSheet(Keyed):
    """The `model` has no factor but the payoff's, so its values are the same in any netting set."""

    payoff: Payoff
    model: "MarketModel"
    today: datetime.date | None
    past: tuple[Event, ...]  # with the rows that still matter: those that set and those that stop
    future: tuple[Event, ...]
    fixings: tuple[Mapping[str, float], ...]  # for each of `past`, by `label`. NaN where there is none
    swaps: Mapping[str, Swap]  # by `label`
    quality: str
    seed: int

    @classmethod
    def of(cls, book: Book, name: str, model: "MarketModel") -> Self:
        payoff, settings = book.payoffs[name], book.settings
        past, future = _around_today(payoff, book)
        fixings = tuple(_levels(book, payoff, event) for event in past)
        swaps = {label(node): _swap(book, node) for node in payoff.rates if node.operation == RATE}
        return cls(
            payoff, model, settings.valuation_date, past, future, fixings, swaps, settings.quality, settings.seed
        )

    @cached_property
    def key(self) -> str:
        dated = ("model", "past", "future")  # the last two follow from the others
        others = [getattr(self, each.name) for each in fields(self) if each.name not in dated]
        return digest(self.model.key, [(time, len(rows)) for time, rows in self.future[:1]], others)


def currencies_of(book: Book, payoff: Payoff) -> list[str]:
    """Those whose rates it needs, beyond what its underlyings bring."""
    market = market_of(book)
    brought = {"", *map(market.currency_of, book.drivers(payoff.underlyings))} if payoff.underlyings else set()
    own = [] if payoff.currency in brought else [payoff.currency or market.reporting_currency]
    return sorted({*own, *(curve_of(node)[1] for node in payoff.rates)})


def label(read: Node) -> str:
    """The name of a level, and for a rate that of its fixings: `USD 5Y`, or an index's own."""
    if read.operation == NAME:
        return read.name
    curve, currency = curve_of(read)
    if read.operation != RATE:
        return f"the {tenor_text(read.number)} discount factor of {curve}"
    return curve if index_of(curve, currency).months == 12 * read.number else f"{curve} {tenor_text(read.number)}"


def _around_today(payoff: Payoff, book: Book) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
    """What is set today has been fixed, as a note's initial level has, and so stays when the market moves."""
    past, future = [], []
    for time, rows in payoff.events(book.settings.valuation_date):
        is_open = [time > 0] * len(rows)
        for place, row in enumerate(rows) if time == 0 and book.settings.todays_flows else ():
            read = {node.name for each, kept in zip(rows, is_open, strict=True) if kept for node in each.tree.reads}
            is_open[place] = row.action != SET or not read.isdisjoint(payoff.variables)
        marked = list(zip(rows, is_open, strict=True))
        past.append(Event(time, tuple(row for row, kept in marked if not kept and row.action in (SET, STOP))))
        future.append(Event(time, tuple(row for row, kept in marked if kept)))
    return tuple(each for each in past if each.rows), tuple(each for each in future if each.rows)


def _levels(book: Book, payoff: Payoff, event: Event) -> dict[str, float]:
    found, spelled = {}, {key_of(name): name for name in payoff.underlyings}
    for node in {node for row in event.rows for node in row.tree.reads}:
        if node.operation != NAME:
            found[label(node)] = _fixing(book, label(node), event.time, _rate_today(book.base or book, node))
        elif name := spelled.get(node.name):
            basket = book.baskets.get(name)
            members = zip(basket.underlyings, basket.weights, strict=True) if basket else [(name, 1.0)]
            quoted = book.base if book.base and {*book.drivers([name])} <= book.base.market.keys() else book
            found[node.name] = sum(w * _fixing(book, each, event.time, quoted.spot(each)) for each, w in members)
    return found


def _fixing(book: Book, name: str, time: float, now: float) -> float:
    today, fixings = book.settings.valuation_date, book.fixings.get(name, Fixings())
    if today and (place := bisect_right(fixings.dates, day_of(time, today).isoformat())):
        age = day_of(time, today) - datetime.date.fromisoformat(fixings.dates[place - 1])
        if age.days <= (LONGEST_CLOSURE if time < 0 else 0):
            return fixings.rates[place - 1]
    return now if time == 0 else math.nan


def _rate_today(book: Book, node: Node) -> float:
    curve = market_of(book).curve(curve_of(node)[1])
    if node.operation != RATE:
        return float(curve.discount(node.number))
    terms, projection = _swap(book, node)
    return terms.par_rate(projection, curve)


def _swap(book: Book, node: Node) -> Swap:
    (curve, currency), today = curve_of(node), book.settings.valuation_date
    index = index_of(curve, currency, 0, "ACT/365F", NO_CALENDAR)
    terms = QuoteTerms(start=0.0 if index.months == 12 * node.number else None)  # an index's own tenor is a deposit
    projection = built_curve(book, curve) if curve in book.curves else market_of(book).curve(currency)
    return Swap(quoted_swap(index, today, node.number, terms), projection)
