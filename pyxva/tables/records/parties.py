"""The parties table: one row a party, or one for each tenor of its CDS curve."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from pyxva.book import BANK, Firm, Party, Problem, limits
from pyxva.book.advice import Advice
from pyxva.book.proxies import proxy_faults
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import DASH, NOT_APPLICABLE, Column, Schema, choice, columns_of
from pyxva.tables.layout.names import Names, merged, rows_by_name
from pyxva.tables.layout.table import Table
from pyxva.tables.rates.remarks import take_units
from pyxva.tables.rates.units import bare_numbers, stated_unit
from pyxva.tables.spelling.dates import read_tenor
from pyxva.tables.spelling.text import name_key

HIGHEST_BARE_SPREAD = 0.2  # above this a name is near default, or the spread is in per cent
FIRM_COLUMNS = {"firm_value": "value", "barrier": "barrier", "firm_vol": "vol", "firm_drift": "drift"}


def rating_words(*grades: str) -> str:
    """Ratings as S&P, Fitch and Moody's write them. A `word_key` has no + or -."""
    moodys = {"aa": "aa", "a": "a", "bbb": "baa", "bb": "ba", "b": "b", "ccc": "caa"}
    notches = [f"{moodys[grade]}{notch}" for grade in grades if grade in moodys for notch in "123"]
    return ",".join([*grades, *notches])


_SECTORS = {  # MAR50.16
    "sovereign": "sovereigns,government,central bank",
    "local_government": "municipal,education,public administration",
    "financial": "financials,finance,bank,banks,insurance,fund,hedge fund",
    "basic_materials": "materials,energy,industrial,industrials,agriculture,manufacturing,mining",
    "consumer": "consumer goods,consumer services,transport,transportation",
    "technology": "tech,telecommunications services,telecom,telecoms,telecommunications",
    "health": "health care,utilities,utility",
    "other": "others",
}
_QUALITIES = {
    "ig": f"investment grade,{rating_words('aaa', 'aa', 'a', 'bbb')}",
    "hy": f"high yield,speculative grade,sg,{rating_words('bb', 'b', 'ccc')}",
    "nr": "not rated,unrated",
}
_DECLARED = (
    Column(
        "party",
        "name",
        "party name",
        "counterparty,cpty,counterparty name,name,entity,client,reference entity,issuer,ticker,short name",
        required=True,
    ),
    Column("recovery", "ratio", "recovery rate,rr", low=0, high=1, blanks=NOT_APPLICABLE),
    Column(
        "cds_spread",
        "ratio",
        "cds,cds spreads,credit spread",
        "spread,par spread",
        low=0,
        high=0.99,
        blanks=NOT_APPLICABLE,
    ),
    Column("tenor", "time", weak="maturity,term", positive=True, high=100, blanks=NOT_APPLICABLE),
    Column("firm_value", "amount", "asset value", positive=True, blanks=NOT_APPLICABLE),
    Column("barrier", "amount", "default barrier", positive=True, blanks=NOT_APPLICABLE),
    Column(
        "firm_vol",
        "ratio",
        "firm volatility,asset vol",
        positive=True,
        high=10,
        doubtful_above=3,
        blanks=NOT_APPLICABLE,
    ),
    Column("firm_drift", "ratio", "asset drift", low=-1, high=1, blanks=NOT_APPLICABLE),
    Column("risk_weight", "ratio", "rw", low=0, high=12.5, blanks=NOT_APPLICABLE),
    choice("sector", _SECTORS, weak="industry", blanks=NOT_APPLICABLE),
    choice("credit_quality", _QUALITIES, weak="quality,grade,rating,credit rating", blanks=NOT_APPLICABLE),
    Column("cva_risk_weight", "ratio", "cva rw", low=0, high=0.99, blanks=NOT_APPLICABLE),
    Column("pfe_limit", "amount", "peak pfe limit,exposure limit", low=0, blanks=NOT_APPLICABLE),
    Column("proxy", "name", "proxy name,proxy curve,proxy party,spread proxy,cds proxy", blanks=NOT_APPLICABLE),
    Column("proxy_scale", "ratio", "proxy multiplier,proxy factor", positive=True, high=100, blanks=NOT_APPLICABLE),
    Column("role", "name", blanks=DASH),
    Column("region", "name", blanks=DASH),
)
PARTIES = Schema(
    "parties",
    columns_of(Party, _DECLARED, but=["name", "cds_spreads", "tenors", "firm", "pfe_limits"]),
    limits.ROWS,
    subject=subjects.PARTY,
    mid="cds_spread",
)


