"""Each currency's Hull-White model, from its `rates` row and its swaption quotes.

A quote is the normal vol of an at-the-money option on a standard swap, worth annuity x vol x sqrt(expiry / 2 pi). The
model's price depends on sigma only through v(expiry), so each expiry fixes one v, and sigma follows step by step. One
factor cannot match several tenors at one expiry: their errors in vol then add to zero.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.swaps import RatesModel
from pyxva.market.curves import Curve
from pyxva.market.market import market_of
from pyxva.market.rate_vols import RateVols, Smile
from pyxva.models.hull_white import HullWhite, decayed

BASIS_POINT = 1e-4
SHOWN_MISS = 0.5 * BASIS_POINT
_ITERATIONS = 8  # price is almost linear in the deviation of x, and the swap in x, so few are needed


@dataclass(frozen=True)
class Calibrated:
    model: HullWhite
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class BondOption:
    """A receiver swaption as an option on bonds."""

    values: Floats  # today's, over the annuity
    durations: Floats  # B from the expiry
    expiry: float

    def normal_vol(self, deviation: float) -> float:
        """At the money."""
        return self.price(deviation) * float(np.sqrt(2 * np.pi / self.expiry))

    def price(self, deviation: float) -> float:
        """By Jamshidian's decomposition, with x(expiry) = deviation x u in the forward measure."""
        spreads, boundary = self.durations * deviation, 0.0
        for _ in range(_ITERATIONS):
            terms = self.values * np.exp(-spreads * boundary - spreads**2 / 2)
            boundary += terms.sum() / (terms @ spreads)
        return float(self.values @ ndtr(boundary + spreads))


def rates_model(book: Book, currency: str) -> Calibrated:
    """Made once for a book. A currency with no row and no quotes has a sigma of 0."""
    return book.derived(("rates", currency), lambda: calibrate(book, currency))


def calibrate(book: Book, currency: str) -> Calibrated:
    curve, row = market_of(book).curve(currency), book.rates.get(currency, RatesModel(currency))
    if currency not in book.vols:
        return Calibrated(HullWhite(curve, row.mean_reversion, (row.vol or 0.0,)))
    quotes, reversion = RateVols(book, currency), row.mean_reversion
    if not (smiles := quotes.swaptions):
        return Calibrated(_on_a_cap(quotes, HullWhite(curve, reversion, (1.0,))))
    vols, times = np.array([(smile.vol(0.0), smile.expiry) for smile in smiles]).T
    expiries, sigmas, misses = np.unique(times), [], np.zeros(len(vols))
    before, variance = 0.0, 0.0
    for expiry in expiries:
        (rows,) = np.nonzero(times == expiry)
        options = [_option(quotes, smiles[place], curve, reversion) for place in rows]
        deviation = vols[rows].mean() * np.sqrt(expiry)
        for _ in range(2 * _ITERATIONS if deviation > 0 else 0):
            fitted = np.array([option.normal_vol(deviation) for option in options])
            misses[rows] = fitted - vols[rows]
            deviation *= vols[rows].sum() / fitted.sum()
        carried = variance * np.exp(-2 * reversion * (expiry - before))
        if not (deviation**2 > carried and abs(misses[rows].mean()) < 0.01 * BASIS_POINT):
            raise InputError(_refusal(currency, smiles[rows[0]].row, vols[rows[0]], options[0], carried))
        sigmas.append(float(np.sqrt((deviation**2 - carried) / decayed(2 * reversion, expiry - before))))
        before, variance = expiry, deviation**2
    model = HullWhite(curve, reversion, tuple(sigmas), tuple(expiries[:-1].tolist()))
    if abs(misses[worst := int(np.abs(misses).argmax())]) < SHOWN_MISS:
        return Calibrated(model)
    note = (
        f"{currency} swaptions: one factor fits the mean vol of each expiry's tenors. The largest miss is "
        f"{misses[worst] / BASIS_POINT:+.1f}bp, in row {smiles[worst].row} of vols. Keep one tenor an expiry to "
        "match it exactly."
    )
    return Calibrated(model, (note,))


def _on_a_cap(quotes: RateVols, unit: HullWhite) -> HullWhite:
    """With no swaptions, one sigma gives the longest cap's fixings the mean variance of its vol at the money."""
    cap = quotes.caps[-1]
    vol = cap.vol(quotes.swap(0.0, cap.expiry).par_rate(quotes.projection, unit.curve))
    fixings = np.linspace(0.0, cap.expiry, 41)
    return replace(unit, sigmas=(float(vol * np.sqrt(fixings.sum() / unit.variance(fixings).sum())),))


def _option(quotes: RateVols, smile: Smile, curve: Curve, reversion: float) -> BondOption:
    swap = quotes.swap(smile.expiry, smile.tenor)
    times, amounts = swap.as_bonds(quotes.projection, curve)
    values = amounts * curve.discount(times) / swap.annuity(curve)
    return BondOption(values, decayed(reversion, times - smile.expiry), smile.expiry)


def _refusal(currency: str, row: int, vol: float, option: BondOption, carried: float) -> Problem:
    least = option.normal_vol(np.sqrt(carried)) if carried else 0.0
    reason = f"the {currency} quotes of earlier expiries need it to be above {least / BASIS_POINT:.1f}bp"
    if not 0 < vol <= least:
        reason = f"no Hull-White sigma gives {currency} this vol"
    message = f"cannot be calibrated: {reason}. Check it, or change mean_reversion"
    return Problem("vols", message, row, "vol", f"{vol / BASIS_POINT:g}bp")
