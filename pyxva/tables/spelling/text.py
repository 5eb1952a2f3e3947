"""Cells and names, stripped of all that a user cannot see."""

import datetime
import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

# A tidy cell. Whole numbers are floats unless that would lose digits, as it would in a long trade id.
Cell = str | float | int | datetime.date | None

UNSAVED_FORMULA = "#UNSAVED!"
OMITTED_ARGUMENT = -2147352572
ERROR_NAMES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LATER_ERRORS = {43: "#GETTING_DATA", 45: "#SPILL!", 46: "#CONNECT!", 47: "#BLOCKED!", 49: "#FIELD!", 50: "#CALC!"}
_COM_ERRORS = {-2146826288 + code: name for code, name in (ERROR_NAMES | _LATER_ERRORS).items()}
# Excel translates its errors when it writes a text file, and data vendors add words after #N/A.
_ERROR = re.compile(r"#(N/?[ADBV]\b.*|XVA:.*|GETTING_DATA|#{2,}|¡?¿?[^\W\d_][\w/.]*[!?]|BEZUG|Н/Д)|Err:\d{3}", re.I)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_GUARDED = re.compile(r"'+\s*[=+\-@]")
_WORD = re.compile(r"\d+|[A-Z]+s?(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


class Fault(Exception):
    """Why one cell cannot be read, worded to follow the cell's value."""


def tidy(cell: object) -> Cell:
    """None for every kind of blank, text for errors and booleans, and a date without its time.

    >>> tidy(" Société\\xa0 Générale "), tidy(float("nan")), tidy(-2146826246), tidy("'=1+1")
    ('Société Générale', None, '#N/A', '=1+1')
    """
    if isinstance(cell, str):
        return _tidy_text(cell)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float | Decimal | numbers.Real) and not isinstance(cell, np.timedelta64):
        return _tidy_number(cell)
    if isinstance(cell, np.datetime64):
        return tidy(cell.astype("datetime64[D]").item())
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    return _tidy_text(cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell))


def _tidy_text(text: str) -> str | None:
    if text.isascii() and text.isprintable():
        if " " not in text and text[:1] not in "'=":
            return text
    else:
        text = unicodedata.normalize("NFC", _SURROGATE.sub("\ufffd", _INVISIBLE.sub("", text)))
    text = " ".join(text.split())
    if text[:1] == "'" and _GUARDED.match(text):
        return text[1:].lstrip()  # the apostrophe that keeps a spreadsheet from running the text
    if text[:1] == "=" and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        return kept[1].strip() or None
    return text or None


def _tidy_number(cell: float | Decimal | numbers.Real) -> Cell:
    try:
        number = float(cell)
    except (OverflowError, ValueError):
        return ERROR_NAMES[36]
    if math.isnan(number) or number == OMITTED_ARGUMENT:
        return None
    if isinstance(cell, numbers.Integral) and abs(number) >= 2**53:
        return int(cell)
    return _COM_ERRORS.get(number, number)  # type: ignore[call-overload]


def error_in(cell: Cell) -> Fault | None:
    if cell == UNSAVED_FORMULA:
        return Fault("is a formula with no saved value: open the workbook in Excel and save it")
    if isinstance(cell, str) and cell[0] in "#E" and _ERROR.fullmatch(cell):
        return Fault("is an error cell: mend its formula, or type a value")
    return None


def as_text(cell: Cell) -> str:
    """The cell as a sheet shows it, so that the ticker 7203 is one name whether it is stored as a number or not."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    return "" if cell is None else str(cell)


def narrow(text: str) -> str:
    """Full-width letters and digits as ordinary ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def name_key(name: str) -> str:
    """What two spellings of one name share: all but case, spaces and width."""
    key = narrow(name).casefold().replace(" ", "")
    return key[:-2] if key.endswith(".0") and key[:-2].isdigit() else key


def word_key(text: str) -> str:
    """What two spellings of one header or keyword share: its letters and digits, without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def words_of(text: str) -> str:
    """
    >>> words_of("LEG1_payFreq"), words_of("FXReset (Währung)")
    ('leg 1 pay freq', 'fx reset wahrung')
    """
    plain = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(_WORD.findall(plain)).casefold()


def nearest(text: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    spellings = {name_key(name): name for name in names}
    found = difflib.get_close_matches(name_key(text)[:100], spellings, 1, cutoff)
    return spellings[found[0]] if found else None


def suggestion(text: str, names: Iterable[str]) -> str:
    """The nearest name, else a few of them, worded to end a message."""
    names = sorted(names)
    if close := nearest(text, names) or nearest(text.partition(" ")[0], names, cutoff=1):
        return f": did you mean {close}?"
    return f", which has {listed(names)}" if names else ""


def listed(items: Iterable[object], most: int = 8) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
