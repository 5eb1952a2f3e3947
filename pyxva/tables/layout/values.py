"""The distinct cells of one column, as values or as the faults that stop them being read."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyxva.book import Floats, limits
from pyxva.tables.layout.columns import FLAGS, Column
from pyxva.tables.spelling import dates, numbers
from pyxva.tables.spelling.dates import Calendar
from pyxva.tables.spelling.numbers import Marks
from pyxva.tables.spelling.text import Cell, Fault, as_text, error_in, word_key

_LOW_TWO_WAYS = re.compile(r"(\d|1[0-7])[.,]\d{3}")  # as thousands, too large for years and too small for a date
_ALWAYS_DECIMAL = Marks(True, True)
_WHEN = "write years (0.5), a tenor (6M, 90D) or a date (2027-03-19)"


@dataclass
class Style:
    """What is known about how a column is written, and what reading it has shown."""

    calendar: Calendar = Calendar()
    marks: Marks = Marks()
    power: int = 0  # of ten, from a unit in the header
    time_unit: str = "y"
    date_order: str | None = None
    currencies: dict[str, int] = field(default_factory=dict)  # each with the first cell that shows it


def read_values(cells: Sequence[Cell], column: Column, style: Style) -> list[Any]:
    """For each cell a value, None for a blank, or a `Fault`."""
    if column.blanks:
        cells = [None if isinstance(cell, str) and cell.lower() in column.blanks else cell for cell in cells]
    read = _reader(cells, column, style)
    plain = _plain_values(cells, column, style)
    values: list[Any] = plain.tolist()
    for index in np.flatnonzero(np.isnan(plain)).tolist():
        cell = cells[index]
        try:
            values[index] = None if cell is None else error_in(cell) or read(index, cell)
        except Fault as fault:
            values[index] = fault.with_traceback(None)
    return values


def _plain_values(cells: Sequence[Cell], column: Column, style: Style) -> Floats:
    """The cells that are plainly numbers and plainly in range, all at once. NaN for those that need more care."""
    if column.kind not in ("amount", "ratio", "number") or style.power:
        return np.full(len(cells), np.nan)
    values = np.array([numbers.plain_value(cell, style.marks) for cell in cells], float)
    low = 0.0 if column.positive else -limits.LARGEST_NUMBER if column.low is None else column.low
    high = min(bound for bound in (column.high, column.doubtful_above, limits.LARGEST_NUMBER) if bound is not None)
    return np.where((values > max(low, column.low or low)) & (values < high), values + 0.0, np.nan)


def checked(value: float, column: Column) -> float:
    if not abs(value) <= limits.LARGEST_NUMBER:
        raise Fault(f"is not a finite number of at most {limits.LARGEST_NUMBER:g}")
    if column.positive and value <= 0:
        raise Fault("must be above zero")
    low, high = -math.inf if column.low is None else column.low, math.inf if column.high is None else column.high
    if low <= value <= high:
        return value + 0.0
    bounds = f"from {low:g} to {high:g}" if math.isfinite(high - low) else f"at least {low:g}"
    bounds = f"at most {high:g}" if column.low is None else bounds
    if column.kind == "time":
        raise Fault(f"is {value:g} years away, and must be {bounds}: {_WHEN}")
    if column.kind == "ratio" and abs(value) >= 1 and low <= value / 10_000 <= high:
        units = f"{value:g}% or {value:g}bp" if "spread" in column.name else f"{value:g}%"
        units = units if value / 100 <= high else f"{value:g}bp"
        raise Fault(f"must be {bounds}, as a decimal. If you mean {units}, write it so")
    raise Fault(f"must be {bounds}")


def expected(column: Column) -> str:
    examples = {"name": "a name", "flag": "yes or no", "choice": column.accepted, "time": "years, a tenor or a date"}
    return (examples | {"date": "a date", "cell": "a value"}).get(column.kind, "a number")


def word_of(cell: Cell) -> str:
    """A cell's key in a column's words. The sign of -1 counts."""
    text = as_text(cell)
    return {"-1": "minus1", "-1.0": "minus1", "1.0": "1", "0.0": "0"}.get(text) or word_key(text)


def _reader(cells: Sequence[Cell], column: Column, style: Style) -> Callable[[int, Cell], Any]:
    if column.kind == "name":
        return _name
    if column.kind == "cell":
        return lambda index, cell: cell
    if column.kind in ("flag", "choice"):
        return lambda index, cell: _word(cell, column)
    if column.kind in ("time", "date"):
        return _time_reader(cells, column, style)
    doubt = _doubt_about_header_unit(cells, style)
    return lambda index, cell: _number(index, cell, column, style, doubt)


def _name(index: int, cell: Cell) -> str:
    if len(name := as_text(cell)) > limits.LONGEST_NAME:
        raise Fault(f"is over the limit of {limits.LONGEST_NAME} characters in a name")
    return name


def _word(cell: Cell, column: Column) -> Any:
    value = (FLAGS if column.kind == "flag" else column).words.get(word_of(cell))
    if value is None:
        raise Fault(f"is not accepted: use {expected(column)}")
    return value


def _parsed(cell: Cell, marks: Marks) -> numbers.Number:
    if isinstance(cell, str):
        return numbers.read_number(cell, marks)
    if isinstance(cell, float | int):
        return numbers.Number(float(cell))
    raise Fault("is a date, where a number is needed: Excel may have converted what was typed")


def _doubt_about_header_unit(cells: Sequence[Cell], style: Style) -> bool:
    """Under `Vol (%)`, 0.25 is a quarter of a percent, or a cell that Excel shows as 25%."""
    if style.power >= 0:
        return False
    parsed = (_parsed(cell, _ALWAYS_DECIMAL) for cell in cells if numbers.is_number(cell))
    try:
        return all(abs(number.value) <= 1 for number in parsed if not number.unit)
    except Fault:
        return False


def _number_named(cell: Cell, column: Column) -> float | None:
    """As `unlimited` names a threshold, and `2W` a count of days. A key has no marks, so 1.5W must not become 15W."""
    text = as_text(cell)
    return None if re.search(r"\d[.,/-]|^[-(]", text) else column.words.get(word_key(text) or text)


def _number(index: int, cell: Cell, column: Column, style: Style, unit_in_doubt: bool) -> float:
    if column.words and (named := _number_named(cell, column)) is not None:
        return named if named == math.inf else checked(named, column)
    never_thousands = column.kind == "ratio" and style.power > -4 and "bp" not in str(cell).lower()
    value, unit, currency = _parsed(cell, _ALWAYS_DECIMAL if never_thousands else style.marks)
    if unit in numbers.RATIO_UNITS and column.kind in ("amount", "integer"):
        raise Fault("is relative, but an amount is needed here, such as 145")
    if (currency or unit in numbers.AMOUNT_UNITS) and column.kind == "ratio":
        raise Fault("is an amount, but a decimal or a percentage is needed here, such as 0.25 or 25%")
    if currency:
        style.currencies.setdefault(currency, index)
    if not unit:
        if unit_in_doubt and value:
            sign = "%" if style.power == -2 else "bp"
            raise Fault(f"is ambiguous under a header in {sign}: write {value:g}{sign}, or take {sign} off the header")
        value = numbers.scaled(value, style.power) if math.isfinite(value) else value
        if column.doubtful_above and not style.power and column.doubtful_above < value < math.inf:
            if column.high and value / 100 > column.high >= value / 10_000 and column.high < 1:
                raise Fault(f"probably means {value:g}bp: write that, or put (bp) in the header")
            means = f"{value:g}%: write that, or {value / 100:g}"
            raise Fault(f"probably means {means}. For {value * 100:g}%, write it as text with its % sign")
    if column.kind != "integer":
        return checked(value, column)
    if not checked(value, column).is_integer():
        raise Fault("must be a whole number")
    return int(value)


def _time_reader(cells: Sequence[Cell], column: Column, style: Style) -> Callable[[int, Cell], Any]:
    plain = [_unless_text_number(cell, style) for cell in cells]
    no_dates: dates.Readings = {}
    readings = [dates.date_readings(cell, style.calendar) or no_dates for cell in plain]
    found, style.date_order = dates.settle(readings, style.calendar)
    half_converted = style.date_order and dates.half_converted(readings, [not isinstance(c, str) for c in cells])

    def read(index: int, cell: Cell) -> Any:
        date, cell, today = found[index], plain[index], style.calendar.today
        if isinstance(date, Fault):
            return date
        if half_converted and date and dates.SURE not in readings[index]:
            swapped = "Excel may have swapped the day and month of those. Import the column again, all as text"
            raise Fault(f"is text in a column whose other cells are dates: {swapped}")
        if column.kind == "date":
            return date or Fault("is not a date from 1950 to 2149, such as 2027-03-19")
        if date:
            if not today:
                raise Fault("is a date, so the settings need a valuation_date, such as 2026-12-21")
            return checked((date - today).days / dates.DAYS_A_YEAR, column)
        years = column.words.get(word_key(cell), dates.read_tenor(cell)) if isinstance(cell, str) else None
        if isinstance(cell, float):
            years = dates.in_years(cell, style.time_unit)
        if years and years >= 100_000 and len(as_text(cell)) == 6:
            raise Fault("may be a date of six digits: add the setting date_order, or write it as 2027-03-19")
        if years is None:
            raise Fault(f"is not a time: {_WHEN}")
        return checked(years, column)

    return read


def _unless_text_number(cell: Cell, style: Style) -> Cell:
    if not isinstance(cell, str) or (len(cell) == 14 and cell.isdigit()):  # a compact date with its time
        return cell
    try:
        number = numbers.read_number(cell, _ALWAYS_DECIMAL if _LOW_TWO_WAYS.fullmatch(cell) else style.marks)
    except Fault:
        return cell
    return (
        cell
        if number.unit or number.currency or (cell[0] == "0" and len(cell) == 6 and cell.isdigit())
        else number.value
    )
