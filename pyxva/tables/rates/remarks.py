"""What a title, or a column of words beside the quotes, says about them: their unit, their curve and their kind."""

import re
from collections.abc import Iterable

import numpy as np

from pyxva.book import InputError, Problem
from pyxva.book.advice import Advice
from pyxva.book.conventions import MAJOR_CURRENCIES, index_named
from pyxva.tables.layout.grid import Distinct
from pyxva.tables.layout.table import Table
from pyxva.tables.rates import units
from pyxva.tables.rates.curve_columns import (
    BASIS_SWAP,
    COMPOUNDING,
    DEPOSIT,
    DISCOUNT_FACTOR,
    FRA,
    FUTURE,
    PAR_RATE,
    ZERO_RATE,
)
from pyxva.tables.spelling.dates import read_tenor
from pyxva.tables.spelling.numbers import CURRENCY_CODES
from pyxva.tables.spelling.text import as_text, word_key, words_of

UNIT = re.compile(r"(?<!\d)(?<!\d )(%|\bper ?cent\b|\bpct\b|\bbps?\b|\bbasis points\b)")  # not that of `up 1%`
# The first that fits is meant: the zero rates of a swap curve are zero rates.
KINDS = {
    DISCOUNT_FACTOR: r"discount factors?|df",
    ZERO_RATE: r"zeros?( coupon)?|spot rates?",
    PAR_RATE: r"par( swap)?|swaps?|irs",
}
_INSTRUMENTS = {BASIS_SWAP: "basis swaps?", FRA: "fras?", FUTURE: "fut(ures?)?", DEPOSIT: "depo(sit)?s?"} | KINDS
_INSTRUMENTS[PAR_RATE] += "|ois"
_FORWARD = re.compile(r"\b(forwards?|fwds?)\b(?! rate agreement)")


def unit_in(text: str) -> str:
    found = {"bp" if word[0] == "b" else "%" for word in UNIT.findall(text.lower())}
    return found.pop() if len(found) == 1 else ""


def kind_in(text: str, kinds: dict[str, str] = KINDS) -> str:
    return next((kind for kind, words in kinds.items() if re.search(rf"\b({words})\b", text.lower())), "")


def name_in(text: str) -> str:
    """An index, or a family that a tenor will complete, before a currency."""
    words = re.findall(r"[A-Z\d€]+", text.upper())
    phrases = [" ".join(words[at : at + count]) for count in (4, 3, 2, 1) for at in range(len(words))]
    indices = (phrase for phrase in phrases if index_named(phrase, 3))
    codes = (word for word in words if word in MAJOR_CURRENCIES or (word in CURRENCY_CODES and word in text))  # not All
    return next(indices, None) or next(codes, "")


def take_units(table: Table, quoted: Iterable[str]) -> None:
    """A cell's own unit comes first, then a header's, a column of units, and a title's."""
    bare = [name for name in quoted if name in table and name != DISCOUNT_FACTOR and not units.stated_unit(table, name)]
    for header, cells in table.unread:
        for code, text in enumerate(map(as_text, cells.cells) if re.search(r"\bunits?\b", words_of(header)) else ()):
            names, unit = (["tenor"], text) if read_tenor(f"1{text}") else (bare, unit_in(text))
            for name in (name for name in names if unit and name in table):
                units.give_unit(table, name, (cells.codes == code) & ~np.isnan(units.bare_numbers(table, name)), unit)
                table.used.add(header)
    for name in bare if unit_in(table.title) else ():
        table.matches[name] = table.matches[name]._replace(unit=unit_in(table.title))


def heading_name(table: Table, quoted: Iterable[str]) -> str:
    """A table of one curve or one index may name it in the header of its quotes, or in a title."""
    return name_in(" ".join([*(table.matches[name].header for name in quoted if name in table), table.title]))


def fill(table: Table, column: str, text: str) -> None:
    table.adopt(column, text, Distinct(np.zeros(len(table), np.int32), [text]))


def take_compounding(table: Table) -> None:
    words = re.findall(r"semi[ -]?annual\w*|[a-z]{5,}", table.title.lower())
    said = [word for word in words if word_key(word) in COMPOUNDING.words]
    is_zero = ZERO_RATE in table or kind_in(table.title) == ZERO_RATE
    if is_zero and "compound" in table.title.lower() and said and "compounding" not in table:
        word = next((word for word in said if word != "daily"), said[0])  # a daily report is not compounded so
        fill(table, "compounding", word)


def take_instruments(table: Table) -> None:
    """For quotes whose header does not say what they are: a column in which each cell names one, or else the title."""
    title = ("the title", Distinct(np.zeros(len(table), np.int32), [table.title]))
    for header, cells in [*table.unread, title] if "quote_type" not in table else ():
        texts = [words_of(as_text(cell)) for cell in cells.cells]
        kinds = [kind_in(text, KINDS if cells is title[1] else _INSTRUMENTS) for text in texts]
        if all(map(_FORWARD.search, texts)) and not any(kinds):
            message = f"may be forward rates, as {header} says. If they are not, head the column zero_rate or par_rate"
            raise InputError(Problem(table.name, message, column="quote"))
        if all(kinds) and len(table) and "compounding" not in table:
            table.adopt("quote_type", header, Distinct(cells.codes, [*kinds]))
            if cells is not title[1]:
                table.reading.notes.append(Advice(f"In curves, the kind of each quote is taken from {header}."))
            return
