"""A rough profile at every expiry, to find the peaks of a book that has too many expiries to report.

Along one scenario, a set's value is continuous in time but for the payoffs that leave it. The payoffs cost one pass
over the trades. The continuous rest is valued on a coarse grid and interpolated.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from pyxva.book import Floats
from pyxva.exposures.estimators import joint_model, sensitivities
from pyxva.models.brownian import Draw
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.paths import MarketPaths
from pyxva.models.state import State
from pyxva.netting.closeout import owed
from pyxva.netting.netting_set import NettingSet

SCENARIOS = 512


def rough_profile(
    sets: Sequence[NettingSet], leading: Sequence[NettingSet], times: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """EE and PFE at `times`, good for ranking them and no more. Both arrays are in order and span the trades' lives."""
    model = joint_model(sets[0].book, sets)
    alike = leading[0].portfolio.horizon > 0 and leading[0].portfolio.model is sets[0].portfolio.model
    ends, moves = _scenarios(leading if alike else sets, model)
    total = np.zeros((len(times), SCENARIOS))
    for netting_set in sets:
        terms = netting_set.terms
        at_call = at_closeout = _values(netting_set, model, times, grid, ends, 0 * moves)
        if terms.margined and terms.closeout_period > 0:
            lag = model.step(0.0, terms.closeout_period).deviations[:, None]
            at_closeout = _values(netting_set, model, times, grid, ends, lag * moves)
        total += np.maximum(owed(terms, at_closeout, terms.variation_margin(at_call), 0.0, 0.0)[0], 0.0)
    # The mean of twice the tail lies near the quantile, and is steadier.
    tail = int(np.clip(2 * (1 - sets[0].book.settings.pfe_level) * SCENARIOS, 4, SCENARIOS))
    return total.mean(axis=1), np.partition(total, -tail, axis=1)[:, -tail:].mean(axis=1)


def _scenarios(sets: Sequence[NettingSet], model: MarketModel) -> tuple[Floats, Floats]:
    """Two independent sets of correlated normals, as [factor, scenario]."""
    if len(model.names) == 1 and not any(netting_set.terms.margined for netting_set in sets):
        even = ndtri((np.arange(SCENARIOS)[None, :] + 0.5) / SCENARIOS)
        return even, 0 * even
    paths, root = MarketPaths(model, sensitivities(sets, model), Draw(1, SCENARIOS, (0,))), model.step(0.0, 1.0).root
    return root @ paths.normals(0), root @ paths.normals(1)


def _values(
    netting_set: NettingSet, model: MarketModel, times: Floats, grid: Floats, ends: Floats, shift: Floats
) -> Floats:
    """[time, scenario], where each factor stands `ends` deviations from its median, plus `shift`, with no smile."""

    def logs(name: str, when: Floats) -> Floats:
        row = model.names.index(name)
        return model.lognormal(name).step(shift[row], ends[row], 0.0, when[:, None])

    def value(time: float) -> Floats:
        state = State.today(model, 0 * ends).advanced(time, ends)
        spots = {name: logs(name, np.array([time]))[0] for name in model.assets}
        return netting_set.value(state.with_factors(spots), tabulated=time > 0)

    leaving = np.zeros((len(times) + 1, SCENARIOS))
    for product in netting_set.portfolio.products:
        leaving[:-1] += product.payoffs(times, logs) * model.exchange_rate(product.currency)
    to_come = leaving[::-1].cumsum(axis=0)[::-1]
    rest = [value(time) for time in grid.tolist()] - to_come[times.searchsorted(grid - INSTANT)]
    weights = np.transpose([np.interp(times, grid, unit) for unit in np.eye(len(grid))])
    return to_come[:-1] + weights @ rest
