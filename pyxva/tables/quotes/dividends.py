"""The dividends table: one row for each cash dividend."""

from pyxva.book import Book, Dividends, limits
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Table
from pyxva.tables.quotes.coverage import check_currencies
from pyxva.tables.records.market import UNDERLYING
from pyxva.tables.spelling.text import as_text, counted

EX_DATE = Column(
    "ex_date", "time", "ex dividend date,ex div date,ex dividend,ex div", "date,time", required=True, high=100
)
AMOUNT = Column(
    "amount",
    "amount",
    "dividend amount,cash amount,dividend per share,dps",
    "dividend,dividends,div,cash,gross amount,value",
    required=True,
    low=0,
)
DIVIDENDS = Schema("dividends", (UNDERLYING, EX_DATE, AMOUNT), limits.ROWS, subject=subjects.DIVIDEND)


def read_dividends(table: Table, book: Book) -> dict[str, Dividends]:
    """Two dividends of one day add up, as a regular and a special one do."""
    market = book.market
    known, past = Names(market, "market"), 0
    typed = table.columns["underlying"]
    check_currencies(table, book, typed.spread([known.get(as_text(cell)) for cell in typed.cells], object), "amount")
    amounts: dict[str, dict[float, float]] = {}
    seen: dict[tuple[str, float, float], int] = {}
    totals = dict.fromkeys(market, 0.0)
    for row, record in table.records():
        name = known.resolve(table, row, "underlying", record.get("underlying"))
        if table.bad[row] or not name:
            continue
        ex_date, amount = record["ex_date"], record["amount"]
        if market[name].asset_class == "fx":
            table.refuse(row, "underlying", "is an FX pair, which pays no dividend")
        elif (first := seen.setdefault((name, ex_date, amount), row)) != row:
            table.refuse(row, "ex_date", f"repeats row {table.rows[first]}: remove the duplicate, or add them up")
        elif ex_date <= 0:
            past += 1
        elif totals[name] < market[name].spot <= totals[name] + amount:
            table.refuse(row, "amount", f"takes the dividends of {name} past its spot of {market[name].spot:g}")
            totals[name] += amount
        elif amount:
            totals[name] += amount
            own = amounts.setdefault(name, {})
            own[ex_date] = own.get(ex_date, 0.0) + amount
    if past:
        table.say(f"{counted(past, 'dividend')} left out, as the spot is already without those up to today")
    for name in amounts:
        if market[name].dividend_yield:
            table.reading.notes.append(f"{name} has cash dividends and a dividend_yield, and both lower its forward.")
    return {name: Dividends(*zip(*sorted(amounts[name].items()), strict=True)) for name in sorted(amounts)}
