"""EAD, and the capital before and after compression."""

from pyxva.report.cells import Cell
from pyxva.report.charts import bars
from pyxva.report.pages.sources import Sources
from pyxva.report.sheet import Sheet

_CHARGES = {"ead": "EAD", "rwa": "RWA", "cva_capital": "CVA capital"}


def ead(sheet: Sheet, sources: Sources) -> None:
    table = sources["ead"]
    charts = sheet.reserve_charts()
    sheet.text("EAD = 1.4 x (replacement cost + PFE). This PFE is Basel's formula, not a simulated quantile.")
    columns, labels = ("rc", "pfe", "ead"), ("RC", "PFE", "EAD")
    rows = [[n, *(table.first(c, netting_set=n) for c in (*columns, "counterparty"))] for n in sources.netting_sets]
    grid = sheet.grid(["Netting set", *labels, "Client"], rows, {4: "left"}, ["Desk", *map(table.total, columns), None])
    sheet.place_charts(
        charts, bars("Replacement cost, SA-CCR PFE and EAD", sources.by_client(grid.rows, labels), [1, 2, 3])
    )


def capital(sheet: Sheet, sources: Sources) -> None:
    table, charts = sources["capital"], sheet.reserve_charts()

    def figures(name: object) -> list[Cell]:
        return [table.first(column, counterparty=name) for column in _CHARGES]

    rows = [[name, *figures(name)] for name in sources.counterparties]
    grid = sheet.grid(["Counterparty", *_CHARGES.values()], rows, total=["All counterparties", *figures("total")])
    sheet.place_charts(charts, bars("The largest, by EAD", grid.head(sources.charted), [1, 2, 3]))


def after_compression(sheet: Sheet, sources: Sources) -> None:
    sides = sources["capital"], sources.capital_after

    def figures(name: object) -> list[Cell]:
        return [table.first(column, counterparty=name) for column in _CHARGES for table in sides]

    sheet.text(
        "CVA capital can rise: with less short-dated notional, swaps and long external trades weigh more in the "
        "effective maturity."
    )
    headers = ["Counterparty", "EAD", "after", "RWA", "after", "CVA capital", "after"]
    rows = [[name, *figures(name)] for name in sources.counterparties]
    sheet.grid(headers, rows, total=["All counterparties", *figures("total")])
