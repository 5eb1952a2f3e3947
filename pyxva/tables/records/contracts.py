"""What each trade is: its underlying, type, strike and expiry, from columns, from a symbol or from both."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyxva.book import FORWARD, Book, Floats
from pyxva.book.trades import PAYOFF, STOCK
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.names import Names
from pyxva.tables.layout.opening import require_columns
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.records.features import other_products
from pyxva.tables.records.rematching import has_symbols, rematch
from pyxva.tables.records.symbol_columns import Symbols, read_symbols
from pyxva.tables.records.trade_columns import TYPES
from pyxva.tables.spelling.text import as_text, counted
from pyxva.tables.statements import vocabulary as words
from pyxva.tables.statements.figures import entry_headers, entry_prices, file_marks
from pyxva.tables.statements.listed import Roots, is_listed
from pyxva.tables.statements.positions import NAMING

_TERMS = ("type", "strike", "expiry")
_NEAR_SPOT = 0.25  # a row whose price is within this share of the spot is the stock itself


@dataclass
class Contracts:
    """Columns, with None or NaN where a row does not say."""

    underlying: Objects  # as typed
    kind: Floats
    strike: Floats
    expiry: Floats
    side: Floats  # where the type says, as Short Put does
    american: Mask
    future: Mask
    barrier_type: Floats
    size: Floats  # of a contract, where its symbol says
    from_symbol: Mask
    in_contracts: Mask  # a listed symbol, read or not, shows that the quantity counts contracts
    named_in: str  # the column that holds the underlying
    averaged: Mask
    cash_settled: Mask
    template: Floats  # its place among the templates, from 1


def read_contracts(table: Table, book: Book, known: Names) -> Contracts:
    rematch(table, known)
    sources = [name for name in NAMING if name in table]
    require_columns(table, sources[:1] or ["underlying"])
    names = table.objects(sources[0])
    products = table.distinct("type")
    contracts = Contracts(
        underlying=names if sources[0] != "description" else np.array([as_text(n) or None for n in names], object),
        kind=_part(products, "kind"),
        strike=table.floats("strike"),
        expiry=table.floats("expiry"),
        side=np.nan_to_num(_part(products, "side")),
        american=(_part(products, "american") == 1) | (table.objects("exercise") == "american"),
        future=_part(products, "future") == 1,
        barrier_type=table.floats("barrier_type"),
        size=np.full(len(table), np.nan),
        from_symbol=np.zeros(len(table), bool),
        in_contracts=np.zeros(len(table), bool),
        named_in=sources[0],
        averaged=_part(products, "averaged") == 1,
        cash_settled=(_part(products, "cash_settled") == 1) | (table.objects("settlement") == "cash"),
        template=_part(products, "template"),
    )
    said_stock = _add_products(table, contracts, products)
    complete = all(name in table for name in _TERMS)
    others = [(name, table.columns[name]) for name in ("description", "id") if name in table] + table.unread
    for name in sources:
        if name != "description" or not complete:
            _add_symbols(table, name, table.columns[name], contracts, book, known)
    for label, cells in others:
        _add_other_symbols(table, label, cells, contracts, book, known)
    if "symbol" in table and contracts.named_in == "underlying":  # a stock has a symbol, and no underlying
        nameless = np.equal(contracts.underlying, None) & ~table.filled("underlying")  # type: ignore[call-overload]
        contracts.underlying[nameless] = table.objects("symbol")[nameless] if nameless.any() else None
    stock = _add_stock(table, contracts, said_stock, book, known)
    if (unpriced := contracts.future & _lacks_entry(table, contracts)).any():
        contracts.strike[unpriced] = entry_prices(table)[unpriced]
        table.used.update(entry_headers(table))
    contracts.strike[(contracts.kind == PAYOFF) & ~table.given("strike")] = 0.0
    contracts.expiry[(contracts.kind == PAYOFF) & ~(contracts.template > 0) & ~table.given("expiry")] = 0.0
    _deliver_forwards(table, contracts)
    if not contracts.from_symbol.any() and not stock.all():
        hint = ", and no row has a symbol such as ACME270319C00145000" if sources[0] != "underlying" else ""
        given = {"type": contracts.kind, "strike": contracts.strike, "expiry": contracts.expiry}
        require_columns(table, [name for name in _TERMS if np.isnan(given[name]).any()], hint)
    _refuse_gaps(table, contracts)
    return contracts


def _deliver_forwards(table: Table, contracts: Contracts) -> None:
    """A forward that is not settled in cash fixes nothing, and so runs until its delivery."""
    if "delivery" in table:
        delivery, is_forward = table.floats("delivery"), (contracts.kind == FORWARD) & ~contracts.future
        fixes = contracts.cash_settled | contracts.averaged | table.filled("average_start")
        runs_on = is_forward & ((~fixes & (delivery > contracts.expiry)) | ~table.given("expiry")) & ~np.isnan(delivery)
        contracts.expiry[runs_on] = delivery[runs_on]


def _lacks_entry(table: Table, contracts: Contracts) -> Mask:
    """An export may write 0 as the strike of a future, and its entry price in a column of its own."""
    is_zero = contracts.future & (contracts.strike == 0)
    return np.isnan(contracts.strike) | (is_zero & ~np.isnan(entry_prices(table)) if is_zero.any() else False)


def _part(values: Distinct, name: str) -> Floats:
    return values.spread([np.nan if each is None else getattr(each, name) for each in values.cells], float)


def _add_products(table: Table, contracts: Contracts, products: Distinct) -> Mask:
    """Returns the rows that are called stock. Equity is also an option's asset class, so that is not yet their type."""
    barriers = _part(products, "barrier_type")
    _merge(table, contracts.barrier_type, np.where(barriers == 0, np.nan, barriers), "type", "barrier_type")
    stock = contracts.kind == STOCK
    contracts.kind[stock] = np.nan
    for header, cells, others in other_products(table):
        kind, barriers = _part(others, "kind"), _part(others, "barrier_type")
        stock |= kind == STOCK
        _merge(table, contracts.kind, np.where(kind == STOCK, np.nan, kind), header, "type", cells)
        _merge(table, contracts.barrier_type, np.where(barriers == 0, np.nan, barriers), header, "barrier_type", cells)
        contracts.future |= _part(others, "future") == 1
        contracts.averaged |= _part(others, "averaged") == 1
        contracts.cash_settled |= _part(others, "cash_settled") == 1
    return stock


