"""Columns of a trades table that their cells give away, whatever their headers say."""

from pyxva.book.swaps import SETTLEMENTS
from pyxva.tables.layout.grid import Distinct
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.values import word_of
from pyxva.tables.records.trade_columns import SIDE, TYPE
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import as_text, word_key
from pyxva.tables.statements import vocabulary as words
from pyxva.tables.statements.positions import NAMING

_SYMBOLS_SOUGHT_IN = 1_000  # distinct cells of a column that gives no terms


def rematch(table: Table, known: Names) -> None:
    _take_unknown_symbol_column(table)
    _take_tickers_beside_descriptions(table, known)
    _take_side_of_transactions(table)
    _release_wordy_delivery(table)
    _release_foreign_type(table, [name for name in NAMING if name in table])


def has_symbols(cells: Distinct) -> bool:
    return any(isinstance(cell, str) and read_contract(cell) for cell in cells.cells[:_SYMBOLS_SOUGHT_IN])


def _take_unknown_symbol_column(table: Table) -> None:
    """Where no header names the trade, a column of symbols does, whatever it is called."""
    found = next((each for each in table.unread if has_symbols(each[1])), None)
    if found and not any(name in table for name in NAMING):
        table.adopt("symbol", *found)


def _take_tickers_beside_descriptions(table: Table, known: Names) -> None:
    """A description gives an option in full, but only a company's name for its stock."""
    if [name for name in NAMING if name in table] == ["description"] and not all(table.columns["description"].symbols):
        columns = (each for each in table.unread if word_key(each[0]) in words.TICKER_HEADERS)
        if found := next((each for each in columns if any(known.get(as_text(cell)) for cell in each[1].cells)), None):
            table.adopt("symbol", *found)


def _take_side_of_transactions(table: Table) -> None:
    """Headers such as Trade type mean many things, so they are the side only if they show a sale."""
    for header, cells in table.unread:
        is_side = word_key(header) in words.SIDE_HEADERS and "side" not in table
        if is_side and any(SIDE.words.get(word_of(cell)) == -1 for cell in cells.cells):
            table.adopt("side", header, cells)


def _release_wordy_delivery(table: Table) -> None:
    """A Delivery column with no day in it says how a trade is settled, or something else again."""
    if "delivery" not in table or any(map(str.isdigit, "".join(map(as_text, table.columns["delivery"].cells)))):
        return
    table.unread.append(found := (table.matches.pop("delivery").header, table.columns.pop("delivery")))
    if "settlement" not in table and {word_of(cell) for cell in found[1].cells if cell} <= set(SETTLEMENTS):
        table.adopt("settlement", *found)


def _release_foreign_type(table: Table, sources: list[str]) -> None:
    """Beside symbols, a Type column with no call, put or forward in it is about something else, such as the account."""
    if "type" not in table or any(TYPE.is_proved_by(word_of(cell)) for cell in table.columns["type"].cells):
        return
    is_export = "strike" not in table and "underlying" not in table
    if is_export or any(has_symbols(table.columns[source]) for source in sources):
        table.unread.append((table.matches.pop("type").header, table.columns.pop("type")))
        table.say(f"{table.unread[-1][0]} is ignored after all, as the symbols give the type")
