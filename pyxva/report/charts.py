"""Native Excel charts over grids of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyxva.report.cells import Grid
from pyxva.report.document import Document
from pyxva.report.style import GREY, NAVY, RULE, SERIES, precision

DOTS = {"marked": True, "none": True}  # a look: points with no line between them
_LABELS = {"name": "Calibri", "size": 9, "color": GREY, "bold": False}


@dataclass(frozen=True)
class Plot:
    """`columns` are the grid's columns to draw against its column 0. `looks` gives a column another colour or dash."""

    kind: Mapping[str, str]
    title: object  # text, or a Cell
    grid: Grid
    columns: Sequence[int]
    x_title: str = ""
    x_format: str = "General"
    log_y: bool = False
    looks: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    y_format: str = ""


def bars(title: object, grid: Grid, columns: Sequence[int], *, stacked: bool = False) -> Plot:
    return Plot({"type": "column"} | ({"subtype": "stacked"} if stacked else {}), title, grid, columns)


def lines(title: object, grid: Grid, columns: Sequence[int], x_title: str = "Years", **options: Any) -> Plot:
    """Column 0 holds numbers, and the points are spaced by them."""
    return Plot({"type": "scatter", "subtype": "straight"}, title, grid, columns, x_title, **options)


def draw(document: Document, plot: Plot) -> Any:
    chart, grid = document.workbook.add_chart(dict(plot.kind)), plot.grid
    for number, column in enumerate(plot.columns):
        look = {"color": SERIES[number % len(SERIES)], **plot.looks.get(column, {})}
        series = {
            "name": f"={grid.header(column)}",
            "categories": f"={grid.span(0)}",
            "values": f"={grid.span(column)}",
        }
        if plot.kind["type"] == "scatter":
            dot = {"type": "circle", "size": 6, "fill": {"color": look["color"]}, "border": {"none": True}}
            marker = {"marker": dot} if look.pop("marked", False) else {}
            chart.add_series(series | {"line": {"width": 2, **look}} | marker)
        else:
            chart.add_series(series | {"fill": look, "gap": 70})
    # Through a cell, a title can follow a drop-down, and a name in it is never read as a reference.
    title = document.chart_data(["title"], [[plot.title]]).rows[0][0]
    chart.set_title({"name": f"={title.formula}", "name_font": _LABELS | {"size": 11, "bold": True, "color": NAVY}})
    x_axis: dict[str, Any] = {
        "num_font": _LABELS,
        "line": {"color": GREY},
        "label_position": "low",
        "num_format": plot.x_format,
    }
    places = [cell.value for cell in grid.column(0) if isinstance(cell.value, float)]
    if plot.kind["type"] == "scatter" and not document.live and len(places) > 1 and min(places) in (0, -max(places)):
        x_axis |= {"min": min(places), "max": max(places)}  # a time or a shift, where the ticks stay round
    chart.set_x_axis(x_axis | ({"name": plot.x_title, "name_font": _LABELS} if plot.x_title else {}))
    chart.set_y_axis(
        {
            "num_font": _LABELS,
            "num_format": plot.y_format or _axis_format(document, plot),
            "label_position": "low",
            "line": {"none": True},
            "major_gridlines": {"visible": True, "line": {"color": RULE}},
        }
        | ({"log_base": 10, "num_format": "0E+00"} if plot.log_y else {})
    )
    chart.set_legend({"position": "bottom", "font": _LABELS} if len(plot.columns) > 1 else {"none": True})
    chart.set_chartarea({"border": {"color": RULE}})
    return chart


def _axis_format(document: Document, plot: Plot) -> str:
    values = [cell.value for column in plot.columns for cell in plot.grid.column(column)]
    if document.live and not any(values):
        # Only for figures that Excel has yet to work out: with conditions, LibreOffice drops small numbers' signs.
        return "[>=1000]#,##0;[<=-1000]-#,##0;General"
    return "#,##0" if precision(values) == "#,##0" else "General"
