"""Trades on spots and baskets, held column by column so that a million of them stay cheap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyxva.book.terms import DEFAULT_NETTING_SET

Floats = NDArray[np.float64]

CALL, PUT, FORWARD = 1, -1, 0
DIGITAL_CALL, DIGITAL_PUT, FUTURE, STOCK, PAYOFF = 2, -2, 3, 4, 5
KIND_NAMES = {CALL: "call", PUT: "put", FORWARD: "forward"}
KIND_NAMES |= {DIGITAL_CALL: "digital call", DIGITAL_PUT: "digital put", FUTURE: "future", STOCK: "stock"}
KIND_NAMES |= {PAYOFF: "payoff"}

# The sign is the side of the barrier on which the trade has touched it.
UP_AND_OUT, UP_AND_IN, DOWN_AND_OUT, DOWN_AND_IN = 1, 2, -1, -2
BARRIER_NAMES = {
    UP_AND_OUT: "up-and-out",
    UP_AND_IN: "up-and-in",
    DOWN_AND_OUT: "down-and-out",
    DOWN_AND_IN: "down-and-in",
}

# The columns that may be left out, and what each then holds.
BLANKS = {"american": np.False_, "barrier": np.float64(0), "barrier_type": np.int8(0), "future_expiry": np.float64(0)}
BLANKS |= {"averaged": np.False_, "average_start": np.float64(0), "cash_settled": np.False_}
BLANKS |= {"delivery": np.float64(0)}


def _left_out() -> Any:
    return field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Trades:
    """Columns of equal length. `quantity` is negative when sold, and `vol` is NaN where the market's applies.

    A future's `strike` is its entry price. Stock has a strike and an expiry of 0, and never expires. A payoff's
    `underlying` is its name among the book's payoffs, and its `expiry` its last date.
    """

    id: NDArray[np.object_]
    netting_set: NDArray[np.object_]
    underlying: NDArray[np.object_]
    kind: NDArray[np.int8]
    strike: Floats
    expiry: Floats
    quantity: Floats
    multiplier: Floats
    vol: Floats
    american: NDArray[np.bool_] = _left_out()
    barrier: Floats = _left_out()
    barrier_type: NDArray[np.int8] = _left_out()
    future_expiry: Floats = _left_out()  # for an option on a future, when that future expires
    averaged: NDArray[np.bool_] = _left_out()  # pays on the mean spot of the weekdays from `average_start` to expiry
    average_start: Floats = _left_out()
    cash_settled: NDArray[np.bool_] = _left_out()  # of an FX forward, or of a trade with a `delivery`
    delivery: Floats = _left_out()  # when it is delivered or paid, if that is after its expiry

    def __post_init__(self) -> None:
        for name, blank in BLANKS.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self), blank.dtype))
        for column in fields(self):
            getattr(self, column.name).setflags(write=False)

    @classmethod
    def of(
        cls,
        *,
        underlying: ArrayLike,
        kind: ArrayLike,
        strike: ArrayLike,
        expiry: ArrayLike,
        quantity: ArrayLike,
        netting_set: ArrayLike = DEFAULT_NETTING_SET,
        multiplier: ArrayLike = 1.0,
        vol: ArrayLike = np.nan,
        id: ArrayLike | None = None,
        **features: ArrayLike,
    ) -> Self:
        """Broadcast clean columns and scalars into trades. Nothing is checked: users' input goes through `tables`."""
        names = [np.array(column, dtype=object, ndmin=1) for column in (netting_set, underlying)]
        numbers = [np.array(column, dtype=float) for column in (strike, expiry, quantity, multiplier, vol)]
        columns: list[Any] = [np.array(c) for c in np.broadcast_arrays(*names, np.array(kind, np.int8), *numbers)]
        ids = [f"T{row + 1}" for row in range(len(columns[0]))] if id is None else id
        more: dict[str, Any] = {name: np.full(len(columns[0]), x, BLANKS[name].dtype) for name, x in features.items()}
        return cls(np.array(ids, dtype=object, ndmin=1), *columns, **more)

    @classmethod
    def none(cls) -> Self:
        return cls.of(underlying=[], kind=[], strike=[], expiry=[], quantity=[])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = parts or [cls.none()]
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def __len__(self) -> int:
        return len(self.strike)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def units(self) -> Floats:
        """Signed units of the underlying."""
        return self.quantity * self.multiplier

    @property
    def has_payoffs(self) -> bool:
        return bool((self.kind == PAYOFF).any())

    def uses(self, column: str) -> bool:
        """Whether any trade fills in a column that may be left out."""
        return bool(getattr(self, column).any())

    def vols(self, market_vol: float | Floats) -> Floats:
        """The vol that prices each trade."""
        return np.where(np.isnan(self.vol), market_vol, self.vol)

    def rows_by(self, column: Literal["netting_set", "underlying"]) -> dict[str, NDArray[np.intp]]:
        """Row numbers for each name in the column, in order of name."""
        codes, names = pd.factorize(getattr(self, column), sort=True)
        ends = np.cumsum(np.bincount(codes, minlength=len(names)))
        return dict(zip(names, np.split(np.argsort(codes, kind="stable"), ends)[:-1], strict=True))

    def by(self, column: Literal["netting_set", "underlying"]) -> Iterator[tuple[str, Self]]:
        for name, rows in self.rows_by(column).items():
            yield name, self[rows]

    def to_frame(self) -> pd.DataFrame:
        """A trades table that loads again."""
        columns = {column.name: getattr(self, column.name) for column in fields(self) if column.name not in BLANKS}
        frame = pd.DataFrame(columns).rename(columns={"kind": "type"})
        frame["type"] = frame["type"].map(KIND_NAMES)
        if self.uses("american"):
            frame["exercise"] = np.where(self.american, "American", "European")
        if self.uses("barrier_type"):
            frame["barrier"] = np.where(self.barrier_type != 0, self.barrier, np.nan)
            frame["barrier_type"] = pd.Series(self.barrier_type).map(BARRIER_NAMES)
        if self.uses("future_expiry"):
            frame["future_expiry"] = np.where(self.future_expiry > 0, self.future_expiry, np.nan)
        if self.uses("averaged"):
            frame["type"] = np.where(self.averaged, "average " + frame["type"], frame["type"])
            frame["average_start"] = np.where(self.averaged, self.average_start, np.nan)
        if self.uses("cash_settled"):
            frame["settlement"] = pd.Series(self.cash_settled).map({True: "cash"})
        if self.uses("delivery"):
            frame["delivery"] = np.where(self.delivery > 0, self.delivery, np.nan)
        return frame
