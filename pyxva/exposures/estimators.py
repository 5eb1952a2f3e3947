"""EE, ENE and PFE at one time: by quadrature where a single spot decides them, and on paths otherwise.

Each estimator returns [(EE, ENE, PFE, discounted EE), (the estimate, then each replicate)], for the total over some
netting sets.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from pyxva.book import Book, Floats, Settings
from pyxva.book.content import digest
from pyxva.models.brownian import Draw, levels_around
from pyxva.models.model import MarketModel
from pyxva.models.paths import MarketPaths
from pyxva.models.state import State
from pyxva.netting.netting_set import NettingSet

PFE = 2  # its row in an estimator's figures
REPLICATES = 8
POINTS = {"draft": 512, "desk": 2048, "fine": 16384}  # paths in a replicate
MOST_NUMBERS = 2**22  # paths x factors, which bounds the memory
SMILE_STEPS = 12  # of a path, where local vols are correlated
NODES = 4097
MOST_KINKS = 1024
BAND = 0.1  # deviations each side of the PFE's level: wider is smoother, and feels the quantiles' curvature
TAIL = 7.5  # standard deviations


def joint_model(book: Book, sets: Sequence[NettingSet]) -> MarketModel:
    """Under the book's `measure`. It has any underlying that only the other side of a comparison lists."""
    names = {name for netting_set in sets for name in netting_set.portfolio.model.assets}
    if not names <= book.market.keys():
        others = {name: each.book.market[name] for each in sets for name in each.portfolio.model.assets}
        book = replace(book, market={**others, **book.market})
    swapped = sorted({currency for netting_set in sets for currency in netting_set.portfolio.swaps.currencies})
    return MarketModel.of(book, names, book.settings.measure, swapped)


def allows_quadrature(sets: Sequence[NettingSet], model: MarketModel) -> bool:
    """Whether one factor at one time decides the exposure."""
    lagged = any(netting_set.terms.closeout_period > 0 or netting_set.portfolio.remembers for netting_set in sets)
    return len(model.names) <= (not lagged)


def by_quadrature(sets: Sequence[NettingSet], model: MarketModel, level: float, time: float) -> Floats:
    """Exposure is taken as straight between the nodes. Today has one node, so it serves any model."""
    state, normals = State.today(model), np.zeros(1)
    if time > 0:
        # A call's value lies further up than the probability does, by the deviation.
        normals = np.linspace(-TAIL, TAIL + model.step(0.0, time).deviations.sum(), NODES)
        for levels in state.advanced(time, [normals] * len(model.names)).factors.values():
            normals = np.union1d(normals, np.interp(_kinks(sets, time), levels, normals))
        state = state.advanced(time, [normals] * len(model.names))
    owed, owing = _totals(sets, time, {needed: state for each in sets for needed in each.times_needed(time)})
    if len(owed) == 1 or not (np.ptp(owed) or np.ptp(owing)):
        figures = [owed[0], owing[0], owed[0]]
    else:
        # Masses come from the nearer tail, where they keep their digits.
        masses = np.where(normals[1:] > 0, -np.diff(ndtr(-normals)), np.diff(ndtr(normals)))
        means = [masses @ (side[1:] + side[:-1]) / 2 for side in (owed, owing)]
        figures = [*means, _quantile_of_lines(owed, masses, level)]
    return np.repeat(np.array([*figures, figures[0] * model.curve.discount(time)])[:, None], 1 + REPLICATES, axis=1)


def on_paths(sets: Sequence[NettingSet], paths: MarketPaths, level: float, time: float) -> Floats:
    states = paths.at(needed for netting_set in sets for needed in netting_set.times_needed(time))
    owed, owing = _totals(sets, time, states, tabulated=True)
    means = [side.reshape(REPLICATES, -1).mean(axis=1) for side in (owed, owing, owed * states[time].discount)]
    ee, ene, discounted = (np.append(each.mean(), each) for each in means)
    pfe = np.append(_quantile_of_points(owed, level), _quantile_of_points(owed.reshape(REPLICATES, -1), level))
    return np.array([ee, ene, pfe, discounted])


