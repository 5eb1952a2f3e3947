"""The input sheets: one for each table, with its header in the first row so that an export pastes straight over it."""

import datetime
from collections.abc import Mapping
from typing import Any

import pandas as pd
from xlsxwriter.worksheet import Worksheet

from pyxva.book.settings import RULES
from pyxva.report.cells import plain
from pyxva.report.document import Document
from pyxva.report.input_columns import COLUMNS, Column
from pyxva.report.listing import column_width
from pyxva.report.results import LAST_ROW
from pyxva.report.style import AMBER

Tables = Mapping[str, pd.DataFrame]

_NO_HINT = Column("")
_USUAL = ("trades", "swaps", "market", "curves", "vols", "settings", "netting_sets", "parties")
_ORDER = (*_USUAL, *(table for table in COLUMNS if table not in _USUAL))


def sheet_name(table: str) -> str:
    return table.replace("_", " ").capitalize()


def hidden_inputs(tables: Tables) -> list[str]:
    """The tables that few books have, while they are empty."""
    return [table for table in _ORDER if table in tables and table not in _USUAL and tables[table].empty]


def book_formula(tables: Tables, **replacements: str) -> str:
    """XVA_BOOK over the input sheets. A keyword puts another range in the place of a table."""
    arguments = (replacements.get(table, f"{table}_input" if table in tables else "") for table in COLUMNS)
    return f"XVA_BOOK({','.join(arguments).rstrip(',')})"


def write_inputs(document: Document, tables: Tables) -> None:
    """Each table is named `TABLE_input`: whole columns, far wider than any export, so that no paste falls outside."""
    for table in sorted(tables, key=_ORDER.index):
        frame = _explained(tables[table]) if table == "settings" else tables[table]
        worksheet = document.worksheet(sheet_name(table), AMBER)
        if table in hidden_inputs(tables):
            worksheet.hide()
        worksheet.freeze_panes(1, 0)
        worksheet.repeat_rows(0)
        worksheet.set_row_pixels(0, 26)
        for column, (name, series) in enumerate(frame.items()):
            hint = COLUMNS[table].get(str(name), _NO_HINT)
            _write_column(document, worksheet, column, str(name), [plain(item) for item in series.tolist()], hint)
            if document.live:
                _guide(worksheet, column, str(name), hint, tables)
        if document.live:
            document.name(f"{table}_input", f"'{worksheet.name}'!$A:${'B' if table == 'settings' else 'IV'}")
            if table == "settings":
                _guide_settings(worksheet, list(frame["key"]))


def _write_column(
    document: Document, worksheet: Worksheet, column: int, name: str, values: list[Any], hint: Column
) -> None:
    is_text = name in ("id", "key", "value") or bool(hint.choices) or any(isinstance(value, str) for value in values)
    side = "left" if is_text else "right"
    base = ("note",) if name == "meaning" else ("input",) if document.live else ("cell",)
    look = document.format(*base, side, *hint.style.split())
    dated = document.format(*base, side, "date")
    document.put(worksheet, 0, column, name, "input_header", side)
    for row, value in enumerate(values, 1):
        document.write(worksheet, row, column, value, dated if isinstance(value, datetime.date) else look)
    if name == "quantity":  # which may be a fraction
        large = {"type": "cell", "criteria": "not between", "minimum": -1000, "maximum": 1000}
        worksheet.conditional_format(1, column, LAST_ROW, column, large | {"format": document.overlay("count")})
    width = 95 if name == "meaning" else column_width(name, values) + 1
    worksheet.set_column(column, column, width, look if document.live and name != "meaning" else None)


def _guide(worksheet: Worksheet, column: int, name: str, hint: Column, tables: Tables) -> None:
    """Help on the header and a drop-down below it. Other spellings are let through: the reader knows many."""
    if hint.help:
        worksheet.data_validation(
            0, column, 0, column, {"validate": "any", "input_title": name, "input_message": hint.help}
        )
    source: object = list(hint.choices)
    if isinstance(hint.choices, str):
        source = f"={names_in(hint.choices)}" if hint.choices in tables else None
    if source:
        worksheet.data_validation(
            1, column, LAST_ROW, column, {"validate": "list", "source": source, "show_error": False}
        )


def names_in(table: str) -> str:
    """The names in a table's first column, for a drop-down."""
    sheet = f"'{sheet_name(table)}'"
    return f"OFFSET({sheet}!$A$2,0,0,MAX(COUNTA({sheet}!$A:$A)-1,1),1)"


def _explained(settings: pd.DataFrame) -> pd.DataFrame:
    return settings.assign(meaning=[RULES[key].help.replace("`", "") for key in settings["key"]])


def _guide_settings(worksheet: Worksheet, keys: list[str]) -> None:
    for row, key in enumerate(keys, 1):
        if choices := {"flag": ("yes", "no"), "choice": RULES[key].choices}.get(RULES[key].kind):
            worksheet.data_validation(row, 1, row, 1, {"validate": "list", "source": list(choices)})