def read_parties(table: Table, earlier: Mapping[str, Party] | None = None) -> dict[str, Party]:
    """They may name `earlier` ones as their proxies."""
    for header, cells in table.unread:
        if read_tenor(header) and cells.filled.any():
            message = "is a tenor, beside a column tenor or cds_spread: give the spreads in one way or the other"
            table.reading.problems.append(Problem(table.name, message, value=header))
    take_units(table, ["cds_spread"])
    if "cds_spread" in table and not stated_unit(table, "cds_spread"):
        bare = bare_numbers(table, "cds_spread")
        if (high := (bare > HIGHEST_BARE_SPREAD) & (bare < 1)).any():
            note = (
                f"In {table.where(high)}, cds_spread has no unit, and {bare[high][0]:g} is read as {bare[high][0]:.0%}."
            )
            table.reading.notes.append(Advice(note))
    parties, first_rows = dict(earlier or {}), {}
    for typed, rows in rows_by_name(table, "party", table.name).items():
        name = BANK if name_key(typed) == BANK else typed
        curve = _limits(table, name, rows) | _curve(table, name, rows)
        values, first_rows[name] = merged(table, name, rows), rows[0][0]
        firm = {field: values.pop(column) for column, field in FIRM_COLUMNS.items() if column in values}
        missing = [column for column, field in FIRM_COLUMNS.items() if firm and field not in (*firm, "drift")]
        parties[name] = party = Party(name, firm=Firm(**firm) if firm and not missing else None, **curve, **values)
        if not table.bad[[row for row, _ in rows]].any():
            for column in missing:
                table.refuse(rows[0][0], column, "is required: a firm needs firm_value, barrier and firm_vol")
            if fault := credit_fault(party):
                table.refuse(rows[0][0], *fault)
    known = Names(parties, "parties")
    for name, row in first_rows.items():
        if typed := parties[name].proxy:
            parties[name] = replace(parties[name], proxy=known.resolve(table, row, "proxy", typed) or "")
    for name, column, message in proxy_faults(parties) if not table.bad.any() else ():
        table.refuse(first_rows.get(name, 0), column, message)
    return {name: parties[name] for name in first_rows}


def credit_fault(party: Party) -> tuple[str, str] | None:
    """The column at fault, and why."""
    if party.firm and party.cds_spreads:
        return "cds_spread", "is given with a firm value: give one or the other"
    if (party.firm or party.cds_spreads) and party.recovery is None:
        return "recovery", "is required with a cds_spread or a firm value, such as 0.4"
    if party.recovery == 1 and any(party.cds_spreads):
        return "recovery", "must be below 1: with no loss, a CDS spread implies no default rate"
    if party.firm and party.firm.barrier >= party.firm.value:
        return "barrier", f"must be below the firm_value, or {party.name} has defaulted already"
    for (near, first), (far, second) in pairwise(zip(party.tenors, party.cds_spreads, strict=False)):
        if second * far < first * near * (1 - 1e-12):
            least = f"at {far:g} years the spread must be at least {first * near / far:.6g}"
            return "cds_spread", f"starts a curve that falls too fast for any default rate: {least}"
    return None


def _limits(table: Table, name: str, rows: list[tuple[int, dict[str, Any]]]) -> dict[str, Any]:
    """Takes the limits out of the records if they differ by tenor. One limit, on any of the rows, is for all times."""
    given = [(row, record) for row, record in rows if "pfe_limit" in record]
    by_tenor: dict[float, list[tuple[int, dict[str, Any]]]] = {}
    differ = len({record["pfe_limit"] for _, record in given}) > 1
    for row, record in given:
        tenor = record.get("tenor") if "cds_spread" in record else record.pop("tenor", None)
        if differ and tenor:
            by_tenor.setdefault(tenor, []).append((row, {"pfe_limit": record.pop("pfe_limit")}))
    for row, record in given if by_tenor else ():
        if record.pop("pfe_limit", None) is not None:
            table.refuse(row, "pfe_limit", f"has no tenor, but other limits of {name} have one")
    return {
        "pfe_limits": tuple((tenor, merged(table, name, by_tenor[tenor])["pfe_limit"]) for tenor in sorted(by_tenor))
    }


def _curve(table: Table, name: str, rows: list[tuple[int, dict[str, Any]]]) -> dict[str, Any]:
    """Takes the quotes out of the records."""
    quotes: dict[float | None, list[tuple[int, dict[str, Any]]]] = {}
    for row, record in rows:
        tenor = record.pop("tenor", None)
        if "cds_spread" in record:
            quotes.setdefault(tenor, []).append((row, {"cds_spread": record.pop("cds_spread")}))
        elif tenor and not table.bad[row]:
            table.refuse(row, "cds_spread", "is blank, but the row has a tenor")
    if None in quotes and len(quotes) > 1:
        row = quotes.pop(None)[0][0]
        if not table.bad[row]:
            table.refuse(row, "tenor", f"is blank, but other rows of {name} have one")
    tenors = sorted(quotes, key=lambda tenor: tenor or 0)
    spreads = tuple(merged(table, name, quotes[tenor])["cds_spread"] for tenor in tenors)
    return {"cds_spreads": spreads, "tenors": tuple(filter(None, tenors))}
