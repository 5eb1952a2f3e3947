"""The worksheet functions, as xlwings calls them. Importing this must stay cheap: it never imports torch."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import xlwings as xw

from pyxva import tables
from pyxva.book import Book, InputError, Problem
from pyxva.excel import catalog, session
from pyxva.excel.cells import Given, Rows, read_arguments, spill
from pyxva.excel.messages import failure_text
from pyxva.jobs import all_jobs
from pyxva.jobs.charges.levels import what_if
from pyxva.jobs.declaration import Job
from pyxva.runtime.cache.books import open_book, save_book
from pyxva.runtime.cache.store import Store
from pyxva.tables.what_ifs.stress import scenario_books

Arguments = Mapping[str, Given]
Compute = Callable[[Arguments], Rows | str]


def _book(given: Arguments) -> str:
    if all(given[name].blank for name in ("trades", "swaps", "external_trades")):
        raise InputError(Problem("trades", "is empty: give the table of trades, with its header row"))
    sources = {name: each.settings() if name == "settings" else each.table() for name, each in given.items()}
    return save_book(tables.read_book(**sources), Store())


def _what_if(given: Arguments) -> str:
    book = _opened(given["book"])
    sources = (given[name].table() for name in given if name != "book")
    return save_book(what_if(book, *sources), Store())


def _table(job: Job, given: Arguments) -> Rows:
    return spill(_result(job, given))


def _notes(given: Arguments) -> Rows:
    name = given["job"].one_cell()
    wanted = str(name).strip().lower().replace("-", "_")
    job = next((job for job in all_jobs().values() if wanted in (job.name, job.formula.lower())), None)
    if job is None:
        raise InputError(Problem("job", f"is not a job: use {', '.join(all_jobs())}", value=name or ""))
    notes = _result(job, {**given, job.books[0]: given["book"]}).attrs["notes"]
    return spill(pd.DataFrame({"note": notes or ["None."]}))


def _result(job: Job, given: Arguments) -> pd.DataFrame:
    books = [_opened(given[name]) for name in job.books]
    settings = given["settings"].settings() if "settings" in given else None
    shortcuts = {key: given[key].one_cell() for key in job.shortcuts if key in given and not given[key].blank}
    for overrides in filter(None, [settings, shortcuts]):
        books = [tables.apply_settings(book, overrides) for book in books]
    if job.takes_scenarios:
        books = scenario_books(books[0], given["scenarios" if "scenarios" in given else "after"].table())
    return session.SESSION.answer(job, books)


def _opened(handle: Given) -> Book:
    return open_book(handle.one_cell(), Store())


def _as_origins(value: Any) -> str | None:
    """An add-in built before a formula gained arguments sends its origins in the place of the first new one."""
    cell = value[0][0] if isinstance(value, list) and len(value) == 1 and isinstance(value[0], list) else value
    return cell if isinstance(cell, str) and re.fullmatch(r"( \d+:190[04])+", cell) else None


def _function(formula: catalog.Formula, compute: Compute) -> Callable[..., Any]:
    names = [argument.name for argument in formula.arguments]
    parameter = partial(inspect.Parameter, kind=inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None)
    signature = inspect.Signature([parameter(name) for name in [*names, "origins"]])

    def call(*values: Any, **named: Any) -> Any:
        if 0 < len(values) <= len(names) and (sent := _as_origins(values[-1])):
            values, named = values[:-1], named | {"origins": sent}
        bound = signature.bind(*values, **named)
        bound.apply_defaults()
        *cells, origins = bound.args
        try:
            return compute(read_arguments(names, cells, origins))
        except Exception as error:
            return failure_text(error)

    call.__name__ = call.__qualname__ = formula.name
    call.__doc__ = formula.help
    call.__signature__ = signature  # type: ignore[attr-defined]
    function = xw.func(category=catalog.CATEGORY)(call)
    for argument in formula.arguments:
        function = xw.arg(argument.name, ndim=2, err_to_str=True, doc=argument.help)(function)
    # Our own VBA says where each range starts. Wrappers made by xlwings's Import Functions send no origins.
    return xw.arg("origins", vba='""')(function)


_OWN: dict[str, Compute] = {catalog.BOOK.name: _book, catalog.WHAT_IF.name: _what_if, catalog.NOTES.name: _notes}
globals().update(
    (formula.name, _function(formula, partial(_table, formula.job) if formula.job else _OWN[formula.name]))
    for formula in catalog.all_formulas()
)
