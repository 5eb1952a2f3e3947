"""The arguments that commands share, and the book that they describe."""

from pathlib import Path
from typing import Annotated

import typer

from pyxva import tables
from pyxva.book import Book, InputError, Problem
from pyxva.cli.output import Format
from pyxva.jobs.charges.levels import what_if
from pyxva.runtime.cache.books import is_handle, open_book
from pyxva.runtime.cache.store import Store

BookArgument = Annotated[
    str, typer.Argument(help="A workbook with a sheet for each table, a folder of TABLE.csv files, or a handle.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting. May be repeated.")
]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to write the table.")]
ChangesOption = Annotated[
    list[Path] | None, typer.Option("--changes", metavar="FILE", help="Apply a changes table first. May be repeated.")
]
AddTradesOption = Annotated[
    list[Path] | None, typer.Option("--add-trades", metavar="FILE", help="Add a trades table first. May be repeated.")
]
AddPartiesOption = Annotated[
    Path | None, typer.Option("--add-parties", metavar="FILE", help="Add a parties table first, for a new client.")
]
AddSetsOption = Annotated[
    Path | None, typer.Option("--add-netting-sets", metavar="FILE", help="Add a netting_sets table first.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Train on this Dask scheduler, or 'local'.")
]


def read_source(source: str, assignments: list[str] | None) -> Book:
    settings = _settings(assignments or [])
    if is_handle(source):
        return tables.apply_settings(open_book(source, Store()), settings)
    return tables.load(source, settings)


def changed(
    book: Book,
    changes: list[Path] | None,
    new_trades: list[Path] | None,
    parties: Path | None = None,
    netting_sets: Path | None = None,
) -> Book:
    """The book after its new clients, each file of changes, and then each file of new trades."""
    book = what_if(book, new_parties=parties, new_netting_sets=netting_sets)
    for file in changes or []:
        book = what_if(book, file, None)
    for file in new_trades or []:
        book = what_if(book, None, file)
    return book


def _settings(assignments: list[str]) -> dict[str, str]:
    if wrong := [text for text in assignments if "=" not in text]:
        raise InputError(*(Problem("--set", "is not KEY=VALUE, such as quality=draft", value=text) for text in wrong))
    return {key.strip(): value for key, _, value in (text.partition("=") for text in assignments)}
