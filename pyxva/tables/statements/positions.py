"""Leaves out the rows that are not positions: cash, bonds, totals, lots under their summary, and unfilled orders."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pyxva.book import Floats
from pyxva.tables.layout.columns import DASH
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.table import Table
from pyxva.tables.spelling.dates import Calendar, date_readings
from pyxva.tables.spelling.symbols import read_contract
from pyxva.tables.spelling.text import as_text, counted, listed, name_key, word_key
from pyxva.tables.statements import vocabulary as words
from pyxva.tables.statements.figures import figures_of, file_marks
from pyxva.tables.statements.orders import unfilled_orders

NAMING = ("underlying", "symbol", "description")
_CONTRACT = (*NAMING, "type", "strike", "expiry", "netting_set", "counterparty")
_OFF_PAR = 0.02
_SKIPPED = ("total", "heading")  # these hold nothing, so they need no note
_MOST_WORDS = 50  # a column with more distinct cells holds no keywords


def positions_only(table: Table, known: Names) -> Table:
    """Each kind of row that is left out is counted in a note."""
    table = _with_roots_from_headings(table, known)
    for find in (_totals, _headings, _cash_and_bonds, _levels, _dated_lots, unfilled_orders):
        left_out = np.zeros(len(table), bool)
        for rows, reason in find(table, known):
            rows = rows & ~left_out
            if reason not in _SKIPPED:
                table.note_left_out(rows, "row", reason)
            elif rows.any():
                table.say(f"rows skipped: {listed(table.rows[rows])} ({reason})")
            left_out |= rows
        table = table.only(~left_out) if left_out.any() else table
    return table


def _says(cells: Distinct, test: Callable[[str], object]) -> Mask:
    return cells.spread([isinstance(cell, str) and bool(test(word_key(cell))) for cell in cells.cells])


def _any_of(table: Table, masks: Iterator[Mask]) -> Mask:
    return np.logical_or.reduce([np.zeros(len(table), bool), *masks])


def _has_no_terms(table: Table, known: Names) -> tuple[Mask, Mask]:
    """The rows with no strike, expiry or symbol of a contract; and those of them that name nothing in the market."""
    plain = ~table.given("expiry")
    if plain.any() and "strike" in table:
        plain &= ~table.given("strike") | (figures_of(table.columns["strike"], table) == 0)
    if not plain.any():
        return plain, plain
    columns = [table.columns[name] for name in NAMING if name in table]
    for cells in columns:
        plain &= ~cells.spread(list(map(bool, cells.symbols))) if plain.any() else plain
    named = np.zeros(len(table), bool)
    for cells in (each.only(plain) for each in columns):
        named[plain] |= cells.spread([bool(known.get(as_text(cell))) for cell in cells.cells])
    return plain, plain & ~named


def _totals(table: Table, known: Names) -> Iterator[tuple[Mask, str]]:
    """Those that `asides` leaves, because they fill their row with dashes."""
    if (unsized := ~table.given("quantity") & ~table.given("long_quantity") & ~table.given("short_quantity")).any():
        labelled = _any_of(table, (_says(cells, words.TOTAL_NAMES.match) for _, cells in table.every_column()))
        yield labelled & unsized & _has_no_terms(table, known)[1], "total"


def _headings(table: Table, known: Names) -> Iterator[tuple[Mask, str]]:
    """A lone word such as Options, above the rows of its kind."""
    columns = [cells for _, cells in table.every_column()]
    if not table.filled("quantity").all() and (alone := np.sum([cells.filled for cells in columns], axis=0) == 1).any():
        titled = _any_of(table, (_says(cells, words.PRODUCT_TITLES.fullmatch) for cells in columns))
        yield alone & titled & _has_no_terms(table, known)[1], "heading"


def _cash_and_bonds(table: Table, known: Names) -> Iterator[tuple[Mask, str]]:
    plain, unknown = _has_no_terms(table, known)
    if not plain.any():
        return
    names = [table.columns[name] for name in NAMING if name in table]
    texts = names + [cells for header, cells in table.unread if word_key(header).endswith(("name", "description"))]
    kinds = [cells for header, cells in table.every_column() if words.KIND_HEADERS.search(word_key(header))]
    classes = [cells for header, cells in table.unread if words.CLASS_HEADERS.search(word_key(header))]

    def said(columns: list[Distinct], pattern: re.Pattern[str]) -> Mask:
        return _any_of(table, (_says(cells, pattern.search) for cells in columns))

    def written(columns: list[Distinct], test: Callable[[str], object]) -> Mask:
        return _any_of(table, (cells.spread([bool(test(as_text(cell))) for cell in cells.cells]) for cells in columns))

    unsized = np.nan_to_num(figures_of(table.columns["quantity"], table)) == 0 if "quantity" in table else plain
    # A name alone proves nothing of a holding whose price is not 1: CASH is also a ticker.
    at_par = unsized | ~(np.abs(file_marks(table)[:, 0] - 1) > _OFF_PAR)
    by_name = said(names, words.CASH_NAMES) | said(texts, words.MONEY_FUND_NAMES)
    by_name |= written(names, lambda text: words.MONEY_FUND.fullmatch(text) and not known.get(text.strip("*")))
    # Cash is also a kind of account, so it counts only as an asset class, or with no quantity.
    by_kind = said(kinds, words.CASH_KINDS) | said(classes, words.CASH) | (said(kinds, words.CASH) & unsized)
    cash = (by_name & at_par | by_kind) & unknown & ~written(texts, words.OPTION_WORDS.search)
    yield cash | (said(kinds, words.CASH_EVENTS) & unsized & plain), "of cash, money-market funds or pending activity"
    yield said(kinds, words.BOND_KINDS) & unknown, "of bonds, which pyxva does not value"


def _levels(table: Table, known: Names) -> Iterator[tuple[Mask, str]]:
    """From a column that gives each row's level of detail."""
    levels = (*words.POSITION_LEVELS, *words.TRADE_LEVELS)
    for header, cells in table.every_column():
        keys = {word_key(as_text(cell)) for cell in cells.cells[:_MOST_WORDS]} - {""}
        if not keys or not keys <= words.NEVER_COUNTED.union(*levels):
            continue
        summary, lots, fills, orders, sums = (_says(cells, level.__contains__) for level in levels)
        if not cells.filled.all() and lots.any() and not summary.any():
            summary = ~cells.filled
        if len(keys) == 1 and cells.filled.all():
            continue
        contract = _contract_numbers(table)
        is_repeated = pd.Series(cells.codes).groupby(contract).nunique().gt(1).any()
        if not (is_repeated or words.LEVEL_HEADERS.search(word_key(header))):
            continue  # the words may tell where each trade came from
        table.used.add(header)
        summed = np.isin(contract, contract[summary])
        yield lots & summed, "of lots, which their summary row holds already"
        if summary.any() and (orphans := lots & ~summed).any():
            where = table.where(orphans)
            table.reading.notes.append(f"Counted: {counted(orphans.sum(), 'lot')} with no summary row ({where}).")
        yield (fills | orders | sums) & summary.any(), "of orders and fills, which the positions hold already"
        yield (orders & fills.any()) | (sums & (fills | orders).any()), "of orders or summaries, whose fills count"
        yield _says(cells, words.NEVER_COUNTED.__contains__), "of closed lots or subtotals"


