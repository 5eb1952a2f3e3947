"""Each currency's Hull-White model, from its `rates` row and its swaption quotes.

A quote is the normal vol of an at-the-money option on a standard swap, worth annuity x vol x sqrt(expiry / 2 pi). The
model's price depends on sigma only through v(expiry), so each expiry fixes one v, and sigma follows step by step. One
factor cannot match several tenors at one expiry: their errors in vol then add to zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.market import QuoteTerms
from pyxva.book.swaps import RatesModel
from pyxva.market.curves import Curve
from pyxva.market.market import market_of
from pyxva.market.quoted_swaps import quoted_swap, swaption_index
from pyxva.models.hull_white import HullWhite, decayed

BASIS_POINT = 1e-4
SHOWN_MISS = 0.5 * BASIS_POINT
_ITERATIONS = 8  # price is almost linear in the deviation of x, and the swap in x, so few are needed


@dataclass(frozen=True)
class Calibrated:
    model: HullWhite
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Quote:
    """A receiver swaption as an option on bonds, whose first is the notional paid at the start."""

    values: Floats  # today's, over the annuity
    durations: Floats  # B from the expiry
    expiry: float

    def normal_vol(self, deviation: float) -> float:
        """By Jamshidian's decomposition, with x(expiry) = deviation x u in the forward measure."""
        spreads, boundary = self.durations * deviation, 0.0
        for _ in range(_ITERATIONS):
            terms = self.values * np.exp(-spreads * boundary - spreads**2 / 2)
            boundary += terms.sum() / (terms @ spreads)
        return float(self.values @ ndtr(boundary + spreads) * np.sqrt(2 * np.pi / self.expiry))


def rates_model(book: Book, currency: str) -> Calibrated:
    """Made once for a book. A currency with no row and no quotes has a sigma of 0."""
    return book.derived(("rates", currency), lambda: calibrate(book, currency))


def calibrate(book: Book, currency: str, vol_shift: float = 0.0) -> Calibrated:
    curve, row = market_of(book).curve(currency), book.rates.get(currency, RatesModel(currency))
    if currency not in book.vols:
        return Calibrated(HullWhite(curve, row.mean_reversion, ((row.vol or 0.0) + vol_shift,)))
    quotes, reversion = book.vols[currency], row.mean_reversion
    vols = _moved_vols(book, currency) + vol_shift
    expiries, sigmas, misses = np.unique(quotes.expiry), [], np.zeros(len(vols))
    before, variance = 0.0, 0.0
    for expiry in expiries:
        (rows,) = np.nonzero(quotes.expiry == expiry)
        options = [_quote(book, currency, curve, reversion, expiry, tenor) for tenor in quotes.tenor[rows]]
        deviation = vols[rows].mean() * np.sqrt(expiry)
        for _ in range(2 * _ITERATIONS if deviation > 0 else 0):
            fitted = np.array([option.normal_vol(deviation) for option in options])
            misses[rows] = fitted - vols[rows]
            deviation *= vols[rows].sum() / fitted.sum()
        carried = variance * np.exp(-2 * reversion * (expiry - before))
        if not (deviation**2 > carried and abs(misses[rows].mean()) < 0.01 * BASIS_POINT):
            raise InputError(_refusal(book, currency, rows[0], vols[rows[0]], options[0], carried))
        sigmas.append(float(np.sqrt((deviation**2 - carried) / decayed(2 * reversion, expiry - before))))
        before, variance = expiry, deviation**2
    model = HullWhite(curve, reversion, tuple(sigmas), tuple(expiries[:-1].tolist()))
    if abs(misses[worst := int(np.abs(misses).argmax())]) < SHOWN_MISS:
        return Calibrated(model)
    note = (
        f"{currency} swaptions: one factor fits the mean vol of each expiry's tenors. The largest miss is "
        f"{misses[worst] / BASIS_POINT:+.1f}bp, in row {quotes.row[worst]:.0f} of vols. Keep one tenor an expiry to "
        "match it exactly."
    )
    return Calibrated(model, (note,))


def _moved_vols(book: Book, currency: str) -> Floats:
    quotes = book.vols[currency]
    vols = quotes.vol
    for move in book.vol_moves.get(currency, ()):
        applies = True if move.expiry is None else np.isclose(quotes.expiry, move.expiry)
        vols = np.where(applies, vols * move.scale + move.shift, vols)
    return vols


def _quote(book: Book, currency: str, curve: Curve, reversion: float, expiry: float, tenor: float) -> _Quote:
    index = swaption_index(book, currency)
    swap = quoted_swap(index, book.settings.valuation_date, max(round(12 * tenor), 1) / 12, QuoteTerms(), expiry)
    is_apart = index.months and index.name in book.curves
    times, amounts = swap.as_bonds(market_of(book).curve(index.name) if is_apart else curve, curve)
    return _Quote(amounts * curve.discount(times) / swap.annuity(curve), decayed(reversion, times - expiry), expiry)


def _refusal(book: Book, currency: str, place: int, vol: float, option: _Quote, carried: float) -> Problem:
    least = option.normal_vol(np.sqrt(carried)) if carried else 0.0
    reason = f"the {currency} quotes of earlier expiries need it to be above {least / BASIS_POINT:.1f}bp"
    if not 0 < vol <= least:
        reason = f"no Hull-White sigma gives {currency} this vol"
    message = f"cannot be calibrated: {reason}. Check it, or change mean_reversion"
    return Problem("vols", message, int(book.vols[currency].row[place]), "vol", f"{vol / BASIS_POINT:g}bp")
