"""Every payment of a book's swaps that is still to come, in one form.

    amount paid at `end` = cash + floating x G

G is what one unit grows to from `start` to `end` on the currency's own curve: 1 / P(start, end) for a term rate, and
the bank account's growth for an overnight one. A coupon N (P_i(start) / P_i(end) - 1 + spread x accrual) on an index
with a curve P_i of its own keeps today's basis to the currency's, which `floating` includes, as it does the growth
that is already published.

A coupon that is paid some days after its period keeps this form. Its G runs on to the payment, so `floating` is scaled
to move with rates as much as the period's own growth does, and `cash` keeps the amount at today's forward rates exact.
So it is with a lookback, and with an average of overnight rates.

Some payments are more than that: `Caplets` are options on G, `Linked` flows grow with an index, and `Protection`
depends on a default.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Floats
from pyxva.market.curves import Curve

FIXED, TERM, OVERNIGHT, NOTIONAL, FEE, INFLATION, CDS_PERIOD, EQUITY = range(8)
NAMES = np.array(["fixed", "floating", "floating", "notional", "fee", "inflation", "cds", "equity"])  # of each kind
DIGITS = 6  # of a net amount, so that offsetting swaps leave nothing


@dataclass(frozen=True, eq=False)
class Flows:
    """One element a payment. Times are years, and amounts are received if positive. A swaption has its swap's."""

    AMOUNTS: ClassVar[tuple[str, ...]] = ("cash", "floating")
    TERMS: ClassVar[tuple[str, ...]] = ("end", "start", "kind", "due")  # flows that share them all can be netted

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
    due: Floats  # when it leaves the trade: at `end`, or at its value on an earlier break

    @classmethod
    def of(cls, row: NDArray[np.intp], **given: Any) -> Self:
        """A column that is left out is 0, but flows are due at their end."""
        given, kinds = {"due": given.get("end", 0.0)} | given, {"kind": np.int8, "estimated": bool}
        names = [column.name for column in fields(cls)[1:]]
        columns: list[Any] = [np.full(len(row), given.get(name, 0), kinds.get(name, float)) for name in names]
        return cls(row, *columns)

    @classmethod
    def like(cls, flows: "Flows", **given: Any) -> Self:
        return cls.of(**{column.name: getattr(flows, column.name) for column in fields(Flows)} | given)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = parts or [cls.of(np.zeros(0, np.intp))]
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def of_rows(self, rows: NDArray[np.intp]) -> Self:
        """For flows in order of row."""
        first, last = self.row.searchsorted(rows), self.row.searchsorted(rows, "right")
        counts = last - first
        return self[np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())]

    @property
    def floats_from(self) -> Floats:
        return np.maximum(self.start, 0.0)

    @property
    def is_coupon(self) -> NDArray[np.bool_]:
        return ~np.isin(self.kind, (NOTIONAL, FEE, EQUITY))

    @property
    def names(self) -> NDArray[np.str_]:
        return NAMES[self.kind]

    @property
    def is_known(self) -> NDArray[np.bool_]:
        """Whether what is paid on the day that it is due can no longer move."""
        return ((self.floating == 0) | (self.end <= 0)) & (self.due == self.end)

    def growth(self, curve: Curve) -> Floats:
        """G at today's forward rates."""
        return np.exp(curve.accrued(self.end) - curve.accrued(self.floats_from))

    def amounts(self, curve: Curve) -> Floats:
        """At today's forward rates."""
        return self.cash + self.floating * self.growth(curve)

    def scaled(self, factor: Floats | float) -> Self:
        return replace(self, **{name: factor * getattr(self, name) for name in ("notional", *self.AMOUNTS)})

    def netted(self) -> Self:
        """One flow for each set of terms that pays anything, in their order. Only the terms and amounts are kept."""
        terms = {name: getattr(self, name) for name in self.TERMS}
        terms["start"] = np.where(self.floating == 0, self.end, self.floats_from)
        order = np.lexsort(list(terms.values())[::-1])
        opens = np.any([np.diff(column[order], prepend=-np.inf) for column in terms.values()], 0)
        places, one, count = np.empty(len(self), np.intp), order[opens], int(opens.sum())
        places[order] = opens.cumsum() - 1
        amounts = {name: np.bincount(places, getattr(self, name), count).round(DIGITS) for name in self.AMOUNTS}
        net = self.of(np.zeros(count, np.intp), **{name: column[one] for name, column in terms.items()}, **amounts)
        return net[np.any([each != 0 for each in amounts.values()], 0)]

    def parts(self) -> tuple["Flows", Self]:
        """What is linear in G and follows no index, and the rest."""
        return self, self[:0]


@dataclass(frozen=True, eq=False)
class Caplets(Flows):
    """Each pays cash + floating x (option x (G - strike))+. One that has fixed has its payoff in `cash`."""

    TERMS = (*Flows.TERMS, "option", "strike", "scale")

    option: Floats  # +1 for a caplet, and -1 for a floorlet
    strike: Floats  # as a growth
    rate: Floats  # the same, as it was typed
    fixing: Floats  # of a term rate, which a quoted vol runs to
    scale: Floats  # of the model's deviation: 1, unless caps are quoted

    @property
    def names(self) -> NDArray[np.str_]:
        return np.where(self.option > 0, "caplet", "floorlet")

    def parts(self) -> tuple[Flows, Self]:
        return Flows.like(self[self.floating == 0]), self[self.floating != 0]


@dataclass(frozen=True, eq=False)
class Linked(Flows):
    """Each pays offset + (cash + floating x G) x J(observed) / J(base).

    J is an exchange rate, an inflation index or a share over its forward today, and so 1 for a level that is known.
    """

    AMOUNTS = (*Flows.AMOUNTS, "offset")
    TERMS = (*Flows.TERMS, "base", "observed")

    offset: Floats
    base: Floats
    observed: Floats
    shares: Floats  # that a period of an equity leg holds

    @property
    def is_known(self) -> NDArray[np.bool_]:
        return super().is_known & (self.observed <= 0)

    def amounts(self, curve: Curve) -> Floats:
        return self.offset + super().amounts(curve)

    def parts(self) -> tuple[Flows, Self]:
        known = self.observed <= 0
        plain = Flows.like(self, cash=self.offset + known * self.cash, floating=known * self.floating)
        return plain, replace(self, offset=0 * self.offset)[~known]


@dataclass(frozen=True, eq=False)
class Protection(Flows):
    """A period of a CDS. It pays `cash` if the reference survives it, and `cover` if it defaults after `begins`."""

    AMOUNTS = (*Flows.AMOUNTS, "cover")
    TERMS = (*Flows.TERMS, "begins", "survival", "default")

    cover: Floats
    begins: Floats
    survival: Floats  # today's chance of each
    default: Floats

    def amounts(self, curve: Curve) -> Floats:
        return self.cash * self.survival + self.cover * self.default
