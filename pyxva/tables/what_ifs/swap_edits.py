"""Changes to a book's swaps."""

import datetime
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import Book
from pyxva.book.swaps import BASIS, CALLABLE, CALLERS, CDS, LEG, ON_EQUITY, STEPPED, STRIPS, SWAP_TYPES, SWAPTIONS
from pyxva.tables.layout.columns import Column
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.values import Style
from pyxva.tables.rates.days import day_text, is_date, unsigned, years_to
from pyxva.tables.rates.schedules import schedule_faults
from pyxva.tables.rates.spellings import SPELLED
from pyxva.tables.rates.swap_columns import DAYS, SWAPS
from pyxva.tables.rates.swap_faults import reference_faults, swap_faults, takes
from pyxva.tables.rates.swaps import signs
from pyxva.tables.rates.units import highest_rates
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.spelling.text import Fault, as_text, name_key
from pyxva.tables.what_ifs.edits import Change, Refusal
from pyxva.tables.what_ifs.step_edits import with_step, with_steps_moved

SWAP_FIELDS = replace(
    SWAPS,
    columns=(
        *(replace(column, weak="") for column in SWAPS.columns if column.name not in ("id", "counterparty")),
        Column("quantity", "amount", "qty"),
        Column("remove", "flag", "delete,removed,unwind"),
    ),
)


_OF_ONE_LEG = ("notional", "side", "currency", "reset", "fee", "final_notional")
_NUMBERS = (*STEPPED, "fee", "final_notional", "other_spread", "initial_price")
_SIDED_ALIKE = ((*SWAPTIONS, *STRIPS, CDS), ON_EQUITY, (BASIS,))
_CAN_BE_REMOVED = {"cap": np.nan, "floor": np.nan, "break_date": ""}


