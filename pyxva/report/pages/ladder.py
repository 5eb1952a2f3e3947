"""Results across shifts of every spot or rate and every vol, and a what-if against the book that it started from."""

from pyxva.report.cells import Cell, derive, joined
from pyxva.report.charts import Plot, bars, lines
from pyxva.report.inputs import names_in
from pyxva.report.pages.sources import ADJUSTMENTS, COMPARE_WIDTH, RISKS, SIGNS, Sources, effect
from pyxva.report.queries import RUNG, UNSHIFTED, ladder_changes, rung
from pyxva.report.sheet import Sheet

_MEASURES = {
    "clean": "Clean value",
    "cva": "CVA",
    "dva": "DVA",
    "fva": "FVA",
    "mva": "MVA",
    "total": "Total xVA",
    **RISKS,
    "colva": "ColVA",  # last, since sheets point at the others by position
}


def ladder(sheet: Sheet, sources: Sources) -> None:
    chosen = Cell('"total"', "total")
    if sources.live:
        chosen = sheet.entry("Netting set, or total", "total", choices=names_in("netting_sets"), name="ladder_set")
    levels, vols = (sheet.entries(axis.label, axis.shifts, axis.style) for axis in sources.axes)
    across, style = f"{sources.axes[0].name.capitalize()} shift", sources.axes[0].style
    sheet.space()
    charts = sheet.reserve_charts()
    sheet.text(joined(SIGNS, sources.pfe_measure, " The total adds each netting set's peak."))

    rows = []
    for i, level in enumerate(levels):
        for j, vol in enumerate(vols):
            _shifted_book(sources, rung(i, j), level, vol)
            table = sources.work(
                rung(i, j), f'XVA_COMPARE(ladder_book,{rung(i, j)}_book,"{RUNG.settings}")', COMPARE_WIDTH
            )
            rows.append([level, vol, *(table.first("after", netting_set=chosen, measure=m) for m in _MEASURES)])
    sources.alert(sheet, *(rung(i, j) for i in range(len(levels)) for j in range(len(vols))))
    grid = sheet.grid([across, "Vol shift", *_MEASURES.values()], rows, {0: style, 1: "shift"})
    sheet.document.name("ladder_results", grid.body)
    sources.notes(sheet, UNSHIFTED)
    points = (derive('"Vol "&TEXT({}*100,"+0;-0;+0")', lambda shift: f"Vol {shift * 100:+.0f}", vol) for vol in vols)
    labels = [joined(text, "%" * sources.axes[1].relative) for text in points]

    def plot(title: object, measure: str) -> Plot:
        figures = [cell.as_point() for cell in grid.column(2 + list(_MEASURES).index(measure))]
        points = [[level, *figures[i * len(vols) : (i + 1) * len(vols)]] for i, level in enumerate(levels)]
        data = sheet.document.chart_data([across, *labels], points)
        return lines(
            title,
            data,
            range(1, len(vols) + 1),
            across,
            x_format="+0%;-0%;0%" if sources.axes[0].relative else "+0.0%;-0.0%;0%",
        )

    plots = plot("Total xVA", "total"), plot(sources.title("Peak PFE"), "peak_pfe"), plot("SA-CCR EAD", "ead")
    sheet.place_charts(charts, *plots)


def _shifted_book(sources: Sources, name: str, level: Cell, vol: Cell) -> None:
    if not sources.live:
        return
    header, *rows = ladder_changes(sources.axes, level, vol)
    changes = sources.workings.grid(header, rows, dict.fromkeys(range(1, len(header)), ""))
    sources.workings.row -= 1
    sources.workings.handle(name, f"XVA_WHATIF(ladder_book,{changes.whole})", f"{name}_book")
    sources.workings.space()


def what_if(sheet: Sheet, sources: Sources) -> None:
    table = sources["what_if"]
    sheet.text(" ".join(line for line in sources.changes if "columns read" not in line), "text")
    sheet.text(joined(SIGNS, sources.pfe_measure, " Every other sheet shows the book after the what-if."))
    labels = {"clean": "Clean value", **ADJUSTMENTS, "total": "Total xVA", **RISKS, "kva": "KVA"}
    columns = ("before", "after", "change", "std_error")
    rows = [
        [label, *(table.first(column, netting_set="total", measure=measure) for column in columns)]
        for measure, label in labels.items()
    ]
    grid = sheet.grid(["Desk", "Before", "After", "Change", "Std error"], rows)
    changes = dict(zip(labels, grid.column(3), strict=True))
    signed = [[label, effect(measure, changes[measure])] for measure, label in ADJUSTMENTS.items()]
    data = sheet.document.chart_data(["Adjustment", "Change"], [*signed, ["Total xVA", changes["total"]]])
    sheet.charts(bars("What the change adds to value (below zero is a cost)", data, [1]))
