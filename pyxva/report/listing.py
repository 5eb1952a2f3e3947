"""The look of a full table, whether it is written out or spills from a formula."""

from collections.abc import Sequence

import pandas as pd
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from pyxva.jobs.limits import BREACH
from pyxva.report.cells import plain
from pyxva.report.document import Document
from pyxva.report.results import LAST_ROW
from pyxva.report.style import FIXED, MIXED_UNITS, PRECISIONS, precision

ROWS_SAMPLED = 500  # for the decimals of a spill


def write_frame(document: Document, worksheet: Worksheet, top: int, left: int, frame: pd.DataFrame, table: str) -> None:
    """As an Excel table, with filters. An empty column keeps its place, hidden."""
    room = LAST_ROW - top - 1
    if len(frame):
        options = {"name": f"{table}_table", "style": None, "columns": [{"header": name} for name in frame.columns]}
        worksheet.add_table(top, left, top + min(len(frame), room), left + len(frame.columns) - 1, options)
    if len(frame) > room:
        more = f"{len(frame) - room:,} more rows do not fit in a sheet. The command line gives them all as CSV."
        document.put(worksheet, LAST_ROW, left, more, "warning")
    for column, (name, series) in enumerate(frame.head(room).items(), left):
        values = [plain(value) for value in series.tolist()]
        is_text = any(isinstance(value, str) for value in values)
        number = next((style for style, headers in FIXED.items() if name in headers), precision(values))
        styles = ("left",) if is_text else ("right", number)
        document.put(worksheet, top, column, name, "header", "left" if is_text else "by_filter")
        look = document.format("cell", *styles)
        is_mixed = name in MIXED_UNITS or (name in ("bsde", "std_error") and "sensitivity" in frame)
        for row, value in enumerate(values, top + 1):
            own = document.format("cell", "right", precision([value])) if is_mixed else look
            own = document.format("cell", "left", "breach") if (name, value) == ("status", BREACH) else own
            document.write(worksheet, row, column, value, own)
        is_empty = bool(values) and all(value in (None, "") for value in values)
        worksheet.set_column(column, column, column_width(f"{name}  ", values), options={"hidden": is_empty})


def column_width(header: str, values: Sequence[object]) -> int:
    texts = (f"{value:,.0f}" if isinstance(value, float | int) else str(value or "") for value in set(values))
    return min(max(9, len(header), *map(len, texts)) + 3, 70)


def format_spill(document: Document, worksheet: Worksheet, top: int, left: int, width: int, names: int) -> None:
    """Conditional formats, which follow the headers and sizes that turn up.

    They cannot align a cell or widen a column. So past the names, text stands to the right too, and shrinks to fit.
    """
    right, letter = left + width - 1, xl_col_to_name(left)
    header, sample = f"{letter}${top + 1}", f"{letter}${top + 2}:{letter}${top + 1 + ROWS_SAMPLED}"
    for column in range(left, right + 1):
        size, styles = (26, ["left"]) if column < left + names else (19, ["by_filter", "shrink"])
        worksheet.set_column(column, column, size, document.format(*styles))

    def rule(first_row: int, last_row: int, condition: str, style: str) -> None:
        options = {"type": "formula", "criteria": f"={condition}", "format": document.overlay(style)}
        worksheet.conditional_format(first_row, left, last_row, right, options)

    def headed(names: Sequence[str]) -> str:
        return "OR(" + ",".join(f'{header}="{name}"' for name in names) + ")"

    rule(top, top, f'AND({header}<>"",LEFT({header},1)<>"#")', "header")
    for style, headers in FIXED.items():
        rule(top + 1, LAST_ROW, headed(headers), style)
    rule(top + 1, LAST_ROW, f'{letter}{top + 2}="{BREACH}"', "breach")
    for least, pattern in PRECISIONS:
        mixed = headed((*MIXED_UNITS, "bsde"))
        rule(top + 1, LAST_ROW, f"AND({mixed},ABS(N({letter}{top + 2}))>={least})", pattern)
    for least, pattern in PRECISIONS:
        rule(top + 1, LAST_ROW, f"MAX(MAX({sample}),-MIN({sample}))>={least}", pattern)
