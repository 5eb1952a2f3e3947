"""Initial margin, the adjustments, and their future."""

from pyxva.report.cells import Cell, as_cell, derive, joined
from pyxva.report.charts import bars, lines
from pyxva.report.pages.sources import ADJUSTMENTS, SIGNS, Sources, effect
from pyxva.report.sheet import Sheet
from pyxva.report.style import NAVY, SERIES, TEAL

TRADES = 10  # listed for a netting set
_QUANTILES = {"mean": "Mean", "q50": "Median", "q95": "95%", "q05": "5%", "q99": "99%", "q01": "1%"}
_INNER, _OUTER = {"color": SERIES[4], "width": 1.5}, {"color": SERIES[4], "width": 1, "dash_type": "dash"}
_FAN = {1: {"color": NAVY, "width": 2.5}, 2: {"color": TEAL}, 3: _INNER, 4: _INNER, 5: _OUTER, 6: _OUTER}


def margin(sheet: Sheet, sources: Sources) -> None:
    table = sources["im"]
    ranked = sorted(table.largest("netting_set", "im_posted", 1), key=lambda name: name.value not in sources.with_im)
    if sources.live:  # the table also has what the margin would be where none is exchanged
        posts = sources["clients"].rows(1, "im_posted")[0]("netting_set")
        ranked = [Cell(f"IFERROR({table.first('netting_set', netting_set=posts).formula},{ranked[0].formula})")]
    for name in sources.chosen(sheet, ranked):
        rows = [
            [side.capitalize(), table.first(f"im_{side}", netting_set=name), table.peak(f"im_{side}", netting_set=name)]
            for side in ("received", "posted")
        ]
        sheet.grid([name, "Today", "Peak"], rows)
        curve = table.curve("time", {"im_received": "Received", "im_posted": "Posted"}, netting_set=name)
        sheet.charts(lines(joined(sources.named(name), ": expected initial margin, risk-neutral"), curve, [1, 2]))


def xva(sheet: Sheet, sources: Sources) -> None:
    table = sources["xva"]
    sheet.text(f"{SIGNS} Value comes from fresh paths. Network is the model's own figure: the gap checks the training.")
    labels = {"clean": "Clean value", **ADJUSTMENTS, "total": "Total xVA", "adjusted": "Adjusted value", "kva": "KVA"}
    for name in sources.chosen(sheet, table.largest("netting_set", "value", 1, measure="total")):
        rows = [
            [
                label,
                *(table.first(column, netting_set=name, measure=measure) for column in ("value", "std_error", "bsde")),
            ]
            for measure, label in labels.items()
        ]
        values = dict(zip(labels, sheet.grid([name, "Value", "Std error", "Network"], rows).column(1), strict=True))
        signed = [[label, effect(measure, values[measure])] for measure, label in ADJUSTMENTS.items()]
        effects = sheet.document.chart_data(["Adjustment", "Effect"], [*signed, ["Total xVA", values["total"]]])
        sheet.charts(bars(joined(sources.named(name), ": added to value (below zero is a cost)"), effects, [1]))


def by_trade(sheet: Sheet, sources: Sources) -> None:
    table = sources["shares"]
    sheet.text(
        f"The {TRADES} largest shares of total xVA. A netting set's shares add up to its figure, and a trade that "
        f"offsets the others has the opposite sign. {SIGNS}"
    )
    labels = {**ADJUSTMENTS, "total": "Total xVA", "kva": "KVA"}
    for name in sources.chosen(sheet, table.largest("netting_set", "value", 1, measure="total")):
        rows = [
            [trade, *(table.first("value", netting_set=name, measure=measure, id=trade) for measure in labels)]
            for trade in table.largest("id", "value", TRADES, netting_set=name, measure="total")[:TRADES]
        ]
        if rows:
            grid = sheet.grid([name, *labels.values()], rows)
            sheet.charts(bars(joined(sources.named(name), ": share of total xVA (below zero is a cost)"), grid, [6]))


def profile(sheet: Sheet, sources: Sources) -> None:
    table = sources["profile"]
    sheet.text("A first estimate has the mean alone. Training adds the quantiles.")
    for name in sources.chosen(sheet, table.largest("netting_set", "mean", 1)):
        # A report has no drop-down, so it draws the two largest.
        for measure in (
            [_measure(sheet, "cva")] if sources.live else table.largest("measure", "mean", 0, netting_set=name)[:2]
        ):
            curve = table.curve("time", _QUANTILES, netting_set=name, measure=measure)
            title = joined(sources.named(name), ": future ", _label(measure), ", risk-neutral")
            sheet.charts(lines(title, curve, range(1, 7), looks=_FAN))


def _measure(sheet: Sheet, default: str) -> Cell:
    """An adjustment, from a drop-down if live."""
    if not sheet.document.live:
        return as_cell(default)
    sheet.row -= 1  # straight under the netting set
    chosen = sheet.entry("Adjustment", default, choices=list(ADJUSTMENTS))
    sheet.space()
    return chosen


def _label(measure: Cell) -> Cell:
    template = 'SUBSTITUTE(UPPER({}),"COLVA","ColVA")'
    return derive(template, lambda name: ADJUSTMENTS.get(name, "Total xVA"), measure)