def _add_symbols(table: Table, label: str, cells: Distinct, contracts: Contracts, book: Book, known: Names) -> None:
    if not (symbols := read_symbols(table, label, cells, book, known)):
        return
    contracts.from_symbol |= symbols.rows
    contracts.in_contracts |= symbols.rows & ~symbols.in_units
    contracts.future |= symbols.kind == FORWARD
    in_thousandths = np.isclose(contracts.strike, 1000 * symbols.strike)
    contracts.strike[in_thousandths] = symbols.strike[in_thousandths]
    _merge(table, contracts.kind, symbols.kind, label, "type", cells)
    _merge(table, contracts.strike, symbols.strike, label, "strike", cells)
    _merge(table, contracts.expiry, symbols.expiry, label, "expiry", cells)
    _merge(table, contracts.size, symbols.size, label, "size", cells)
    _add_roots(table, label, cells, symbols, contracts, known)


def _add_roots(table: Table, label: str, cells: Distinct, symbols: Symbols, contracts: Contracts, known: Names) -> None:
    """Where there is a column of underlyings it prevails, unless the root is another underlying."""
    own = symbols.rows & (np.equal(contracts.underlying, None) | (label == contracts.named_in))  # type: ignore[call-overload]
    if contracts.named_in != "underlying":  # a symbol may be a broker's code, beside a description that says it all
        unknown = {name for name in set(contracts.underlying[symbols.rows & ~own]) if not known.get(name)}
        own |= symbols.rows & np.array([name in unknown for name in contracts.underlying]) if unknown else False
    contracts.underlying[own] = symbols.root[own]
    checked = np.flatnonzero(symbols.rows & ~own)
    pairs = list(zip(symbols.root[checked], contracts.underlying[checked], strict=True))
    clashes = {pair for pair in set(pairs) if known.get(pair[0]) not in (None, known.get(pair[1]))}
    clash = np.zeros(len(table), bool)
    clash[checked] = [pair in clashes for pair in pairs]
    table.refuse(clash, label, "contradicts the underlying in the same row", cells)


