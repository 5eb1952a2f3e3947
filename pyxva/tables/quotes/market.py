"""The tables of the market read together, since each may stand in for a part of another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pyxva.book import Book, Problem
from pyxva.tables.layout.opening import lay_out, open_stream, open_table, require_columns
from pyxva.tables.layout.table import Table
from pyxva.tables.quotes.currencies import BookReading, currency_fault, with_reporting_currency
from pyxva.tables.quotes.curves import read_curves
from pyxva.tables.quotes.dividends import DIVIDENDS, read_dividends
from pyxva.tables.quotes.forwards import FORWARDS, read_forwards
from pyxva.tables.quotes.vol_columns import VOLS
from pyxva.tables.quotes.vol_layouts import lay_out_vols
from pyxva.tables.quotes.vols import quoted_names, read_vols
from pyxva.tables.rates.curve_columns import CURVES
from pyxva.tables.rates.layouts import lay_out_curves
from pyxva.tables.records.heston import quote_faults
from pyxva.tables.records.market import MARKET, market_schema, read_market


@dataclass
class MarketRows:
    """The market table, kept until the trades show which of its rows are used."""

    table: Table | None = None
    places: dict[str, int] = field(default_factory=dict)

    def check(self, book: Book) -> None:
        """Refuses a traded underlying that lacks a curve, an exchange rate or a vol."""
        if self.table is None or self.table.reading.problems:
            return
        for name in book.drivers(filter(None, book.trades.underlying)):
            asset = book.market[name]
            if fault := currency_fault(book, asset.currency):
                column = "currency" if self.table.filled("currency")[self.places[name]] else "underlying"
                self.table.refuse(self.places[name], column, fault)
        for name in set(book.trades.underlying) & book.baskets.keys():
            if len({book.market[member].currency for member in book.baskets[name].underlyings}) > 1:
                message = "has members in several currencies: give it members of one"
                self.table.reading.problems.append(Problem("baskets", message, None, "basket", name))


def read_quotes(sources: Mapping[str, Any], reading: BookReading) -> tuple[Book, MarketRows]:
    """A book of the settings, curves, market, vols, dividends and forwards."""
    book, rows = Book(settings=reading.settings), MarketRows()
    if stream := open_stream(sources.get("curves"), CURVES, reading):
        reading.has_curves = True
        curves = read_curves(lay_out_curves(stream, reading))
        reading.has_curves = bool(curves)
        if curves:
            reading.settings = with_reporting_currency(reading.settings, curves)
            book = Book(settings=reading.settings, curves=curves)
    vols = open_stream(sources.get("vols"), VOLS, reading)
    if stream := open_stream(sources.get("market"), MARKET, reading):
        is_quoted = bool(book.curves or vols) or book.settings.smile == "trades"
        table = lay_out(stream, market_schema(stream, is_quoted), reading)
        market, rates, places = read_market(table, book)
        if rates and not reading.settings.currency:
            reading.settings = with_reporting_currency(reading.settings, rates)
        book, rows = replace(book, settings=reading.settings, market=market, rates=rates), MarketRows(table, places)
    if vols:
        book = replace(book, vols=read_vols(lay_out_vols(vols, reading, quoted_names(book)), book))
    if dividends := open_table(sources.get("dividends"), DIVIDENDS, reading):
        book = replace(book, dividends=read_dividends(dividends, book))
    if forwards := open_table(sources.get("forwards"), FORWARDS, reading):
        book = replace(book, forwards=read_forwards(forwards, book))
    if rows.table and not reading.problems:
        _require_vols(rows.table, rows.places, book)
        for name in book.market if not reading.problems else ():
            for column, fault in quote_faults(book, name):
                rows.table.refuse(rows.places[name], column, fault)
    return book, rows


def _require_vols(table: Table, places: Mapping[str, int], book: Book) -> None:
    lacking = [name for name, rates in book.rates.items() if rates.vol is None]
    if book.settings.smile != "trades":
        lacking += [name for name, asset in book.market.items() if math.isnan(asset.vol)]
    for name in lacking:
        if name not in book.vols and name not in book.triangles.legs:
            if not book.vols:
                require_columns(table, ["vol"])
            table.refuse(places[name], "vol", f"is blank, but a number is required, or quotes for {name} in vols")
    for name, fault in book.triangles.vol_faults():
        table.refuse(places[name], "vol", f"of {name} {fault}")
