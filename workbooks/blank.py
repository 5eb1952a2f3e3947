"""An empty desk, ready for a book to be pasted in."""

import pandas as pd

from pyxva.book import Settings
from pyxva.report.book_tables import setting_cell
from pyxva.report.desk import write_live_workbook
from pyxva.report.files import StrPath
from pyxva.report.input_columns import COLUMNS, USUAL_SETTINGS


def tables() -> dict[str, pd.DataFrame]:
    empty = {name: pd.DataFrame(columns=list(columns)) for name, columns in COLUMNS.items()}
    defaults = [(key, setting_cell(getattr(Settings(), key))) for key in USUAL_SETTINGS]
    return empty | {"settings": pd.DataFrame(defaults, columns=["key", "value"], dtype=object)}


def write(path: StrPath) -> None:
    write_live_workbook(path, tables(), "Desk workbook")
