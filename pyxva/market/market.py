"""A book's quotes as one market, which answers for discount factors, forwards, vols and exchange rates."""

import datetime
import math
from dataclasses import fields, replace
from functools import cached_property
from typing import NamedTuple

from pyxva.book import Book, Dividends, Fixings, Floats, InputError, Problem, Underlying
from pyxva.book.content import digest
from pyxva.book.market import pair_currencies
from pyxva.book.settings import RULES, AdjustmentSettings, ChargeSettings, ExposureSettings
from pyxva.market.assets import Asset
from pyxva.market.bootstrap import curve_of
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.forwards import basis_of, carry_of, cross_vol
from pyxva.market.smile.fitting import SmileFit
from pyxva.market.vols import smile_fit, with_vols

NO_BASIS = Curve.flat(0.0)
NOT_MARKET = {"trades", "swaps", "external_trades", "settings", "netting_sets", "parties", "base"}
NOT_MARKET |= {"notes", "reading", "marks", "labels", "scenario"}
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
        self._bases: dict[str, Curve] = {}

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

    def basis(self, currency: str, collateral: str) -> Curve:
        """What discounting under another currency's collateral adds to a currency's own curve."""
        if collateral in ("", currency):
            return NO_BASIS
        return self._basis(currency).plus(self._basis(collateral), -1.0)

    def basis_for(self, name: str, collateral: str) -> Curve:
        """The same, for trades on an underlying. Those on a pair are under the reporting currency's already."""
        own = "" if _pair(self._book.market[name]) else self.currency_of(name)
        return self.basis(own or self.reporting_currency, collateral)

    def asset_under(self, name: str, collateral: str) -> Asset:
        return self.asset(name).under(self.basis_for(name, collateral))

    def cross_currency_curve(self, currency: str) -> Curve:
        """Under collateral in the reporting currency."""
        return self.curve(currency).plus(self._basis(currency))

    def exchange_forward(self, currency: str, times: Floats) -> Floats:
        """The forward worth of one unit, in the reporting currency."""
        return (
            self.exchange_rate(currency)
            * self.cross_currency_curve(currency).discount(times)
            / self.curve().discount(times)
        )

    def asset(self, name: str) -> Asset:
        if name not in self._assets:
            self._assets[name] = with_vols(self._flat(name), self._book, self.fit(name))
        return self._assets[name]

    def vol_correlation(self, name: str) -> float:
        """Of an underlying that has a stochastic vol, given or fitted."""
        model = self.asset(name).stochastic_vol
        assert model
        return model.heston.vol_correlation

    def currency_of(self, name: str) -> str:
        """Of an underlying or a basket, whose members share one; or that in which a payoff pays."""
        if name in self._book.payoffs:
            return self._book.payoffs[name].currency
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
        book, quoted = self._book, self._book.market[name]
        if quoted.asset_class == "inflation":  # the index over its forward, in the currency of its swaps
            currency = next(iter(book.swaps.currency[book.swaps.index == name]), "")
            curve, currency = self.curve(currency), "" if currency == self.reporting_currency else currency
            return Asset(name, 1.0, VolCurve.flat(quoted.vol), curve, curve, currency=currency)
        dividends, today = book.dividends.get(name, Dividends()), book.settings.valuation_date
        asset = Asset(name, book.triangles.spot(name), self._vol(name), *self._curves_of(name), dividends)
        asset = replace(asset, currency=self.currency_of(name), mean_reversion=quoted.spot_reversion)
        if today is None:
            return asset
        fixings = book.fixings.get(name, Fixings())
        times = [(datetime.date.fromisoformat(day) - today).days / DAYS_A_YEAR for day in fixings.dates]
        return replace(asset, weekday=today.weekday(), fixings=tuple(zip(times, fixings.rates, strict=True)))

    def _curves_of(self, name: str) -> tuple[Curve, Curve]:
        """An underlying's discount curve and its carry."""
        book, currency, pair = self._book, self.currency_of(name), _pair(self._book.market[name]) or ("",)
        curve = self.cross_currency_curve(currency) if pair[0] else self.curve(currency)
        has_curve = pair[0] in book.curves or (bool(currency) and pair[0] == self.reporting_currency)
        if name in book.forwards and not (has_curve and self.reporting_currency in pair):
            return curve, carry_of(name, book.forwards[name], curve)
        return curve, self.cross_currency_curve(pair[0]) if has_curve else Curve.flat(book.market[name].dividend_yield)

    def _vol(self, name: str) -> VolCurve:
        """That of `market`. A cross rate with none takes its legs'."""
        book = self._book
        if not (name in book.triangles.legs and math.isnan(book.market[name].vol)):
            return VolCurve.flat(book.market[name].vol)
        (first, p), (second, q) = book.triangles.legs[name]
        correlation = p * q * book.correlation_matrix([first, second])[0, 1]
        return cross_vol(self.asset(first).vol, self.asset(second).vol, correlation)

    def _basis(self, currency: str) -> Curve:
        """Under collateral in the reporting currency, from the forwards of their pair."""
        book, home = self._book, self.reporting_currency
        if currency not in self._bases:
            self._bases[currency] = NO_BASIS
            for name in (name for name in book.forwards if set(_pair(book.market[name]) or ()) == {currency, home}):
                if currency in book.curves and currency != home:
                    self._bases[currency] = basis_of(book, name, currency, self.curve(currency), self.curve())
        return self._bases[currency]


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
        settings += [book.settings.quality, book.settings.seed] if book.payoffs else []  # whose values are simulated
        own = digest(tables, settings, book.trades if book.settings.smile == "trades" else None)
        return own if not book.base or own == market_key(book.base) else digest(own, market_key(book.base))

    return book.derived("market key", make)
