"""EAD, and the capital before and after compression."""

from pyxva.report.cells import Cell
from pyxva.report.charts import bars
from pyxva.report.pages.sources import LISTED, Sources
from pyxva.report.sheet import Sheet

_CHARGES = {"ead": "EAD", "rwa": "RWA", "cva_capital": "CVA capital"}


def ead(sheet: Sheet, sources: Sources) -> None:
    table = sources["ead"]
    charts = sheet.reserve_charts()
    sheet.text("EAD = 1.4 x (replacement cost + PFE). This PFE is Basel's formula, not a simulated quantile.")
    columns = ("rc", "pfe", "ead")
    rows = [[name, *(table.first(column, netting_set=name) for column in columns)] for name in sources.netting_sets]
    grid = sheet.grid(["Netting set", "RC", "PFE", "EAD"], rows, total=["Desk", *map(table.total, columns)])
    sheet.place_charts(charts, bars("Replacement cost, SA-CCR PFE and EAD", grid.head(sources.charted), [1, 2, 3]))


def capital(sheet: Sheet, sources: Sources) -> None:
    before = sources["capital"]
    if not sources.live and "capital_after" not in sources.answers.frames:
        _as_it_stands(sheet, sources)
        return
    after = sources.capital_after
    sources.alert(sheet, "capital", "capital_after")

    def figures(name: object) -> list[Cell]:
        return [table.first(column, counterparty=name) for column in _CHARGES for table in (before, after)]

    total = figures("total")
    saved = {f"{label} saved": total[2 * n] - total[2 * n + 1] for n, label in enumerate(_CHARGES.values())}
    sheet.tiles([*saved.items(), ("Vega given up, a point", sources["compression"].total("vega_lost") / 100)])
    charts = sheet.reserve_charts()
    sheet.text(
        "Before and after compression. The saving comes from the shorter maturity: the compressed book has less vega "
        "and must be rolled. CVA capital can rise: with less short-dated notional, swaps and long external trades "
        "weigh more in the effective maturity."
    )
    rows = [[name, *figures(name)] for name in before.largest("counterparty", "ead", LISTED, skip="total")[:LISTED]]
    headers = ["Counterparty", "EAD", "after", "RWA", "after", "CVA capital", "after"]
    grid = sheet.grid(headers, rows, total=["All counterparties", *total]).head(sources.charted)
    whole = [[label, *total[2 * n : 2 * n + 2]] for n, label in enumerate(_CHARGES.values())]
    sides = ["", "Before compression", "After"]
    by_name = sheet.document.chart_data(sides, [[row[0], *row[3:5]] for row in grid.rows])
    sheet.place_charts(
        charts,
        bars("The desk", sheet.document.chart_data(sides, whole), [1, 2]),
        bars("RWA by counterparty", by_name, [1, 2]),
    )


def _as_it_stands(sheet: Sheet, sources: Sources) -> None:
    table, charts = sources["capital"], sheet.reserve_charts()

    def figures(name: object) -> list[Cell]:
        return [table.first(column, counterparty=name) for column in _CHARGES]

    rows = [[name, *figures(name)] for name in table.largest("counterparty", "ead", LISTED, skip="total")[:LISTED]]
    grid = sheet.grid(["Counterparty", *_CHARGES.values()], rows, total=["All counterparties", *figures("total")])
    sheet.place_charts(charts, bars("The largest, by EAD", grid.head(sources.charted), [1, 2, 3]))
