"""The desk on one page, and the page that says what to do."""

from pyxva.jobs.limits import BREACH
from pyxva.report.cells import Cell, derive, joined
from pyxva.report.charts import bars
from pyxva.report.inputs import book_formula
from pyxva.report.pages.clients import clients_grid, effects, in_currency, limits_grid
from pyxva.report.pages.sources import ADJUSTMENTS, COMPARE_WIDTH, LISTED, SIGNS, Sources
from pyxva.report.sheet import Sheet

LIMITS_SHOWN, CLIENTS_SHOWN, MOVES_SHOWN = 8, 12, 8
_STEPS = {
    "1  Paste your book": "Put it on the amber sheets: Trades or Swaps, Market, Settings and the rest. Clear a "
    "sheet's contents, then paste at A1, with your own headers. Select a header for help.",
    "2  Press Train": "It is on the XVA tab of the ribbon. Until then, margin and xVA are first estimates. "
    "Training runs in the background, and its progress shows on the right.",
    "3  Read the results": "Summary has the desk on one page, and Client has one client. A sheet with Show beside its "
    "title costs nothing until you set that to yes, or to client. A red line says why figures are missing.",
    "4  Ask what if": "Ticket quotes a trade or an unwind to a client, Ladder shifts the market, and Explain says why "
    "the figures moved. Export report saves the results as values, for anyone without the add-in.",
}
_KVA = " KVA is the cost of capital at the hurdle_rate, if one is set, and comes on top."


def start(sheet: Sheet, sources: Sources) -> None:
    sheet.worksheet.set_column(sheet.columns + 4, sheet.columns + 8, 14, sheet.document.format("left"))  # the status
    for step, text in _STEPS.items():
        sheet.heading(step)
        sheet.text(text, "text")
        sheet.space()
    sheet.entry("Cells that you fill in", "look like this")
    sheet.handle("Your book's handle", book_formula(sources.tables), "book")
    sheet.text("Every formula takes the handle, which is named book: try =XVA_VALUE(book) on a new sheet.")
    sheet.space()
    for group, contents in sources.contents.items():
        sheet.heading(group)
        for name, purpose in contents.items():
            sheet.worksheet.write_url(sheet.row, 1, f"internal:'{name}'!A1", sheet.document.format("link"), name)
            sheet.put(sheet.row, 2, purpose, "note")
            sheet.row += 1
        sheet.space()
    sheet.heading("Hidden sheets")
    sheet.text(f"Right-click a tab and choose Unhide for: {', '.join(sources.hidden)}.")


def summary(sheet: Sheet, sources: Sources) -> None:
    clients, capital = sources["clients"], sources["capital"]
    sources.alert(sheet, "value", "ead", "clients", "limits", "capital")
    totals = {
        "Clean value": sources["value"].total("pv"),
        "Total xVA": clients.total("total"),
        "EAD": sources["ead"].total("ead"),
        "RWA": capital.first("rwa", counterparty="total"),
        "CVA capital": capital.first("cva_capital", counterparty="total"),
        "KVA": clients.total("kva"),
        "IM posted": clients.total("im_posted"),
    }
    sheet.tiles([(in_currency(label, clients), figure) for label, figure in totals.items()])
    _limits(sheet, sources)
    sheet.heading("The largest clients, by EAD")
    grid = clients_grid(sheet, clients, "Client", "counterparty", CLIENTS_SHOWN, "Desk").head(sources.charted)
    if sources.live or "moves" in sources.answers.frames:
        _moves(sheet, sources)
    sheet.text(
        joined("Desk covers every client, but no hedge set. All clients lists them. ", SIGNS, _KVA, sources.pfe_measure)
    )
    sources.notes(sheet, "clients", "value")
    sheet.charts(
        bars(
            "What each adjustment adds to value (below zero is a cost)", effects(sheet, grid), range(1, 6), stacked=True
        ),
        bars(joined("Peak PFE (", sources.measure, ") and SA-CCR EAD"), grid, [10, 11]),
    )


def _limits(sheet: Sheet, sources: Sources) -> None:
    """A report lists the breaches beyond the usual few too."""
    table = sources["limits"]
    breaches, limits = table.count("peak_pfe", status=BREACH), table.count("pfe_limit")
    template = 'IF({1}=0,"No client has a pfe_limit in Parties","PFE limits in breach: "&{0}&" of "&{1})'

    def words(breaches: int, limits: int) -> str:
        return f"PFE limits in breach: {breaches} of {limits}" if limits else "No client has a pfe_limit in Parties"

    sheet.heading(derive(template, words, breaches, limits))
    if sources.live or limits.value:
        shown = min(max(breaches.value or 0, LIMITS_SHOWN), LISTED, limits.value or LIMITS_SHOWN)
        limits_grid(sheet, table, shown)
    else:
        sheet.space()


def _moves(sheet: Sheet, sources: Sources) -> None:
    table = sources.work("moves", "XVA_COMPARE(earlier_book,book)", COMPARE_WIDTH)
    title = "The largest moves in total xVA since the earlier book"
    waiting = f'"Largest moves: "&{table.message}'
    sheet.heading(Cell(f'IF({table.message}="","{title}",{waiting})', title) if sources.live else title)
    rows, measures = [], {"total": "Total xVA", "clean": "Clean value", **ADJUSTMENTS, "peak_pfe": "Peak PFE"}
    for row in table.rows(MOVES_SHOWN, "change", filled="counterparty", measure="total"):
        name = row("netting_set")
        changes = (table.first("change", netting_set=name, measure=measure) for measure in measures)
        rows.append([row("counterparty"), *changes, name])
    sheet.grid(["Change for", *measures.values(), "Netting set"], rows, {len(measures) + 1: "left"})
