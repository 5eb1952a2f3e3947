"""Why the figures differ from those of an earlier book."""

from pyxva.jobs.charges.causes import CAUSES, PARTS, PREDICTED
from pyxva.jobs.explain import COLUMNS
from pyxva.report.cells import Cell, joined
from pyxva.report.charts import bars
from pyxva.report.inputs import names_in
from pyxva.report.pages.sources import ADJUSTMENTS, RISKS, SIGNS, Sources
from pyxva.report.sheet import Sheet

_MEASURES = {"clean": "Clean value", **ADJUSTMENTS, "total": "Total xVA", "kva": "KVA", **RISKS}
_COLUMNS = ("before", *CAUSES, "model", "after", "change")
_LINES = {"cash": "Cash paid", "decay": "Time, but for cash", "own_credit": "Our own credit"}
_LINES |= {"client_credit": "Clients' credit", "curves": "Curves and dividends", "funding": "Funding spreads"}
_SIGNED = ("clean", *ADJUSTMENTS, "total", "kva")
_HOW = (
    "At the end of the day, copy today's handle and paste it as a value into Earlier book. This computer's cache keeps "
    "the book that it names."
)
_ORDER = "Each cause acts on top of those before it. Model is what training adds to the first estimates. "
_PREDICTED = "Predicted is the earlier book's sensitivities times the market's move."


def explain(sheet: Sheet, sources: Sources) -> None:
    chosen = Cell('"total"', "total")
    if sources.live:
        sheet.entry("Earlier book", None, name="explain_before")
        sheet.put(sheet.row, 1, "Today's handle")
        sheet.put(sheet.row, 2, Cell("book"), "left")
        sheet.row += 1
        chosen = sheet.entry("Netting set, or total", "total", choices=names_in("netting_sets"), name="explain_set")
        sheet.text(_HOW)
        sheet.space()
        formula = 'IF(explain_before="","#XVA: paste the handle of an earlier book on Explain",explain_before)'
        sources.workings.handle("Earlier book", formula, "earlier_book")
        formula = 'IF(explain_on="client",XVA_WHATIF(earlier_book,client_alone),earlier_book)'
        sources.workings.handle("Earlier book to explain", formula, "explain_from")
    table = sources.table(sheet, "explain", "XVA_EXPLAIN(explain_from,explain_book)", len(COLUMNS) + 1, names=2)
    sources.alert(sheet, "explain")

    def figure(column: str, measure: str) -> Cell:
        return table.first(column, netting_set=chosen, measure=measure)

    found = {key: [figure(column, key) for column in _COLUMNS] for key in _MEASURES}
    rows = [[_MEASURES[key], *cells] for key, cells in found.items() if sources.live or cells[0].value is not None]
    grid = sheet.grid(["Measure", *(column.capitalize() for column in _COLUMNS)], rows)
    sheet.document.name("explain_results", grid.body)

    rows = []
    for part in ("before", *PARTS, "model", "after"):
        predicted = [figure(PREDICTED[part], key) if part in PREDICTED else None for key in ("clean", "total")]
        label = _LINES.get(part, part.replace("_", " ").capitalize())
        rows.append([label, *(figure(part, key) for key in _SIGNED), *predicted])
    sheet.grid(["Line by line", *(_MEASURES[key] for key in _SIGNED), "Predicted value", "Predicted xVA"], rows)
    sheet.text(joined(_ORDER, _PREDICTED, " ", SIGNS, sources.pfe_measure))
    sources.notes(sheet, "explain")

    titles = {"clean": "clean value", "total": "total xVA", "ead": "EAD"}
    causes = {key: [[cause.capitalize(), figure(cause, key)] for cause in (*CAUSES, "model")] for key in titles}
    data = {key: sheet.document.chart_data(["Cause", "Change"], rows) for key, rows in causes.items()}
    sheet.charts(*(bars(f"Change in {titles[key]}", points, [1]) for key, points in data.items()))
