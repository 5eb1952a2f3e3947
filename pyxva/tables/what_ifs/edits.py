"""One row of the changes table, and what it does to one value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyxva.tables.layout.columns import Column
from pyxva.tables.layout.values import Style, checked, read_values
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.spelling.text import Cell, Fault, listed

_CAN_MOVE = ("amount", "ratio", "number", "integer", "time")
_NEAR = 0.015  # of the tenor


class Refusal(Exception):
    """Why a change cannot be made, worded to follow the cell in `column` of its row."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column, self.message = column, message


@dataclass(frozen=True)
class Change:
    name: str
    field: str
    operation: str  # value, shift or scale
    cell: Cell
    style: Style | None
    tenor: float | None = None  # years to the one point of a curve or a surface that changes

    netting_set: str | None = None  # of the trade, where the name gave both

    @property
    def is_for_all(self) -> bool:
        return self.name == "*"

    def is_near(self, times: Any) -> Any:
        """A tenor and the date that it ends on differ by a few days."""
        return np.abs(np.asarray(times) - (self.tenor or 0)) <= max(0.5 / DAYS_A_YEAR, _NEAR * (self.tenor or 0))

    def at(self, times: Sequence[float], owner: str) -> Any:
        """Which of the times change: all, or the one nearest the tenor."""
        if self.tenor is None:
            return np.ones(len(times), bool)
        if not self.is_near(times).any():
            has = listed((f"{time:.3g}" for time in times), 20) or "none"
            raise Refusal("tenor", f"is not a tenor of {owner}, whose quotes are at these years: {has}")
        return np.arange(len(times)) == np.abs(np.array(times) - self.tenor).argmin()

    def refuse_tenor(self, reason: str) -> None:
        if self.tenor is not None:
            raise Refusal("tenor", f"cannot be used: {reason}")

    def read(self, column: Column) -> Any:
        if self.cell is None:
            raise Refusal("value", "is blank: give one of value, shift and scale")
        (value,) = read_values([self.cell], replace(column, blanks=()), self.style or Style())
        if isinstance(value, Fault):
            raise Refusal(self.operation, str(value))
        return value

    def applied(self, old: Any, column: Column, owner: str) -> Any:
        """The new value, or array of values, of `column` for `owner`."""
        if self.operation == "value":
            new = self.read(column)
            return np.full_like(old, new) if isinstance(old, np.ndarray) else new
        if column.kind not in _CAN_MOVE:
            raise Refusal(self.operation, f"cannot move {column.name}, which is not a number: give a value")
        if old is None or np.isnan(old).any():
            raise Refusal(self.operation, f"cannot move {column.name}, as {owner} has none: give a value")
        new = old * self.scale if self.operation == "scale" else old + self.shift(column)
        return self.within(new, column, owner)

    def within(self, new: Any, column: Column, owner: str) -> Any:
        for extreme in (float(np.min(new)), float(np.max(new))) if np.size(new) else ():
            try:
                checked(extreme, replace(column, kind="number"))
                if column.kind == "integer" and not extreme.is_integer():
                    raise Fault("must be a whole number")
            except Fault as fault:
                raise Refusal(self.operation, f"takes {column.name} of {owner} to {extreme:g}, which {fault}") from None
        return int(new) if column.kind == "integer" else new

    @cached_property
    def scale(self) -> float:
        return self.read(Column("scale", "ratio"))

    def shift(self, column: Column) -> float:
        if column.kind == "amount" and "%" in str(self.cell):
            raise Refusal("shift", "is relative, but a shift is an amount: for 10% less, give a scale of 0.9")
        shift = self.read(Column("shift", column.kind, high=100 if column.kind == "time" else None))
        if column.kind == "ratio" and abs(shift) >= 1 and column.name != "correlation" and "%" not in str(self.cell):
            raise Refusal("shift", f"probably means {shift:g}% or {shift:g}bp: write it so")
        return shift
