"""The Python door: one function for each job, made from its declaration."""

import inspect
import logging
import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from pyxva import tables
from pyxva.book import Book, InputError, Problem, Settings
from pyxva.book.settings import RULES
from pyxva.jobs import all_jobs
from pyxva.jobs.charges import levels
from pyxva.jobs.declaration import Job
from pyxva.runtime.cache.books import is_handle, open_book
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import no_progress, user_context
from pyxva.tables.what_ifs.stress import scenario_books

logger = logging.getLogger("pyxva")


def load(path: str | os.PathLike[str], **settings: Any) -> Book:
    """Read and check a workbook with a sheet for each table, or a folder of TABLE.csv files.

    The handle that XVA_BOOK or XVA_WHATIF shows on this computer opens that book.
    `settings` override the book's own. Raises `InputError`, which lists every problem found.
    """
    if is_handle(path):
        return _as_book(open_book(path, Store()), settings)
    return tables.load(path, settings)


def what_if(
    book: Book,
    changes: Any = None,
    new_trades: Any = None,
    new_swaps: Any = None,
    new_parties: Any = None,
    new_netting_sets: Any = None,
    **settings: Any,
) -> Book:
    """A changed book, which every job takes. What-ifs chain, and `book` itself never changes.

    `changes` has the columns name, field, and one of value, shift and scale, with a tenor for one point of a curve
    or a surface. `new_trades` is a table of trades or of swaps, and `new_swaps` one of swaps. A rate or a
    strike in them may be par or ATM. `new_parties` and `new_netting_sets` add a client, whom the others may name.
    Each is a DataFrame, rows of cells under a header, or the path of a file.
    """
    return levels.what_if(_as_book(book, settings), changes, new_trades, new_swaps, new_parties, new_netting_sets)


def _as_book(source: object, settings: Mapping[str, Any]) -> Book:
    if isinstance(source, Book):
        return tables.apply_settings(source, settings) if settings else source
    if isinstance(source, str | os.PathLike):
        return load(source, **settings)
    message = "is not a book: make one with pyxva.load or pyxva.Book.from_tables"
    raise InputError(Problem("book", message, value=type(source).__name__))


def _function(job: Job) -> Callable[..., pd.DataFrame]:
    signature = _signature(job)

    def call(*arguments: Any, **named: Any) -> pd.DataFrame:
        given = signature.bind(*arguments, **named).arguments
        sources = [given.pop(name) for name in job.books]
        scenarios = given.pop("scenarios", None)
        context = user_context(given.pop("scheduler", None), given.pop("progress", None) or no_progress)
        settings = {key: value for key, value in (given.pop("settings", {}) | given).items() if value is not None}
        books = [_as_book(source, settings) for source in sources]
        frame = job.run(*(scenario_books(books[0], scenarios) if job.takes_scenarios else books), context=context)
        for note in frame.attrs["notes"]:
            logger.warning("%s: %s", job.name, note)
        return frame

    call.__name__ = call.__qualname__ = job.name
    call.__module__ = "pyxva"
    call.__doc__ = _docstring(job)
    call.__signature__ = signature  # type: ignore[attr-defined]
    return call


def _signature(job: Job) -> inspect.Signature:
    parameter = inspect.Parameter
    named_only = [*(key for key in job.settings if key not in job.shortcuts), "scheduler", "progress"]
    parameters = [
        *(parameter(name, parameter.POSITIONAL_OR_KEYWORD, annotation=Book) for name in job.books),
        *[parameter("scenarios", parameter.POSITIONAL_OR_KEYWORD)] * job.takes_scenarios,
        *(parameter(key, parameter.POSITIONAL_OR_KEYWORD, default=None) for key in job.shortcuts),
        *(parameter(key, parameter.KEYWORD_ONLY, default=None) for key in named_only),
        parameter("settings", parameter.VAR_KEYWORD),
    ]
    return inspect.Signature(parameters, return_annotation=pd.DataFrame)


def _docstring(job: Job) -> str:
    defaults = Settings()
    lines = [job.help, "", "Parameters", "----------", ", ".join(job.books)]
    lines.append("    A `Book`, or anything that `load` takes.")
    lines += ["scenarios", "    The changes of `what_if`, with a column scenario."] * job.takes_scenarios
    for key in dict.fromkeys([*job.shortcuts, *job.settings]):
        default = getattr(defaults, key)
        fallback = "" if default is None else f" Default: the book's own, else {default}."
        lines += [key, f"    {RULES[key].help}{fallback}"]
    lines += ["scheduler", '    Address of a Dask scheduler to train on, or "local". Default: your configuration.']
    lines += ["progress", "    Called while training with a label and the fraction done."]
    lines += ["**settings", "    Any other setting, in place of the book's own."]
    lines += ["", "Returns", "-------", "DataFrame", '    Notes are in `attrs["notes"]`, and logged to "pyxva".', ""]
    lines += [f"    - {column}: {meaning}" for column, meaning in job.columns.items()]
    return "\n".join([*lines, "", "Raises", "------", "InputError", "    The book or a setting cannot be used."])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "load": load,
    "what_if": what_if,
    **{name: _function(job) for name, job in all_jobs().items()},
}
