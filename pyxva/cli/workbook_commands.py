"""The commands that write workbooks."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pyxva import tables
from pyxva.book import Book, InputError, Problem, Swaps, Trades
from pyxva.cli.options import (
    AddPartiesOption,
    AddSetsOption,
    AddTradesOption,
    BookArgument,
    ChangesOption,
    SchedulerOption,
    SetOption,
    changed,
    read_source,
)
from pyxva.cli.progress import progress_on_stderr
from pyxva.jobs.charges.levels import what_if
from pyxva.report.desk import write_report
from pyxva.report.files import check_destination
from pyxva.report.input_columns import COLUMNS
from pyxva.report.pages.sources import ADJUSTMENTS
from pyxva.report.queries import QUERIES, Trade
from pyxva.report.quote_tables import swap_rows
from pyxva.report.samples import sample_book, sample_source, write_sample
from pyxva.runtime.context import Context, user_context

OutputOption = Annotated[Path, typer.Option("--output", "-o", metavar="FILE.xlsx", help="The workbook to write.")]
LadderOption = Annotated[bool, typer.Option(help="Add results across spot and vol shifts: 15 what-ifs.")]


_HEADLINES = {"clean": "Clean value", **ADJUSTMENTS, "total": "Total xVA", "kva": "KVA"}


class Sample(StrEnum):
    desk = "desk"
    blank = "blank"
    paper = "paper"
    rates = "rates"
    corporate = "corporate"
    structured = "structured"


def run(
    book: BookArgument,
    output: OutputOption,
    settings: SetOption = None,
    changes: ChangesOption = None,
    new_trades: AddTradesOption = None,
    parties: AddPartiesOption = None,
    netting_sets: AddSetsOption = None,
    ticket: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of one trade or swap, to price against each counterparty."),
    ] = None,
    ladder: LadderOption = False,
    scheduler: SchedulerOption = None,
    since: Annotated[
        str | None, typer.Option(metavar="BOOK", help="An earlier book: add a sheet that explains the change from it.")
    ] = None,
    by_trade: Annotated[bool, typer.Option(help="Add each trade's share of xVA.")] = False,
    client: Annotated[
        str | None, typer.Option(metavar="NAME", help="The counterparty of the Client sheet, and of the ticket.")
    ] = None,
    sheets: Annotated[
        str, typer.Option(metavar="NAMES", help="Sheets to write in place of the usual, with commas between; or all.")
    ] = "",
) -> None:
    """Write every result for a book to a workbook, as values with charts. Trains what is missing."""
    inputs = [Path(book), *(changes or ()), *(new_trades or ()), *filter(None, [ticket, parties, netting_sets])]
    inputs += [Path(since), *_tables_in(Path(since))] if since else []
    check_destination(output, [*inputs, *_tables_in(Path(book))])
    found = changed(read_source(book, settings), changes, new_trades, parties, netting_sets)
    earlier = read_source(since, settings) if since else None
    trade = _trade_in(ticket, found) if ticket else None
    chosen = {"client": client, "sheets": list(filter(str.strip, sheets.split(",")))}
    _report(found, output, scheduler, trade=trade, ladder=ladder, since=earlier, by_trade=by_trade, **chosen)


def demo(
    output: OutputOption = Path("pyxva-demo.xlsx"),
    settings: SetOption = None,
    ladder: LadderOption = False,
    scheduler: SchedulerOption = None,
) -> None:
    """Show the sample desk's first estimate, then train it and write its report. Training takes some minutes."""
    book = tables.apply_settings(sample_book(), "; ".join(settings) if settings else {})
    check_destination(output)
    _show_headlines(book)
    if book.settings.train:
        print("Training sharpens these figures. To skip it, stop with Ctrl+C and add --set train=no.", flush=True)
    _report(book, output, scheduler, trade=sample_source("desk").TICKET, ladder=ladder, by_trade=True)
    if book.settings.train:
        print("The trained figures, as the report has them:")
        _show_xva(book, user_context("local"))


def new(
    output: OutputOption,
    sample: Annotated[
        Sample, typer.Argument(help="The sample desk, an empty one, the paper's study, or a desk of swaps.")
    ] = Sample.desk,
) -> None:
    """Write a workbook of live formulas, for Excel with the add-in."""
    if output.exists():
        raise InputError(Problem("output", "exists, and may hold a book: choose another name", value=output.name))
    write_sample(output, sample.value)
    print(f"Wrote {output}")


def _show_headlines(book: Book) -> None:
    """What needs no paths comes first, since the first estimate takes some seconds."""
    print(f"The sample desk has {len(book.trades):,} trades and {len(book.swaps):,} swaps.", flush=True)
    book, context = book.with_settings(train=False, by=None, quality="draft"), user_context("local")
    value, ead = (QUERIES[name].run(book, context=context) for name in ("value", "ead"))
    print(f"Clean value {value['pv'].sum():,.0f}, EAD {ead['ead'].sum():,.0f}. A first estimate of xVA:", flush=True)
    _show_xva(book, context)


def _show_xva(book: Book, context: Context) -> None:
    xva = QUERIES["xva"].run(book, context=context).pivot_table("value", "netting_set", "measure")
    ead = QUERIES["ead"].run(book, context=context).set_index("netting_set")["ead"]
    figures = xva.filter(list(_HEADLINES)).rename(columns=_HEADLINES).assign(EAD=ead)
    figures.loc["Desk"] = figures.sum()
    print(figures.rename_axis(index=None, columns=None).to_string(float_format="{:,.0f}".format), flush=True)


def _report(book: Book, output: Path, scheduler: str | None, **sheets: Any) -> None:
    with progress_on_stderr() as progress:
        context = user_context(scheduler, progress)
        left_out = write_report(book, output, context, **sheets)
    for line in left_out:
        print(line, file=sys.stderr)
    print(f"Wrote {output}")


def _tables_in(folder: Path) -> Sequence[Path]:
    """The files that a folder's book may be read from."""
    files = folder.iterdir() if folder.is_dir() else ()
    return [file for file in files if re.sub(r"[\W_]+", "_", file.stem.lower()) in COLUMNS]


def _trade_in(file: Path, book: Book) -> Trade:
    """Read against the book's market and date. The ticket chooses the netting sets, so the file need name none."""
    bare = replace(book, trades=Trades.none(), swaps=Swaps.none(), external_trades=(), netting_sets={}, base=None)
    added = what_if(bare, None, file)
    if (count := len(added.trades) + len(added.swaps)) != 1:
        raise InputError(Problem("ticket", f"must hold one live trade, not {count}", value=file.name))
    if len(added.swaps):
        return {
            term: value for term, value in next(swap_rows(added.swaps)).items() if term not in ("id", "netting_set")
        }
    if not math.isnan(added.trades.vol[0]):
        raise InputError(Problem("ticket", "is not taken: a ticket is priced at the market's vol", column="vol"))
    frame = added.trades.to_frame().assign(quantity=added.trades.units)
    return {str(term): frame[term][0] for term in frame.columns.drop(["id", "netting_set", "multiplier", "vol"])}
