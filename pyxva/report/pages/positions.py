"""Value, compression and exposure: the pages that need no training."""

from pyxva.report.cells import Cell, joined
from pyxva.report.charts import DOTS, Plot, bars, lines
from pyxva.report.inputs import names_in
from pyxva.report.pages.capital import after_compression
from pyxva.report.pages.sources import Sources
from pyxva.report.sheet import Sheet
from pyxva.report.style import AMBER, NAVY

_ROLLS = "The compressed book's xVA and KVA end at its expiry. It must then be rolled, and each roll adds its own."
_PAYOFF = {1: {"color": NAVY, "width": 1.25}, 2: {"color": AMBER, **DOTS}}


def value(sheet: Sheet, sources: Sources) -> None:
    table = sources["value"]
    charts = sheet.reserve_charts()
    sheet.text("Delta and gamma are for a rise of 1 in the spot. The table's vega is for a rise of 1.00 in the vol.")
    has_dv01 = table.frame is None or "dv01" in table.frame  # only a book with swaps has the column
    if has_dv01:
        sheet.text("DV01 is for a rise of 1 bp in rates. A swaption's vol is normal, so a point of it is 100 bp.")

    def figures(**where: object) -> list[Cell]:
        rates = [table.total("dv01", **where)] if has_dv01 else []
        return [table.total("pv", **where), table.total("vega", **where) / 100, *rates]

    rows = [[name, *figures(netting_set=name), sources.client_of(name)] for name in sources.netting_sets]
    headers = ["Netting set", "Clean value", "Vega a point", *["Swaps' DV01"] * has_dv01]
    grid = sheet.grid([*headers, "Client"], rows, {len(headers): "left"}, ["Desk", *figures(), None])
    sheet.place_charts(
        charts, bars("Clean value of the largest, by EAD", sources.by_client(grid.rows, ["Clean value"]), [1])
    )


def compression(sheet: Sheet, sources: Sources) -> None:
    table = sources["compression"]

    def pair(column: str, **where: object) -> list[Cell]:
        return [table.total(f"{column}_{side}", **where) for side in ("target", "compressed")]

    def row(label: str, whole: Cell, column: str, unit: int = 1) -> list[object]:
        """The table has only what can be compressed. The desk has its swaps too."""
        before, after = pair(column)
        return [label, *(figure / unit for figure in (whole, whole + (after - before), after - before))]

    value, ead = sources["value"], sources["ead"]
    rows = [row("Trades", ead.total("trades"), "trades"), row("Clean value", value.total("pv"), "pv")]
    rows += [row("Vega a point", value.total("vega"), "vega", 100), row("EAD", ead.total("ead"), "ead")]
    sheet.grid(["Desk", "Book", "Compressed", "Change"], rows)
    sheet.text("Any saving in EAD comes from the shorter maturity: the new options have less vega, and must be rolled.")
    sheet.space()
    _charges(sheet, sources)
    _payoffs(sheet, sources)

    def plot(title: object, column: str) -> Plot:
        rows = [[name, *pair(column, netting_set=name)] for name in sources.netting_sets[: sources.charted]]
        return bars(title, sources.by_client(rows, ["Book", "Compressed"]), [1, 2])

    sheet.charts(plot("SA-CCR EAD", "ead"))
    sheet.charts(plot(sources.title("EE at the horizon"), "ee"))
    sheet.charts(plot(sources.title("PFE at the horizon"), "pfe"))
    after_compression(sheet, sources)
    sheet.put(1, sheet.columns + 3, joined("EE and PFE are ", sources.measure, "."), "subtitle")


def _charges(sheet: Sheet, sources: Sources) -> None:
    """All that compression changes, since it can raise one charge as it lowers another."""
    report, before, after = sources["compression"], sources["capital"], sources.capital_after
    sources.alert(sheet, "compression", "capital_after")
    rows: list[list[object]] = [
        [label, after.first(key, counterparty="total") - before.first(key, counterparty="total")]
        for key, label in {"rwa": "RWA", "cva_capital": "CVA capital"}.items()
    ]
    for key, label in {"xva": "Total xVA", "kva": "KVA", "im_posted": "IM posted"}.items():
        rows.append([label, report.total(f"{key}_compressed") - report.total(f"{key}_target")])
    sheet.grid(["Capital and xVA", "Change"], rows)
    sheet.row -= 1  # straight under the rows
    sheet.text(_ROLLS)
    sheet.space()


def _payoffs(sheet: Sheet, sources: Sources) -> None:
    """For each netting set, the underlying on which it holds most."""
    table = sources.work("payoff", sources.formula("payoff"), 7)
    for name in sources.chosen(sheet, table.largest("netting_set", "target", 1)):
        underlying = table.largest("underlying", "target", 1, netting_set=name)[0]
        if sources.live:
            sheet.row -= 1  # straight under the netting set
            underlying = sheet.entry("Underlying", underlying, choices=names_in("market"))
            sheet.space()
        labels = {"target": "Value of the book", "compressed": "Payoff of the compressed book"}
        curve = table.curve("spot", labels, netting_set=name, underlying=underlying)
        title = joined(sources.named(name), ": ", underlying, " at the horizon")
        sheet.charts(lines(title, curve, [1, 2], "Spot", looks=_PAYOFF))


def exposure(sheet: Sheet, sources: Sources) -> None:
    table = sources["exposure"]
    sheet.put(1, sheet.columns + 3, joined("Exposure is ", sources.measure, "."), "subtitle")
    for name in sources.chosen(sheet, table.largest("netting_set", "pfe", 1)):
        peaks = [table.peak(column, netting_set=name) for column in ("ee", "ene", "eepe", "pfe")]
        sheet.grid([sources.measure, "Peak EE", "Peak ENE", "EEPE", "Peak PFE"], [[name, *peaks]])
        curve = table.curve("time", {"pfe": "PFE", "ee": "EE", "ene": "ENE"}, netting_set=name)
        sheet.charts(lines(sources.title(joined(sources.named(name), ": exposure")), curve, [1, 2, 3]))
