"""Currencies: the reporting one, and what each foreign one needs."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from pyxva.book import Book, InputError, Problem, Settings
from pyxva.book.conventions import INDICES
from pyxva.book.market import pair_currencies
from pyxva.tables.layout.reading import Reading
from pyxva.tables.quotes.curves import is_currency
from pyxva.tables.spelling.numbers import CURRENCY_CODES, currencies_of
from pyxva.tables.spelling.text import listed

_IN_OWN_CURRENCY = ("market", "trades", "new_trades", "vols", "dividends", "curves", "fixings", "schedules", "forwards")


@dataclass
class BookReading(Reading):
    """With curves, spots, strikes and notionals are each in their own currency. Other amounts are in the reporting."""

    has_curves: bool = False

    def see_currency(self, text: str, where: Problem) -> None:
        if not (self.has_curves and where.table in _IN_OWN_CURRENCY) and not where.table.endswith("swaps"):
            advice = ", or give each currency its curve in curves" if where.table == "market" else ""
            super().see_currency(text, replace(where, message=advice + where.message))


def with_reporting_currency(settings: Settings, curves: Collection[str]) -> Settings:
    """The setting as a code, or else the only currency that has a curve."""
    currencies = set(filter(is_currency, curves))
    possible = currencies_of(settings.currency) if settings.currency else currencies
    if len(possible) > 1:
        possible = (possible & currencies) or possible
    if len(possible) > 1:
        message = f"must say which of {listed(sorted(possible))} the results are in"
        raise InputError(Problem("settings", message, column="key", value="currency"))
    return replace(settings, currency=next(iter(possible), None))


def currency_fault(book: Book, currency: str) -> str | None:
    """Why amounts in a currency cannot be valued, worded to follow its code."""
    own = (book.settings.currency or "").upper()
    if currency in ("", own):
        has_curve = book.settings.rate is not None or own in book.curves or (not own and len(book.curves) == 1)
        return None if has_curve or not book.curves else _no_curve(book, own or "the reporting currency")
    if not own:
        return f"needs the setting currency, which says what results are in, such as {currency}"
    if currency not in book.curves:
        return _no_curve(book, currency)
    pairs = (pair_currencies(name) for name, asset in book.market.items() if asset.asset_class == "fx")
    if {currency, own} not in (set(pair or ()) for pair in pairs):
        return f"needs an exchange rate to {own}: add {currency}{own} or {own}{currency} to market, with asset_class fx"
    return None


def _no_curve(book: Book, currency: str) -> str:
    has = f", which has only {listed(book.curves)}" if book.curves else ""
    return f"needs a curve for {currency} in curves{has}"


def idle_curves(book: Book) -> list[str]:
    """Notes on a rate or a curve that was given and is not used, as a misspelt one is not."""
    own = book.settings.currency or (next(iter(book.curves)) if len(book.curves) == 1 else "")
    notes = []
    if own in book.curves and book.settings.rate is not None:
        notes.append(f"The setting rate is not used, as curves has {own}.")
    used = {own, *INDICES, *CURRENCY_CODES, *book.swaps.index, *book.swaps.currency}
    if idle := sorted(book.curves.keys() - used - {asset.currency for asset in book.market.values()}):
        notes.append(f"Curves that are not used, being neither a currency nor a swap's index: {listed(idle)}.")
    return notes
