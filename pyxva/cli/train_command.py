"""`pyxva train`."""

import sys
from contextlib import nullcontext
from typing import Annotated

import pandas as pd
import typer

from pyxva.book import Book, InputError, Problem
from pyxva.cli.options import (
    AddTradesOption,
    ChangesOption,
    FormatOption,
    SchedulerOption,
    SetOption,
    changed,
    read_source,
)
from pyxva.cli.output import Format, show
from pyxva.cli.progress import progress_on_stderr
from pyxva.desk.planning import planning
from pyxva.desk.training import train_books
from pyxva.jobs.status import JOB as STATUS
from pyxva.runtime.context import Context, TrainingFailed, user_context

BooksArgument = Annotated[
    list[str], typer.Argument(metavar="BOOK...", help="Workbooks, folders of TABLE.csv files, or handles.")
]
QuietOption = Annotated[bool, typer.Option("--quiet", help="Show no progress: only the status, and what went wrong.")]
OwnOption = Annotated[bool, typer.Option("--own", help="Train each book's own networks, even if a close book's serve.")]


def train(
    books: BooksArgument,
    settings: SetOption = None,
    form: FormatOption = Format.table,
    changes: ChangesOption = None,
    new_trades: AddTradesOption = None,
    scheduler: SchedulerOption = None,
    quiet: QuietOption = False,
    own: OwnOption = False,
) -> None:
    """Train every netting set now, so that formulas and commands find their models ready. Shows the status.

    A book that is refused stops no other. Exits 0 if all is trained, 2 if input was refused, and 1 if training failed.
    """
    read: dict[str, Book] = {}
    refused: dict[str, InputError] = {}
    for source in books:
        try:
            read[source] = changed(read_source(source, settings), changes, new_trades)
        except InputError as error:
            refused[source] = error
    if read:
        with progress_on_stderr(quiet) as progress:
            context = user_context(scheduler, progress)
            refusals = _train(list(read.values()), context, own)
        refused |= {source: refusals[book] for source, book in read.items() if book in refusals}
        statuses = {source: STATUS.run(book, context=context) for source, book in read.items()}
        show(_joined(statuses) if len(books) > 1 else statuses[books[0]], form)
    if len(books) == 1 and refused:
        raise refused[books[0]]
    for source, refusal in refused.items():
        print(f"{source} was refused:\n{refusal}", file=sys.stderr)
    if refused:
        raise InputError(Problem("train", f"{len(refused)} of {len(books)} books were refused"))


def _train(books: list[Book], context: Context, own: bool) -> dict[Book, InputError]:
    store = context.store
    try:
        store.check_writable()
    except OSError as error:
        raise TrainingFailed(store.cannot_write(error)) from error

    def stop_unless_saved() -> None:
        if store.write_failure:
            raise TrainingFailed(store.write_failure)

    with planning(store, borrows=False) if own else nullcontext():
        refusals = train_books(books, context, stop_unless_saved)
    stop_unless_saved()
    return refusals


def _joined(statuses: dict[str, pd.DataFrame]) -> pd.DataFrame:
    frame = pd.concat([status.assign(book=source) for source, status in statuses.items()], ignore_index=True)
    frame.attrs["notes"] = [f"{source}: {note}" for source, each in statuses.items() for note in each.attrs["notes"]]
    return frame
