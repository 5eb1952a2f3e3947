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
    columns = ("rc", "pfe", "ead")
    rows = [[name, *(table.first(column, netting_set=name) for column in columns)] for name in sources.netting_sets]
    grid = sheet.grid(["Netting set", "RC", "PFE", "EAD"], rows, total=["Desk", *map(table.total, columns)])
    sheet.place_charts(charts, bars("Replacement cost, SA-CCR PFE and EAD", grid.head(sources.charted), [1, 2, 3]))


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
