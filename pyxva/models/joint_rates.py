"""The rates of a market model, and what they do to its spots and forwards.

A spot grows at its currency's short rate, and an FX rate at that less the foreign one. So with I the integral of x,

    log(S(t) / F(0, t)) = its own lognormal part + I_domestic - I_foreign
    F(t, T) = S(t) P_foreign(t, T) / P_domestic(t, T)

and the forward's vol is that of sigma_S dW_S + sigma_d B_d dW_d - sigma_f B_f dW_f.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.market import pair_currencies
from pyxva.market.assets import Asset
from pyxva.market.curves import VolCurve
from pyxva.market.market import market_of
from pyxva.models.calibration import rates_model
from pyxva.models.hull_white import HullWhite, rate_factors

POINTS, MASSES = np.polynomial.legendre.leggauss(24)
MOST_TERMS = 64  # expiries whose variance is integrated; more are interpolated
SWEEPS = 12  # that take the rates' part out of implied vols


class Link(NamedTuple):
    """The random rates that move an asset, each with its sign, and the correlations of [the asset, *those rates]."""

    signs: tuple[tuple[str, int], ...]
    correlations: Floats


@dataclass(frozen=True, eq=False)
class JointRates:
    """Currencies go by name here, the reporting one too."""

    models: Mapping[str, HullWhite] = field(default_factory=dict)
    home: str = ""
    links: Mapping[str, Link] = field(default_factory=dict)  # by asset

    @classmethod
    def of(cls, book: Book, assets: Iterable[str], swapped: Iterable[str]) -> Self:
        """The currencies that have swaps, and those whose rates are random and reach the assets or the discounting."""
        home, links = market_of(book).reporting_currency, {}
        for name in assets:
            if signs := tuple(each for each in _rates_of(book, name) if is_random(book, each[0])):
                links[name] = Link(signs, book.correlation_matrix([name, *dict(signs)]))
        linked = {currency for link in links.values() for currency, _ in link.signs}
        currencies = sorted({*swapped, *linked, *([home] if is_random(book, home) else [])})
        return cls({c: rates_model(book, c).model for c in currencies}, home if currencies else "", links)

    def joined(self, other: Self) -> Self:
        return type(self)({**other.models, **self.models}, self.home or other.home, {**other.links, **self.links})

    def shifts(self, other: Self, horizon: float) -> dict[str, float]:
        """For each short rate, how far its curve lies above that of other rates."""
        curves = {c: (model.curve, other.models[c].curve) for c, model in self.models.items() if c in other.models}
        return {rate_factors(c)[0]: float(a.zero_rate(horizon) - b.zero_rate(horizon)) for c, (a, b) in curves.items()}

    def variance(self, asset: Asset, time: float, expiries: Floats) -> Floats | float:
        """What rates add to the variance of log F(., T), from `time` to each expiry T."""
        if asset.name not in self.links:
            return 0.0
        left = np.maximum(expiries - time, 0.0)
        if len(terms := np.unique(left)) > MOST_TERMS:
            terms = np.linspace(np.sqrt(terms[0]), np.sqrt(terms[-1]), MOST_TERMS) ** 2
        return left * np.interp(left, terms, self._mean_variance(asset, time, terms[:, None])) if len(left) else left

    def futures_convexity(self, asset: Asset, expiry: float) -> float:
        """The log of a futures price over the forward: Cov(log F, the integral of its own currency's rate)."""
        signs, correlations = self.links[asset.name]
        vols = self._vols(asset, 0.0, np.array([[expiry]]))
        own = [place for place, (_, sign) in enumerate(signs, 1) if sign > 0]
        return float(np.einsum("ij,itp,jtp->p", correlations[own], vols[own], vols) @ MASSES) * expiry / 2

    def _vols(self, asset: Asset, time: float, left: Floats) -> Floats:
        """[the spot and each rate, expiry, Gauss point]: what each adds to the forward's vol."""
        times = time + left * (POINTS + 1) / 2
        signs, models = self.links[asset.name].signs, self.models
        rates = [sign * models[c].sigma(times) * models[c].duration(time + left - times) for c, sign in signs]
        return np.array([asset.vol.forward_vol(times), *rates])

    def _mean_variance(self, asset: Asset, time: float, left: Floats) -> Floats:
        vols, correlations = self._vols(asset, time, left), self.links[asset.name].correlations
        rates = np.einsum("ij,itp,jtp->tp", correlations, vols, vols) - vols[0] ** 2
        return rates @ MASSES / 2

    def with_spot_vols(self, asset: Asset) -> Asset:
        """An asset whose vols are implied ones, with the spot's own vols that give them back."""
        expiries, implied = np.array(asset.vol.expiries), asset.vol
        for _ in range(SWEEPS):
            own = implied.variance(expiries) - self.variance(asset, 0.0, expiries)
            if (np.diff(own, prepend=0.0) < 0).any():
                message = "has a vol that is lower than its rates alone would give: check their vols and correlations"
                raise InputError(Problem("vols", message, None, "underlying", asset.name))
            asset = replace(asset, vol=VolCurve(implied.expiries, tuple(np.sqrt(own / expiries).tolist())))
        return asset


def is_random(book: Book, currency: str) -> bool:
    return currency in book.vols or bool(currency in book.rates and book.rates[currency].vol)


def _rates_of(book: Book, name: str) -> list[tuple[str, int]]:
    quoted, home = book.market[name], market_of(book).reporting_currency
    if quoted.spot_reversion or quoted.asset_class == "inflation":
        return []  # their forwards are markets of their own
    pair = pair_currencies(name) if quoted.asset_class == "fx" else None
    has_curve = pair and (pair[0] in book.curves or pair[0] == home)
    return [(quoted.currency or home, 1), *([(pair[0], -1)] if pair and has_curve else [])]
