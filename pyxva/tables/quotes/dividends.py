"""The dividends table: one row for each cash dividend."""

from dataclasses import replace

import numpy as np

from pyxva.book import Book, Dividends, limits
from pyxva.book.advice import Advice
from pyxva.tables.layout import subjects
from pyxva.tables.layout.columns import Column, Schema
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import require_columns
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.layout.unread import settle_unread
from pyxva.tables.quotes.coverage import check_currencies
from pyxva.tables.records.market import UNDERLYING
from pyxva.tables.spelling.text import as_text, counted, listed

LARGEST_SHARE = 0.2  # of the spot, for one dividend to pass without a note
EX_DATE = Column(
    "ex_date",
    "time",
    "ex dividend date,ex div date,ex dividend,ex div,ex/eff date,ex dt",
    "date,time",
    required=True,
    high=100,
)
AMOUNT = Column(
    "amount",
    "amount",
    "dividend amount,cash amount,dividend per share,dps",
    "dividend,dividends,div,cash,gross amount,value",
    required=True,
    low=0,
)
DIVIDENDS = Schema(
    "dividends", (replace(UNDERLYING, required=False), EX_DATE, AMOUNT), limits.ROWS, subject=subjects.DIVIDEND
)


def read_dividends(table: Table, book: Book) -> dict[str, Dividends]:
    """Two dividends of one day add up, as a regular and a special one do."""
    market = book.market
    names, past = _payers(table, book), np.zeros(len(table), bool)
    check_currencies(table, book, names, "amount")
    amounts: dict[str, dict[float, float]] = {}
    seen: dict[tuple[str, float, float], int] = {}
    totals = dict.fromkeys(market, 0.0)
    for row, record in table.records(but=["underlying"]):
        name = names[row]
        if table.bad[row] or not name:
            continue
        ex_date, amount = record["ex_date"], record["amount"]
        if market[name].asset_class == "fx":
            table.refuse(row, "underlying", "is an FX pair, which pays no dividend")
        elif (first := seen.setdefault((name, ex_date, amount), row)) != row:
            table.refuse(row, "ex_date", f"repeats row {table.rows[first]}: remove the duplicate, or add them up")
        elif ex_date <= 0:
            past[row] = True
        elif totals[name] < market[name].spot <= totals[name] + amount:
            table.refuse(row, "amount", f"takes the dividends of {name} past its spot of {market[name].spot:g}")
            totals[name] += amount
        elif amount:
            if amount > LARGEST_SHARE * market[name].spot:
                note = f"A dividend of {name} is {amount / market[name].spot:.0%} of its spot"
                table.reading.notes.append(Advice(f"{note}: check that both are in one unit, and not pence or cents."))
            totals[name] += amount
            own = amounts.setdefault(name, {})
            own[ex_date] = own.get(ex_date, 0.0) + amount
    settle_unread(table, live=~past)
    if past.any():
        table.say(f"{counted(past.sum(), 'dividend')} left out, as the spot is already without those up to today")
    if spent := sorted(name for name in set(names[past]) - amounts.keys() if not market[name].dividend_yield):
        note = f"The dividends of {listed(spent)} are all past, so none is expected"
        table.reading.notes.append(Advice(f"{note}: add those to come, or a dividend_yield."))
    for name in amounts:
        if market[name].dividend_yield:
            table.reading.notes.append(f"{name} has cash dividends and a dividend_yield, and both lower its forward.")
    return {name: Dividends(*zip(*sorted(amounts[name].items()), strict=True)) for name in sorted(amounts)}


def _payers(table: Table, book: Book) -> Objects:
    """A table with no names is that of the market's only stock."""
    known = Names(book.market, "market")
    stocks = [name for name, asset in book.market.items() if asset.asset_class in ("equity", "equity_index")]
    has_names = any(known.get(as_text(cell)) for _, cells in table.unread for cell in cells.cells)
    if "underlying" not in table and len(stocks) == 1 and not has_names:
        table.reading.notes.append(Advice(f"The dividends name no underlying, and are taken as those of {stocks[0]}."))
        return np.full(len(table), stocks[0], object)
    require_columns(table, ["underlying"])
    table.refuse(~table.filled("underlying"), "underlying", "is blank, but a name is required")
    typed = enumerate(table.objects("underlying"))
    return np.array([known.resolve(table, row, "underlying", text) for row, text in typed], object)
