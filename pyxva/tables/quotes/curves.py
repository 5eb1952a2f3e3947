"""The curves table: one row for each tenor of a currency's or an index's curve."""

import math
import re
from dataclasses import replace
from functools import cache

from pyxva.book import CurveQuotes, InputError, Problem, limits
from pyxva.book.conventions import CONVENTIONS, index_named
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import NOT_APPLICABLE, Column, Schema
from pyxva.tables.layout.names import merged
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.text import narrow

RATE = Column("rate", "ratio", low=-0.2, high=0.99, doubtful_above=0.5, blanks=NOT_APPLICABLE)
CURVE_TENOR = Column(
    "tenor",
    "time",
    weak="term,maturity,maturity date,pillar,pillar date,date,time,years,expiry,days,t",
    required=True,
    low=0,
    high=100,
)
# Where a curve is quoted in several ways, the first of these is read: it needs no convention.
QUOTES = (
    Column("discount_factor", "number", "df,discount factors", "discount", positive=True, blanks=NOT_APPLICABLE),
    replace(RATE, name="zero_rate", aliases="zero,zero rates,zero coupon rate,zero yield", weak="spot rate,rate"),
    replace(RATE, name="par_rate", aliases="par,par rates,swap rate,ois rate,par swap rate", weak="ois,market rate"),
)
_CURVE = Column("curve", "name", "curve name,curve id", "index,currency,ccy,name")
CURVES = Schema("curves", (_CURVE, CURVE_TENOR, *QUOTES), limits.CURVE_POINTS, subject=subjects.CURVE)


def read_curves(table: Table) -> dict[str, CurveQuotes]:
    kinds = [column.name for column in QUOTES if column.name in table]
    if not kinds:
        message = "is missing: give it, or discount_factor, or par_rate"
        raise InputError(Problem(table.name, message, column="zero_rate"))
    default = None if "curve" in table else table.reading.settings.currency
    if "curve" not in table and not default:
        message = "is missing: name each row's currency, or add the setting currency"
        raise InputError(Problem(table.name, message, column="curve"))
    groups: dict[str, list[tuple[int, dict]]] = {}
    spelled = cache(curve_name)
    for row, record in table.records():
        if text := record.get("curve", default):
            groups.setdefault(spelled(text), []).append((row, record))
        else:
            table.refuse(row, "curve", "is blank, but a currency or an index is required")
    for currency, usual in CONVENTIONS.items():
        if usual.name in groups and currency not in groups:
            groups[currency] = groups.pop(usual.name)
            table.say(f"{usual.name} is the curve of {currency}")
    return {name: _curve(table, name, groups[name], kinds) for name in sorted(groups)}


def curve_name(text: str) -> str:
    """
    >>> curve_name("usd"), curve_name("EUR OIS"), curve_name("Euribor 6m")
    ('USD', 'EUR', 'EURIBOR6M')
    """
    text = narrow(text).strip(".,;: ")
    discounting = re.fullmatch(r"([A-Z]{3})[ ._-]?(OIS|DISC|DISCOUNT|ZERO|CURVE)", text.upper())
    return index_named(text) or (discounting[1] if discounting else text.upper())


def is_currency(name: str) -> bool:
    return len(name) == 3 and name.isascii() and name.isalpha() and name.isupper() and name != "OIS"


def _curve(table: Table, name: str, rows: list[tuple[int, dict]], kinds: list[str]) -> CurveQuotes:
    rows = [(row, record) for row, record in rows if not table.bad[row]]
    kind = max(kinds, key=lambda kind: sum(kind in record for _, record in rows))
    if len(kinds) > 1:
        table.say(f"{name} is read from {kind}")
    quotes: dict[float, list[tuple[int, dict]]] = {}
    for row, record in rows:
        if kind not in record:
            table.refuse(row, kind, f"is blank: quote every tenor of {name} in the same column")
        elif kind == "discount_factor" and (fault := discount_fault(record["tenor"], record[kind])):
            table.refuse(row, kind, fault)
        elif record["tenor"] > 0:
            quotes.setdefault(record["tenor"], []).append((row, {kind: record[kind]}))
    if rows and not quotes and not table.bad[rows[0][0]]:
        table.refuse(rows[0][0], "tenor", f"is today, and {name} has no later tenor")
    tenors = tuple(sorted(quotes))
    values = tuple(merged(table, f"{name} at this tenor", quotes[tenor])[kind] for tenor in tenors)
    return CurveQuotes(name, tenors, values, kind, tuple(int(table.rows[quotes[tenor][0][0]]) for tenor in tenors))


def discount_fault(tenor: float, factor: float) -> str | None:
    if not tenor:
        return None if math.isclose(factor, 1) else "must be 1 today"
    rate = -math.log(factor) / tenor
    return None if -0.2 <= rate < 1 else f"means a zero rate of {rate:.0%}: write a discount factor such as 0.96"
