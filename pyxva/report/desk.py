"""The desk workbook, in its two forms: live formulas over input sheets, or a report of values."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pyxva import __version__
from pyxva.book import Book
from pyxva.report.book_tables import book_tables
from pyxva.report.cells import joined
from pyxva.report.document import Document, new_document
from pyxva.report.files import StrPath, check_destination
from pyxva.report.inputs import Tables, hidden_inputs, sheet_name, write_inputs
from pyxva.report.pages import adjustments, capital, explain, ladder, market, positions, summary, ticket
from pyxva.report.pages.sources import Sources
from pyxva.report.queries import QUERIES, RATE_LADDER, Answers, Trade, answer, ladder_axes, quoted_sets, step_label
from pyxva.report.quote_tables import restated
from pyxva.report.sheet import Sheet
from pyxva.report.style import GREY, NAVY, TEAL
from pyxva.runtime.context import Context, user_context

MOST_TRADES_REPEATED = 100_000  # a report on a larger book leaves the input sheets out


class Page(NamedTuple):
    name: str
    purpose: str
    draw: Callable[[Sheet, Sources], None] | None
    table: str = ""  # the full table at its right
    columns: int = 5
    colour: str = NAVY


START = Page("Start", "Paste a book, press Train, read the results", summary.start, "status", 5, TEAL)
TICKET = Page("Ticket", "The all-in price of a new trade with each counterparty", ticket.ticket, "", 12, TEAL)
EXPLAIN = Page("Explain", "Why the figures differ from an earlier book's", explain.explain, "", 11, TEAL)
LADDER = Page("Ladder", "Results across shifts of the market", ladder.ladder, "", 11, TEAL)
WHAT_IF = Page("What-if", "The changed book against the original", ladder.what_if, "what_if", 5, TEAL)
SUMMARY = Page("Summary", "Value, xVA, margin, exposure and capital", summary.summary, "", 12, TEAL)
BY_TRADE = Page("xVA by trade", "The trades that cause the charge", adjustments.by_trade, "", 7)
MARKET = Page("Market charts", "The curves, and the quotes against the fit", market.market, "curves", 11)
CASH_FLOWS = Page("Cash flows", "Every payment of the swaps that is still to come", None, "cash_flows", 0, GREY)
DETAILS = (
    Page("Value", "Clean value and Greeks", positions.value, "value"),
    Page("Exposure", "EE, ENE and PFE over time, after collateral", positions.exposure, "exposure"),
    Page("xVA", "Each adjustment today, with its error", adjustments.xva, "xva"),
    BY_TRADE,
    Page("Hedges", "How each adjustment moves with the market and with credit", adjustments.hedges, "hedges", 6),
    Page("Capital", "EAD, RWA and CVA capital, before and after compression", capital.capital, "capital", 6),
    Page("Compression", "The book against a few options that replicate it", positions.compression, "compression"),
    MARKET,
)
# For whoever checks the figures. A live workbook hides them.
BACKGROUND = (
    Page("Compressed book", "The replicating options, as a trades table that loads again", None, "compressed", 0, GREY),
    Page("Margin", "Initial margin received and posted, over time", adjustments.margin, "im", 5, GREY),
    Page("xVA profile", "The range of each adjustment's future value", adjustments.profile, "profile", 5, GREY),
    Page("EAD", "Exposure at default by SA-CCR", capital.ead, "ead", 5, GREY),
    Page("EAD working", "The add-on of each hedging set", None, "working", 0, GREY),
    CASH_FLOWS,
)


def write_live_workbook(path: StrPath, tables: Tables, title: str, trade: Trade | None = None) -> None:
    """`tables` fill the input sheets, and `trade` the ticket. Nothing is computed until Excel opens the file."""
    with new_document(path, live=True, title=title) as document:
        axes = ladder_axes(*(len(tables.get(name, ())) for name in ("trades", "swaps")))
        sources = Sources(document, tables, Answers(), trade or {}, axes=axes)
        unused = [*map(sheet_name, hidden_inputs(tables)), *["Compression"] * (axes is RATE_LADDER)]
        sources.hidden = [*unused, *(page.name for page in BACKGROUND), "Workings"]
        groups = {"Every day": (SUMMARY, TICKET, EXPLAIN, LADDER), "In detail": DETAILS}
        sources.contents = {
            group: {page.name: page.purpose for page in pages if page.name not in unused}
            for group, pages in groups.items()
        }
        _write(document, [START, SUMMARY, TICKET, EXPLAIN, LADDER, *DETAILS, *BACKGROUND], sources, title)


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
) -> list[str]:
    """Write every result as values, with charts. Returns a line for each reason why some are absent or estimated.

    `path` is refused if it is one of `inputs`. `trade` adds the Ticket sheet, and `ladder` the Ladder sheet.
    `since` is an earlier book, and adds the Explain sheet. `by_trade` adds each trade's share of xVA.
    """
    check_destination(path, inputs)
    context = context or user_context()
    answers = answer(book, context, ticket=trade, ladder=ladder, since=since, by_trade=by_trade)
    if not {"value", "ead"} & answers.frames.keys():
        raise answers.refusals["ead"]
    repeated = len(book.trades) + len(book.swaps) + len(book.external_trades) <= MOST_TRADES_REPEATED
    asked = {WHAT_IF: book.base, TICKET: trade, EXPLAIN: since, LADDER: ladder}
    extras = [page for page, wanted in asked.items() if wanted]
    has_market = book.curves or book.vols or book.settings.smile == "trades"
    wanted = {BY_TRADE: by_trade, MARKET: has_market, CASH_FLOWS: len(book.swaps)}
    details = [page for page in (*DETAILS, *BACKGROUND) if wanted.get(page, True)]
    remarks = [
        f"On Vols, {name} has the prices of its surface after the what-if, in place of its quotes."
        for name in restated(book)
    ]
    day = book.settings.valuation_date
    context.progress("Writing the report", 1.0)
    with new_document(path, live=False, title="pyxva report") as document:
        sources = Sources(document, book_tables(book) if repeated else {}, answers, trade or {}, quoted_sets(book))
        sources.axes = ladder_axes(len(book.trades), len(book.swaps))
        sources.hidden = () if len(book.trades) else ("Compression", "Compressed book")
        title = f"Desk summary{f', {day:%d %B %Y}' if day else ''}"
        _write(document, [SUMMARY, *extras, *details], sources, title, remarks)
    return _left_out(answers)


def _write(document: Document, pages: list[Page], sources: Sources, title: str, remarks: Sequence[str] = ()) -> None:
    """Every table is placed before any page is drawn, since pages look into each other's tables."""
    sheets = {}
    for page in pages:
        if document.live and page is DETAILS[0]:
            write_inputs(document, sources.tables)
        heading = title if page is pages[0] else page.name
        sheet = sheets[page] = Sheet(
            document, page.name, heading, page.purpose, columns=page.columns, colour=page.colour
        )
        if page.table:
            sources.place(sheet, page.table)
        if page.name in sources.hidden:
            sheet.worksheet.hide()
    if not document.live:
        _write_notes(document, sources, remarks)
        write_inputs(document, sources.tables)
    purpose = joined("Tables that other sheets draw on.", sources.pfe_measure)
    sources.workings = Sheet(document, "Workings", "Workings", purpose, columns=10 * document.live, colour=GREY)
    sources.workings.worksheet.hide()
    for page, sheet in sheets.items():
        if page.table and page is not MARKET:
            sources.alert(sheet, page.table)
        if page.table in QUERIES and page not in (START, MARKET) and page.columns:
            sources.notes(sheet, page.table)
        if page.draw:
            page.draw(sheet, sources)


