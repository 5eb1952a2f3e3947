"""One command for each job, made from its declaration."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from pyxva.book import Book, InputError, Problem
from pyxva.cli.options import (
    AddPartiesOption,
    AddSetsOption,
    AddTradesOption,
    BookArgument,
    ChangesOption,
    FormatOption,
    SchedulerOption,
    SetOption,
    changed,
    read_source,
)
from pyxva.cli.output import Format, show
from pyxva.cli.progress import progress_on_stderr
from pyxva.jobs.declaration import Job, table
from pyxva.runtime.cache.books import save_book
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import user_context
from pyxva.tables.what_ifs.stress import scenario_books

ScenariosArgument = Annotated[
    Path | None,
    typer.Argument(help="A changes table with a column scenario. Default: scenarios.csv in the BOOK folder."),
]
AfterArgument = Annotated[
    str | None, typer.Argument(help="The other book. Default: BEFORE with --changes and --add-trades.")
]


def job_command(job: Job) -> Callable[..., None]:
    def of_one_book(
        book: BookArgument,
        settings: SetOption = None,
        form: FormatOption = Format.table,
        changes: ChangesOption = None,
        new_trades: AddTradesOption = None,
        parties: AddPartiesOption = None,
        netting_sets: AddSetsOption = None,
        scheduler: SchedulerOption = None,
    ) -> None:
        _run(job, [changed(read_source(book, settings), changes, new_trades, parties, netting_sets)], form, scheduler)

    def of_two_books(
        before: BookArgument,
        after: AfterArgument = None,
        settings: SetOption = None,
        form: FormatOption = Format.table,
        changes: ChangesOption = None,
        new_trades: AddTradesOption = None,
        parties: AddPartiesOption = None,
        netting_sets: AddSetsOption = None,
        scheduler: SchedulerOption = None,
    ) -> None:
        if not (after or changes or new_trades):
            raise InputError(Problem(job.name, "needs a second book, --changes FILE or --add-trades FILE"))
        first = read_source(before, settings)
        second = read_source(after, settings) if after else first
        _run(job, [first, changed(second, changes, new_trades, parties, netting_sets)], form, scheduler)

    def of_scenarios(
        book: BookArgument,
        scenarios: ScenariosArgument = None,
        settings: SetOption = None,
        form: FormatOption = Format.table,
        changes: ChangesOption = None,
        new_trades: AddTradesOption = None,
        scheduler: SchedulerOption = None,
    ) -> None:
        if not scenarios and not (scenarios := Path(book, "scenarios.csv")).is_file():
            raise InputError(Problem(job.name, "needs a file of scenarios after the book"))
        _run(job, scenario_books(changed(read_source(book, settings), changes, new_trades), scenarios), form, scheduler)

    if job.takes_scenarios:
        return of_scenarios
    return of_one_book if len(job.books) == 1 else of_two_books


def what_if(
    book: BookArgument,
    settings: SetOption = None,
    form: FormatOption = Format.table,
    changes: ChangesOption = None,
    new_trades: AddTradesOption = None,
    parties: AddPartiesOption = None,
    netting_sets: AddSetsOption = None,
) -> None:
    """Save the book with its changes and new trades, and show a handle that every command takes as its BOOK."""
    store = Store()
    after = changed(read_source(book, settings), changes, new_trades, parties, netting_sets)
    handle = save_book(after, store)
    if store.write_failure:
        raise OSError(store.write_failure)
    show(table([(handle,)], ["handle"], [*after.notes, *store.take_notices()]), form)


def _run(job: Job, books: list[Book], form: Format, scheduler: str | None) -> None:
    with progress_on_stderr() as progress:
        frame = job.run(*books, context=user_context(scheduler, progress))
    show(frame, form)
