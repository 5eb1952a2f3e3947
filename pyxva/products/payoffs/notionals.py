"""A payoff has no notional, and so the rules that need one take it from how its price moves.

    slope in a spot = the change in the price / the share by which the spot changes
    slope in rates  = the change in the price / the change in the currency's short rate

Amounts are for one unit, in the payoff's currency.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyxva.book.memory import POSITIONS
from pyxva.book.payoffs.terms import curve_of
from pyxva.learning.device import tensor
from pyxva.models.hull_white import rate_factors
from pyxva.products.payoffs.contract import Contract
from pyxva.products.payoffs.sample import Sample
from pyxva.products.payoffs.script import HOST

THINNING = 4  # a slope over a wide move needs only one in so many of a price's paths
SPOT_LADDER = (-0.5, -0.25, 0.0, 0.25, 0.5)
RATE_LADDER = (-0.02, -0.01, 0.0, 0.01, 0.02)


def rates_read(contract: Contract) -> list[str]:
    """The currencies whose rates it reads. With no underlying, its own too."""
    sheet, is_cash = contract.script.sheet, not contract.script.levels.spots
    own = [sheet.payoff.currency or sheet.model.rates.home] * is_cash
    return sorted({*own, *(curve_of(node)[1] for node in sheet.payoff.rates)})


def slope_in_spots(contract: Contract, names: Sequence[str], low: float, high: float) -> float:
    """Between two moves, such as -0.2 and 0.2, of some spots together."""
    up, down = (_price(contract, tuple(names), float(np.log1p(move))) for move in (high, low))
    return (up - down) / (high - low)


def slope_in_rates(contract: Contract, currency: str, low: float, high: float) -> float:
    up, down = (_price(contract, rate_factors(currency)[:1], move, currency) for move in (high, low))
    return (up - down) / (high - low)


def gross_notional(contract: Contract) -> float:
    """Its steepest slope on the ladder, in any one spot or in all. With no spot, that in rates over its years left."""
    if spots := contract.script.levels.spots:
        groups = {spots, *((name,) for name in spots)}
        return max(abs(slope_in_spots(contract, names, *step)) for names in groups for step in pairwise(SPOT_LADDER))
    slopes = (slope_in_rates(contract, each, *step) for each in rates_read(contract) for step in pairwise(RATE_LADDER))
    return max(map(abs, slopes)) / years_of_rates(contract)


def years_of_rates(contract: Contract) -> float:
    """To the end of the longest rate that it reads on its first date, or to its expiry if that is later."""
    times, tenors = contract.script.times, [node.number for node in contract.script.sheet.payoff.rates]
    return max(float(times[-1]), float(times[0]) + max(tenors, default=0.0), 1e-4)


def _price(contract: Contract, factors: tuple[str, ...], shift: float, currency: str | None = None) -> float:
    sheet = contract.script.sheet
    is_discounted = currency == (sheet.payoff.currency or sheet.model.rates.home)

    def moved(sample: Sample) -> Sample:
        discount = tensor(np.exp(-shift * is_discounted * contract.script.times[:, None]), HOST)
        shifted = {name: sample.factors[name] + shift for name in factors}
        return Sample(sample.factors | shifted, sample.deflator * discount)

    key = "moved price", sheet.key, contract.script.strike, factors * bool(shift), shift
    return POSITIONS.fetch(key, lambda: contract.priced(moved, THINNING).value)
