"""FX quotes by delta, as quotes by strike. With w = 1 for a call and -1 for a put, and s = vol x sqrt(expiry):

    delta = w D N(w d1),    or with the premium    w D (K / F) N(w d2)

D is the first currency's discount factor for a spot delta, and 1 for a forward one. At the money the straddle has no
delta, so K = F exp(s^2 / 2), or with the premium F exp(-s^2 / 2). Strikes here are k = log(K / F).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pyxva.book import Floats, InputError, Problem, Settings, VolQuotes
from pyxva.book.market import pair_currencies
from pyxva.market import black
from pyxva.market.assets import Asset

PREMIUM_CURRENCIES = ("USD", "EUR", "GBP", "AUD", "NZD", "CAD", "CHF")  # a premium is paid in the earlier of a pair's
LONGEST_SPOT_DELTA = 1.02  # years: a year, with its roll to a business day
FURTHEST = np.linspace(-6.0, 6.0, 1201)  # deviations, among which a strike is bracketed


class _Expiry(NamedTuple):
    root: float  # of its years
    discount: float
    has_premium: bool
    at_forward: bool

    def strike(self, delta: float, vol: float) -> float:
        """NaN if no strike has that delta. With the premium a call's has two, and the market means the higher."""
        from scipy.optimize import brentq

        side, deviation, size = np.sign(delta), vol * self.root, abs(delta) / self.discount
        if not delta:
            return 0.0 if self.at_forward else deviation**2 / 2 * (-1 if self.has_premium else 1)
        if not self.has_premium:
            return float(deviation**2 / 2 - side * deviation * ndtri(size))

        def excess(k: Floats) -> Floats:
            return np.exp(k) * ndtr(-side * (k / deviation + deviation / 2)) - size

        grid = side * deviation * FURTHEST  # which ends out of the money
        above = np.flatnonzero(excess(grid[:-1]) > 0)
        return brentq(excess, *grid[above[-1] : above[-1] + 2], xtol=1e-14) if len(above) else np.nan

    def strangle(self, strikes: Floats, vols: Floats) -> float:
        """A put and a call."""
        return float(black.price(np.array([-1, 1]), 1.0, np.exp(strikes), vols * self.root).sum())


def by_strike(quotes: VolQuotes, asset: Asset, settings: Settings) -> VolQuotes:
    assert quotes.delta is not None
    own = np.flatnonzero(np.isnan(quotes.delta))
    parts: list[tuple[np.ndarray, Floats, Floats]] = [(own, quotes.strike[own], quotes.vol[own])]
    for years in np.unique(quotes.expiry[~np.isnan(quotes.delta)]).tolist():
        rows = np.flatnonzero((quotes.expiry == years) & ~np.isnan(quotes.delta))
        expiry, deltas, vols = _conventions(asset, years, settings), quotes.delta[rows], quotes.vol[rows]
        logs = np.array([*map(expiry.strike, deltas, vols)])
        if settings.fx_butterfly == "broker" and np.isfinite(logs).all():
            logs, vols = _from_broker(expiry, deltas, logs, vols)
        if not np.isfinite(logs).all():
            message = f"gives {asset.name} a smile that no strikes have: check the vols, and the setting fx_delta"
            raise InputError(Problem("vols", message, int(quotes.row[rows[0]]), "delta"))
        parts.append((np.resize(rows, len(logs)), asset.forward(years) * np.exp(logs), vols))
    rows, strikes, vols = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort([strikes, quotes.expiry[rows]])
    kept = {name: column[rows[order]] for name, column in vars(quotes).items() if name != "delta"}
    return VolQuotes(**kept | {"strike": strikes[order], "vol": vols[order]})


def _conventions(asset: Asset, years: float, settings: Settings) -> _Expiry:
    ranks = [(*PREMIUM_CURRENCIES, each).index(each) + (each == "JPY") for each in pair_currencies(asset.name) or ()]
    is_spot = years <= LONGEST_SPOT_DELTA if settings.fx_delta == "market" else settings.fx_delta == "spot"
    has_premium = ranks[0] <= ranks[1] if settings.fx_premium == "market" else settings.fx_premium == "included"
    discount = float(asset.carry.discount(years)) if is_spot else 1.0
    return _Expiry(years**0.5, discount, has_premium, settings.fx_atm == "forward")


def _from_broker(expiry: _Expiry, deltas: Floats, logs: Floats, vols: Floats) -> tuple[Floats, Floats]:
    """The smile that keeps each risk reversal, and prices each strangle as its one vol of atm + butterfly does.

    It is given at its own deltas, and then at the strangles' strikes.
    """
    from scipy.interpolate import CubicSpline
    from scipy.optimize import root

    if not (sizes := [size for size in deltas[deltas > 0] if -size in deltas]):
        return logs, vols
    wings = np.array([np.abs(deltas) == size for size in sizes], float)
    single = wings @ vols / 2
    strikes = np.array(
        [[expiry.strike(side * size, vol) for side in (-1, 1)] for size, vol in zip(sizes, single, strict=True)]
    )

    def smile(raised: Floats) -> tuple[Floats, Floats]:
        own = vols + raised @ wings
        pillars = np.array([*map(expiry.strike, deltas, own)])
        order = np.argsort(pillars)
        between = (
            CubicSpline(pillars[order], own[order])(strikes.ravel()) if np.isfinite(pillars).all() else 0 * strikes
        )
        return np.append(pillars, strikes), np.append(own, between)

    def misses(raised: Floats) -> list[float]:
        own = zip(strikes, smile(raised)[1][len(vols) :].reshape(-1, 2), single, strict=True)
        return [expiry.strangle(k, on_smile) - expiry.strangle(k, vol) for k, on_smile, vol in own]

    found = root(misses, np.zeros(len(sizes)))
    return smile(found.x) if np.abs(found.fun).max() < 1e-8 else (np.nan * logs, vols)
