"""Names that match across tables, whatever their case and spaces."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from pyxva.book.market import pair_currencies
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.numbers import CURRENCY_CODES
from pyxva.tables.spelling.text import name_key, suggestion


class Names:
    """Names, each in the spelling of the table that defines it."""

    def __init__(self, spellings: Iterable[str], home: str, *, is_open: bool = False) -> None:
        """Names are open where no table lists them, so that each spelling in use defines one."""
        self.home, self._is_open = home, is_open
        # The commonest spelling is kept, then one in mixed case. The order of rows never matters.
        counts = Counter(iter(spellings))
        ranked = sorted(counts, key=lambda name: (-counts[name], name.isupper() or name.islower(), name))
        best = {name_key(name): name for name in reversed(ranked)}
        self._by_key = dict(sorted(best.items()))

    def __len__(self) -> int:
        return len(self._by_key)

    @property
    def keys(self) -> Iterable[str]:
        return self._by_key.keys()

    @property
    def spellings(self) -> Iterable[str]:
        return self._by_key.values()

    def get(self, text: str | None) -> str | None:
        """A currency pair is found with or without its slash."""
        if text is None:
            return None
        found = self._by_key.get(name_key(text))
        if found is None and (pair := pair_currencies(text)) and set(pair) <= CURRENCY_CODES:
            return self._by_key.get(name_key("".join(pair))) or self._by_key.get(name_key("/".join(pair)))
        return found

    def unknown(self, text: str) -> str:
        if (pair := pair_currencies(text)) and (inverse := self.get(pair[1] + pair[0])):
            return f"is not in {self.home}, which quotes it the other way round, as {inverse}"
        return f"is not in {self.home}{suggestion(text, self.spellings)}"

    def _twin(self, text: str) -> str | None:
        """Why a name that is another with a stop after it is refused. Two such names would never net."""
        other = self.get(text.rstrip(".,;: ")) if text[-1] in ".,;:" else None
        return other and f"differs from {other} by its last mark alone: spell them alike, or more differently"

    def resolve(self, table: Table, row: int, column: str, text: str | None) -> str | None:
        """The name, or None once the row is refused. Only the first few get a suggestion, which is slow to find."""
        name = self.get(text)
        if text is not None and name is None:
            table.refuse(row, column, self.unknown(text) if len(table.reading.problems) < 30 else "is not known")
        elif name and self._is_open and (fault := self._twin(name)):
            table.refuse(row, column, fault)
        return name


def rows_by_name(table: Table, column: str, home: str) -> dict[str, list[tuple[int, dict[str, Any]]]]:
    """A table's records, grouped by the name that it defines in `column`."""
    records = [(row, record) for row, record in table.records() if column in record]
    names = Names((record[column] for _, record in records), home, is_open=True)
    table.reading.names.update(names.keys)
    groups: dict[str, list[tuple[int, dict[str, Any]]]] = {name: [] for name in sorted(names.spellings)}
    for row, record in records:
        groups[names.resolve(table, row, column, record.pop(column)) or ""].append((row, record))
    return groups


def merged(table: Table, name: str, records: Iterable[tuple[int, dict[str, Any]]]) -> dict[str, Any]:
    """The values of the rows for one name. Rows may repeat each other, but not disagree."""
    values: dict[str, Any] = {}
    first_rows: dict[str, int] = {}
    for row, record in records:
        for column, value in record.items():
            first = values.setdefault(column, value)
            first_row = first_rows.setdefault(column, row)
            if first != value and not (isinstance(value, str) and name_key(value) == name_key(first)):
                message = f"conflicts with row {table.rows[first_row]}, which is also for {name}: remove the duplicate"
                table.refuse(row, column, message)
    return values
