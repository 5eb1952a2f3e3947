"""The arrays behind each job, in money. Their adjustment axis follows `SetInputs.factors`."""

from dataclasses import replace

import numpy as np

from pyxva.adjustments import evaluation
from pyxva.adjustments.closed_form import colva_terms
from pyxva.adjustments.inputs import CLEAN
from pyxva.adjustments.measures import QUANTILES
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Scenario
from pyxva.book import Floats
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.margin.profile import cubes_at, margin_profile
from pyxva.models.model import INSTANT
from pyxva.products.baskets import OnBasket
from pyxva.simulation.draw import Draw
from pyxva.simulation.normals import Normals

Arrays = dict[str, Floats]

PAYOFF_POINTS = 8  # times the usual, since a payoff costs one step
SCHEDULE_POINTS = 2  # times the usual, for the rate of exceptions


def xva(model: Model, seed: int, tick: Tick, sampling: Sampling | None, by_estimate: bool = False) -> Arrays:
    """`accrued`, with `clean` and `margin`, which end in an axis of replicates, and the networks' own values.

    With `by_estimate`, the networks give nothing but those.
    """
    inputs, estimate = (
        model.inputs,
        replace(model, networks={n: w for n, w in model.networks.items() if n in CLEAN}, scales={}),
    )
    found = _clean(model, seed) | accrued(estimate if by_estimate else model, seed, tick, sampling)
    found |= {"margin": _margin_today(model, seed), "bsde": np.full(len(inputs.factors), np.nan)}
    if inputs.factors and model.trained:
        found["bsde"] = evaluation.values_today(model)[:, 0]
    return found


def accrued(model: Model, seed: int, tick: Tick, sampling: Sampling | None) -> Arrays:
    """The adjustments on fresh paths. `values` ends in an axis of replicates, and `terms` are their means by node."""
    inputs, count = model.inputs, len(model.inputs.factors)
    if sampling is None or not count:
        return {"values": np.zeros((count, inputs.effort.replicates)), "grid_errors": np.zeros(count)}
    terms = evaluation.contributions(model, sampling if model.trained else sampling.for_an_estimate(inputs), tick)
    grid = sampling.grid.until(model.horizon)
    if "colva" in inputs.factors and (exact := colva_terms(inputs, grid)) is not None:
        terms[:, 0] = exact[:, None]
    return {"values": terms.sum(0), "terms": terms.mean(-1), "grid_errors": grid.error(terms.mean(-1))}


def profile(model: Model, seed: int, tick: Tick) -> Arrays:
    if not model.inputs.factors:
        return {"times": np.zeros(1), "figures": np.zeros((1, 0, 1 + len(QUANTILES)))}
    sampling = Sampling.of(model.inputs, seed)
    found = evaluation.contributions(model, sampling, lambda done: tick(done / 2))
    # The quantiles are the bank-account measure's, and the firms' survival is that of each path.
    scenario = Scenario.from_today(model, replace(sampling, even=False, stepwise=True))
    figures = evaluation.future_values(scenario, found, lambda done: tick((1 + done) / 2))
    return {"times": scenario.grid.times, "figures": np.concatenate([figures, np.zeros_like(figures[:1])])}


def im(model: Model, seed: int, tick: Tick, times: tuple[float, ...]) -> Arrays:
    figures = model.margin.profile(times, seed, tick) if model.horizon > 0 else np.zeros((len(times), 3, 2))
    if times[0] == 0 and model.inputs.terms.initial_margin:  # the same figure as in `xva`
        figures[0, 0] = _margin_today(model, seed).mean(1)
    return {"times": np.array(times), "figures": figures}


def schedule_im(model: Model, seed: int, tick: Tick, times: tuple[float, ...]) -> Arrays:
    """The same by the schedule."""
    inputs, margin = model.inputs, model.schedule_margin
    draw = Draw(inputs.effort.replicates, SCHEDULE_POINTS * inputs.effort.points, (inputs.seed, 4, seed))
    alive = np.array([time for time in times if time < model.horizon + INSTANT and model.horizon])
    held = (
        (rows, cube, margin.on_states(cube.states))
        for rows, cube in cubes_at(model.portfolio, alive, draw, model.device)
    )
    return {
        "times": np.array(times),
        "figures": margin_profile(len(times), held, inputs.terms.margin_period, None, tick),
    }


def _margin_today(model: Model, seed: int) -> Floats:
    """[(received, posted), replicate]."""
    inputs = model.inputs
    draw = Draw(inputs.effort.replicates, inputs.effort.points, (inputs.seed, 10, seed))
    for _, cube in (
        cubes_at(model.portfolio, np.zeros(1), draw, model.device)
        if inputs.terms.initial_margin and model.horizon
        else ()
    ):
        if (held := Observation(model, cube).initial_margin) is not None:
            return array(held.reshape(2, draw.replicates, -1).mean(-1))
    return np.zeros((2, draw.replicates))


def _clean(model: Model, seed: int) -> Arrays:
    portfolio, effort = model.portfolio, model.inputs.effort
    exact = sum(product.worth_today for product in portfolio.products if not isinstance(product, OnBasket))
    learnt = sum(product.worth_today for product in portfolio.products if isinstance(product, OnBasket))
    fresh = np.zeros(effort.replicates)
    if model.market.baskets:
        draw = Draw(effort.replicates, PAYOFF_POINTS * effort.points, (model.inputs.seed, 7, seed))
        fresh = model.basket_pricer.fresh_values(portfolio.on_baskets, Normals(portfolio.motions, draw, model.device))
    found = {"clean": exact + fresh, "clean_bsde": np.array([exact + learnt])}
    if portfolio.payoffs:
        prices = np.concatenate([payoff.prices() for payoff in portfolio.payoffs]).sum(0)
        scale = np.sqrt((effort.replicates - 1) / (len(prices) - 1))  # so that repeating them keeps their error
        found["clean"] += scale * np.resize(prices - prices.mean(), effort.replicates)
        found["fit_errors"] = portfolio.fit_errors
    return found