def _dated_lots(table: Table, known: Names) -> Iterator[tuple[Mask, str]]:
    """With no level given, a lot shows by its date, and by adding up with its fellows to a row that has none."""
    if "quantity" not in table:
        return
    columns = [cells for header, cells in table.unread if words.LOT_DATE_HEADERS.search(word_key(header))]
    for cells in columns:
        dated = cells.spread([word_key(as_text(cell)) not in (*words.NO_ONE_LOT, "") for cell in cells.cells])
        if dated.any() and not dated.all():
            yield _adding_up(table, dated, _contract_numbers(table)), "of lots, which their summary row holds already"
    if "symbol" in table and "strike" not in table:
        symbols = table.columns["symbol"]
        texts = (as_text(cell) for cell in symbols.cells)
        dated = symbols.spread([len(text) < 12 and bool(date_readings(text, Calendar())) for text in texts])
        if dated.any():
            yield _adding_up(table, dated, np.cumsum(~dated)), "of lots, which their summary row holds already"


def _adding_up(table: Table, parts: Mask, group: np.ndarray) -> Mask:
    quantity: Floats = np.nan_to_num(figures_of(table.columns["quantity"], table))
    of_parts, of_wholes = (np.bincount(group, quantity * rows) for rows in (parts, ~parts))
    return parts & (np.isclose(of_parts, of_wholes) & (of_wholes != 0))[group]


