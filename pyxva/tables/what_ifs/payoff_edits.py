"""Changes to a row of the payoffs table, and to the terms of a trade that a template wrote."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import Book
from pyxva.book.payoffs.templates import TEMPLATES, TermError
from pyxva.book.payoffs.terms import Payoff, Row
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.headers import column_named
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.values import Style
from pyxva.tables.payoffs.checks import payoff_of, row_faults
from pyxva.tables.payoffs.table import PAYOFFS, are_dates, paying_fault
from pyxva.tables.payoffs.term_columns import TERMS
from pyxva.tables.payoffs.trades import from_template
from pyxva.tables.records.trade_columns import TRADES
from pyxva.tables.spelling.text import as_text, listed
from pyxva.tables.what_ifs.edits import Change, Refusal
from pyxva.tables.what_ifs.trade_edits import TradeEdits

ROW_FIELDS = replace(PAYOFFS, columns=PAYOFFS.columns[1:])
_SHARED = tuple(column for column in TRADES.columns if column.name in ("expiry", "start", "barrier"))
TERM_FIELDS = Schema("trades", (*TERMS, *_SHARED), TRADES.limit)
_ROW = re.compile(r"(.+?)[ ,:]+row ?(\d{1,9})", re.IGNORECASE)


class PayoffEdits:
    """`NOTE row 3` names a row by its number in the table, and `NOTE` all of its rows."""

    def __init__(self, book: Book, trades: TradeEdits) -> None:
        self._book, self._trades, self._payoffs = book, trades, dict(book.payoffs)
        self._names, self._edited = Names(book.payoffs, "payoffs"), set[str]()

    def result(self) -> dict[str, Any]:
        """Rows may disagree until all changes are made, so they are checked here."""
        for name in (name for name in self._edited if not row_faults(self._payoffs[name].rows, self._book)):
            own = self._payoffs[name]
            self._payoffs[name] = payoff_of(name, own.rows, own.currency, self._book)
            self._trades.hold(self._trades.holding(name), self._payoffs[name])
        return {"payoffs": self._payoffs} if self._payoffs else {}

    def faults(self) -> list[str]:
        found = (
            (self._payoffs[name], row_faults(self._payoffs[name].rows, self._book)) for name in sorted(self._edited)
        )
        return [
            f"the {column} of {payoff.name} row {payoff.rows[place].row} {message}"
            for payoff, faults in found
            for place, column, message in faults
        ]

    def apply(self, change: Change) -> bool:
        """Whether that is all, there being nothing else among what is named that takes the change."""
        if not self._payoffs:
            return False
        numbered = None if self._names.get(change.name) else _ROW.fullmatch(change.name)
        name, column = self._names.get(numbered[1] if numbered else change.name), column_named(change.field, ROW_FIELDS)
        if name and column and not self._payoffs[name].template:
            change.refuse_tenor("a payoff's row is named by its number, as in NOTE row 3")
            self._change_rows(self._payoffs[name], int(numbered[2]) if numbered else None, column, change)
            return True
        column = column_named(change.field, TERM_FIELDS)
        if column is None or change.tenor is not None or not (change.is_for_all or self._trades.has(change.name)):
            return False
        return self._change_terms(column, change)

    def _change_rows(self, payoff: Payoff, number: int | None, column: Column, change: Change) -> None:
        numbers = [row.row for row in payoff.rows]
        if number is not None and number not in numbers:
            raise Refusal("name", f"names no row of {payoff.name}, whose rows are {listed(numbers)}")
        if column.name == "currency":
            currency = as_text(change.applied(None, column, payoff.name)).upper()
            if fault := paying_fault(currency, self._book):
                raise Refusal("value", fault)
            payoff = replace(payoff, currency=currency)
        elif number is None and len(numbers) > 1 and change.operation == "value":
            raise Refusal("name", f"has several rows: name one, as in {payoff.name} row {numbers[0]}")
        else:
            rows = (_edited(row, column, change) if number in (None, row.row) else row for row in payoff.rows)
            payoff = replace(payoff, rows=tuple(rows))
        self._payoffs[payoff.name] = payoff
        self._edited.add(payoff.name)

    def _change_terms(self, column: Column, change: Change) -> bool:
        rows, names = self._trades.named(change)
        changed = np.zeros(len(rows), bool)
        for name in sorted(self._payoffs.keys() & set(names)):
            if not (template := self._payoffs[name].template):
                if column.name == "expiry":
                    raise Refusal("field", f"follows from the rows of {name}: change their date and until")
            elif column.name in ("expiry", "start", *TEMPLATES[template.type].terms):
                self._trades.hold(rows[names == name], self._rewritten(self._payoffs[name], column, change))
                changed |= names == name
        return bool(changed.any()) and (column not in _SHARED or self._payoffs.keys() >= set(names))

    def _rewritten(self, payoff: Payoff, column: Column, change: Change) -> Payoff:
        template, field = payoff.template, column.name
        assert template
        if field in ("expiry", "start"):
            dates: dict[str, Any] = {field: change.applied(getattr(template, field), column, change.name)}
            template = replace(template, **dates, initial=template.initial if field == "expiry" else ())
        else:
            default = TEMPLATES[template.type].terms[field]
            old = template.terms.get(field, default if isinstance(default, float) else None)
            template = replace(
                template, terms={**template.terms, field: float(change.applied(old, column, change.name))}
            )
        try:
            payoff = from_template(template, self._book)
        except TermError as error:
            raise Refusal(change.operation, f"gives {change.name} terms whose {error.column} {error}") from None
        self._payoffs[payoff.name] = payoff
        return payoff


def _edited(row: Any, column: Column, change: Change) -> Row:
    old = getattr(row, column.name)
    if old is None and change.operation != "value":
        return row  # it has no until, or no every
    if column.blanks and as_text(change.cell).lower() in (*column.blanks, "none"):
        return replace(row, **{column.name: "" if column.name == "variable" else None})
    new = change.applied(old, column, change.name)
    if column.name == "date" and change.operation == "value":
        row = replace(row, is_dated=are_dates([change.cell], change.style or Style())[0])
    return replace(row, **{column.name: as_text(new) if column.name == "formula" else new})
