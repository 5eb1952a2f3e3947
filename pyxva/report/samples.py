"""The sample workbooks, whose sources are in workbooks/."""

import importlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from pyxva.book import Book, InputError, Problem
from pyxva.report.files import StrPath
from pyxva.report.input_columns import COLUMNS

SAMPLES = ("desk", "blank", "paper", "rates", "corporate", "structured")


def write_sample(path: StrPath, name: str = "desk") -> None:
    """Write a live workbook. Nothing is trained, though the paper's study takes some seconds to run."""
    sample_source(name).write(path)


def sample_book(name: str = "desk") -> Book:
    return Book.from_tables(**sample_source(name).tables())


def sample_source(name: str) -> ModuleType:
    """A module with `tables()` and `write(path)`. The wheel carries workbooks/ inside the package."""
    if name not in SAMPLES:
        raise InputError(Problem("sample", f"must be one of {', '.join(SAMPLES)}", value=name))
    if importlib.util.find_spec("pyxva._workbooks"):
        return importlib.import_module(f"pyxva._workbooks.{name}")
    return _from_checkout(name)


def _from_checkout(name: str) -> ModuleType:
    """By path, since an editable install need not put the checkout on sys.path, and a user may have a workbooks/."""
    file = Path(__file__).parents[2] / "workbooks" / "__init__.py"
    spec = importlib.util.spec_from_file_location("pyxva._workbooks", file)
    assert spec is not None
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{spec.name}.{name}")


def input_tables(rows: Mapping[str, Iterable[Any]]) -> dict[str, pd.DataFrame]:
    """Every input sheet with all its columns. A row is a mapping, or the cells of the first columns in order."""

    def frame(name: str, columns: list[str]) -> pd.DataFrame:
        records = [
            row if isinstance(row, Mapping) else dict(zip(columns, row, strict=False)) for row in rows.get(name, ())
        ]
        columns = list(dict.fromkeys([*columns, *(key for record in records for key in record)]))
        return pd.DataFrame(records, columns=columns, dtype=object)

    return {name: frame(name, list(columns)) for name, columns in COLUMNS.items()}
