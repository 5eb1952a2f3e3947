"""The desk's sensitivities against its hedges, its stress tests and its SA-CVA."""

from pyxva.report.cells import Cell
from pyxva.report.charts import bars
from pyxva.report.pages.sources import ADJUSTMENTS, Sources, effect
from pyxva.report.queries import SCENARIOS
from pyxva.report.sheet import FIGURE_WIDTH, LABEL_WIDTH, Sheet
from pyxva.sensitivities.bumps import DEFAULT
from pyxva.sensitivities.sa_cva.parameters import CLASSES, DELTA, VEGA

FACTORS, PARTIES = 12, 6  # listed
SPARED = 6  # pixels that each figure gives to the factor, as a correlation has two names. The chart spans them all
SCENARIO_ROWS = 8  # of changes that a live sheet has room for
_SUMS = {"total": "Total xVA", "hedges": "Hedges", "net": "Net"}


def hedges(sheet: Sheet, sources: Sources) -> None:
    table = sources["hedges"]
    sheet.worksheet.set_column_pixels(1, 1, LABEL_WIDTH + sheet.columns * SPARED)
    sheet.worksheet.set_column_pixels(2, sheet.columns + 1, FIGURE_WIDTH - SPARED)
    sheet.text(
        "What each adjustment and the hedges add to value if a spot rises by 1%, a vol by a point, a correlation by "
        "0.01, or a rate, a normal vol or a credit spread by 1 bp. A party's name stands for its spread."
    )

    def row(factor: Cell, column: str) -> list[Cell]:
        impacts = {m: table.first(column, measure=m, factor=factor) for m in (*ADJUSTMENTS, *_SUMS)}
        return [factor, *(effect(m, impacts[m]) for m in ADJUSTMENTS), *(impacts[m] for m in _SUMS)]

    if moves := [row(each, "impact") for each in table.largest("factor", "impact", FACTORS, measure="total")[:FACTORS]]:
        charts = sheet.reserve_charts()
        grid = sheet.grid(["Factor", *ADJUSTMENTS.values(), *_SUMS.values()], moves)
        sheet.place_charts(charts, bars("Change in value, before and after the hedges", grid, [6, 8]))
    jumps = table.largest("factor", "sensitivity", PARTIES, measure="net", unit=DEFAULT)[:PARTIES]
    if jumps:
        sheet.grid(
            ["Jump to default", *ADJUSTMENTS.values(), *_SUMS.values()], [row(each, "sensitivity") for each in jumps]
        )


def sa_cva(sheet: Sheet, sources: Sources) -> None:
    table = sources["sa_cva"]
    sheet.tiles([("SA-CVA capital", table.first("capital", risk_class="total"))])
    charts = sheet.reserve_charts()
    labels = {name: "FX" if name == "fx" else name.capitalize() for name in CLASSES}
    rows = [[labels[c], *(table.first("capital", risk_class=c, measure=m) for m in (DELTA, VEGA))] for c in CLASSES]
    sheet.place_charts(
        charts, bars("Capital, net of the hedges", sheet.grid(["Risk class", "Delta", "Vega"], rows), [1, 2])
    )


def stress(sheet: Sheet, sources: Sources) -> None:
    header, *changes = SCENARIOS
    blanks = [[None] * len(header)] * (SCENARIO_ROWS - len(changes)) * sources.live
    sheet.row += 1  # the table's header, alongside
    typed = sheet.grid(
        header, [*changes, *blanks], dict.fromkeys(range(len(header)), "input left" if sources.live else "left")
    )
    scenarios = sheet.document.name("stress_scenarios", typed.whole)
    table = sources.table(sheet, "stress", f"XVA_STRESS(stress_book,{scenarios})", 8, names=2)
    sources.alert(sheet, "stress")
    sheet.text("A change above zero is a gain. FVA is on the desk's net need, where Summary adds up the clients' own.")
    sources.notes(sheet, "stress")
    names = table.largest("scenario", "change", SCENARIO_ROWS, skip="base", measure="net")
    if rows := [[name, *(table.first("change", scenario=name, measure=m) for m in _SUMS)] for name in names]:
        sheet.charts(bars("Change in value", sheet.grid(["Change in", *_SUMS.values()], rows), [1, 2, 3]))