def draw_paths(
    sets: Sequence[NettingSet], model: MarketModel, sensitivities: Floats, settings: Settings
) -> MarketPaths:
    # A level above 99% gets more paths, to leave as many beyond it.
    wanted = POINTS[settings.quality] * max(0.01 / (1 - settings.pfe_level), 1.0)
    allowed = max(MOST_NUMBERS / REPLICATES / max(len(model.names), 4), POINTS["draft"])
    points = 2 ** int(min(np.round(np.log2(wanted)), np.log2(allowed)))
    products = [product for netting_set in sets for product in netting_set.portfolio.products]
    history = [time for each in products if each.looks_back(0.0, 0.0) is None for time in each.observations.tolist()]
    if model.needs_steps and len(model.names) > 1:
        history += np.linspace(0.0, max(each.portfolio.horizon for each in sets), SMILE_STEPS, endpoint=False).tolist()
    return MarketPaths(model, sensitivities, Draw(REPLICATES, points, (settings.seed,)), history)


def paths_key(sets: Sequence[NettingSet]) -> str:
    """Of all that the sets ask of the paths that they share."""
    portfolios, lagged = [each.portfolio for each in sets], any(each.terms.closeout_period > 0 for each in sets)
    horizon = max(each.horizon for each in portfolios) * any(each.model.needs_steps for each in portfolios)
    # Another market moves the same normals, unless it brings other factors.
    models = [
        each.model.needs_steps if each.model.names == portfolios[0].model.names else each.model.key
        for each in portfolios
    ]
    return digest(models, [(each.remembers, each.observations) for each in portfolios], lagged, horizon)


def sensitivities(sets: Sequence[NettingSet], model: MarketModel) -> Floats:
    """The change in today's value across a typical move of each factor alone."""
    moves = np.diag(model.step(0.0, min(max(each.portfolio.horizon for each in sets), 1.0) / 2).deviations)
    state = State.today(model, np.hstack([moves, -moves]))
    values = np.sum([netting_set.value(state) for netting_set in sets], axis=0)
    return values[: len(moves)] - values[len(moves) :]


def _totals(sets: Sequence[NettingSet], time: float, states: Mapping[float, State], tabulated: bool = False) -> Floats:
    """Sets never net against each other, so each is floored before they are added."""
    return np.sum([np.maximum(netting_set.exposures(time, states, tabulated), 0.0) for netting_set in sets], axis=0)


def _kinks(sets: Sequence[NettingSet], time: float) -> Floats:
    each = [product.kinks(time) for netting_set in sets for product in netting_set.portfolio.products]
    levels, sizes = np.concatenate([np.zeros((2, 0)), *each], axis=1)
    distinct, which = np.unique(levels, return_inverse=True)
    return distinct[np.argsort(-np.bincount(which, sizes), kind="stable")[:MOST_KINKS]]


def _quantile_of_lines(values: Floats, masses: Floats, level: float) -> float:
    """The quantile when each mass is spread evenly between two neighbouring values, none negative."""
    high = np.maximum(values[1:], values[:-1])
    spread = np.maximum(np.abs(np.diff(values)), 1e-200)

    def excess(amount: float) -> float:
        return float(masses @ np.clip((high - amount) / spread, 0.0, 1.0)) - (1 - level)

    if excess(0.0) <= 0:
        return 0.0
    # By Markov's inequality the quantile is below this.
    ceiling = min(high.max(), 2 * masses @ high / (1 - level))
    return brentq(excess, 0.0, ceiling, xtol=1e-14 * ceiling, maxiter=500)


def _quantile_of_points(values: Floats, level: float) -> Floats:
    """Along the last axis, as the mean over a band of levels.

    One point's value would do for a PFE, but a small ticket would then add whatever it is worth on that one path.
    """
    count, (low, high) = values.shape[-1], levels_around(level, BAND)
    first = int(low * count)
    shares = np.diff(np.clip(np.arange(first, count + 1) / count, low, high)) / (high - low)
    ordered = np.sort(np.partition(values, first)[..., first:])
    return ordered[..., 0] + (ordered - ordered[..., :1]) @ shares
