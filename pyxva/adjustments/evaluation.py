"""The adjustments on fresh paths, run through the trained layers if there are any. Shapes: N nodes, P paths."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.funding import funded_at_means, means
from pyxva.adjustments.layers import source, spreads_of
from pyxva.adjustments.measures import QUANTILES, SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import carriers, network_values
from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import weighted_blocks
from pyxva.book import Floats
from pyxva.learning.device import array, tensor
from pyxva.learning.network import Tick
from pyxva.learning.quantiles import weighted_quantiles
from pyxva.simulation.draw import Draw
from pyxva.simulation.states import index

NODES_READ = 0.75  # FVA reads the networks at about this share of the quality's nodes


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
            funding = funding or (block.scenario, weight, amounts.new_zeros((len(found), amounts.shape[1])))
            funding[2][rows] = amounts
    if funding:
        (scenario, weight, need), spreads = funding, spreads_of(model.inputs)
        if model.trained:
            found[:, -1] = means(weight, spreads.rate(need + _funded_adjustments(scenario)), replicates)
        else:
            found[:, -1] = funded_at_means(spreads, grid, weight, need, others_of(names, found), replicates).terms
    return found


def others_of(names: list[str], found: Floats) -> Floats:
    """[node]: what the adjustments besides FVA add to the total, from their contributions."""
    return found.mean(-1) @ [SIGNS[name] * (name != "fva") for name in names]


def _funded_adjustments(scenario: Scenario) -> Tensor:
    """[N, P]: their part of F, by the networks. They are integrals, and smooth in time, so fewer nodes are read."""
    model, nodes = scenario.model, scenario.grid.nodes
    stride = max(1, round(len(nodes) / (NODES_READ * model.inputs.effort.nodes)))
    scenario, parts, read = replace(scenario, sampling=replace(scenario.sampling, inherits=None)), [], []
    carried = carriers(scenario)
    for block in scenario.blocks(stride=stride):
        values = network_values(block, carried)
        parts.append(sum((SIGNS[name] * value for name, value in values.items()), 0 * values["fva"]))
        read += block.rows.tolist()
    times = [*nodes[read], scenario.grid.horizon]  # where nothing is left
    weights = np.transpose([np.interp(nodes, times, unit) for unit in np.eye(len(times))[:-1]])
    return tensor(weights, model.device) @ torch.cat(parts)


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
    today = next(scenario.blocks(first=0, stride=len(grid.nodes)))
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
