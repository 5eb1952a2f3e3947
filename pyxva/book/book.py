"""Everything that a job reads."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pyxva import _read_settings, from_tables
from pyxva.book.content import digest
from pyxva.book.conventions import is_inflation
from pyxva.book.errors import InputError, Problem
from pyxva.book.external import ExternalTrade
from pyxva.book.labels import Labels
from pyxva.book.market import Basket, CurveQuotes, Dividends, ForwardQuotes, Underlying, VolMove, VolQuotes
from pyxva.book.parties import Party
from pyxva.book.payoffs.terms import Payoff
from pyxva.book.proxies import with_spreads
from pyxva.book.settings import RULES, Settings
from pyxva.book.swaps import ON_INFLATION, Fixings, RatesModel, Schedules, Swaps, Texts
from pyxva.book.terms import Terms
from pyxva.book.trades import STOCK, Floats, Trades
from pyxva.book.triangles import Triangles

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """Trades with their market, parties, terms and settings. A name is spelled the same way in every table."""

    trades: Trades = field(default_factory=Trades.none)
    market: Mapping[str, Underlying] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    netting_sets: Mapping[str, Terms] = field(default_factory=dict)
    parties: Mapping[str, Party] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)  # each pair once, in order of name
    baskets: Mapping[str, Basket] = field(default_factory=dict)
    external_trades: tuple[ExternalTrade, ...] = ()
    notes: tuple[str, ...] = ()  # what belongs beside every result, such as trades left out
    reading: tuple[str, ...] = ()  # how the input was read, for `status`
    base: "Book | None" = None  # the book that a chain of what-ifs started from
    curves: Mapping[str, CurveQuotes] = field(default_factory=dict)  # by currency in capitals, or by index
    vols: Mapping[str, VolQuotes] = field(default_factory=dict)
    dividends: Mapping[str, Dividends] = field(default_factory=dict)
    vol_moves: Mapping[str, tuple[VolMove, ...]] = field(default_factory=dict)  # made in order, after the fit
    rates: Mapping[str, RatesModel] = field(default_factory=dict)  # by currency in capitals
    swaps: Swaps = field(default_factory=Swaps.none)
    fixings: Mapping[str, Fixings] = field(default_factory=dict)  # by index
    marks: Floats | None = None  # the trades file's own price and market value of each trade; NaN where it has none
    labels: Labels = field(default_factory=Labels)
    paid_before: float = 0.0  # years: the swaps' earlier flows are taken as paid, in a step of `explain`
    schedules: Schedules | None = None
    forwards: Mapping[str, ForwardQuotes] = field(default_factory=dict)  # by underlying
    scenario: str = ""  # its name, among those of a stress test
    payoffs: Mapping[str, Payoff] = field(default_factory=dict)

    from_tables = staticmethod(from_tables)  # the package's own door, so that books know nothing of their reader

    def __repr__(self) -> str:
        swaps = f"{len(self.swaps)} rows of swaps, " if len(self.swaps) else ""
        return f"<Book: {len(self.trades)} trades, {swaps}{len(self.netting_set_names)} netting sets>"

    @property
    def rate(self) -> float:
        if self.settings.rate is None:
            raise InputError(Problem("settings", "is required with trades, such as 0.04", column="key", value="rate"))
        return self.settings.rate

    @cached_property
    def _rows(self) -> dict[str, Any]:
        return self.trades.rows_by("netting_set")

    @cached_property
    def _swap_rows(self) -> dict[str, Any]:
        return self.swaps.rows_by("netting_set")

    @cached_property
    def netting_set_names(self) -> tuple[str, ...]:
        """Every netting set that has terms or trades, in order of name."""
        external = (trade.netting_set for trade in self.external_trades)
        return tuple(sorted({*self._rows, *self._swap_rows, *self.netting_sets, *external}))

    @property
    def traded_sets(self) -> list[str]:
        """Those with trades or swaps of the book's own, other than stock, in order of name. No hedge set is one."""
        dealt = (name for name, rows in self._rows.items() if (self.trades.kind[rows] != STOCK).any())
        return sorted({*dealt, *self._swap_rows}.difference(self.hedge_sets))

    @cached_property
    def hedge_sets(self) -> list[str]:
        return sorted(name for name, terms in self.netting_sets.items() if terms.hedge)

    def derived(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What follows from the book alone. A book never changes, so that is worked out once and goes when it does."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def trades_of(self, netting_set: str) -> Trades:
        return self.trades[self._rows.get(netting_set, slice(0))]

    def swaps_of(self, netting_set: str) -> Swaps:
        return self.swaps[self.swap_rows(netting_set)]

    def references_of(self, netting_set: str) -> list[Party]:
        """Those of its CDS, with their spreads."""
        names = set(self.swaps.reference[self.swap_rows(netting_set)]) - {""}
        return [with_spreads(self.parties, name) for name in sorted(names)]

    def rows_key(self, netting_set: str) -> str:
        """Of its trades and swaps. A what-if that shares those tables with its base has the base's."""
        if self.base and self.trades is self.base.trades and self.swaps is self.base.swaps:
            return self.base.rows_key(netting_set)
        return self.derived(
            ("rows", netting_set), lambda: digest(self.trades_of(netting_set), self.swaps_of(netting_set))
        )

    def swap_rows(self, netting_set: str) -> Any:
        return self._swap_rows.get(netting_set, np.zeros(0, np.intp))

    def labelled(self, header: str) -> tuple[Texts, Texts]:
        """The label of each of the trades, and of each row of the swaps."""
        keys = (np.append(getattr(self.trades, key), getattr(self.swaps, key)) for key in ("netting_set", "id"))
        labels = self.labels.of(header, *keys)
        return labels[: len(self.trades)], labels[len(self.trades) :]

    def terms(self, netting_set: str) -> Terms:
        return self.netting_sets.get(netting_set) or Terms(netting_set)

    @cached_property
    def inflation_indices(self) -> set[str]:
        return {*filter(is_inflation, self.curves), *self.swaps.index[self.swaps.is_of(*ON_INFLATION)]}

    @cached_property
    def triangles(self) -> Triangles:
        return Triangles(self.market, self.curves, self.settings.currency, self.vols, self.vol_moves, self.correlations)

    def spot(self, name: str) -> float:
        """Today's level of an underlying or a basket."""
        if name not in self.baskets:
            return self.market[name].spot
        basket = self.baskets[name]
        return float(np.dot(basket.weights, [self.market[part].spot for part in basket.underlyings]))

    def drivers(self, names: Iterable[str]) -> tuple[str, ...]:
        """The underlyings that move the named underlyings, baskets and payoffs, in order of name."""
        read = {each for name in set(names) - {""} for each in getattr(self.payoffs.get(name), "underlyings", (name,))}
        parts = (self.baskets[name].underlyings if name in self.baskets else (name,) for name in read)
        return tuple(sorted({name for part in parts for name in part}))

    def correlation_matrix(self, names: Sequence[str]) -> Floats:
        """With what the cross rates imply."""
        place = {name: index for index, name in enumerate(names)}
        matrix = np.eye(len(names))
        for (first, second), correlation in self.triangles.correlations.items():
            if first in place and second in place:
                matrix[place[first], place[second]] = matrix[place[second], place[first]] = correlation
        return matrix

    def with_settings(self, **values: Any) -> "Book":
        """The book, and its base, with other settings. One that is as a user types it, such as `train="no"`, is read.

        Raises `InputError` if it cannot be. A value of the setting's own type is taken as it stands.
        """
        if not values:
            return self
        if typed := {key: value for key, value in values.items() if key in RULES and not RULES[key].holds(value)}:
            values |= _read_settings(self.settings, typed)
        base = self.base.with_settings(**values) if self.base else None
        return replace(self, settings=replace(self.settings, **values), base=base)
