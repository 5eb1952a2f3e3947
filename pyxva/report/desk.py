"""The desk workbook, in its two forms: live formulas over input sheets, or a report of values."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from pyxva import __version__
from pyxva.book import Book
from pyxva.book.settings import RULES
from pyxva.jobs import all_jobs
from pyxva.jobs.declaration import some
from pyxva.report.book_tables import book_tables, setting_cell
from pyxva.report.cells import Cell, joined, plain
from pyxva.report.contents import (
    BACKGROUND,
    CLIENT,
    CLIENTS,
    COMPRESSED,
    COMPRESSION,
    DAILY,
    DETAILS,
    IN_OWN_CURRENCIES,
    LIMITS,
    MARKET,
    START,
    Page,
    pages_of_report,
)
from pyxva.report.document import Document, new_document
from pyxva.report.files import StrPath, check_destination
from pyxva.report.inputs import Tables, hidden_inputs, sheet_name, write_inputs
from pyxva.report.pages.sources import Sources
from pyxva.report.queries import OF_A_CLIENT, Answers, Trade, answer, ladder_axes, step_label
from pyxva.report.quote_tables import restated
from pyxva.report.sheet import Sheet
from pyxva.report.style import GREY
from pyxva.runtime.cache.books import handle_of
from pyxva.runtime.context import Context, user_context

MOST_TRADES_REPEATED = 100_000  # a report on a larger book leaves the input sheets out
FOR_THE_SUMMARY = ("value", "ead", "capital", "clients", "limits", "status")


def write_live_workbook(
    path: StrPath, tables: Tables, title: str, trade: Trade | None = None, client: str | None = None
) -> None:
    """`tables` fill the input sheets, and `trade` and `client` the ticket. Nothing is computed until Excel opens it."""
    with new_document(path, live=True, title=title) as document:
        counts = [len(tables.get(name, ())) for name in ("trades", "swaps")]
        sources = Sources(document, tables, Answers(), trade or {}, client, ladder_axes(*counts))
        unused = [*map(sheet_name, hidden_inputs(tables)), *[COMPRESSION.name] * (bool(counts[1]) and not counts[0])]
        sources.hidden = [*unused, *(page.name for page in BACKGROUND), "Workings"]
        sources.contents = {
            group: {page.name: page.purpose for page in pages if page.name not in unused}
            for group, pages in {"Every day": DAILY, "In detail": DETAILS}.items()
        }
        pages = [START, *DAILY, *DETAILS, *BACKGROUND]
        sources.books = {name: f"{page.switch}_book" for page in pages if page.switch for name in page.tables}
        sources.books |= dict.fromkeys(OF_A_CLIENT, "client_book")
        _write(document, pages, sources, title)


def write_report(
    book: Book,
    path: StrPath,
    context: Context | None = None,
    *,
    inputs: Iterable[StrPath] = (),
    trade: Trade | None = None,
    ladder: bool = False,
    since: Book | None = None,
    by_trade: bool = False,
    client: str | None = None,
    sheets: Iterable[str] = (),
) -> list[str]:
    """Write the results as values, with charts. Returns a line for each reason why some are absent or estimated.

    `path` is refused if it is one of `inputs`. `trade` adds the Ticket sheet, and `ladder` the Ladder sheet.
    `since` is an earlier book, and adds the Explain sheet. `by_trade` adds each trade's share of xVA.
    `client` is the one on the Client sheet and the ticket. `sheets` are those to write in place of the usual ones.
    """
    check_destination(path, inputs)
    context = context or user_context()
    pages, spared = pages_of_report(book, list(sheets), bool(trade), ladder, bool(since), by_trade)
    wanted = {*FOR_THE_SUMMARY, "moves", *(name for page in pages for name in (*page.tables, *page.draws_on))}
    answers = answer(book, context, wanted, ticket=trade, since=since, client=client)
    if not {"value", "ead"} & answers.frames.keys():
        raise answers.refusals["ead"]
    repeated = len(book.trades) + len(book.swaps) + len(book.external_trades) <= MOST_TRADES_REPEATED
    remarks = [
        f"On Vols, {name} has the prices of its surface after the what-if, in place of its quotes."
        for name in restated(book)
    ]
    day = book.settings.valuation_date
    lines = [f"Sheets left out of so large a book, unless --sheets names them: {', '.join(spared)}."] * bool(spared)
    context.progress("Writing the report", 1.0)
    with new_document(path, live=False, title="pyxva report") as document:
        axes = ladder_axes(len(book.trades), len(book.swaps))
        sources = Sources(document, book_tables(book) if repeated else {}, answers, trade or {}, answers.client, axes)
        sources.with_im = {name for name, terms in book.netting_sets.items() if terms.initial_margin}
        sources.changes = [line for line in book.reading if line not in (book.base or book).reading]
        title = f"Desk summary{f', {day:%d %B %Y}' if day else ''}"
        _write(document, pages, sources, title, lambda: _write_notes(sources, book, since, [*lines, *remarks]))
    return [*_left_out(answers), *lines]


def _write(
    document: Document, pages: list[Page], sources: Sources, title: str, notes: Callable[[], None] | None = None
) -> None:
    """Every table is placed before any page is drawn, since pages look into each other's tables."""
    sheets = {}
    for page in pages:
        if document.live and page is DETAILS[0]:
            write_inputs(document, sources.tables)
        heading = title if page is pages[0] else page.name
        sheet = sheets[page] = Sheet(
            document, page.name, heading, page.purpose, columns=page.columns, colour=page.colour
        )
        if page.tables:
            job = all_jobs()[page.tables[0]] if page in (CLIENTS, LIMITS) else None
            sources.place(sheet, page.tables[0], len(job.columns) if job else 0)
        if page.name in sources.hidden:
            sheet.worksheet.hide()
    if notes:
        notes()
        write_inputs(document, sources.tables)
    sources.workings = Sheet(document, "Workings", "Workings", columns=16 * document.live, colour=GREY)
    sources.workings.worksheet.hide()
    for name in (name for name in (*FOR_THE_SUMMARY, "compressed") if name not in sources.results):
        sources.place(sources.workings, name)
    sources.workings.put(1, 1, joined("Tables that other sheets draw on.", sources.pfe_measure), "subtitle")
    for page, sheet in sheets.items():
        currency = "" if page in IN_OWN_CURRENCIES else sources.currency
        scope = Cell(f'IF({page.switch}_on="client",". For "&client&" alone","")') if page.switch else ""
        if currency or scope:
            sheet.put(1, 1, joined(page.purpose, currency, scope), "subtitle")
        if document.live and page.switch and page is not COMPRESSED:
            _switch(sheet, page, sources)
        if page.tables and page is not MARKET:
            sources.alert(sheet, page.tables[0])
        if page.tables and page not in (START, CLIENT, MARKET):
            sources.notes(sheet, page.tables[0])
        if page.draw:
            page.draw(sheet, sources)


