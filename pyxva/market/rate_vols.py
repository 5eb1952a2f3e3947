"""A currency's normal vols. Each is straight between its quotes, and flat beyond them.

A swaption's is read by strike less forward, and then by tenor and expiry. A cap's is read by strike, and then by
maturity, and serves all its caplets. With no caps quoted, a caplet is a swaption of one period.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.market import QuoteTerms
from pyxva.market.curves import Curve
from pyxva.market.market import market_of
from pyxva.market.quoted_swaps import QuotedSwap, quoted_swap, swaption_index


class Smile(NamedTuple):
    """Of one expiry, and for swaptions one tenor. Strikes rise, and a swaption's are less its forward."""

    expiry: float
    tenor: float
    strikes: Floats
    vols: Floats
    row: int

    def vol(self, strikes: Floats | float) -> Floats:
        return np.asarray(np.interp(strikes, self.strikes, self.vols))


class RateVols:
    def __init__(self, book: Book, currency: str) -> None:
        self._book, self._quotes, self._index = book, book.vols[currency], swaption_index(book, currency)
        self._curve, self._vols = market_of(book).curve(currency), self._quotes.vol
        for move in book.vol_moves.get(currency, ()):
            applies = True if move.expiry is None else np.isclose(self._quotes.expiry, move.expiry)
            self._vols = np.where(applies, self._vols * move.scale + move.shift, self._vols)

    @cached_property
    def swaptions(self) -> list[Smile]:
        """In order of expiry and tenor."""
        quotes, found = self._quotes, []
        for expiry, tenor in sorted(set(zip(quotes.expiry, np.nan_to_num(quotes.tenor), strict=True))):
            if tenor:
                rows = np.flatnonzero((quotes.expiry == expiry) & (quotes.tenor == tenor))
                is_struck = not np.isnan(quotes.strike[rows]).all()
                forward = self.swap(expiry, tenor).par_rate(self.projection, self._curve) if is_struck else 0.0
                found.append(self._smile(rows, np.nan_to_num(quotes.strike[rows] - forward)))
        return found

    @cached_property
    def caps(self) -> list[Smile]:
        quotes, is_cap = self._quotes, np.isnan(self._quotes.tenor)
        each = (np.flatnonzero(is_cap & (quotes.expiry == expiry)) for expiry in np.unique(quotes.expiry[is_cap]))
        return [self._smile(rows, quotes.strike[rows]) for rows in each]

    @property
    def projection(self) -> Curve:
        is_apart = self._index.months and self._index.name in self._book.curves
        return market_of(self._book).curve(self._index.name) if is_apart else self._curve

    def swap(self, expiry: float, tenor: float) -> QuotedSwap:
        today = self._book.settings.valuation_date
        return quoted_swap(self._index, today, max(round(12 * tenor), 1) / 12, QuoteTerms(), expiry)

    def of_swaption(self, expiry: Floats | float, tenor: Floats | float, above_forward: Floats | float) -> Floats:
        by_expiry: dict[float, dict[float, Floats]] = {}
        for smile in self.swaptions:
            by_expiry.setdefault(smile.expiry, {})[smile.tenor] = smile.vol(above_forward)
        return _between(expiry, {each: _between(tenor, own) for each, own in by_expiry.items()})

    def of_caps(self, maturities: Floats, strikes: Floats) -> Floats:
        return _between(maturities, {smile.expiry: smile.vol(strikes) for smile in self.caps})

    def _smile(self, rows: np.ndarray, strikes: Floats) -> Smile:
        quotes, order, first = self._quotes, np.argsort(strikes), rows[np.abs(strikes).argmin()]
        where = float(quotes.expiry[first]), float(quotes.tenor[first])
        return Smile(*where, strikes[order], self._vols[rows[order]], int(quotes.row[first]))


def _between(at: Floats | float, vols: dict[float, Floats]) -> Floats:
    """Each place has its own vols, under the same rising keys."""
    places = np.arange(len(vols))
    shares = np.maximum(1 - np.abs(np.subtract.outer(places, np.interp(at, list(vols), places))), 0.0)
    return np.sum(shares * np.array(list(vols.values())), 0)
