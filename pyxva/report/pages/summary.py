"""The desk on one page, and the page that says what to do."""

from pyxva.report.cells import Cell, joined
from pyxva.report.charts import bars
from pyxva.report.inputs import book_formula
from pyxva.report.pages.sources import ADJUSTMENTS, COMPARE_WIDTH, LISTED, SIGNS, Sources, effect
from pyxva.report.sheet import Sheet

_STEPS = {
    "1  Paste your book": "Put it on the amber sheets: Trades or Swaps, Market, Settings and the rest. Clear a "
    "sheet's contents, then paste at A1, with your own headers. Select a header for help.",
    "2  Press Train": "It is on the XVA tab of the ribbon. Until then, margin and xVA are first estimates. "
    "Training runs in the background, and its progress shows on the right.",
    "3  Read the results": "Summary has the desk on one page. Each blue sheet has charts on the left and the full "
    "table on the right. A red line under a title says why figures are missing.",
    "4  Ask what if": "Ticket quotes a new trade to each counterparty, Ladder shifts the market, and Explain says why "
    "the figures moved. Export report saves the results as values, for anyone without the add-in.",
}
_KVA = " KVA is the cost of capital at the hurdle_rate, if one is set, and comes on top."
_ROLLS = "The compressed book's xVA and KVA end at its expiry. It must then be rolled, and each roll adds its own."


def start(sheet: Sheet, sources: Sources) -> None:
    sheet.worksheet.set_column(sheet.columns + 4, sheet.columns + 8, 13, sheet.document.format("left"))  # the status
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
    value, xva, ead, capital = sources["value"], sources["xva"], sources["ead"], sources["capital"]
    # im also gives what the margin would be where none is exchanged. compare gives only what is.
    margin = sources.work("exchanged", "XVA_COMPARE(book,book)", COMPARE_WIDTH)
    posted = margin.first("after", netting_set="total", measure="im_posted")
    sources.alert(sheet, "value", "ead", "exposure", "xva", "exchanged", "capital", "compression")
    sheet.tiles(
        {
            "Clean value": value.total("pv"),
            "Total xVA": xva.total("value", measure="total"),
            "EAD": ead.total("ead"),
            "RWA": capital.first("rwa", counterparty="total"),
            "CVA capital": capital.first("cva_capital", counterparty="total"),
            "KVA": xva.total("value", measure="kva"),
            "IM posted": posted,
        }
    )
    if sources.live or sources["compression"].count("ead_saved").value != 0:
        _compression(sheet, sources)
    charts = sheet.reserve_charts()

    def figures(**where: Cell) -> list[Cell]:
        adjustments = (xva.total("value", measure=measure, **where) for measure in (*ADJUSTMENTS, "total"))
        return [ead.total("trades", **where), value.total("pv", **where), *adjustments]

    rows = [
        [
            name,
            *figures(netting_set=name),
            margin.first("after", netting_set=name, measure="im_posted"),
            sources["exposure"].peak("pfe", netting_set=name),
            ead.first("ead", netting_set=name),
            xva.first("value", netting_set=name, measure="kva"),
        ]
        for name in sources.netting_sets
    ]
    headers = [
        "Netting set",
        "Trades",
        "Clean value",
        *ADJUSTMENTS.values(),
        "Total xVA",
        "IM posted",
        "Peak PFE",
        "EAD",
        "KVA",
    ]
    sheet.text(joined(_scope(sources), SIGNS, _KVA, sources.pfe_measure))
    sources.notes(sheet, "xva", "value")
    total = ["Desk", *figures(), posted, None, ead.total("ead"), xva.total("value", measure="kva")]
    grid = sheet.grid(headers, rows, {1: "count"}, total).head(sources.charted)
    signed = [[row[0], *map(effect, ADJUSTMENTS, row[3:])] for row in grid.rows]
    effects = sheet.document.chart_data(["Netting set", *ADJUSTMENTS.values()], signed)
    sheet.place_charts(
        charts,
        bars("What each adjustment adds to value (below zero is a cost)", effects, range(1, 6), stacked=True),
        bars(joined("Peak PFE (", sources.measure, ") and SA-CCR EAD"), grid, [10, 11]),
    )


def _compression(sheet: Sheet, sources: Sources) -> None:
    """All that compression changes, since it can raise one charge as it lowers another."""
    report, before, after = sources["compression"], sources["capital"], sources.capital_after
    of_capital = {"ead": "EAD", "rwa": "RWA", "cva_capital": "CVA capital"}
    of_sets = {"xva": "Total xVA", "kva": "KVA", "im_posted": "IM posted"}
    changes = [after.first(key, counterparty="total") - before.first(key, counterparty="total") for key in of_capital]
    changes += [report.total(f"{key}_compressed") - report.total(f"{key}_target") for key in of_sets]
    vega = -report.total("vega_lost") / 100
    headers = ["Compression", *of_capital.values(), *of_sets.values(), "Vega a point"]
    sheet.grid(headers, [["would change these by", *changes, vega]])
    sheet.row -= 1  # straight under the row
    sheet.text(_ROLLS)
    sheet.space()


def _scope(sources: Sources) -> Cell:
    listed = f"Only the {LISTED} largest netting sets are listed, but Desk covers all. "
    return Cell(f'IF({sources["ead"].count("ead").formula}>{LISTED},"{listed}","")', "")
