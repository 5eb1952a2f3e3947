"""A rough profile at every expiry, to find the peaks of a book that has too many expiries to report.

Along one scenario, a set's value is continuous in time but for the payoffs that leave it. The payoffs cost one pass
over the trades. The continuous rest is valued on a coarse grid and interpolated.
"""

import numpy as np

from pyxva.book import Floats
from pyxva.cube.legs import legs_of, value_of
from pyxva.exposures.sample import Sets, joint_model
from pyxva.learning.device import array, few_threads
from pyxva.models.model import INSTANT
from pyxva.netting.closeout import COUNTERPARTY, owed
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from pyxva.products.valuation import Valuation
from pyxva.simulation.draw import Draw
from pyxva.simulation.motions import motions_of
from pyxva.simulation.normals import Normals
from pyxva.simulation.paths import Paths

SCENARIOS = Draw(1, 512, (0,))


@few_threads()
def rough_profile(sets: Sets, times: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """EE and PFE at `times`, good for ranking them and no more. Both arrays are in order and span the trades' lives."""
    book, total = sets[0].book, np.zeros((len(times), SCENARIOS.paths))
    paths = Paths.of(joint_model(book, sets), Normals(motions_of(book), SCENARIOS, "cpu"), 0.0)
    for netting_set in sets:
        terms = netting_set.terms
        at_call = at_closeout = _values(netting_set.portfolio, paths, times, grid, 0.0)
        if terms.margined and terms.closeout_period > 0:
            at_closeout = _values(netting_set.portfolio, paths, times, grid, terms.closeout_period)
        total += np.maximum(owed(terms, at_closeout, terms.variation_margin(at_call), None, COUNTERPARTY), 0.0)
    # The mean of twice the tail lies near the quantile, and is steadier.
    tail = int(np.clip(2 * (1 - book.settings.pfe_level) * SCENARIOS.paths, 4, SCENARIOS.paths))
    return total.mean(axis=1), np.sort(total.astype(np.float32))[:, -tail:].mean(axis=1)


def _values(portfolio: Portfolio, paths: Paths, times: Floats, grid: Floats, lag: float) -> Floats:
    """[time, scenario]. Each factor stays so many deviations from its median and moves for `lag`, with no smile."""
    model, ends = paths.model, paths.normals.ends
    lags = dict(zip(model.names, model.spreads(0.0, lag).tolist(), strict=True)) if model.names else {}

    def logs(name: str, when: Floats) -> Floats:
        if name not in model.assets:
            return _weights(when, grid) @ array(states.factor(name))
        far, near = array(ends(name))
        return model.lognormal(name).step(lags[name] * near, far, 0.0, when[:, None])

    states = paths.at(0 * grid).advanced(grid, lambda motion: ends(motion)[0])
    rates = zip(model.names[len(model.assets) :], model.rates.models, strict=False)
    states = states.moved(
        {name: states.tensor(logs(name, grid)) for name in model.assets}
        | {name: states.factor(name) + lags[name] * ends(currency)[1] for name, currency in rates}
    )
    values = value_of(legs_of(portfolio.products, Valuation(states, grid, Due(grid))), states)
    leaving, weights = np.zeros((len(times) + 1, SCENARIOS.paths)), _weights(times, grid)
    for product in portfolio.products:
        exchange_rate = weights @ array(states.exchange_rate(product.currency)) if product.currency else 1.0
        leaving[:-1] += product.payoffs(times, logs) * exchange_rate
    to_come = leaving[::-1].cumsum(axis=0)[::-1]
    return to_come[:-1] + weights @ (array(values) - to_come[times.searchsorted(grid - INSTANT)])


def _weights(times: Floats, grid: Floats) -> Floats:
    """[time, grid], to interpolate."""
    return (1 - np.abs(np.interp(times, grid, np.arange(len(grid)))[:, None] - np.arange(len(grid)))).clip(min=0.0)
