"""A payoff's rows, and the dates on which they act."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
import pandas as pd

from pyxva.book.content import Keyed, digest
from pyxva.book.conventions import INDICES, index_named
from pyxva.book.payoffs.formulas import NAME, Node, key_of, parse
from pyxva.book.terms import BUSINESS_DAY

PAY, SET, STOP, HOLDER, ISSUER = "pay", "set", "stop", "holder may end", "issuer may end"
RIGHTS = (HOLDER, ISSUER)
STRIKE = "strike"
DAYS_A_YEAR = 365
NEAR = 0.4 / DAYS_A_YEAR  # a repeat this close to `until` falls on it
DECIMALS = 11  # of a time, so that six months and 6M are one date


@dataclass(frozen=True)
class Row(Keyed):
    """Acts on `date`, and again `every` so many years up to `until`. `row` is its number in the user's table."""

    date: float
    action: str
    formula: str
    variable: str = ""
    until: float | None = None
    every: float | None = None
    is_dated: bool = False  # whether its months are the calendar's, and not twelfths of a year
    row: int | None = None

    @cached_property
    def key(self) -> str:
        return digest(*(getattr(self, each.name) for each in fields(self)))

    @property
    def tree(self) -> Node:
        return parse(self.formula)

    def times(self, today: datetime.date | None) -> list[float]:
        """With a valuation date, `every` business day is each weekday.

        >>> Row(0.5, PAY, "1", until=2.0, every=0.5).times(None)
        [0.5, 1.0, 1.5, 2.0]
        """
        if self.until is None or not self.every:
            return [round(self.date, DECIMALS)]
        times = repeats(self.date, self.until + NEAR, self.every, today, self.is_dated)
        return [round(self.until if abs(time - self.until) < NEAR else time, DECIMALS) for time in times]


@dataclass(frozen=True)
class Template:
    """What a row of `trades` said, from which its payoff was written."""

    type: str
    underlyings: tuple[str, ...]  # as formulas
    start: float
    expiry: float
    is_dated: bool
    terms: Mapping[str, float] = field(default_factory=dict)
    initial: tuple[float, ...] = ()  # the underlyings' levels, if it has no start and so is struck at their spots


@dataclass(frozen=True)
class Payoff:
    """What one unit pays its holder. Rows of one date act in their order here."""

    name: str
    rows: tuple[Row, ...]
    underlyings: tuple[str, ...] = ()  # and baskets: those that it reads, as their own tables spell them
    currency: str = ""  # empty for the reporting one
    template: Template | None = None

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(key_of(row.variable) for row in self.rows if row.action == SET))

    @cached_property
    def reads(self) -> tuple[Node, ...]:
        return tuple(dict.fromkeys(node for row in self.rows for node in row.tree.reads))

    @property
    def rates(self) -> list[Node]:
        return [node for node in self.reads if node.operation != NAME]

    @property
    def has_strike(self) -> bool:
        return Node(NAME, name=STRIKE) in self.reads

    def expiry(self, today: datetime.date | None) -> float:
        """The last date on which it can pay."""
        return max(row.times(today)[-1] for row in self.rows if row.action in (PAY, *RIGHTS))

    def events(self, today: datetime.date | None) -> Iterator[tuple[float, list[Row]]]:
        """Each date up to the expiry, with the rows that act on it."""
        found: dict[float, list[Row]] = {}
        for row in self.rows:
            for time in row.times(today):
                found.setdefault(time, []).append(row)
        expiry = self.expiry(today)
        return ((time, found[time]) for time in sorted(found) if time <= expiry)


def curve_of(rate: Node) -> tuple[str, str]:
    """The curve that a RATE or a DISCOUNT names, and its currency."""
    name = index_named(rate.name) or rate.name
    return name, INDICES[name].currency if name in INDICES else name


def tenor_text(years: float) -> str:
    """
    >>> [tenor_text(years) for years in (5, 0.25, 7 / 365, 0.004, 0.3)]
    ['5Y', '3M', '7D', '1B', '0.3']
    """
    if years == BUSINESS_DAY:
        return "1B"
    for unit, count in (("Y", years), ("M", 12 * years), ("D", DAYS_A_YEAR * years)):
        if _is_whole(count):
            return f"{round(count)}{unit}"
    return repr(years)


def repeats(first: float, last: float, every: float, today: datetime.date | None, is_dated: bool) -> list[float]:
    if today and every == BUSINESS_DAY:
        days = np.arange(np.floor(first * DAYS_A_YEAR + 1e-6) + 1, last * DAYS_A_YEAR)
        return [first, *(days[(days + today.weekday()) % 7 < 5] / DAYS_A_YEAR).tolist()]
    counts = range(int((last - first) / every) + 2)
    times = [first + count * every for count in counts]
    if today and is_dated and _is_whole(12 * every):
        day = pd.Timestamp(day_of(first, today))
        rolled = (day + pd.DateOffset(months=count * round(12 * every)) for count in counts)
        times = [(each.date() - today).days / DAYS_A_YEAR for each in rolled]
    return [time for time in times if time <= last]


def day_of(time: float, today: datetime.date) -> datetime.date:
    return today + datetime.timedelta(round(time * DAYS_A_YEAR))


def _is_whole(count: float) -> bool:
    return abs(count - round(count)) < 1e-9