def _switch(sheet: Sheet, page: Page, sources: Sources) -> None:
    """While a sheet is off, its formulas are given a message in place of a book, and pass it on."""
    name = f"{page.switch}_on"
    sheet.switch(name, ("no", "yes", "client"))
    off = f'"#XVA: set Show on {page.name} to yes for the desk, or to client for the one on Client"'
    sources.workings.handle(
        page.name, f'IF({name}="yes",book,IF({name}="client",client_book,{off}))', f"{page.switch}_book"
    )


def _write_notes(sources: Sources, book: Book, since: Book | None, remarks: Sequence[str]) -> None:
    answers, document = sources.answers, sources.document
    written = f"Written by pyxva {__version__} on {datetime.datetime.now():%Y-%m-%d at %H:%M}"
    sheet = Sheet(document, "Notes", "Notes", written, columns=11)
    sheet.entry("Version", __version__)
    for label, each in {"Book's digest": book, "Earlier book's digest": since}.items():
        if each:
            sheet.entry(label, handle_of(each))
    sheet.space()
    of_the_book = (frame for name, frame in answers.frames.items() if name not in ("capital_after", *OF_A_CLIENT))
    notes = [note for frame in of_the_book for note in frame.attrs["notes"]]
    if not sources.tables:
        notes.append(f"The input is not repeated here: it has more than {MOST_TRADES_REPEATED:,} trades.")
    status = answers.frames.get("status", pd.DataFrame()).to_dict("records")
    sections = {
        "Left out, or estimated": [line for reason in _left_out(answers) for line in reason.splitlines()],
        "Beside the results": list(dict.fromkeys([*notes, *remarks])),
        "Models and input": _status_lines(status),
    }
    for heading, lines in sections.items():
        if lines:
            sheet.heading(heading)
            for line in lines:
                sheet.text(line, "text")
            sheet.space()
    sheet.heading("Every setting")
    settings = {key: plain(setting_cell(getattr(book.settings, key))) for key in RULES}
    sheet.grid(["Setting", "Value"], [[k, str(v)] for k, v in settings.items() if v is not None], {1: "left"})


def _status_lines(rows: Sequence[Mapping[Any, Any]]) -> list[str]:
    """Netting sets of which the same is said share a line."""
    names: dict[str, list[str]] = {}
    for row in rows[1:]:
        names.setdefault(_status_line(row), []).extend(filter(None, [row["netting_set"]]))
    return [f"{some(sets)}: {line}" if sets else line for line, sets in names.items()]


def _status_line(row: Mapping[Any, Any]) -> str:
    state = (
        "" if row["state"] == "note" else f"{row['state']} on {row['device']}." if row["device"] else f"{row['state']}."
    )
    return " ".join(filter(None, (state, row["detail"])))


def _left_out(answers: Answers) -> list[str]:
    names: dict[str, dict[str, None]] = {}
    for name, error in answers.refusals.items():
        names.setdefault(str(error), {})[step_label(name)] = None
    lines = [f"No {', '.join(missing)}: {reason}" for reason, missing in names.items()]
    if estimated := dict.fromkeys(
        step_label(name) for name, frame in answers.frames.items() if frame.attrs["estimate"]
    ):
        lines.append(f"First estimates, which training sharpens: {', '.join(estimated)}.")
    return lines
