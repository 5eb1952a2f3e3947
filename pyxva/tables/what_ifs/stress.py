"""The scenarios table: changes, each under the name of the scenario that it belongs to."""

from dataclasses import replace
from typing import Any

from pyxva.book import Book, InputError, Problem
from pyxva.tables.layout.columns import Column
from pyxva.tables.layout.opening import open_table
from pyxva.tables.layout.unread import settle_the_rest
from pyxva.tables.spelling.text import name_key
from pyxva.tables.what_ifs.changes import CHANGES, as_what_if, reading_for, with_changes
from pyxva.tables.what_ifs.checks import market_faults

BASE = "base"
MOST_SCENARIOS = 200
SCENARIOS = replace(
    CHANGES,
    table="scenarios",
    columns=(Column("scenario", "name", "scenario name,stress,stress test", "case", required=True), *CHANGES.columns),
)


def scenario_books(book: Book, scenarios: Any) -> list[Book]:
    """A what-if for each scenario, in the table's order and with its name, and last the book itself."""
    reading, books = reading_for(book), []
    with reading.all_problems():
        if not (table := open_table(scenarios, SCENARIOS, reading)):
            raise InputError(
                Problem(SCENARIOS.table, "is empty: give scenario, name, field, and value, shift or scale")
            )
        groups: dict[str, list[tuple[int, dict[str, Any]]]] = {}
        for row, record in table.records():
            if not table.bad[row]:
                groups.setdefault(name_key(record["scenario"]), []).append((row, record))
        if BASE in groups:
            table.refuse(groups[BASE][0][0], "scenario", "names the book as it stands: give it another name")
        if len(groups) > MOST_SCENARIOS:
            raise InputError(Problem(SCENARIOS.table, f"has {len(groups):,} scenarios: the most is {MOST_SCENARIOS}"))
        settle_the_rest(reading)
        common = list(reading.notes)
        for records in groups.values():
            name, reading.notes = records[0][1]["scenario"], list(common)
            changed = with_changes(book, table, records)
            for fault in () if reading.problems else market_faults(changed, reading.notes):
                reading.problems.append(Problem(SCENARIOS.table, f"after the changes, {fault}", None, "scenario", name))
            books.append(replace(as_what_if(book, changed, reading), scenario=name))
    return [*books, book]
