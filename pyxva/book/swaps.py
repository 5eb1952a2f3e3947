"""Swaps, legs and swaptions as the user gave them, with their fixings and each currency's rates model.

A day is text: an ISO date (`2031-12-21`), a tenor in months or days (`120M`, `7D`), or empty for the standard. A start
tenor runs from spot, an end tenor from the start, and an expiry tenor from today. Blank conventions stay blank here.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyxva.book.terms import DEFAULT_NETTING_SET
from pyxva.book.trades import Floats

Texts = NDArray[np.object_]

SWAP, LEG, PAYER_SWAPTION, RECEIVER_SWAPTION = "swap", "leg", "payer swaption", "receiver swaption"
SWAP_TYPES = (SWAP, LEG, PAYER_SWAPTION, RECEIVER_SWAPTION)
EXCHANGES = ("none", "final", "both")
STUBS = ("short initial", "long initial", "short final", "long final")  # blank is the first
SETTLEMENTS = ("physical", "cash")  # blank is the first
AT_MATURITY = 1200  # a frequency, in months, that leaves one period
MEAN_REVERSION = 0.03

_BLANKS: dict[str, Any] = {
    "netting_set": DEFAULT_NETTING_SET,
    "type": SWAP,
    "rate": np.nan,
    "spread": 0.0,
    "start": "",
    "index": "",
    "fixed_frequency": 0.0,
    "float_frequency": 0.0,
    "day_count": "",
    "float_day_count": "",
    "calendar": "",
    "exchange": "none",
    "expiry": "",
    "bermudan": 0.0,
}
# The columns that a stored book may lack, and what each then holds.
LATER_COLUMNS: dict[str, Any] = {
    "fixed_day_count": "",
    "payment_lag": 0.0,
    "stub": "",
    "end_of_month": 0.0,
    "settlement": "",
}


def _left_out() -> Any:
    return field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Swaps:
    """The rows of `swaps`, column by column. Rows of one netting set that share an id are one trade."""

    id: Texts
    netting_set: Texts
    type: Texts  # one of SWAP_TYPES
    currency: Texts  # in capitals
    notional: Floats  # above 0
    side: Floats  # +1 receives the fixed rate or the leg, or has bought the swaption; -1 pays, or has sold
    rate: Floats  # NaN: a leg that floats
    spread: Floats  # over the floating rate
    start: Texts  # empty: spot, or for a swaption the spot date of its expiry
    end: Texts
    index: Texts  # as `index_named` spells it, or the name of a curve
    fixed_frequency: Floats  # months; 0 is blank
    float_frequency: Floats
    day_count: Texts  # one of DAY_COUNTS: of both legs, and of the floating rate
    float_day_count: Texts  # empty: day_count
    calendar: Texts  # as `calendar_named` spells it
    exchange: Texts  # one of EXCHANGES
    expiry: Texts  # of a swaption; empty: the spot lag before its start
    bermudan: Floats  # 1 or 0
    row: Floats  # where the user typed it, for messages
    fixed_day_count: Texts = _left_out()  # empty: day_count
    payment_lag: Floats = _left_out()  # business days from the end of a period to its payment
    stub: Texts = _left_out()  # one of STUBS
    end_of_month: Floats = _left_out()  # 1 or 0
    settlement: Texts = _left_out()  # of a swaption: one of SETTLEMENTS

    def __post_init__(self) -> None:
        for name, blank in LATER_COLUMNS.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self), blank, object if blank == "" else float))
        for column in fields(self):
            getattr(self, column.name).setflags(write=False)

    @classmethod
    def of(cls, **given: ArrayLike) -> Self:
        """Broadcast clean columns and scalars. Nothing is checked: users' input goes through `tables`.

        >>> Swaps.of(currency="USD", notional=1e6, side=[1, -1], rate=0.04, end="60M").id.tolist()
        ['S1', 'S2']
        """
        (count,) = np.broadcast_shapes((1,), *(np.shape(column) for column in given.values()))
        columns = _BLANKS | {"id": [f"S{row + 1}" for row in range(count)], "row": np.arange(count) + 2} | given
        kinds = {column.name: object if column.type == Texts else float for column in fields(cls)}
        arrays: dict[str, Any] = {name: np.array(column, kinds[name]) for name, column in columns.items()}
        return cls(**{name: np.broadcast_to(column, count).copy() for name, column in arrays.items()})

    @classmethod
    def none(cls) -> Self:
        return cls.of(currency=[], notional=[], side=[], end=[])

    @classmethod
    def join(cls, parts: "list[Self]") -> Self:
        parts = parts or [cls.none()]
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def __len__(self) -> int:
        return len(self.notional)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def __eq__(self, other: object) -> bool:
        """Two empty tables are equal, so that a book with no swaps keeps its handle."""
        return self is other or (isinstance(other, Swaps) and not len(self) and not len(other))

    @property
    def is_swaption(self) -> NDArray[np.bool_]:
        return (self.type == PAYER_SWAPTION) | (self.type == RECEIVER_SWAPTION)

    def uses(self, column: str) -> bool:
        """Whether any row fills one of `LATER_COLUMNS`."""
        return bool((getattr(self, column) != LATER_COLUMNS[column]).any())

    def rows_by(self, column: str) -> dict[str, NDArray[np.intp]]:
        """Row numbers for each name in the column, in order of name."""
        codes, names = pd.factorize(getattr(self, column), sort=True)
        ends = np.cumsum(np.bincount(codes, minlength=len(names)))
        return dict(zip(names, np.split(np.argsort(codes, kind="stable"), ends)[:-1], strict=True))


@dataclass(frozen=True)
class Fixings:
    """The published rates of one index. `dates` are ISO text, and rise."""

    dates: tuple[str, ...] = ()
    rates: tuple[float, ...] = ()


@dataclass(frozen=True)
class RatesModel:
    """A currency's `rates` row of `market`: dr = (theta(t) - mean_reversion x r) dt + vol x dW."""

    currency: str
    vol: float | None = None  # None: from the swaptions in `vols`, which also replace a vol that is given
    mean_reversion: float = MEAN_REVERSION
    row: int | None = None
