"""Layers 2 to 4: each adjustment's BSDE on the pool of paths, and its solution."""

import threading
from typing import NamedTuple

import torch
from torch import Tensor

from pyxva.adjustments.layers import LAYERS, spreads_of
from pyxva.adjustments.measures import SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.pool import Pool
from pyxva.adjustments.scaling import Given, carrier_factors, carrier_increment, with_lower_layers
from pyxva.learning import bsde
from pyxva.learning.device import tensor
from pyxva.learning.network import Network, Stage, Tick, Training
from pyxva.learning.refit import CHUNK
from pyxva.products.basket_model.training import train_baskets
from pyxva.products.payoffs.training import train_payoffs

BATCH_STATES, FEWEST_BATCH, MOST_BATCH = 3200, 48, 128  # paths x nodes in a step of descent, and its paths
FEWEST_STEPS = 160
TODAYS_WEIGHT = 30.0  # of the Sobol paths' estimate of Y today, beside the noisier sum of their residuals
NEGLIGIBLE = 1e-7  # a source this small beside the amount at stake is rounding

_DRAWING = threading.Lock()  # layers train side by side, and the first draws the paths for all


class Trained(NamedTuple):
    network: Network | None  # None if the adjustment is zero on every path
    scale: float = 1.0
    path_error: bsde.TwinError = bsde.TwinError(0.0, 0.0, 0.0)


def train(name: str, model: Model, pools: dict[int, Pool], start: Network | None, stage: Stage, tick: Tick) -> Trained:
    """Any of the model's networks. It holds those below this one. `pools` keeps paths from one network to the next."""
    inputs, start = model.inputs, None if stage == Stage.FULL else start
    if name == "basket":
        return Trained(train_baskets(inputs.portfolio, inputs.effort, inputs.seed, model.device, start, tick))
    if name == "payoff":
        contracts = [contract for payoff in inputs.portfolio.payoffs for contract, _ in payoff.held]
        return Trained(train_payoffs(contracts, inputs.effort, inputs.seed, model.device, tick))
    if name == "margin":  # its intercepts are fitted wherever it is used, and that is its refit
        return Trained(start if stage == Stage.REFIT else model.margin.train(inputs.grid.nodes, start, tick))
    points = inputs.effort.training_points // stage
    with _DRAWING:
        if points not in pools:
            pools[points] = Pool(model, inputs.factors, points, lambda done: tick(0.4 * done))
    return _train_adjustment(name, model, pools[points], start, stage, lambda done: tick(0.4 + 0.6 * done))


def _train_adjustment(name: str, model: Model, pool: Pool, start: Network | None, stage: Stage, tick: Tick) -> Trained:
    inputs, grid, party, rows = model.inputs, pool.scenario.grid, LAYERS[name].party, pool.rows(name)
    given = pool.given(name, rows)
    if name == "fva":
        given = with_lower_layers(given, _lower_layers(model, pool, rows))
    rates = spreads_of(inputs).rate(given.source) if name == "fva" else given.source
    ratios = (rates / given.size)[: pool.size].abs().clamp(max=10.0)
    scale = float(ratios.mean(0) @ tensor(grid.weights / grid.horizon, model.device))
    if scale < NEGLIGIBLE * (abs(inputs.borrow_spread) + abs(inputs.lend_spread) if name == "fva" else 1.0):
        return Trained(None)

    paths = _paths(name, pool, rows, given, scale)

    def driver(paths: bsde.Paths, y: Tensor, z: Tensor) -> Tensor:
        if name == "fva":
            return spreads_of(inputs).rate(paths.data["source"] - y)
        return paths.data["source"] if party is None else torch.zeros_like(y)

    def opening(paths: bsde.Paths, y: Tensor) -> tuple[Tensor, Tensor]:
        """On a plain path, the estimator of the quoted figure: `ahead` holds each node's weight in it."""
        amounts = driver(paths, y, y) if party is None else paths.data["source"]
        return paths.data["opening_weight"], (paths.data["ahead"] * amounts).sum(1)

    equation = bsde.Equation(
        forward=lambda count, tilt: paths[:count],
        steps=tensor(grid.steps, model.device),
        driver=driver,
        stopping=lambda paths: (paths.data["stopped"], paths.data["closeout"]),
        early=tensor(grid.early, model.device),
        jumps=None if party is None else lambda paths, inner: (paths.data["source"] - inner) * paths.data["surprise"],
        opening=opening if "ahead" in paths.data else None,
    )
    effort = inputs.effort
    # A driver is smoother than a loss.
    steps = effort.steps if party is not None else max(effort.steps // 2, FEWEST_STEPS)
    batch = max(min(BATCH_STATES // len(grid.steps), MOST_BATCH), FEWEST_BATCH)
    training = Training(2 * pool.size, steps, batch, width=effort.width, seed=inputs.seed).at(stage)
    network = bsde.solve(equation, training, start, tick)
    error = bsde.twin_error(equation, network, paths[training.paths :], pool.branch, pool.twin_weights)
    return Trained(network, scale, error)


def _paths(name: str, pool: Pool, rows: Tensor, given: Given, scale: float) -> bsde.Paths:
    scenario, party = pool.scenario, LAYERS[name].party
    touches = [firm.touch.T[rows] for firm in scenario.firms]
    stopped = touches[0] + touches[1] - touches[0] * touches[1]
    data = {"source": given.source, "stopped": stopped, "closeout": torch.zeros_like(stopped)}
    if party is not None:
        own, other = scenario.firms[party], scenario.firms[1 - party]
        later = torch.cat([given.source[:, 1:], given.source[:, -1:]], 1)
        first = touches[party] * (1 - touches[1 - party] / 2) / stopped.clamp(min=1e-30)
        data["closeout"] = first * torch.lerp(later, given.source, tensor(scenario.grid.early, stopped.device))
        data["surprise"] = (own.surprise * carrier_factors(name, scenario)[1]).T[rows]
        if not scenario.model.inputs.party_correlation:
            # From the start of a plain path the default curve is known, so the firm's own path can be integrated out.
            data["ahead"] = (own.default_weights * other.alive[:-1]).T[rows]
    else:
        alive = scenario.firms[0].alive * scenario.firms[1].alive
        data["ahead"] = alive[:-1].T[rows] * tensor(scenario.grid.weights, stopped.device)
    data["opening_weight"] = TODAYS_WEIGHT * (rows < pool.points)
    noise, tilt = pool.noise_and_tilt(name, rows)
    carrier, increment = _carrier(name, pool, rows), carrier_increment(name, scenario).T[rows]
    return bsde.Paths(given.features, noise, tilt, scale * given.size, carrier, increment, data)


def _carrier(name: str, pool: Pool, rows: Tensor) -> Tensor:
    return torch.mul(*carrier_factors(name, pool.scenario)).T[rows]


def _lower_layers(model: Model, pool: Pool, rows: Tensor) -> Tensor:
    total = torch.zeros((len(rows), len(pool.scenario.grid.steps)), device=rows.device)
    for name, factor in model.inputs.factors.items():
        if name != "fva" and name in model.networks:
            parts = (pool.given(name, part) for part in rows.split(CHUNK))
            values = torch.cat([bsde.value(model.networks[name], each.features, each.size) for each in parts])
            total += SIGNS[name] * factor * model.scales[name] * values * _carrier(name, pool, rows)
    return total