def _write_notes(document: Document, sources: Sources, remarks: Sequence[str]) -> None:
    answers = sources.answers
    written = f"Written by pyxva {__version__} on {datetime.datetime.now():%Y-%m-%d at %H:%M}"
    sheet = Sheet(document, "Notes", "Notes", written, columns=11)
    of_the_book = (frame for name, frame in answers.frames.items() if name != "capital_after")
    notes = [note for frame in of_the_book for note in frame.attrs["notes"]]
    if not sources.tables:
        notes.append(f"The input is not repeated here: it has more than {MOST_TRADES_REPEATED:,} trades.")
    status = answers.frames.get("status", pd.DataFrame()).to_dict("records")
    sections = {
        "Left out, or estimated": [line for reason in _left_out(answers) for line in reason.splitlines()],
        "Beside the results": list(dict.fromkeys([*notes, *remarks])),
        "Models and input": [_status_line(row) for row in status if row["netting_set"] != "all"],
    }
    for heading, lines in sections.items():
        if lines:
            sheet.heading(heading)
            for line in lines:
                sheet.text(line, "text")
            sheet.space()


def _status_line(row: Mapping[Any, Any]) -> str:
    state = (
        "" if row["state"] == "note" else f"{row['state']} on {row['device']}." if row["device"] else f"{row['state']}."
    )
    return " ".join(filter(None, (row["netting_set"] and f"{row['netting_set']}:", state, row["detail"])))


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
