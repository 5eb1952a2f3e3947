"""Caps and European swaptions at the vol that is quoted for their own expiry, tenor and strike.

One Hull-White factor has no smile. So where `vols` has strikes, each option's deviation is the model's times a scale
of its own, at which it is worth Bachelier's price today.
"""

from dataclasses import replace

import numpy as np

from pyxva.book import Book, Floats
from pyxva.market import black
from pyxva.market.rate_vols import RateVols
from pyxva.models.calibration import BondOption, rates_model
from pyxva.products.swaps.caplets import deviations
from pyxva.products.swaps.flows import FIXED, TERM, Caplets
from pyxva.products.swaps.swaptions import Swaption

SCALES = (0.1, 10.0)  # among which an option's is sought


def quoted_by_strike(book: Book, currency: str) -> RateVols | None:
    if currency not in book.vols or not book.vols[currency].is_smile:
        return None
    return book.derived(("rate vols", currency), lambda: RateVols(book, currency))


def with_cap_vols(book: Book, caplets: Caplets) -> Caplets:
    """An overnight rate goes on moving through its period, which adds a third of that to the time."""
    scales, currencies = caplets.scale.copy(), book.swaps.currency[caplets.row]
    maturities = caplets.end[caplets.row.searchsorted(caplets.row, "right") - 1]
    for currency in set(currencies):
        if (quotes := quoted_by_strike(book, currency)) and quotes.caps:
            model, rows = rates_model(book, currency).model, (currencies == currency) & (caplets.floating != 0)
            own = caplets[rows]
            inside = (own.end - own.floats_from) ** 3 / (own.end - own.start) ** 2 / 3
            years = np.maximum(own.fixing, 0.0) + inside * (own.kind != TERM)
            of_rate = quotes.of_caps(maturities[rows], own.rate) * np.sqrt(years)
            wanted = of_rate * own.notional * own.accrual / own.floating / np.sqrt(own.growth(model.curve) * own.strike)
            scales[rows] = wanted / (deviations(own, model, 0.0) + 1e-300)
    return replace(caplets, scale=scales)


def with_swaption_vol(book: Book, currency: str, swaption: Swaption) -> Swaption:
    from scipy.optimize import brentq

    quotes = quoted_by_strike(book, currency)
    if not (quotes and quotes.swaptions and len(swaption.exercises) == 1 and swaption.exercises[0] > 0):
        return swaption
    model, expiry, flows = rates_model(book, currency).model, float(swaption.exercises[0]), swaption.swap(0)
    fixed, times = flows[flows.kind == FIXED], np.append(flows.end, flows.start)
    annuity = (fixed.notional * fixed.accrual) @ model.curve.discount(fixed.end)  # negative for a payer
    values: Floats = np.append(flows.cash, flows.floating) * model.curve.discount(times) / annuity
    receiver, deviation = (
        BondOption(values, model.duration(times - expiry), expiry),
        float(model.variance(expiry)) ** 0.5,
    )
    vol = quotes.of_swaption(expiry, flows.end.max() - flows.start.min(), values.sum())
    wanted = black.bachelier(values.sum(), vol * expiry**0.5)

    def miss(scale: float) -> float:
        return receiver.price(scale * deviation) - wanted

    has_time_value = miss(SCALES[0]) < -1e-12 and miss(SCALES[1]) > 0
    return replace(swaption, scale=brentq(miss, *SCALES)) if has_time_value else swaption
