"""Caps and European swaptions at the vol that is quoted for their own expiry, tenor and strike.

One Hull-White factor has no smile. So where `vols` has strikes, each option is held on the paths at the strike that
makes the model give Bachelier's price today. Its discounted value is then a martingale, as any other's is.
A swaption's fixed rate is shifted here. A caplet keeps its strike for today's figures, with a scale on its deviation.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pyxva.book import Book, Floats
from pyxva.market import black
from pyxva.market.rate_vols import RateVols
from pyxva.models.calibration import rates_model
from pyxva.products.swaps.caplets import deviations
from pyxva.products.swaps.flows import FIXED, TERM, Caplets
from pyxva.products.swaps.swaptions import Swaption

FURTHEST = 30.0  # deviations from the money, within which a swaption's exercise boundary is sought


def quoted_by_strike(book: Book, currency: str) -> RateVols | None:
    if currency not in book.vols or not book.vols[currency].is_smile:
        return None
    return book.derived(("rate vols", currency), lambda: RateVols(book, currency))


def with_cap_vols(book: Book, caplets: Caplets) -> Caplets:
    """An overnight rate goes on moving through its period, which adds a third of that to the time."""
    scales, currencies = caplets.scale.copy(), book.swaps.currency[caplets.row]
    maturities = caplets.end[caplets.row.searchsorted(caplets.row, "right") - 1]
    for currency in set(currencies):
        if quotes := quoted_by_strike(book, currency):
            model, rows = rates_model(book, currency).model, (currencies == currency) & (caplets.floating != 0)
            own = caplets[rows]
            inside = (own.end - own.floats_from) ** 3 / (own.end - own.start) ** 2 / 3
            years = np.maximum(own.fixing, 0.0) + inside * (own.kind != TERM)
            growth, per_rate = own.growth(model.curve), own.notional * own.accrual / own.floating
            if quotes.caps:
                vols = quotes.of_caps(maturities[rows], own.rate)
            else:
                vols = quotes.of_swaption(own.fixing, own.end - own.start, (own.strike - growth) / per_rate)
            wanted = vols * np.sqrt(years) * per_rate / np.sqrt(growth * own.strike)
            scales[rows] = wanted / (deviations(own, model, 0.0) + 1e-300)
    return replace(caplets, scale=scales)


def with_swaption_vol(book: Book, currency: str, swaption: Swaption) -> Swaption:
    from scipy.optimize import brentq

    quotes = quoted_by_strike(book, currency)
    if not (quotes and quotes.swaptions and swaption.is_european and swaption.exercises[0] > 0):
        return swaption
    model, expiry, flows = rates_model(book, currency).model, float(swaption.exercises[0]), swaption.swap(0)
    times, accrued = np.append(flows.end, flows.start), flows.notional * flows.accrual * (flows.kind == FIXED)
    discounts = model.curve.discount(times)
    annuities = np.append(accrued, 0 * accrued) * discounts  # negative for a payer
    annuity, side = abs(annuities.sum()), np.sign(annuities.sum())
    values: Floats = np.append(flows.cash, flows.floating) * discounts
    spreads, gain = model.duration(times - expiry) * float(model.variance(expiry)) ** 0.5, values.sum() / annuity
    vol = quotes.of_swaption(expiry, flows.end.max() - flows.start.min(), side * gain)
    wanted = annuity * black.bachelier(gain, vol * expiry**0.5)

    def shift(boundary: float) -> float:
        """At which the swap is worth nothing where x(expiry) is so many deviations."""
        bonds = np.exp(-spreads * (boundary + spreads / 2))
        return float(-(values @ bonds) / (annuities @ bonds))

    def miss(boundary: float) -> float:
        return float((values + shift(boundary) * annuities) @ ndtr(side * (boundary + spreads)) - wanted)

    if not miss(-side * FURTHEST) < 0 < miss(side * FURTHEST):  # it has no time value, at either vol
        return swaption
    return swaption.shifted(shift(brentq(miss, -FURTHEST, FURTHEST)))
