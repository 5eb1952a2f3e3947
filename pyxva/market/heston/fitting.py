"""Heston's parameters that are left blank, by least squares on the quoted vols.

A miss is that of the price over the quote's vega, so it is in vol. A miss of more than `OUTLIER` counts for its size
and not its square, so that a stale quote cannot lead the fit.
"""

from functools import lru_cache

import numpy as np

from pyxva.book import Floats
from pyxva.market.heston.formula import Heston
from pyxva.market.smile.implied import time_value, vega
from pyxva.market.smile.targets import Targets

Given = tuple[float | None, ...]  # in the order of `Heston`'s fields. None is fitted

LOWEST, HIGHEST = np.array([[0.005, 0.005, 0.02, 0.01, -0.98], [5.0, 5.0, 20.0, 5.0, 0.98]])
USUAL_REVERSION, USUAL_VOL_OF_VOL = 1.5, 2.5  # the second is a multiple of the vol
PULL = 2e-5  # in vol, towards the start: it settles what the quotes leave open, as one expiry does the reversion
OUTLIER = 0.01  # in vol
TIGHT = 0.002  # in vol: a quote with a wider spread than this weighs less
FARTHEST = 2.5  # deviations from the money: a quote beyond them has the vega of one there, and so weighs less
MOST_EXPIRIES, MOST_STRIKES = 16, 24  # a larger table is thinned
MOST_STEPS = 80


@lru_cache(maxsize=256)
def fitted(targets: Targets, given: Given) -> Heston:
    from scipy.optimize import least_squares  # slow to import

    quotes, free = _thinned(targets), np.array([each is None for each in given])
    start = np.where(free, _start(quotes), np.array(given, float))
    deviations = quotes.vol * np.sqrt(quotes.expiry)
    prices = time_value(quotes.k, deviations)
    vegas = vega(np.clip(quotes.k, -FARTHEST * deviations, FARTHEST * deviations), deviations) * np.sqrt(quotes.expiry)
    weights = 1 / (vegas * np.maximum(quotes.tolerance / TIGHT, 1.0))

    def heston(values: Floats) -> Heston:
        every = start.copy()
        every[free] = values
        return Heston(*every.tolist())

    def misses(values: Floats) -> Floats:
        found = heston(values).time_values(quotes.k, quotes.expiry)
        return np.append(weights * (found - prices), PULL * (values - start[free])) / OUTLIER

    # A hedge is the difference of two fits, so each must settle to many digits.
    bounds, settled = (LOWEST[free], HIGHEST[free]), {"ftol": 1e-12, "xtol": 1e-9, "gtol": 1e-12, "diff_step": 1e-5}
    found = least_squares(misses, start[free], bounds=bounds, loss="soft_l1", max_nfev=MOST_STEPS, **settled)
    return heston(found.x)


def _start(quotes: Targets) -> Floats:
    """The vols nearest the money at the first and the last expiry, and a correlation of the skew's sign."""
    first, last = (quotes[quotes.expiry == expiry] for expiry in quotes.expiries[[0, -1]])
    vol, long_vol = (each.vol[np.abs(each.k).argmin()] for each in (first, last))
    skew = np.sign(last.vol[last.k.argmax()] - last.vol[last.k.argmin()])
    usual = np.array([vol, long_vol, USUAL_REVERSION, USUAL_VOL_OF_VOL * long_vol, skew / 2])
    return np.clip(usual, LOWEST + 1e-3, HIGHEST - 1e-3)


def _thinned(targets: Targets) -> Targets:
    """Of quotes that are in order of expiry and strike, some that are evenly spaced in that order."""

    def some(places: np.ndarray, most: int) -> np.ndarray:
        return places[np.unique(np.linspace(0, len(places) - 1, most).round().astype(np.intp))]

    expiries = some(targets.expiries, MOST_EXPIRIES)
    return targets[np.concatenate([some(np.flatnonzero(targets.expiry == each), MOST_STRIKES) for each in expiries])]
