"""Swaps, legs and options on rates as the user gave them, with their schedules, fixings and rates models.

A day is text: an ISO date (`2031-12-21`), a tenor in months or days (`120M`, `7D`), or empty for the standard. A start
tenor runs from spot, those of an end, a break and a step from the start, and those of an expiry and a fee from today.
Blank conventions stay blank here.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyxva.book.terms import DEFAULT_NETTING_SET
from pyxva.book.trades import Floats

Texts = NDArray[np.object_]

SWAP, LEG, PAYER_SWAPTION, RECEIVER_SWAPTION = "swap", "leg", "payer swaption", "receiver swaption"
CAP, FLOOR, COLLAR, FRA, ZERO_COUPON = "cap", "floor", "collar", "fra", "zero coupon swap"
INFLATION, YEAR_ON_YEAR = "inflation swap", "year-on-year swap"
CDS, CALLABLE, BASIS = "cds", "callable swap", "basis swap"
TOTAL_RETURN, PRICE_RETURN = ON_EQUITY = ("total return swap", "price return swap")
SWAPTIONS, STRIPS, ON_INFLATION = (PAYER_SWAPTION, RECEIVER_SWAPTION), (CAP, FLOOR, COLLAR), (INFLATION, YEAR_ON_YEAR)
SWAP_TYPES = (SWAP, LEG, *SWAPTIONS, *STRIPS, FRA, ZERO_COUPON, *ON_INFLATION, CDS, CALLABLE, BASIS, *ON_EQUITY)
CALLERS = ("bank", "counterparty")
LINEAR, ANNUITY = AMORTISATIONS = ("linear", "annuity")  # blank is none
STEPPED = ("notional", "rate", "spread", "cap", "floor")  # the columns that `schedules` can change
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
    "cap": np.nan,
    "floor": np.nan,
    "break_date": "",
    "reset": 0.0,
    "amortisation": "",
    "final_notional": 0.0,
    "fee": 0.0,
    "fee_date": "",
    "lookback": 0.0,
    "averaging": "",
    "index_lag": np.nan,
    "interpolation": "",
    "schedule": 0.0,
    "reference": "",
    "called_by": "",
    "other_index": "",
    "other_frequency": 0.0,
    "other_spread": 0.0,
    "underlying": "",
    "initial_price": 0.0,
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
    side: Floats  # +1 receives the fixed rate, the leg, a basis swap's index or an equity, or has bought the option
    rate: Floats  # or an option's strike. NaN: a leg that floats, or a collar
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
    expiry: Texts  # of a swaption, or a first call; empty: the spot lag before a swaption's start
    bermudan: Floats  # 1 or 0
    row: Floats  # where the user typed it, for messages
    fixed_day_count: Texts = _left_out()  # empty: day_count
    payment_lag: Floats = _left_out()  # business days from the end of a period to its payment
    stub: Texts = _left_out()  # one of STUBS
    end_of_month: Floats = _left_out()  # 1 or 0
    settlement: Texts = _left_out()  # of a swaption: one of SETTLEMENTS
    cap: Floats = _left_out()  # on the index, before the spread. NaN: none
    floor: Floats = _left_out()
    break_date: Texts = _left_out()  # on which the trade is settled at its value
    reset: Floats = _left_out()  # 1: each period's notional is the other leg's, at that day's exchange rate
    amortisation: Texts = _left_out()  # one of AMORTISATIONS
    final_notional: Floats = _left_out()  # what amortisation leaves to be repaid at the end
    fee: Floats = _left_out()  # received if positive
    fee_date: Texts = _left_out()  # empty: spot, or the start if that is earlier
    lookback: Floats = _left_out()  # business days by which each overnight rate is read early
    averaging: Texts = _left_out()  # `simple` if overnight rates are averaged; empty if they compound
    index_lag: Floats = _left_out()  # months by which an inflation index is read early. NaN: the index's standard
    interpolation: Texts = _left_out()  # of an inflation index: monthly or linear. Empty: the index's standard
    schedule: Floats = _left_out()  # its number among the book's `Schedules`; 0 if it has none
    reference: Texts = _left_out()  # of a CDS: the party whose default it covers
    called_by: Texts = _left_out()  # of a callable swap: one of CALLERS
    other_index: Texts = _left_out()  # of a basis swap's second leg
    other_frequency: Floats = _left_out()
    other_spread: Floats = _left_out()
    underlying: Texts = _left_out()  # of an equity swap
    initial_price: Floats = _left_out()  # of that underlying, at the swap's start. 0: its fixing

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

    @cached_property
    def is_swaption(self) -> NDArray[np.bool_]:
        return (self.type == PAYER_SWAPTION) | (self.type == RECEIVER_SWAPTION)

    @property
    def has_exercise(self) -> NDArray[np.bool_]:
        return self.is_swaption | (self.type == CALLABLE)

    @property
    def coupon_side(self) -> Floats:
        """+1 where the bank receives the leg that has the row's rate or, if it has none, its spread."""
        return np.where(self.is_of(PAYER_SWAPTION, *ON_EQUITY), -self.side, self.side)

    @property
    def is_option(self) -> NDArray[np.bool_]:
        """Whether it is bought or sold, and not paid or received."""
        return self.is_of(*SWAPTIONS, *STRIPS, CDS)

    @property
    def has_fixed_leg(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.rate) & ~self.is_of(*STRIPS)

    @property
    def has_floating_leg(self) -> NDArray[np.bool_]:
        """On an interest rate. A cap's periods are those of one."""
        return (~self.is_of(LEG, *ON_EQUITY) | np.isnan(self.rate)) & ~self.is_of(*ON_INFLATION, CDS)

    def is_of(self, *types: str) -> NDArray[np.bool_]:
        return np.isin(self.type, types)

    def is_on(self, index: str) -> NDArray[np.bool_]:
        return (self.index == index) | (self.other_index == index)

    def fills(self, column: str) -> NDArray[np.bool_]:
        """The rows that fill one of `LATER_COLUMNS`."""
        blank, values = LATER_COLUMNS[column], getattr(self, column)
        return ~np.isnan(values) if pd.isna(blank) else values != blank

    def uses(self, column: str) -> bool:
        return bool(self.fills(column).any())

    def trade_numbers(self) -> NDArray[np.intp]:
        """For each row, its trade's number, in order of first appearance."""
        keys = pd.DataFrame({"id": self.id, "netting_set": self.netting_set})
        return keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy().astype(np.intp)

    @cached_property
    def other_legs(self) -> NDArray[np.intp]:
        """For each row, the first of its trade that is in another currency, or -1."""
        others, legs = np.full(len(self), -1), np.flatnonzero(self.type == LEG)
        trades = self[legs].trade_numbers()
        first = legs[np.unique(trades, return_index=True)[1]][trades]
        differs = self.currency[legs] != self.currency[first]
        second = np.full(len(legs), -1)
        second[trades[differs][::-1]] = legs[differs][::-1]
        others[legs] = np.where(differs, first, second[trades])
        return others

    def rows_by(self, column: str) -> dict[str, NDArray[np.intp]]:
        """Row numbers for each name in the column, in order of name."""
        codes, names = pd.factorize(getattr(self, column), sort=True)
        ends = np.cumsum(np.bincount(codes, minlength=len(names)))
        return dict(zip(names, np.split(np.argsort(codes, kind="stable"), ends)[:-1], strict=True))


@dataclass(frozen=True, eq=False)
class Schedules:
    """Steps, column by column. A value holds for the periods that start on or after its date, and NaN is no change."""

    number: Floats  # the `schedule` of the one row of swaps that the step is for
    date: Texts
    notional: Floats
    rate: Floats
    spread: Floats
    cap: Floats
    floor: Floats

    def __getitem__(self, rows: NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True)
class Fixings:
    """An index's published rates, or an underlying's or inflation index's levels. `dates` are ISO text, and rise."""

    dates: tuple[str, ...] = ()
    rates: tuple[float, ...] = ()


@dataclass(frozen=True)
class RatesModel:
    """A currency's `rates` row of `market`: dr = (theta(t) - mean_reversion x r) dt + vol x dW."""

    currency: str
    vol: float | None = None  # None: from the swaptions in `vols`, which also replace a vol that is given
    mean_reversion: float = MEAN_REVERSION
    row: int | None = None
