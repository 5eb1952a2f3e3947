"""Compression, exposure, initial margin, xVA and SA-CCR for option books.

Load a book with `load` or `Book.from_tables`, then call a job on it: `pyxva.exposure(book, dates="0.25,0.5")`.
"""

import importlib
import importlib.util
import sys
from typing import TYPE_CHECKING, Any

from pyxva.moved import Forwarder

if TYPE_CHECKING:
    from pyxva.book import Book as Book
    from pyxva.book import InputError as InputError

__version__ = "0.1.0"

sys.meta_path.append(Forwarder())


def from_tables(*tables: Any, **named_tables: Any) -> "Book":
    """Read and check DataFrames, rows of cells or CSV paths: `from_tables(trades=..., market=..., ...)`."""
    return importlib.import_module("pyxva.tables").read_book(*tables, **named_tables)


def _read_settings(settings: Any, typed: dict[str, Any]) -> dict[str, Any]:
    return importlib.import_module("pyxva.tables.records.settings").read_values_of(settings, typed)


def __getattr__(name: str) -> Any:
    # All loads on first use: importing one module stays cheap, and the installer and doctor run without NumPy.
    if name in ("Book", "InputError"):
        return getattr(importlib.import_module("pyxva.book"), name)
    if name == "book":
        return importlib.import_module("pyxva.book")
    if name == "__all__":
        return ["Book", "InputError", *_functions()]
    could_be_function = name.isidentifier() and name[0] != "_" and not importlib.util.find_spec(f"pyxva.{name}")
    if could_be_function and name in _functions():
        return _functions()[name]
    raise AttributeError(f"module 'pyxva' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__getattr__("__all__"))


def _functions() -> dict[str, Any]:
    return importlib.import_module("pyxva.api").FUNCTIONS
