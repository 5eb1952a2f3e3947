"""Everything about one client, and the tables of clients and limits that the Summary shares."""

from dataclasses import replace

from pyxva.jobs.limits import BREACH
from pyxva.report.cells import Cell, Grid, derive, joined
from pyxva.report.charts import bars, lines
from pyxva.report.inputs import names_in
from pyxva.report.pages.sources import ADJUSTMENTS, RISKS, SIGNS, Sources, effect
from pyxva.report.queries import OF_A_CLIENT
from pyxva.report.results import Result
from pyxva.report.sheet import Sheet

BUCKETS_SHOWN, SETS_SHOWN, TRADES_SHOWN = 4, 5, 10  # a report has all of the first two
_FIGURES = {"trades": "Trades", "clean": "Clean value", **ADJUSTMENTS, "total": "Total xVA", **RISKS, "kva": "KVA"}
_LIMITS = {"counterparty": "Limit of", "bucket": "Years", "peak_pfe": "Peak PFE", "date": "On", "time": "In years"}
_LIMITS |= {"pfe_limit": "Limit", "headroom": "Headroom", "limit_used": "Used", "status": "Status"}


def client(sheet: Sheet, sources: Sources) -> None:
    name = sheet.entry("Client", sources.client, choices=names_in("parties"), name="client")
    sheet.space()
    if sources.live:
        changes = sources.workings.grid(["name", "field"], [[name, "only"]], {1: "left"})
        formula = 'IF(client="","#XVA: pick a client on the sheet Client",XVA_WHATIF(book,client_alone))'
        sheet.document.name("client_alone", changes.whole)
        sources.workings.handle("The client alone", formula, "client_book")
    whole, sets, limits, exposure = (
        sources.work(key, OF_A_CLIENT[key].formula("client_book"), OF_A_CLIENT[key].width)
        for key in ("client", "client_sets", "client_limits", "client_exposure")
    )
    sources.alert(sheet, *OF_A_CLIENT)
    headline = ("clean", "total", "kva", "peak_pfe", "ead", "im_posted")
    tiles = [(in_currency(_FIGURES[key], whole), whole.total(key)) for key in headline]
    sheet.tiles([*tiles, ("Trades", whole.total("trades"))], {len(tiles): "count"})
    limits_grid(sheet, limits, BUCKETS_SHOWN if sources.live else None)
    grid = clients_grid(sheet, sets, "Netting set", "netting_set", SETS_SHOWN if sources.live else None, "All sets")
    profile = exposure.curve("time", {"pfe": "PFE", "ee": "EE", "ene": "ENE"})
    adjustments = [[label, effect(key, whole.total(key))] for key, label in ADJUSTMENTS.items()]
    sheet.charts(
        lines(sources.title(joined(name, ": exposure")), profile, [1, 2, 3]),
        bars("Added to value (below zero is a cost)", sheet.document.chart_data(["", "Effect"], adjustments), [1]),
    )
    sheet.document.name("client_netting_sets", grid.body)
    _largest_trades(sheet, sources["client_trades"])
    sheet.text(joined(SIGNS, sources.pfe_measure))
    sources.notes(sheet, "client")


def limits_grid(sheet: Sheet, table: Result, count: int | None) -> None:
    """The first rows of the job limits, with the breaches in red."""
    first, rows = sheet.row + 1, [[*map(row, _LIMITS)] for row in table.rows(count, filled="peak_pfe")]
    styles = {1: "left", 2: "count", 3: "", 4: "#,##0.00", 7: "percent", 8: "left"}
    if rows:  # before the grid's own rules, since LibreOffice applies the first alone
        sheet.highlight(first, first + len(rows) - 1, len(_LIMITS), f'$J{first + 1}="{BREACH}"', "breach")
    grid = sheet.grid(list(_LIMITS.values()), rows, styles)
    if rows:
        sheet.document.name(f"{sheet.name.lower()}_pfe_limits", grid.body)


def clients_grid(sheet: Sheet, table: Result, corner: str, key: str, count: int | None, total: str) -> Grid:
    """The first rows of the job clients, under the sum of them all. Peaks on different days have no sum."""
    rows = [[*map(row, (key, *_FIGURES))] for row in table.rows(count, filled="ead")]
    sums = [None if column == "peak_pfe" else table.total(column) for column in _FIGURES]
    return sheet.grid([corner, *_FIGURES.values()], rows, {1: "count"}, [total, *sums])


def effects(sheet: Sheet, clients: Grid) -> Grid:
    """Chart data from `clients_grid`: what each adjustment adds to value."""
    signed = [[row[0], *map(effect, ADJUSTMENTS, row[3:])] for row in clients.rows]
    return sheet.document.chart_data(["Client", *ADJUSTMENTS.values()], signed)


def in_currency(label: str, clients: Result) -> Cell:
    named = derive('{}&", "&{}', "{}, {}".format, label, clients.first("currency"))
    return replace(named, value=named.value or label, fallback=f'"{label}"')


def _largest_trades(sheet: Sheet, shares: Result) -> None:
    sheet.heading("The trades with the largest shares of its total xVA")
    rows, measures = [], ("clean", *ADJUSTMENTS, "total", "kva")
    for row in shares.rows(TRADES_SHOWN, "value", measure="total"):
        trade = {"id": row("id"), "netting_set": row("netting_set")}
        rows.append([trade["id"], *(shares.first("value", measure=m, **trade) for m in measures), trade["netting_set"]])
    sheet.grid(["Trade", *(_FIGURES[m] for m in measures), "Netting set"], rows, {len(measures) + 1: "left"})
