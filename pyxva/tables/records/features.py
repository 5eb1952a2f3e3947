"""What the unread columns of a trades table say of each trade: its exercise, its product, its direction or its size."""

import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyxva.tables.layout.columns import FLAGS, NOT_APPLICABLE
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.subjects import stems
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unread import names_products, settle_unread, to_ignore
from pyxva.tables.layout.values import word_of
from pyxva.tables.records.trade_columns import SIDE, TYPE
from pyxva.tables.spelling.dates import date_readings
from pyxva.tables.spelling.text import as_text, word_key, words_of
from pyxva.tables.statements.vocabulary import OPTIONS_ON_FUTURES

_BARRIER_WORDS = re.compile(
    r"(single|equity|fx|barrier|option|call|put|(up|down)(and)?(in|out)|continuous|exotic|yes|y)+"
)
_DIGITAL_WORDS = re.compile(r"(european|equity|fx|digital|binary|option|call|put|exotic|yes|y|cash(ornothing)?)+")
_SIZE_HEADER = re.compile(
    r"multipl|contractsize|contractunit|pointvalue|^(size|factor|pricefactor|unitsize|spc|tradingunit|ratio)$"
    r"|(shares|units)per(contract|lot|option)|kontraktgro"
)
_END_HEADER = re.compile(r"(close|closed|closing|termination|unwind|cancel|cancellation|exit)(date|dt|on)")
_STRIKE_UNIT_HEADER = re.compile(r"strike(type|units?|basis|convention|style)")
_SIDE_HEADER = re.compile(r"^(is)?(short|long|sold|sell|buy)(flag)?$|side$|direction|buysell|longshort")
_START_HEADER = re.compile(r"(start|effective|strike|strikeset|strikefixing)(date|dt)")
_SETTLEMENT_LAG = datetime.timedelta(7)


class Styles(NamedTuple):
    american: Mask
    european: Mask
    on_future: Mask


def stated_styles(table: Table) -> Styles:
    american, european, on_future = np.zeros((3, len(table)), bool)
    for header, cells in table.unread:
        texts = [as_text(cell).lower() for cell in cells.cells]
        only_styles = {"", "american", "european"}.issuperset(texts)
        if re.fullmatch(r"(is)?american(flag|style|exercise)?", word_key(header)):
            no = [text in (*NOT_APPLICABLE, "") or FLAGS.words.get(word_key(text)) is False for text in texts]
            american |= ~cells.spread(no)
            european |= cells.filled
            table.used.add(header)
        elif only_styles or names_products(header):
            american |= cells.spread(["american" in text for text in texts])
            european |= cells.spread(["european" in text for text in texts])
            on_future |= cells.spread([word_key(text) in OPTIONS_ON_FUTURES for text in texts])
            table.used.update([header] if only_styles else [])
    return Styles(american, european, on_future)


def other_products(table: Table) -> Iterator[tuple[str, Distinct, Distinct]]:
    """Unread columns that name a type, as a Product column does beside Put/Call: header, cells and products."""
    for header, cells in table.unread:
        if names_products(header):
            products = [TYPE.words.get(word_of(cell)) if len(word_of(cell)) > 2 else None for cell in cells.cells]
            yield header, cells, Distinct(cells.codes, products)


def settle_trade_columns(table: Table, live: Mask, listed: Mask, barrier: Mask, digital: Mask) -> None:
    """A column may call a trade a barrier or a digital, if it is read as one.

    Beside stock or a `listed` contract, an unknown product is a broker's code.
    """

    def excuse(header: str, cells: Distinct) -> Mask:
        keys = [word_key(as_text(cell)) for cell in cells.cells]
        rows = barrier & cells.spread([bool(_BARRIER_WORDS.fullmatch(key)) for key in keys])
        rows |= digital & cells.spread([bool(_DIGITAL_WORDS.fullmatch(key)) for key in keys])
        subject = table.schema.subject
        if names_products(header) and not stems(subject.terms).search(words_of(header)):
            rows |= listed & cells.spread(
                [not stems(subject.foreign).search(words_of(as_text(c))) for c in cells.cells]
            )
        return rows

    if "underlying" in table and "description" in table and not any(table.columns["description"].symbols):
        table.unread.append((table.matches["description"].header, table.columns["description"]))  # it gave nothing
    for header, cells in table.unread:
        refused, why = _objection(table, word_key(header), cells)
        table.refuse(
            cells.spread(refused) & live, header or "with no header", f"{why}, or {to_ignore(table, header)}", cells
        )
    settle_unread(table, live, excuse)


def _objection(table: Table, key: str, cells: Distinct) -> tuple[list[bool], str]:
    """Which distinct cells are refused for what the table lacks, or for their date, and why."""
    texts = [as_text(cell).lower() for cell in cells.cells]
    if "side" not in table and all(
        word in SIDE.words and word.isalpha() for word in filter(None, map(word_key, texts))
    ):
        sold = [SIDE.words.get(word_key(text)) == -1 for text in texts]
        return sold, "looks like a side. Rename the column side if it is the bank's own"
    if "side" not in table and _SIDE_HEADER.search(key):
        return [bool(text) for text in texts], "looks like a side. Give a column side, with buy or sell"
    if "multiplier" not in table and _SIZE_HEADER.search(key):
        return [text not in ("", "1") for text in texts], "looks like a contract size. Give a column multiplier"
    if _STRIKE_UNIT_HEADER.fullmatch(key):
        relative = [bool(re.search("%|percent|pct|relative|moneyness|delta|float", text)) for text in texts]
        return relative, "makes the strike relative. Give it in the units of the spot"
    calendar = table.reading.calendar(table.source)
    if not (today := calendar.today) or not (_END_HEADER.fullmatch(key) or _START_HEADER.fullmatch(key)):
        return [False] * len(texts), ""
    dates = [date_readings(cell, calendar).values() for cell in cells.cells]
    if _END_HEADER.fullmatch(key):  # one closing date in every row is the date of the prices
        closed = [bool(each) and max(each) <= today and len(dates) > 1 for each in dates]
        return closed, "marks a trade that may not be live. Remove the trade"
    later = [bool(each) and min(each) > today + _SETTLEMENT_LAG for each in dates]
    return later, "is in the future, which makes a trade that pyxva cannot price. Remove the trade"
