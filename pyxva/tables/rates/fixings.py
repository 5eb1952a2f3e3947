"""The fixings table: the published rates of each index, for coupons that have begun."""

from dataclasses import replace
from functools import cache

from pyxva.book import limits
from pyxva.book.swaps import Fixings
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.names import merged
from pyxva.tables.layout.table import Table
from pyxva.tables.quotes.curves import RATE, curve_name
from pyxva.tables.spelling.text import counted

FIXING = replace(RATE, aliases="fixing,fixing rate", weak="value,level")
FIXINGS = Schema(
    "fixings",
    (
        Column("index", "name", "index name", "name,curve,rate type,currency,ccy", required=True),
        Column("date", "date", "fixing date", "effective date,day", required=True),
        replace(FIXING, required=True, blanks=()),
    ),
    limits.ROWS,
    subject=subjects.FIXING,
)


def read_fixings(table: Table) -> dict[str, Fixings]:
    today, later = table.reading.settings.valuation_date, 0
    indices: dict[str, dict[str, list]] = {}
    spelled = cache(curve_name)
    for row, record in table.records():
        if table.bad[row]:
            continue
        if today is None:
            table.refuse(row, "date", "is a date, so the settings need a valuation_date, such as 2026-12-21")
            break
        if record["date"] > today:
            later += 1
            continue
        days = indices.setdefault(spelled(record["index"]), {})
        days.setdefault(record["date"].isoformat(), []).append((row, {"rate": record["rate"]}))
    if later:
        table.reading.notes.append(f"Left out: {counted(later, 'fixing')} after the valuation date.")
    return {
        name: Fixings(
            tuple(sorted(days)), tuple(merged(table, f"{name} on {day}", days[day])["rate"] for day in sorted(days))
        )
        for name, days in sorted(indices.items())
    }
