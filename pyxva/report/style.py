"""Colours, cell formats and number formats, shared by every workbook."""

from collections.abc import Iterable
from typing import Any

NAVY, TEAL, AMBER, RED, GREY = "#1F3A5F", "#2A9D8F", "#E9A23B", "#C8473D", "#6B7785"
RULE, TINT = "#DDE2E8", "#EEF3F8"
SERIES = (NAVY, TEAL, AMBER, RED, "#7FA8D1", "#8E6BB0", GREY)
FONT = {"font_name": "Calibri", "font_size": 11, "valign": "vcenter"}

# The smallest column maximum at which each format applies. Units differ from book to book, so size decides.
# Below the last but one, a figure is the rounding error of amounts that cancel.
PRECISIONS = ((1000, "#,##0"), (10, "#,##0.00"), (0.01, "0.0000"), (1e-7, "0.00E+00"), (0, "#,##0"))
# Columns that size does not suit, by style.
FIXED = {
    "count": (
        "quotes",
        "used",
        "trades",
        "trades_target",
        "trades_compressed",
        "mpor_days",
        "seconds_left",
        "age_minutes",
    ),
    "share": (
        *("exceptions_received", "exceptions_posted", "path_error", "inside", "progress"),
        *("risk_weight", "cva_risk_weight", "supervisory_factor", "correlation"),
    ),
    "percent": ("limit_used",),
    "price": ("strike",),
    "rate": ("zero_rate", "forward_rate", "par_rate", "rate", "atm_vol", "fitted_vol", "median_miss", "worst_miss"),
}
# Columns whose rows are in different units, so that each cell takes the format that suits its own size.
MIXED_UNITS = ("sensitivity", "impact", "delta", "gamma")

STYLES: dict[str, dict[str, Any]] = {
    "title": {"font_size": 18, "bold": True, "font_color": NAVY},
    "subtitle": {"font_color": GREY},
    "heading": {"font_size": 12, "bold": True, "font_color": NAVY},
    "text": {"text_wrap": True, "valign": "top"},
    "note": {"font_size": 10, "font_color": GREY},
    "warning": {"bold": True, "font_color": RED},
    "header": {"bold": True, "font_color": "white", "bg_color": NAVY},
    "cell": {"bottom": 1, "bottom_color": RULE},
    "total": {"bold": True, "bg_color": TINT},
    "best": {"bold": True, "font_color": "#17695F", "bg_color": "#DFF3EF"},
    "breach": {"bold": True, "font_color": RED, "bg_color": "#FBE9E7"},
    "by_filter": {"align": "right", "indent": 2},  # clear of the button
    "input": {"font_color": "#0000C8", "bg_color": "#FFFBE6", "border": 1, "border_color": "#EAE3C3"},
    "input_header": {"bold": True, "font_color": "#3D2B00", "bg_color": "#F6CE7E"},
    "tile_label": {"font_size": 10, "font_color": GREY, "bg_color": TINT, "align": "center"},
    "tile": {"font_size": 18, "bold": True, "font_color": NAVY, "bg_color": TINT, "align": "center", "shrink": True},
    "gap": {"right": 5, "right_color": "white"},
    "link": {"font_color": NAVY, "underline": 1},
    "left": {"align": "left", "indent": 1},
    "right": {"align": "right"},
    "shrink": {"shrink": True},
    "wrap": {"text_wrap": True},
    "price": {"num_format": "#,##0.00##"},
    # One section only: in a format with conditions, LibreOffice drops the minus sign of small numbers.
    "level": {"num_format": "#,##0.0000"},  # a price or a quote
    "count": {"num_format": "#,##0"},
    "percent": {"num_format": "0.0%"},
    "share": {"num_format": "0.00%"},
    "rate": {"num_format": "0.000%"},
    "basis_points": {"num_format": "+0.00%;-0.00%;0.00%"},
    "shift": {"num_format": "+0.0%;-0.0%;0.0%"},
    "formula": {"num_format": "@"},  # text, or Excel would take what is typed with = for its own
    "date": {"num_format": "yyyy-mm-dd"},
    **{pattern: {"num_format": pattern} for _, pattern in PRECISIONS},
}


def precision(values: Iterable[object]) -> str:
    """The style that shows the largest of the values to at least three figures.

    >>> precision([12_500.0, 3.2, None]), precision([0.25, "text"])
    ('#,##0', '0.0000')
    """
    largest = max((abs(value) for value in values if isinstance(value, int | float)), default=0)
    return next((pattern for least, pattern in PRECISIONS if largest >= least), "count")
