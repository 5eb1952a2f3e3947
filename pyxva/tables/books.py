"""All the tables, as one checked book."""

from dataclasses import replace
from typing import Any

from pyxva.book import Book, InputError, Problem
from pyxva.book.correlations import check_correlations
from pyxva.tables.files.sources import find_tables
from pyxva.tables.layout.opening import open_stream, open_table
from pyxva.tables.layout.reading import Reading
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unread import settle_the_rest
from pyxva.tables.payoffs.table import PAYOFFS, read_payoffs
from pyxva.tables.quotes.currencies import BookReading, idle_curves
from pyxva.tables.quotes.market import read_quotes
from pyxva.tables.rates.described import refuse_unlike_their_names
from pyxva.tables.rates.fixings import FIXINGS, read_fixings
from pyxva.tables.rates.layouts import lay_out_fixings
from pyxva.tables.rates.schedules import SCHEDULES, with_schedules
from pyxva.tables.rates.swap_columns import SWAPS
from pyxva.tables.rates.swaps import with_swaps
from pyxva.tables.records.correlations import read_correlations
from pyxva.tables.records.credit_layouts import lay_out_parties
from pyxva.tables.records.external import EXTERNAL_TRADES, read_external_trades
from pyxva.tables.records.labels import check_label
from pyxva.tables.records.market import BASKETS, read_baskets
from pyxva.tables.records.netting_sets import NETTING_SETS, Assignment, read_netting_sets
from pyxva.tables.records.parties import PARTIES, read_parties
from pyxva.tables.records.settings import read_settings
from pyxva.tables.records.trade_columns import TRADES
from pyxva.tables.records.trades import read_trades


def load(path: Any, settings: Any = None) -> Book:
    """A workbook with a sheet for each table, or a folder of TABLE.csv files. `settings` override the book's own."""
    sources, remarks = find_tables(path)
    book = _read(sources, settings)
    return replace(book, reading=(*book.reading, *remarks))


def read_book(
    trades: Any = None,
    market: Any = None,
    settings: Any = None,
    netting_sets: Any = None,
    parties: Any = None,
    correlations: Any = None,
    baskets: Any = None,
    external_trades: Any = None,
    curves: Any = None,
    vols: Any = None,
    dividends: Any = None,
    swaps: Any = None,
    fixings: Any = None,
    schedules: Any = None,
    forwards: Any = None,
    payoffs: Any = None,
) -> Book:
    """Each table is `Cells`, rows, a DataFrame or a file's path. Raises `InputError` with every problem found."""
    sources = {"trades": trades, "market": market, "settings": settings, "netting_sets": netting_sets}
    sources |= {"parties": parties, "correlations": correlations, "baskets": baskets}
    sources |= {"external_trades": external_trades, "curves": curves, "vols": vols, "dividends": dividends}
    sources |= {"swaps": swaps, "fixings": fixings, "schedules": schedules, "forwards": forwards, "payoffs": payoffs}
    return _read(sources, None)


def _read(sources: dict[str, Any], overrides: Any) -> Book:
    """Tables are read in the order in which they define names for each other."""
    reading = BookReading()
    with reading.all_problems():
        read_settings([sources.get("settings"), overrides], reading)
        book, market_rows = read_quotes(sources, reading)
        if table := open_table(sources.get("baskets"), BASKETS, reading):
            book = replace(book, baskets=read_baskets(table, book.market))
        if table := open_table(sources.get("payoffs"), PAYOFFS, reading):
            book = replace(book, payoffs=read_payoffs(table, book))
        if stream := open_stream(sources.get("parties"), PARTIES, reading):
            book = replace(book, parties=read_parties(lay_out_parties(stream, reading)))
        if table := open_table(sources.get("netting_sets"), NETTING_SETS, reading):
            book = replace(book, netting_sets=read_netting_sets(table, book.parties))
        book, swaps = _with_trades(book, sources, reading)
        market_rows.check(book)
        if table := open_table(sources.get("schedules"), SCHEDULES, reading):
            book = with_schedules(book, table)
        if swaps and not reading.problems:
            refuse_unlike_their_names(swaps, book.swaps)
        if stream := open_stream(sources.get("fixings"), FIXINGS, reading):
            book = replace(book, fixings=read_fixings(lay_out_fixings(stream, reading), book))
        reading.notes += idle_curves(book)
        book = replace(book, correlations=read_correlations(sources.get("correlations"), book, reading))
        if book.triangles.legs and not reading.problems:
            check_correlations(book.triangles.correlations, "correlations", with_crosses=True)
        settle_the_rest(reading)
    book = replace(book, notes=tuple(dict.fromkeys(reading.notes)), reading=tuple(reading.lines))
    return check_label(replace(book, marks=reading.file_marks, labels=reading.labels))


def _with_trades(book: Book, sources: dict[str, Any], reading: Reading) -> tuple[Book, Table | None]:
    """And the table of swaps."""
    assignment = Assignment(book.netting_sets, book.parties, closed=bool(book.netting_sets))
    if own := open_table(sources.get("trades"), TRADES, reading):
        if not (book.market or book.payoffs or book.curves):
            raise InputError(Problem("market", "is required with trades: give underlying, spot and vol"))
        book = replace(book, trades=read_trades(own, book, assignment), payoffs=reading.payoffs)
    if external := open_table(sources.get("external_trades"), EXTERNAL_TRADES, reading):
        book = replace(book, external_trades=read_external_trades(external, assignment))
    if swaps := open_table(sources.get("swaps"), SWAPS, reading):
        book = with_swaps(book, swaps, assignment)
    if own is None and external is None and swaps is None:
        raise InputError(Problem("trades", "is missing or blank: a book needs trades or external_trades, or swaps"))
    if not own and not external and not swaps:
        reading.notes.append("The book has no trades: there is no row below the header.")
    return replace(book, netting_sets=assignment.terms), swaps