def _add_other_symbols(
    table: Table, label: str, cells: Distinct, contracts: Contracts, book: Book, known: Names
) -> None:
    """Symbols in any other column fill what is still missing, and show that the quantity counts contracts."""
    if not has_symbols(cells):
        return
    if (gaps := np.isnan(contracts.kind + contracts.strike + contracts.expiry) & ~contracts.from_symbol).any():
        in_gaps = Distinct(np.where(gaps, cells.codes, len(cells.cells)).astype(np.int32), [*cells.cells, None])
        _add_symbols(table, label, in_gaps.only(np.ones(len(table), bool)), contracts, book, known)
    found = [each[0] if each else None for each in cells.symbols]
    contracts.in_contracts |= cells.spread([bool(each and is_listed(each)) for each in found]) & ~contracts.from_symbol
    np.copyto(contracts.size, _part(Distinct(cells.codes, list[Any](found)), "size"), where=np.isnan(contracts.size))


def _add_stock(table: Table, contracts: Contracts, said_stock: Mask, book: Book, known: Names) -> Mask:
    untyped = np.isnan(contracts.kind) & ~contracts.from_symbol
    stock = untyped & said_stock & ~((contracts.strike > 0) & (contracts.expiry > 0))
    bare = untyped & ~stock & ~(contracts.strike > 0) & ~table.given("expiry") & ~table.bad
    if (stock | bare).any():
        roots = Roots(known)
        contracts.underlying[stock | bare] = [name and roots.name(name) for name in contracts.underlying[stock | bare]]
    if bare.any() and (inferred := bare & _looks_like_stock(table, contracts, book)).any():
        where = table.where(inferred)
        table.reading.notes.append(f"Read as stock: {counted(inferred.sum(), 'row')} with no contract terms ({where}).")
        stock |= inferred
    contracts.kind[stock], contracts.strike[stock], contracts.expiry[stock] = STOCK, 0.0, 0.0
    return stock


def _looks_like_stock(table: Table, contracts: Contracts, book: Book) -> Mask:
    """A ticker with no terms is stock in a broker's list of symbols, or at the spot's price. Elsewhere it is a gap."""
    spot = np.array([book.market[name].spot if name in book.market else np.nan for name in contracts.underlying])
    price = file_marks(table)[:, 0]
    among_contracts = "symbol" in table or contracts.named_in == "description"
    among_contracts &= bool(contracts.from_symbol.any() or (contracts.strike > 0).any())
    is_stock = np.where(np.isnan(price + spot), among_contracts, np.abs(price - spot) <= _NEAR_SPOT * spot)
    for _, cells in table.every_column():
        is_stock &= ~cells.spread([isinstance(c, str) and bool(words.OPTION_WORDS.search(c)) for c in cells.cells])
    is_ticker = [
        name is not None and len(name) <= 12 and sum(map(str.isdigit, name)) < 6 for name in contracts.underlying
    ]
    return is_stock & table.given("quantity") & (np.array(is_ticker, bool) | ~np.isnan(spot))


def _merge(table: Table, values: Floats, others: Floats, source: str, name: str, shown: Any = None) -> None:
    clash = np.abs(values - others) > (1.5 / 365 if name == "expiry" else 1e-9)  # symbols once named the Saturday
    table.refuse(clash, source, f"contradicts the {name} in the same row", shown)
    np.copyto(values, others, where=np.isnan(values))


def _refuse_gaps(table: Table, contracts: Contracts) -> None:
    """Blanks that no symbol fills. Where a row's symbol is refused, that says enough."""
    explained = contracts.from_symbol & table.bad
    nameless = np.equal(contracts.underlying, None) & ~table.filled(contracts.named_in)  # type: ignore[call-overload]
    table.refuse(nameless & ~explained, contracts.named_in, "is blank, but a name is required")
    no_entry = contracts.future & np.isnan(contracts.strike) & ~table.given("strike")
    table.refuse(no_entry, "strike", "is required: for a future it is the entry price")
    wanted = {"type": TYPES, "strike": "a number", "expiry": "years, a tenor or a date"}
    for name, values in (("type", contracts.kind), ("strike", contracts.strike), ("expiry", contracts.expiry)):
        gaps = np.isnan(values) & ~explained & ~no_entry
        if name in table:
            blank = ~table.filled(name)
            table.refuse(gaps & blank, name, f"is blank, but {wanted[name]} is required")
            table.refuse(gaps & ~blank & ~table.bad, name, f"is not enough: {wanted[name]} is required")
        else:
            source = "symbol" if "symbol" in table else contracts.named_in
            table.refuse(gaps & ~table.bad, source, "is not an option's symbol, such as ACME270319C00145000")
    contracts.american &= ~np.isin(contracts.kind, (FORWARD, STOCK))
