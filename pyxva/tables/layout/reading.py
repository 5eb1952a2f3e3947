"""What one reading of a book has found so far."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from pyxva.book import Floats, InputError, Problem, Settings
from pyxva.book.labels import Labels
from pyxva.book.payoffs.terms import Payoff
from pyxva.tables.files.cells import Cells
from pyxva.tables.layout.columns import Schema
from pyxva.tables.layout.mapping import Mapped, read_mapping
from pyxva.tables.spelling.dates import Calendar
from pyxva.tables.spelling.numbers import DECIMAL_COMMA, DECIMAL_POINT, Marks, currencies_of
from pyxva.tables.spelling.text import word_key


@dataclass
class Reading:
    settings: Settings = field(default_factory=Settings)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for `Book.notes`
    lines: list[str] = field(default_factory=list)  # for `Book.reading`
    names: set[str] = field(default_factory=set)  # the key of every name defined so far
    headers: set[str] = field(default_factory=set)  # the key of every header that has been given its column
    file_marks: Floats | None = None  # for `Book.marks`
    labels: Labels = field(default_factory=Labels)
    trade_rows: Any = ()  # the row of each of the trades that were read last
    payoffs: Mapping[str, Payoff] = field(default_factory=dict)  # the book's, with those of these trades' templates
    unsettled: dict[str, Any] = field(default_factory=dict)  # the tables whose unread columns are yet to be judged
    _currency: tuple[frozenset[str], str] | None = None

    @contextmanager
    def all_problems(self) -> Iterator[None]:
        """Raises one `InputError` with every problem, whether reading ran to its end or had to stop."""
        known = self.settings.columns
        try:
            yield
        except InputError as error:
            self.problems += error.problems
        if self.problems:
            tables = list(dict.fromkeys(problem.table for problem in self.problems))
            ordered = sorted(self.problems, key=lambda p: (tables.index(p.table), p.row is None, p.row or 0))
            raise InputError(*ordered) from None
        unused = (each for each in self.mapping if word_key(each.header) not in self.headers)
        for each in unused if self.settings.columns != known else ():
            self.notes.append(f"The setting columns has no effect on {each.header}: no table has it as {each.column}.")

    @property
    def mapping(self) -> tuple[Mapped, ...]:
        return read_mapping(self.settings.columns or "")

    def mapped(self, table: str, header: str) -> str | None:
        """The column that the setting `columns` gives a header."""
        key = word_key(header)
        column = next((m.column for m in self.mapping if m.applies_to(table) and word_key(m.header) == key), None)
        self.headers.update([key] if column else [])
        return column

    def with_mapping(self, schema: Schema) -> Schema:
        columns = {column.name: column for column in schema.columns}
        own = [each for each in self.mapping if each.applies_to(schema.table) and each.column in columns]
        return replace(schema, mapped=tuple((word_key(m.header), columns[m.column]) for m in own)) if own else schema

    def ignores(self, header: str, table: str = "") -> bool:
        """The setting names a header in every table, or in one: `dividends.Type`."""
        ignored = (self.settings.ignore_columns or "").replace(";", ",").split(",")
        own = (word_key(header), word_key(table + header), word_key(table.removeprefix("new_") + header))
        return bool(own[0]) and any(word_key(each) in own for each in ignored)

    def calendar(self, cells: Cells) -> Calendar:
        date1904 = cells.date1904 or self.settings.date_system == "1904"
        return Calendar(self.settings.valuation_date, self.settings.date_order, date1904)

    def marks(self, shown: set[str], cells: Cells) -> Marks:
        """How to read 1.500 and 1,500, given the decimal marks that the cells around them have `shown`."""
        if len(shown) == 1:
            return DECIMAL_POINT if "." in shown else DECIMAL_COMMA
        stated = {"point": DECIMAL_POINT, "comma": DECIMAL_COMMA}.get(self.settings.decimal_mark or "")
        if cells.separator == "," and not shown:  # where the comma separates cells, the point is the decimal mark
            return Marks(point=True, comma=stated == DECIMAL_COMMA)
        return stated or Marks()

    def see_currency(self, text: str, where: Problem) -> None:
        """Refuses a second currency."""
        if self._currency is None and self.settings.currency:
            self._currency = currencies_of(self.settings.currency), f"the currency setting is {self.settings.currency}"
        possible, first = self._currency or (currencies_of(text), f"{where.table} has {text}")
        if shared := possible & currencies_of(text):
            self._currency = shared, first
        else:
            message = f"is a second currency ({first}). Convert all amounts to one{where.message}"
            self.problems.append(replace(where, message=message))
