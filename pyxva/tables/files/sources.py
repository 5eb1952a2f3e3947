"""Finds the cells of each table: in a file, in a folder of files, or in the sheets of a workbook."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pyxva.book import InputError, Problem, limits
from pyxva.book.limits import Limit
from pyxva.tables.files.cells import Cells, in_memory, rows_of
from pyxva.tables.files.text_files import text_cells
from pyxva.tables.files.workbooks import OldWorkbook, ZippedWorkbook, open_workbook
from pyxva.tables.spelling.text import listed, nearest, tidy, word_key

# A sheet or file takes the table's own name, or one of these if none has that.
TABLE_NAMES = {
    "trades": ("trade", "positions", "deals"),
    "market": ("markets", "marketdata"),
    "settings": ("setting",),
    "netting_sets": ("nettingset",),
    "parties": ("party", "counterparties"),
    "correlations": ("correlation", "correlationmatrix"),
    "baskets": ("basket",),
    "external_trades": ("externaltrade",),
    "curves": ("curve", "zerocurves", "zerocurve", "yieldcurves", "yieldcurve", "discountcurves"),
    "vols": ("volatilities", "volsurface", "volsurfaces", "impliedvols", "optionchain"),
    "dividends": ("dividend", "divs"),
    "swaps": ("swap", "swaptrades", "swaptions"),
    "fixings": ("fixing", "indexfixings"),
    "schedules": ("schedule", "notionalschedules", "amortisationschedules", "amortizationschedules"),
    "forwards": ("forwardcurves", "forwardcurve", "forwardpoints"),
    "payoffs": ("termsheets",),
}
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xlsb", ".xls")


class Sheet(NamedTuple):
    workbook: ZippedWorkbook | OldWorkbook
    name: str


def cells_of(source: Any, table: str, limit: Limit, encoding: str | None = None) -> Cells | None:
    """None if the table is not given."""
    if isinstance(source, Sheet):
        with _refusing_unreadable(source.name, table):
            return source.workbook.cells(source.name, table)
    if isinstance(source, str | int | float | None) and tidy(source) is None:
        return None
    if not isinstance(source, str | os.PathLike):
        return in_memory(source, table)
    with _refusing_unreadable(source, table):
        path = Path(source)
        if not (workbook := open_workbook(path, table)):
            return text_cells(path, table, limit, encoding)
        return workbook.cells(_sheet_for(table, workbook), table)


def read_table(path: Any, table: str = "table") -> Cells:
    """The cells of a text file, or of a workbook's only sheet or the one named `table`."""
    cells = cells_of(Path(path), table, limits.TRADES) or Cells([])
    return replace(cells, rows=list(rows_of(cells, table)))


def find_tables(location: Any) -> tuple[dict[str, Any], list[str]]:
    """The source of each table in a folder or a workbook, and a line on what was not read."""
    with _refusing_unreadable(location, "book"):
        path = Path(location)
        if path.is_dir():
            files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in SUFFIXES and file.is_file()]
            kind, sources = "file", [(file.stem, file.name, file) for file in files if file.name[0] not in ".~"]
        elif workbook := open_workbook(path, "book"):
            kind, sources = "sheet", [(name, name, Sheet(workbook, name)) for name in workbook.sheet_names]  # type: ignore[misc]
        else:
            message = "is not a workbook: give one with a sheet for each table, or the folder that holds trades.csv"
            raise InputError(Problem("book", message, value=path.name))
    found: dict[str, Any] = {}
    unread = {name: stem for stem, name, _ in sources}
    for table, others in TABLE_NAMES.items():
        named = [each for each in sources if word_key(each[0]) == word_key(table)]
        named = named or [each for each in sources if word_key(each[0]) in others]
        if len(named) > 1:
            raise InputError(Problem(table, f"is in more than one {kind} ({listed(n for _, n, _ in named)}): keep one"))
        if named:
            found[table] = named[0][2]
            del unread[named[0][1]]
    _refuse_misnamed(unread, [table for table in TABLE_NAMES if table not in found], kind)
    if not found.keys() & {"trades", "swaps", "external_trades"}:
        has = f": it has {listed(unread)}" if unread else ""
        raise InputError(
            Problem("book", f"has no {kind} named trades or external_trades, nor swaps{has}", value=path.name)
        )
    return found, [f"book: {kind}s not read: {listed(unread, 30)}."] if unread else []


def _refuse_misnamed(stems: dict[str, str], missing: Iterable[str], kind: str) -> None:
    """To pass over `netting_sets (1).csv` would be to price the book with no margin terms."""
    for table in missing:
        for name, stem in stems.items():
            letters = "".join(filter(str.isalpha, word_key(stem))).removesuffix("copy")
            if nearest(letters, [word_key(table)], cutoff=0.85):
                message = f"looks like this table: name the {kind} {table}, or something unlike it if it is not"
                raise InputError(Problem(table, message, value=name))


def _sheet_for(table: str, workbook: ZippedWorkbook | OldWorkbook) -> str:
    """The sheet named for the table, else the only one that holds any table."""
    sheets = workbook.sheet_names
    names = [word_key(table), *(["trades"] if table == "new_trades" else TABLE_NAMES.get(table, ()))]
    chosen = [sheet for name in names for sheet in sheets if word_key(sheet) == name][:1] or sheets
    if len(chosen) > 1:
        chosen = list(islice((sheet for sheet in sheets if _holds_a_table(workbook.cells(sheet, table))), 2))
    if len(chosen) != 1:
        raise InputError(Problem(table, f"is not among the workbook's sheets ({listed(sheets)}): name one {table}"))
    return chosen[0]


def _holds_a_table(cells: Cells) -> bool:
    return any(sum(tidy(cell) is not None for cell in row) > 1 for row in islice(cells.rows, 200))


@contextmanager
def _refusing_unreadable(location: object, table: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        hint = ". Close it in any program that holds it" if isinstance(error, PermissionError) else ""
        raise InputError(Problem(table, f"cannot read {str(location)[:300]}: {reason}{hint}")) from None
