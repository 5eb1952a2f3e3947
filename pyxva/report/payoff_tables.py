"""A book's payoffs as their input table again. A template's is written out, row by row."""

import datetime
from collections.abc import Iterator
from typing import Any

from pyxva.book import Book
from pyxva.book.payoffs.terms import DAYS_A_YEAR, day_of, tenor_text


def payoff_rows(book: Book) -> Iterator[dict[str, Any]]:
    today, held = book.settings.valuation_date, set(book.trades.underlying)
    for payoff in (payoff for payoff in book.payoffs.values() if not payoff.template or payoff.name in held):
        for row in payoff.rows:
            yield {
                "payoff": payoff.name,
                "date": _when(row.date, today if row.is_dated else None),
                "until": None if row.until is None else _when(row.until, today if row.is_dated else None),
                "every": row.every and _tenor(row.every),
                "action": row.action,
                "variable": row.variable or None,
                "formula": row.formula,
                "currency": payoff.currency or None,
            }


def _when(time: float, today: datetime.date | None) -> datetime.date | str | float:
    if today and abs(time * DAYS_A_YEAR - round(time * DAYS_A_YEAR)) < 1e-6:
        return day_of(time, today)
    return _tenor(time) if time > 0 and tenor_text(time) != "1B" else time


def _tenor(years: float) -> str | float:
    return text if (text := tenor_text(years))[-1].isalpha() else years
