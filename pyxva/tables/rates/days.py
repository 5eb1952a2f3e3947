"""The days of a swap. They stay dates or tenors, since only its calendar can turn a tenor into a date."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pyxva.book import Floats
from pyxva.book.swaps import Swaps
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.spelling.dates import DAYS_A_YEAR, Calendar, date_readings, read_tenor
from pyxva.tables.spelling.text import Cell, as_text


def day_text(cell: Cell, years: float, calendar: Calendar, in_days: bool = False) -> str:
    """A cell that was read as `years` from today, as the date or the tenor that it was typed as."""
    if calendar.today and abs(years) < 200 and _was_date(cell, calendar):
        return (calendar.today + datetime.timedelta(round(years * DAYS_A_YEAR))).isoformat()
    in_days |= bool(re.search(r"\d ?[dw]", as_text(cell), re.IGNORECASE))
    months = round(12 * years, 6)
    return f"{months:.0f}M" if months.is_integer() and not in_days else f"{round(years * DAYS_A_YEAR)}D"


def unsigned(cell: Cell) -> Cell:
    """A tenor in the past, such as -2Y, as years."""
    years = read_tenor(cell[1:]) if isinstance(cell, str) and cell.startswith("-") else None
    return -years if years else cell


def _was_date(cell: Cell, calendar: Calendar) -> bool:
    is_figure = isinstance(cell, str) and re.fullmatch(r"\d{5}(\.\d*)?", cell)
    return bool(date_readings(float(str(cell)) if is_figure else cell, calendar))


def is_date(day: str) -> bool:
    return day[-1:].isdigit()


def read_days(table: Table, name: str) -> Objects:
    if name not in table:
        return np.full(len(table), "", object)
    cells = table.columns[name] = replace(table.columns[name], cells=list(map(unsigned, table.columns[name].cells)))
    times, style = table.distinct(name), table.style(name)
    texts = [
        "" if years is None else day_text(cell, float(years), style.calendar, style.time_unit in "dw")  # type: ignore[arg-type]
        for cell, years in zip(cells.cells, times.cells, strict=True)
    ]
    return times.spread(texts, object)


def span(swaps: Swaps, today: datetime.date | None) -> tuple[Floats, Floats]:
    """Years to each start and end, to within the spot lag."""

    def years(days: Objects) -> Floats:
        codes, texts = pd.factorize(days)
        return np.array([years_to(text, today) for text in texts], float)[codes]

    start = years(np.where((swaps.start == "") & swaps.is_swaption, swaps.expiry, swaps.start))
    return start, years(swaps.end) + np.where([is_date(day) for day in swaps.end], 0.0, start)


def years_to(day: str, today: datetime.date | None) -> float:
    if today and is_date(day):
        return (datetime.date.fromisoformat(day) - today).days / DAYS_A_YEAR
    return int(day[:-1]) / (12 if day[-1] == "M" else DAYS_A_YEAR) if day else 0.0
