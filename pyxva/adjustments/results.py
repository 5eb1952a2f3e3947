"""The arrays behind each job, in money. Their adjustment axis follows `SetInputs.factors`."""

from dataclasses import replace

import numpy as np

from pyxva.adjustments import evaluation
from pyxva.adjustments.charges.capital import kva as kva
from pyxva.adjustments.charges.shares import shares as shares
from pyxva.adjustments.closed_form import colva_terms
from pyxva.adjustments.hedging.bumps import first_bumps, further_bumps
from pyxva.adjustments.hedging.sensitivities import learnt_sensitivities, sensitivities
from pyxva.adjustments.measures import QUANTILES
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.sampling import FEW_FACTORS, Sampling
from pyxva.adjustments.scenario import Scenario
from pyxva.book import Book, Floats
from pyxva.learning.device import array
from pyxva.learning.network import Network, Tick
from pyxva.models.brownian import Draw
from pyxva.models.state import State
from pyxva.netting.window import Moment
from pyxva.products.baskets import OnBasket

Arrays = dict[str, Floats]

PAYOFF_POINTS = 8  # times the usual, since a payoff costs one step


def xva(model: Model, seed: int, tick: Tick, sampling: Sampling | None) -> Arrays:
    """`accrued`, with `clean` and `margin`, which end in an axis of replicates, and the networks' own values."""
    inputs, model = model.inputs, replace(model, other_dates=sampling.other_dates if sampling else ())
    found = _clean(model, seed) | accrued(model, seed, tick, sampling)
    found |= {"margin": np.zeros((2, inputs.effort.replicates)), "bsde": np.full(len(inputs.factors), np.nan)}
    if sampling:
        found["margin"] = _margin_today(model, replace(sampling.draw, points=inputs.effort.points))
    if inputs.factors and model.trained:
        found["bsde"] = array(evaluation.values_today(model)) * model.unit
    return found


def accrued(model: Model, seed: int, tick: Tick, sampling: Sampling | None) -> Arrays:
    """The adjustments on fresh paths. `values` ends in an axis of replicates, and `terms` are its parts by node."""
    inputs, count = model.inputs, len(model.inputs.factors)
    if sampling is None or not count:
        return {"values": np.zeros((count, inputs.effort.replicates)), "grid_errors": np.zeros(count)}
    model = replace(model, other_dates=sampling.other_dates)
    if sampling.to_come is not None:  # the base's own result has what the networks add, and a ticket barely changes it
        model = replace(model, networks=_of_baskets(model), scales={})
    terms = evaluation.contributions(model, sampling if model.trained else sampling.for_an_estimate(inputs), tick)
    grid = sampling.grid.until(model.horizon)
    if "colva" in inputs.factors and not sampling.is_paired and (exact := colva_terms(inputs, grid)) is not None:
        terms[:, 0] = exact[:, None]
    return {"values": terms.sum(0), "terms": terms, "grid_errors": grid.error(terms.mean(-1))}


def profile(model: Model, seed: int, tick: Tick) -> Arrays:
    if not model.inputs.factors:
        return {"times": np.zeros(1), "figures": np.zeros((1, 0, 1 + len(QUANTILES)))}
    sampling = Sampling.of(model.inputs, seed)
    scenario = Scenario.from_today(model, sampling)
    found = evaluation.contributions(model, sampling, lambda done: tick(done / 2))
    figures = evaluation.future_values(scenario, found, lambda done: tick((1 + done) / 2))
    return {"times": scenario.grid.times, "figures": np.concatenate([figures, np.zeros_like(figures[:1])])}


def hedges(model: Model, seed: int, tick: Tick, factors: tuple[str, ...], book: Book, netting_set: str) -> Arrays:
    """[factor, adjustment]: by the networks today, and for each replicate of the fresh paths."""
    inputs = model.inputs
    learnt = np.full((len(factors), len(inputs.factors)), np.nan)
    if not inputs.factors:
        return {"fresh": np.zeros((*learnt.shape, inputs.effort.replicates)), "learnt": learnt}
    sampling = Sampling.of_both(inputs, inputs, seed, 2 if len(model.market.names) <= FEW_FACTORS else 4)
    first = first_bumps(book, netting_set, inputs)
    if model.trained:
        learnt[: len(first)] = learnt_sensitivities(model, sampling, first)
    bumps = first + further_bumps(book, netting_set, inputs)
    return {"fresh": sensitivities(model, sampling, book, netting_set, bumps, tick), "learnt": learnt}


def im(model: Model, seed: int, tick: Tick, times: tuple[float, ...]) -> Arrays:
    figures = model.margin.profile(times, seed, tick) if model.horizon > 0 else np.zeros((len(times), 3, 2))
    if times[0] == 0 and model.horizon > 0 and model.inputs.terms.initial_margin:  # the same figure as in `xva`
        figures[0, 0] = _margin_today(model, Sampling.of(model.inputs, seed).draw).mean(1)
    return {"times": np.array(times), "figures": figures}


def _of_baskets(model: Model) -> dict[str, Network]:
    return {name: network for name, network in model.networks.items() if name == "basket"}


def _margin_today(model: Model, draw: Draw) -> Floats:
    """[(received, posted), replicate]."""
    if not model.inputs.terms.initial_margin:
        return np.zeros((2, draw.replicates))
    state = State.today(model.market, np.zeros((len(model.market.names), draw.paths), np.float32), draw.seed)
    held = Observation(model, Moment.at(0.0), state, draw, 0).initial_margin
    return array(held.unflatten(0, (draw.replicates, -1)).mean(1).T) * model.unit


def _clean(model: Model, seed: int) -> Arrays:
    portfolio, effort = model.valuer.portfolio, model.inputs.effort
    exact = sum(product.today() for product in portfolio.products if not isinstance(product, OnBasket))
    learnt = sum(product.today() for product in portfolio.products if isinstance(product, OnBasket))
    draw = Draw(effort.replicates, PAYOFF_POINTS * effort.points, (model.inputs.seed * 2**31 + seed,))
    fresh = model.basket_pricer.fresh_values(portfolio.on_baskets, draw)
    return {"clean": exact + fresh, "clean_bsde": np.array([exact + learnt])}
