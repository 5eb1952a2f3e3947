"""The adjustments on fresh paths, run through the trained layers if there are any. Shapes: N nodes, P paths."""

from dataclasses import replace

import numpy as np
import torch

from pyxva.adjustments.funding import funded_at_means, means
from pyxva.adjustments.layers import source, spreads_of
from pyxva.adjustments.measures import QUANTILES, SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import carriers, network_values
from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import survival_weights, weighted_blocks
from pyxva.book import Floats
from pyxva.learning.device import array, tensor
from pyxva.learning.network import Tick
from pyxva.learning.quantiles import weighted_quantiles
from pyxva.simulation.draw import Draw
from pyxva.simulation.states import index


def contributions(model: Model, sampling: Sampling, tick: Tick) -> Floats:
    """[node, adjustment, replicate]. The sum over nodes is the adjustment."""
    grid, names, replicates = sampling.grid.until(model.horizon), list(model.inputs.factors), sampling.draw.replicates
    found, funding = np.zeros((len(grid.nodes), len(names), replicates)), None
    for block, weights in weighted_blocks(model, sampling, tick):
        rows = index(block.rows)
        for name, weight in weights.items():
            amounts = source(name, block)[index(block.used)]
            if name != "fva":
                found[rows, names.index(name)] += means(weight[rows], amounts, replicates)
                continue
            funding = funding or (weight, amounts.new_zeros((len(found), amounts.shape[1])))
            funding[1][rows] = amounts
    if funding:
        weight, need = funding
        found[:, -1] = funded_at_means(
            spreads_of(model.inputs), grid, weight, need, others_of(names, found), replicates
        ).terms
        found[:, -1] += _funded_on_paths(model, sampling, others_of(names, found)) if model.trained else 0.0
    return found


def others_of(names: list[str], found: Floats) -> Floats:
    """[node]: what the adjustments besides FVA add to the total, from their contributions."""
    return found.mean(-1) @ [SIGNS[name] * (name != "fva") for name in names]


def _funded_on_paths(model: Model, sampling: Sampling, others: Floats) -> Floats:
    """[node, replicate]: what FVA gains by funding the networks' adjustments on each path, in place of their means.

    That is small and smooth, so it is taken on the networks' own grid.
    """
    fine, own = sampling.grid.until(model.horizon), replace(sampling, grid=model.inputs.grid, inherits=None)
    scenario = Scenario.from_today(replace(model, base=None), own.thinned(model.inputs, 2))
    grid, weights, carried = scenario.grid, survival_weights(scenario, pathwise=True), carriers(scenario)
    need, learnt = torch.zeros((2, len(grid.nodes), scenario.draw.paths), device=model.device)
    for block in scenario.blocks():
        need[index(block.rows)] = source("fva", block)
        for name, values in network_values(block, carried).items():
            learnt[index(block.rows)] += SIGNS[name] * values
    spreads, replicates = spreads_of(model.inputs), scenario.draw.replicates
    at_means = funded_at_means(spreads, grid, weights, need, grid.gathered(fine, others), replicates).terms
    return fine.gathered(grid, means(weights, spreads.rate(need + learnt), replicates) - at_means)


def values_today(model: Model, starts: Floats | None = None) -> Floats:
    """[adjustment, path]: each network's own value today, with the market moved by `starts` [motion, path]."""
    starts = np.zeros((len(model.market.motions), 1)) if starts is None else starts
    grid, count = model.inputs.grid, starts.shape[1]
    plain = Scenario.from_today(model, Sampling(grid, Draw(1, count, (0,)), even=False, stepwise=False))
    moves = dict(zip(model.market.motions, tensor(starts, model.device), strict=True))
    paths, still = (
        replace(plain.paths, dates=plain.paths.dates[:2], name="", start=moves),
        tensor(np.zeros((len(grid.times), count)), model.device),
    )
    paths = replace(paths, steps=lambda motion: still.new_zeros((1, 2, count)))
    scenario = replace(plain, model=replace(model, base=None), paths=paths, firm_motion=lambda party: still)
    today = next(scenario.blocks(first=0, last=1))
    return array(torch.cat(list(network_values(today, carriers(scenario)).values())))


def future_values(scenario: Scenario, found: Floats, tick: Tick) -> Floats:
    """[node, adjustment, mean and then QUANTILES] of the value at each node, which is zero after a default.

    The mean is what `found`, the contributions, have still to come. The quantiles are the networks'.
    """
    model, grid, each = scenario.model, scenario.grid, found.mean(-1)
    passed = 1 - (grid.edges - grid.nodes) / np.maximum(grid.weights, 1e-300)
    figures = np.full((*each.shape, 1 + len(QUANTILES)), np.nan)
    figures[..., 0] = each[::-1].cumsum(0)[::-1] - passed[:, None] * each
    if model.trained:
        carried, alive = carriers(scenario), scenario.firms[0].alive * scenario.firms[1].alive
        for block in scenario.blocks(first=0):
            values, own = torch.stack(list(network_values(block, carried).values()), 1), alive[block.rows, None]
            weights = torch.cat([own, (1 - own).sum(-1, True)], -1).expand(-1, values.shape[1], -1)
            levels = tensor(QUANTILES, model.device).expand(*values.shape[:2], -1)
            figures[block.rows, :, 1:] = array(
                weighted_quantiles(torch.cat([values, 0 * values[..., :1]], -1), weights, levels)
            )
            tick(block.rows[-1] / len(grid.nodes))
    return figures / model.market.curve.discount(grid.nodes)[:, None, None]
