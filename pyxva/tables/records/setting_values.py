"""The value of one setting, read by the rule that declares it."""

import re
from typing import Any

import numpy as np

from pyxva.book import limits
from pyxva.book.settings import RULES
from pyxva.tables.files.cells import is_row
from pyxva.tables.files.encodings import is_text_encoding
from pyxva.tables.layout.columns import Column, Kind, choice
from pyxva.tables.layout.mapping import read_mapping
from pyxva.tables.layout.values import Style, read_values
from pyxva.tables.spelling.dates import Calendar, date_readings, read_tenor
from pyxva.tables.spelling.numbers import Marks, is_number
from pyxva.tables.spelling.text import Cell, Fault, as_text, error_in, nearest, tidy, word_key

_OTHER_KEYS = {
    "rate": "risk free rate,interest rate,discount rate,r",
    "valuation_date": "as of,as of date,val date,pricing date,today",
    "date_order": "date format",
    "decimal_mark": "decimal,decimal separator",
    "columns": "column map,column mapping,map columns,rename columns,headers",
    "currency": "ccy,base currency,reporting currency",
}
KEYS = {word_key(text): key for key in RULES for text in [key, *_OTHER_KEYS.get(key, key).split(",")]}
_OTHER_WORDS = {
    "dmy": "day first,dd/mm/yyyy,dd/mm/yy",
    "mdy": "month first,mm/dd/yyyy,mm/dd/yy",
    "ymd": "year first,yyyy/mm/dd,yy/mm/dd",
    "real": "real world",
    "point": "dot,period",
}
_KINDS: dict[str, Kind] = {"numbers": "number", "times": "time", "text": "cell"}


def setting_column(key: str) -> Column:
    rule = RULES[key]
    if rule.kind in ("choice", "choices"):
        return choice(key, {word: _OTHER_WORDS.get(word, "") for word in rule.choices})
    is_ratio = rule.kind == "number" and rule.high is not None and rule.high <= 1
    kind: Any = "ratio" if is_ratio else _KINDS.get(rule.kind, rule.kind)
    return Column(key, kind, low=rule.low, high=rule.high)


def read_setting(key: str, value: Any, calendar: Calendar, marks: Marks) -> Any:
    """Raises `Fault`."""
    kind = RULES[key].kind
    is_list = kind in ("numbers", "times", "choices")
    if kind == "choices" and isinstance(value, str):
        value = re.split(r"[\s,;+|]+", value)
    if is_row(value) and not is_list:
        raise Fault("is a list, but this setting takes one value")
    cells = _items(value, calendar, marks) if is_list else [tidy(value)]
    if key == "decimal_mark" and cells[0] in (".", ","):
        return "point" if cells[0] == "." else "comma"
    if is_list:
        (limits.DATES if kind == "times" else limits.LIST_LENGTH).check(len(cells), f"settings, {key}")
    values = read_values(cells, setting_column(key), Style(calendar, marks))
    if key == "by" and isinstance(values[0], Fault) and not error_in(cells[0]):
        return as_text(cells[0])  # perhaps a label, which `check_label` settles once the trades are known
    for cell, each in zip(cells, values, strict=True):
        if isinstance(each, Fault):
            raise Fault(f"has {cell}, which {each}") if len(cells) > 1 else each
    if is_list:
        if not values:
            raise Fault("is an empty list")
        return tuple(word for word in RULES[key].choices if word in values) if kind == "choices" else tuple(values)
    if key == "encoding" and not is_text_encoding(str(values[0])):
        raise Fault("is not an encoding, such as cp1252, cp1251, cp932 or gbk")
    if key == "columns":
        read_mapping(str(values[0]))
    return str(values[0]) if kind == "text" else values[0]


def unknown_setting(text: str) -> str:
    close = nearest(text, RULES, cutoff=0.5)
    return f"is not a setting: did you mean {close}?" if close else f"is not a setting: use {', '.join(sorted(RULES))}"


def _items(value: Any, calendar: Calendar, marks: Marks) -> list[Cell]:
    if is_row(value):
        rows = value.ravel() if isinstance(value, np.ndarray) else value
        cells = (tidy(cell) for row in rows for cell in (row if is_row(row) else [row]))
        return [cell for cell in cells if cell is not None]
    text = tidy(value)
    if not isinstance(text, str) or error_in(text) or (not is_number(text) and date_readings(text, calendar)):
        return [text]
    text = text.strip("[](){} ")
    if ";" in text or "|" in text:
        parts = re.split("[;|]", text)
    elif ", " not in text and " " in text and all(is_number(part) or read_tenor(part) for part in text.split()):
        parts = text.split()
    elif re.fullmatch(r"\d+,\d+", text) and (marks.comma or re.fullmatch(r"0,\d\d+", text)):
        parts = [text]  # one number with a decimal comma
    else:
        parts = re.sub(r"([a-zA-Z]{3}\.? \d\d?),", r"\1 ", text).split(",")  # Mar 19, 2027 is one date
    return [cell for part in parts if (cell := tidy(part)) is not None]
