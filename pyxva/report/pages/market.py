"""The curves, and the quotes against the surface that was fitted to them."""

from pyxva.report.cells import Cell, derive, joined
from pyxva.report.charts import DOTS, Plot, lines
from pyxva.report.inputs import names_in
from pyxva.report.pages.sources import CHARTED, Sources
from pyxva.report.sheet import Sheet
from pyxva.report.style import AMBER, NAVY

SIDE_BY_SIDE = 3  # curves, and expiries of one surface
CURVES_LIVE = 2
_FIT = {1: {"color": AMBER, **DOTS}, 2: {"color": NAVY}}


def market(sheet: Sheet, sources: Sources) -> None:
    fit = sources.answers.frames.get("fit")
    sources.place(sources.workings if fit is not None and fit.empty else sheet, "fit")
    sources.work("quotes", sources.formula("quotes"), 14)
    sources.alert(sheet, "curves", "fit")
    curves = sources["curves"].largest("curve", "time", CURVES_LIVE)[:CHARTED]
    if curves:
        sheet.heading("Curves")
    if sources.live:
        curves[0] = sheet.entry("The first chart's curve", curves[0])
        sheet.space()
    for first in range(0, len(curves), SIDE_BY_SIDE):
        sheet.charts(*(_curve(sources, name) for name in curves[first : first + SIDE_BY_SIDE]))

    fitted = sources["fit"].largest("underlying", "used", 1)[:CHARTED]
    if fitted:
        sheet.heading("Quotes against the fit")
        sources.notes(sheet, "fit")
    if sources.live:
        fitted = [sheet.entry("Underlying", fitted[0], choices=names_in("market"))]
        sheet.space()
    for name in fitted:
        sheet.charts(*(_smile(sources, name, expiry) for expiry in _expiries(sources, name)))


def _curve(sources: Sources, name: Cell) -> Plot:
    points = sources["curves"].curve("time", {"zero_rate": "Zero rate", "forward_rate": "Forward rate"}, curve=name)
    marked = {1: {"marked": True}, 2: {"width": 1, "dash_type": "dash"}}
    return lines(joined(name, " curve"), points, [1, 2], y_format="0.0%", looks=marked)


def _expiries(sources: Sources, name: Cell) -> list[Cell]:
    """A near, a middle and a far one."""
    places = [(number + 0.5) / SIDE_BY_SIDE for number in range(SIDE_BY_SIDE)]
    found = [sources["fit"].ranked("expiry", place, underlying=name) for place in places]
    if sources.live:
        return sources.document.chart_data(["expiry"], [[expiry] for expiry in found]).column(0)
    return list({expiry.value: expiry for expiry in found}.values())


def _smile(sources: Sources, name: Cell, expiry: Cell) -> Plot:
    labels = {"vol": "Quoted", "fitted_vol": "Fitted"}
    points = sources["quotes"].curve("strike", labels, underlying=name, expiry=expiry, left_out="")
    years = derive('TEXT({},"0.00")', "{:.2f}".format, expiry)
    return lines(joined(name, " at ", years, " years"), points, [1, 2], "Strike", y_format="0.0%", looks=_FIT)