class SwapEdits:
    """A change names a swap by its id, one leg by its id and currency, a netting set, or every swap by `*`."""

    def __init__(self, book: Book, sets: Names) -> None:
        self._book, self._sets, self._swaps = book, sets, book.swaps
        self._kept, self._schedules = np.ones(len(book.swaps), bool), book.schedules

    def result(self) -> dict[str, Any]:
        return {"swaps": self._swaps if self._kept.all() else self._swaps[self._kept], "schedules": self._schedules}

    def is_id(self, name: str) -> bool:
        return name_key(name) in self._places

    def chosen(self, change: Change) -> Mask:
        if change.is_for_all:
            return self._kept.copy()
        if not self.is_id(change.name):
            return self._kept & (self._swaps.netting_set == self._sets.get(change.name))
        rows = np.isin(np.arange(len(self._kept)), self._places[name_key(change.name)])
        if change.netting_set:
            rows &= self._book.swaps.netting_set == change.netting_set
        elif self._sets.get(change.name) or len(set(self._book.swaps.netting_set[rows])) > 1:
            raise Refusal("name", "names more than one thing in the book: put its netting set before the id")
        if rows.any() and not (rows & self._kept).any():
            raise Refusal("name", "was removed by an earlier row")
        return rows & self._kept

    def apply(self, change: Change, column: Column, rows: Mask) -> None:
        swaps, field = self._swaps, column.name
        if field == "remove":
            if change.cell is None or change.applied(None, column, change.name):
                self._kept[rows] = False
        elif field in ("quantity", "notional") and change.operation == "scale":
            self._kept[rows] = change.scale != 0
            self._set(
                "notional",
                rows,
                change.within(swaps.notional[rows] * abs(change.scale), Column(field, "amount"), change.name),
            )
            self._set("side", rows, swaps.side[rows] * np.sign(change.scale))
            self._set("fee", rows, swaps.fee[rows] * change.scale + 0.0)
            if change.scale < 0 and (called := rows & swaps.fills("called_by")).any():
                self._set("called_by", called, np.where(swaps.called_by[called] == CALLERS[0], *CALLERS[::-1]))
        elif field == "premium":
            if not (rows := rows & swaps.is_option).any():
                raise Refusal("field", f"is for an option: change the fee of {change.name}")
            premiums = change.applied(-swaps.side[rows] * swaps.fee[rows], replace(column, low=0), change.name)
            self._set("fee", rows, -swaps.side[rows] * premiums + 0.0)
        elif field == "quantity":
            raise Refusal("field", f"can only be scaled for the swaps of {change.name}: else change their notional")
        elif field in _OF_ONE_LEG and self.is_id(change.name) and rows.sum() > 1:
            leg = f"{change.name} {swaps.currency[rows][0]}"
            raise Refusal("name", f"has several legs: name one by its currency, as {leg}, or give a scale")
        else:
            rows = self._with_field(change, field, rows)
            self._set("bermudan" if field == "exercise" else field, rows, self._values(change, column, rows))
            if field == "type" and (turned := (swaps.type == CALLABLE) != (self._swaps.type == CALLABLE)).any():
                self._set("bermudan", turned, self._swaps.type[turned] == CALLABLE)
                for name in ("expiry", "called_by"):
                    self._set(name, turned & (swaps.type == CALLABLE), "")

    def step(self, change: Change, column: Column) -> None:
        rows = self.chosen(change) & takes(self._swaps, column.name)
        if not rows.any():
            raise Refusal("field", f"is not a term that can step in {change.name}")
        if column.name == "notional" and change.operation != "scale" and len(set(self._swaps.currency[rows])) > 1:
            raise Refusal("name", "has legs in several currencies: name one by its currency, or give a scale")
        today = self._book.settings.valuation_date
        self._swaps, self._schedules = with_step(self._swaps, self._schedules, rows, change, column, today)

    def faults(self, changed: Book) -> list[str]:
        """Terms that cannot go together, once every change is made."""
        found = list(reference_faults(swaps := changed.swaps, changed))
        if swaps is not self._book.swaps:
            found += (*swap_faults(swaps, changed), *schedule_faults(swaps, changed.schedules))
        return [f"the {column} of {swaps.id[rows][0]} {message}" for rows, column, message in found if rows.any()]

    def _with_field(self, change: Change, field: str, rows: Mask) -> Mask:
        swaps = self._swaps
        fixed = ~np.isnan(swaps.rate)
        floats, option = ~swaps.is_of(LEG, *ON_EQUITY) | ~fixed, swaps.has_exercise
        by_field = {
            "rate": fixed,
            "spread": takes(swaps, "spread"),
            "index": floats,
            "expiry": option,
            "exercise": option,
            "reference": swaps.type == CDS,
            "called_by": swaps.type == CALLABLE,
            "underlying": swaps.fills("underlying"),
            "initial_price": swaps.fills("initial_price" if change.operation != "value" else "underlying"),
        } | dict.fromkeys(("other_index", "other_frequency", "other_spread"), swaps.type == BASIS)
        if field in _CAN_BE_REMOVED and change.operation != "value":
            by_field[field] = swaps.fills(field)
        elif field in ("cap", "floor"):
            by_field[field] = takes(swaps, field)
        has = by_field.get(field, rows)
        if not (rows & has).any() and change.operation != "value":
            raise Refusal("field", f"is not a field of any swap that {change.name} names")
        return rows & has if (rows & has).any() else rows

    def _values(self, change: Change, column: Column, rows: Mask) -> Any:
        swaps, field = self._swaps, column.name
        if field in _CAN_BE_REMOVED and change.operation == "value" and as_text(change.cell).lower() == "none":
            return _CAN_BE_REMOVED[field]
        if field in DAYS:
            return [self._day(change, column, old) for old in getattr(swaps, field)[rows]]
        if field in _NUMBERS:
            values = change.applied(getattr(swaps, field)[rows], column, change.name)
            is_bare = (
                field in ("rate", "cap", "floor")
                and change.operation == "value"
                and not as_text(change.cell).endswith(("%", "bp"))
            )
            if (
                is_bare
                and (np.abs(values) > highest_rates(swaps.currency[rows], np.nan_to_num(swaps.rate[rows]))).any()
            ):
                raise Refusal(
                    "value", f"has no unit, and is too large for its currency: write {values[0]:g}% or {values[0]:.0%}"
                )
            return values
        if column.kind == "integer":
            return [change.applied(old, column, change.name) for old in getattr(swaps, field)[rows]]
        value = change.applied(None, column, change.name)
        if field == "side":
            sides, faults = signs(np.full(rows.sum(), value, object), swaps[rows])
            if fault := next((message for wrong, message in faults if wrong.any()), None):
                raise Refusal("value", fault)
            return sides
        if field in ("netting_set", "reference", "underlying"):
            table = "parties" if field == "reference" else "market"
            known = self._sets if field == "netting_set" else Names(getattr(self._book, table), table)
            if not (name := known.get(value)):
                raise Refusal("value", known.unknown(value))
            return name
        if field in SPELLED:
            try:
                tenors = (swaps.other_frequency if field == "other_index" else swaps.float_frequency)[rows]
                return [SPELLED[field](value, self._book, int(months)) for months in tenors]
            except Fault as fault:
                raise Refusal("value", str(fault)) from None
        if field == "type" and (
            value not in SWAP_TYPES or any((swaps.is_of(*own)[rows] != (value in own)).any() for own in _SIDED_ALIKE)
        ):
            raise Refusal("value", "would give the side another meaning: remove the swap, and add a new one")
        return value == "bermudan" if field == "exercise" else value

    def _day(self, change: Change, column: Column, old: str) -> str:
        calendar, cell = (change.style or Style()).calendar, unsigned(change.cell)
        change = replace(change, cell=cell)
        if change.operation == "value":
            return day_text(cell, change.read(column), calendar)
        if not old and column.name == "expiry":
            return old  # it follows the start
        years = change.applied(years_to(old, calendar.today), column, change.name)
        if calendar.today and is_date(old):
            months = 12 * change.shift(column) if change.operation == "shift" else 0.5
            if abs(months - round(months)) < 1e-9:
                return (pd.Timestamp(old) + pd.DateOffset(months=round(months))).date().isoformat()
            return (calendar.today + datetime.timedelta(round(years * DAYS_A_YEAR))).isoformat()
        return day_text(None, years, calendar, old.endswith("D"))

    def _set(self, name: str, rows: Mask, values: Any) -> None:
        column = getattr(self._swaps, name).copy()
        column[rows] = values
        old, numbers = getattr(self._swaps, name)[rows], self._swaps.schedule[rows]
        if name in STEPPED and self._schedules:
            self._schedules = with_steps_moved(self._schedules, name, numbers, old, column[rows])
        if name == "notional":
            self._set("final_notional", rows, self._swaps.final_notional[rows] * column[rows] / old)
        self._swaps = replace(self._swaps, **{name: column})

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        swaps = self._book.swaps
        for place, (name, kind, currency) in enumerate(zip(swaps.id, swaps.type, swaps.currency, strict=True)):
            for text in [name, name + currency] if kind == LEG else [name]:
                places.setdefault(name_key(text), []).append(place)
        return places