def _contract_numbers(table: Table) -> np.ndarray:
    """Equal for rows of one contract. A row that names nothing belongs to the row above."""
    naming = next((name for name in ("symbol", *NAMING) if name in table), None)
    names = [name for name in _CONTRACT if name in table and (name != "description" or name == naming)]
    symbols = table.columns.get("symbol")
    if symbols and any(symbols.symbols):
        names = [name for name in names if name in ("symbol", "netting_set", "counterparty")]
    columns = [table.columns[name] for name in names]
    columns += [cells for header, cells in table.unread if "account" in word_key(header)]
    frame = pd.DataFrame(
        dict(enumerate([np.zeros(len(table)), *(cells.spread(_same_names(cells), int) for cells in columns)]))
    )
    numbers = frame.groupby(list(frame)).ngroup().to_numpy()
    named = _any_of(table, (table.given(name) for name in NAMING))
    return numbers[np.maximum.accumulate(np.where(named, np.arange(len(table)), 0))]


def _same_names(cells: Distinct) -> list[int]:
    places: dict[str, int] = {}
    return [places.setdefault(name_key(as_text(cell)), len(places)) for cell in cells.cells]


def _with_roots_from_headings(table: Table, known: Names) -> Table:
    """Some statements name the underlying once, above contracts such as `100 19 MAR 27 145 CALL`."""
    name = next((name for name in NAMING if name in table), "")
    cells = table.columns.get(name)
    if cells is None or "strike" in table or not any(map(_lacks_its_root, map(as_text, cells.cells[:1000]))):
        return table
    quantity = figures_of(table.columns["quantity"], table) if "quantity" in table else np.zeros(len(table))
    texts, keep, root, heading = [as_text(cells[row]) for row in range(len(table))], np.ones(len(table), bool), "", -2
    for row, text in enumerate(texts):
        if _lacks_its_root(text):
            texts[row] = f"{root} {text}".strip()
        elif row == heading + 1 and not known.get(text) and not _is_ticker(text):
            # The company's name, with the shares that the heading shows, or that it leaves to this row.
            keep[heading], keep[row], texts[row] = False, bool(np.nan_to_num(quantity[row])), root
            keep[heading] = not keep[row] and bool(np.nan_to_num(quantity[heading]))
        elif text and text not in DASH:
            root, heading = text, row
            keep[row] = bool(np.nan_to_num(quantity[row])) or not (known.get(text) or _is_ticker(text))
    table.say(f"rows skipped: {listed(table.rows[~keep])} (heading)")
    renamed = Distinct(np.arange(len(table), dtype=np.int32), [text or None for text in texts])
    return replace(table, columns=table.columns | {name: renamed}).only(keep)


def _lacks_its_root(text: str) -> bool:
    contract = read_contract(f"X {text}") if text[:1].isdigit() else None
    return bool(contract and contract.root == "X")


def _is_ticker(text: str) -> bool:
    return " " not in text and len(text) <= 8
