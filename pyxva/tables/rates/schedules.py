"""The schedules table: the dates from which a swap has another notional, rate, spread, cap or floor."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pyxva.book import Book, InputError, Problem, limits
from pyxva.book.swaps import CAP, FLOOR, LEG, STEPPED, Schedules, Swaps
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, Column, Schema, choice
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.rates import swap_columns
from pyxva.tables.rates.coupons import read_coupons, read_rate
from pyxva.tables.rates.days import read_days
from pyxva.tables.rates.swap_faults import has_periods, takes
from pyxva.tables.spelling.text import listed

_OWN = {column.name: replace(column, required=False) for column in swap_columns.SWAPS.columns}
SCHEDULES = Schema(
    "schedules",
    (
        replace(_OWN["id"], required=True, weak=f"{_OWN['id'].weak},swap,trade"),
        replace(
            swap_columns.DAY,
            name="date",
            aliases="from,from date,step date,period start,start date,effective date,accrual start",
            weak="start",
            required=True,
        ),
        Column(
            "notional", "amount", "notional amount,nominal,outstanding,outstanding notional,balance", low=0, blanks=DASH
        ),
        *(_OWN[name] for name in (*STEPPED[1:], "currency", "netting_set")),
        choice("side", {1: "receive,r,rec", -1: "pay,p"}, "pay or receive", aliases="pay/receive", blanks=DASH),
    ),
    limits.STEPS,
    subject=subjects.STEP,
)


def with_schedules(book: Book, table: Table) -> Book:
    """A step with no currency or side is for every leg of its trade that has such a term."""
    if not any(name in table for name in STEPPED):
        raise InputError(Problem(table.name, f"is missing: give one of {listed(STEPPED)}", column="notional"))
    swaps, dates = book.swaps, read_days(table, "date")
    steps, rows = _matched(table, swaps)
    currencies = np.full(len(table), "", object)
    currencies[steps] = swaps.currency[rows]
    read = dict(zip(("rate", "spread"), read_coupons(table, book, currencies), strict=True))
    read |= {name: read_rate(table, name, book, currencies)[0] for name in (CAP, FLOOR)}
    read["notional"] = table.floats("notional")
    is_blank = np.isnan(list(read.values())).all(0) & ~table.bad
    table.refuse(is_blank, next(name for name in STEPPED if name in table), "is blank, and so is the rest of the step")
    values = {name: read[name][steps] for name in STEPPED}
    for name in (CAP, FLOOR):  # whose strike is their rate
        is_strike = (swaps.type[rows] == name) & np.isnan(values["rate"])
        values["rate"][is_strike], values[name][is_strike] = values[name][is_strike], np.nan

    def any_of(pairs: Mask) -> Mask:
        return np.bincount(steps, pairs, len(table)) > 0

    mixed = any_of(swaps.currency[rows] != currencies[steps]) & ~np.isnan(read["notional"])
    table.refuse(mixed, "currency", "is required with a notional, as the trade has legs in several")
    for name in STEPPED:
        given, suits = ~np.isnan(values[name]), (takes(swaps, name) & has_periods(swaps))[rows]
        table.refuse(any_of(given) & ~any_of(suits) & ~table.bad, name, "is not a term that can step in this trade")
        values[name][~suits] = np.nan
    found = pd.DataFrame({"row": rows, "date": dates[steps], "step": steps} | values).dropna(how="all", subset=STEPPED)
    for name in STEPPED:
        first = found.groupby(["row", "date"])[name].transform("first")
        differs = np.isin(np.arange(len(table)), found["step"][(found[name] - first).abs() > 0])
        table.refuse(differs, name, "conflicts with an earlier row, for the same trade and date")
    if found.empty or table.bad.any():
        return book
    found = found.groupby(["row", "date"], as_index=False).first()
    numbers, scheduled = pd.factorize(found["row"])
    column = np.zeros(len(swaps))
    column[scheduled] = np.arange(len(scheduled)) + 1
    schedules = Schedules(
        numbers.astype(float) + 1, found["date"].to_numpy(object), *found[list(STEPPED)].to_numpy(float).T
    )
    book = replace(book, swaps=replace(swaps, schedule=column), schedules=schedules)
    for wrong, name, message in schedule_faults(book.swaps, schedules):
        table.refuse(any_of(wrong[rows]) & ~np.isnan(read[name]), name, message)
    return book


def schedule_faults(swaps: Swaps, schedules: Schedules | None) -> Iterator[tuple[Mask, str, str]]:
    """As `swap_faults`."""
    for name in STEPPED if schedules else ():
        assert schedules
        steps = np.isin(swaps.schedule, schedules.number[~np.isnan(getattr(schedules, name))])
        yield steps & ~(takes(swaps, name) & has_periods(swaps)), name, "has steps, which this type cannot take"
        if name == "notional":
            yield steps & swaps.fills("amortisation"), name, "has both steps and an amortisation: keep one"
            yield steps & swaps.fills("reset"), name, "has steps on a leg that resets: give them for the other leg"


def _matched(table: Table, swaps: Swaps) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a step and a row of swaps."""
    known, typed = Names(swaps.id, "swaps"), table.distinct("id")
    ids = typed.spread([known.get(text) for text in typed.cells], object)  # type: ignore[arg-type]
    table.refuse(pd.isna(ids) & ~table.bad, "id", lambda row: known.unknown(str(typed[row])))
    own = pd.DataFrame({"id": [known.get(each) for each in swaps.id], "row": np.arange(len(swaps))}, dtype=object)
    pairs = pd.DataFrame({"id": ids, "step": np.arange(len(table))}, dtype=object).merge(own)
    steps, rows = pairs["step"].to_numpy(np.intp), pairs["row"].to_numpy(np.intp)
    named: dict[str, tuple[Objects, Objects]] = {
        "side": (table.objects("side"), np.where(swaps.type == LEG, swaps.side, 0))
    }
    for column in ("netting_set", "currency"):
        names, cells = Names(getattr(swaps, column), "swaps"), table.distinct(column)
        spelled = [names.get(text) or text for text in cells.cells]  # type: ignore[arg-type]
        named[column] = cells.spread(spelled, object), getattr(swaps, column)
    for column, (given, held) in named.items():
        kept = pd.isna(given[steps]) | (given[steps] == held[rows])
        steps, rows = steps[kept], rows[kept]
        table.refuse(~np.isin(np.arange(len(table)), steps) & ~table.bad, column, "is not that of any leg with this id")
    sets = np.full(len(table), "", object)
    sets[steps] = swaps.netting_set[rows]
    several = np.bincount(steps, sets[steps] != swaps.netting_set[rows], len(table)) > 0
    table.refuse(several, "id", "is in several netting sets: add a column netting_set")
    return steps, rows
