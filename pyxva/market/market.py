"""A book's quotes as one market, which answers for discount factors, forwards, vols and exchange rates."""

from dataclasses import fields, replace
from functools import cached_property
from typing import NamedTuple

from pyxva.book import Book, Dividends, InputError, Problem, Underlying
from pyxva.book.content import digest
from pyxva.book.market import pair_currencies
from pyxva.book.settings import RULES, AdjustmentSettings, ChargeSettings, ExposureSettings
from pyxva.market.assets import Asset
from pyxva.market.bootstrap import curve_of
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.smile.fitting import SmileFit
from pyxva.market.vols import smile_fit, with_vols

NOT_MARKET = {"trades", "swaps", "external_trades", "settings", "netting_sets", "parties", "base"}
NOT_MARKET |= {"notes", "reading", "marks", "labels"}
NOT_MARKET_SETTINGS = {"by", "seed", "quality", "train"}
NOT_MARKET_SETTINGS |= {
    each.name for kind in (AdjustmentSettings, ChargeSettings, ExposureSettings) for each in fields(kind)
}


class Exchange(NamedTuple):
    """One unit of a currency is worth pair ** power in the reporting currency."""

    pair: str
    power: int


class Market:
    """Each part is built when first asked for. A currency is in capitals, and empty for the reporting one."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._assets: dict[str, Asset] = {}
        self._fits: dict[str, SmileFit | None] = {}
        self._curves: dict[str, Curve] = {}

    @cached_property
    def reporting_currency(self) -> str:
        """The setting, or else the only curve. Empty if the book names none."""
        curves = self._book.curves
        return (self._book.settings.currency or (next(iter(curves)) if len(curves) == 1 else "")).upper()

    def curve(self, currency: str = "") -> Curve:
        currency = currency or self.reporting_currency
        if currency not in self._curves:
            if currency in self._book.curves:
                self._curves[currency] = curve_of(self._book, currency)
            elif currency == self.reporting_currency:
                self._curves[currency] = Curve.flat(self._book.rate)
            else:
                raise InputError(Problem("curves", "is needed, and has no row", None, "curve", currency))
        return self._curves[currency]

    def asset(self, name: str) -> Asset:
        if name not in self._assets:
            self._assets[name] = with_vols(self._flat(name), self._book, self.fit(name))
        return self._assets[name]

    def currency_of(self, name: str) -> str:
        """Of an underlying or a basket, whose members share one."""
        currency = self._book.market[self._book.drivers([name])[0]].currency
        return "" if currency == self.reporting_currency else currency

    def exchange(self, currency: str) -> Exchange:
        """The row of `market` that converts a foreign currency."""
        own = self.reporting_currency
        for name, underlying in self._book.market.items():
            if (pair := _pair(underlying)) in ((currency, own), (own, currency)):
                return Exchange(name, 1 if pair == (currency, own) else -1)
        message = f"is needed to report {currency} in {own}: add it, either way round, with asset_class fx"
        raise InputError(Problem("market", message, None, "underlying", currency + own))

    def exchange_rate(self, currency: str) -> float:
        """Today's worth of one unit, in the reporting currency."""
        if currency in ("", self.reporting_currency):
            return 1.0
        pair, power = self.exchange(currency)
        return float(self._book.market[pair].spot ** power)

    def fit(self, name: str) -> SmileFit | None:
        """How the underlying's quotes by strike were fitted, if it has any."""
        if name not in self._fits:
            self._fits[name] = smile_fit(self._flat(name), self._book, self._when_quoted(name))
        return self._fits[name]

    def _when_quoted(self, name: str) -> Asset | None:
        base = self._book.base
        return market_of(base)._flat(name) if base and name in base.vols and name in base.market else None

    def _flat(self, name: str) -> Asset:
        quoted = self._book.market[name]
        currency, foreign = self.currency_of(quoted.name), (_pair(quoted) or ("",))[0]
        has_curve = foreign in self._book.curves or (bool(currency) and foreign == self.reporting_currency)
        carry = self.curve(foreign) if has_curve else Curve.flat(quoted.dividend_yield)
        dividends = self._book.dividends.get(quoted.name, Dividends())
        vol = VolCurve.flat(quoted.vol)
        return Asset(quoted.name, quoted.spot, vol, self.curve(currency), carry, dividends, currency)


def _pair(underlying: Underlying) -> tuple[str, str] | None:
    return pair_currencies(underlying.name) if underlying.asset_class == "fx" else None


def market_of(book: Book) -> Market:
    """The book's market, made once."""
    return book.derived("market", lambda: Market(replace(book)))  # a copy, so that the book is freed at once


def market_key(book: Book) -> str:
    """Of all in a book, besides a netting set's own rows, that its values and its paths may depend on."""

    def make() -> str:
        tables = [getattr(book, field.name) for field in fields(book) if field.name not in NOT_MARKET]
        settings = [getattr(book.settings, name) for name in RULES if name not in NOT_MARKET_SETTINGS]
        own = digest(tables, settings, book.trades if book.settings.smile == "trades" else None)
        return own if not book.base or own == market_key(book.base) else digest(own, market_key(book.base))

    return book.derived("market key", make)
