"""The adjustments on fresh paths, run through the trained layers if there are any."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.each_node import each_node
from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.layers import funding_rate, source
from pyxva.adjustments.measures import QUANTILES, SIGNS
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Node
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scaling import carrier_factors, network_values
from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import progress, weighted_scenarios
from pyxva.book import Floats
from pyxva.learning.device import array, tensor
from pyxva.learning.network import Tick
from pyxva.learning.quantiles import weighted_quantiles
from pyxva.models.brownian import Draw
from pyxva.models.grid import TimeGrid

READ_SHARE, FEWEST_READ = 0.75, 24  # FVA reads the networks at about this share of the quality's nodes


def carriers(scenario: Scenario) -> dict[str, Tensor]:
    return {name: torch.mul(*carrier_factors(name, scenario)) for name in scenario.model.inputs.factors}


class Funding(NamedTuple):
    """FVA at one node: each path's weight, and its discounted V - C."""

    weight: Tensor
    need: Tensor


def contributions(model: Model, sampling: Sampling, tick: Tick) -> Floats:
    """[node, adjustment, replicate], in money. The sum over nodes is the adjustment."""
    grid, names, replicates = sampling.grid.until(model.horizon), list(model.inputs.factors), sampling.draw.replicates
    found, funding = np.zeros((len(grid.nodes), len(names), replicates)), dict[int, Funding]()
    # The adjustments that FVA funds are integrals, and smooth in time, so the networks are read at fewer nodes.
    stride = max(1, round(len(grid.nodes) / max(READ_SHARE * model.inputs.effort.nodes, FEWEST_READ)))
    shares_done = progress(model, sampling)

    def add(scenario: Scenario, indices: range, weights: dict[str, Tensor]) -> None:
        carried = carriers(scenario) if model.trained and "fva" in weights else {}
        read, funded = {*indices[::stride], *indices[-1:]} if carried else set(), dict[float, Tensor]()

        def observe(node: Node) -> None:
            for name, weight in weights.items():
                amounts = source(name, node)
                if name != "fva":
                    found[node.index, names.index(name)] += _means(weight[node.index] * amounts, replicates)
                    continue
                funding[node.index] = Funding(weight[node.index], amounts)
                if node.index in read:
                    funded[float(grid.nodes[node.index])] = network_values(node, carried)[1] - amounts

        for _ in each_node(scenario, indices, observe, alone=not model.trained):
            tick(next(shares_done))
        for index in indices if carried else ():
            weight, need = funding.pop(index)
            rate = funding_rate(model.inputs, need + _interpolated(funded, float(grid.nodes[index])))
            found[index, -1] = _means(weight * rate, replicates)

    for weighted in weighted_scenarios(model, sampling):
        add(*weighted)
    funded_at_means(model.inputs, grid, found, funding, (sampling.to_come or 0.0) / model.unit)  # if no network has
    return found * model.unit


def _interpolated(known: dict[float, Tensor], time: float) -> Tensor:
    """Along each path, linearly in time."""
    before, after = max(each for each in known if each <= time), min(each for each in known if each >= time)
    return torch.lerp(known[before], known[after], (time - before) / (after - before) if after > before else 0.0)


def funded_at_means(
    inputs: SetInputs, grid: TimeGrid, found: Floats, funding: dict[int, Funding], beyond: float = 0.0
) -> dict[int, Tensor]:
    """The first estimate's F at each node: V - C, and the adjustments still to come at their means.

    `beyond` is the total of those that accrue after the grid ends. FVA's contributions are written into `found`, from
    the last node back.
    """
    if not funding:
        return {}
    nodes, replicates, signs = sorted(funding), found.shape[-1], [SIGNS[name] for name in inputs.factors]
    weights, funded = (torch.stack(column) for column in zip(*map(funding.__getitem__, nodes), strict=True))
    found[nodes, -1] = _means(weights * funding_rate(inputs, funded), replicates)
    survivals = np.maximum(array(weights.mean(-1)) / grid.weights[nodes], 1e-30)
    for index, need, weight, survival in reversed(list(zip(nodes, funded, weights, survivals, strict=True))):
        totals = found[index:].sum(-1) @ signs / replicates
        need += float((totals.sum() - totals[0] / 2 + beyond) / survival)
        found[index, -1] = _means(weight * funding_rate(inputs, need), replicates)
    return dict(zip(nodes, funded, strict=True))


def _means(terms: Tensor, replicates: int) -> Floats:
    """Of each replicate's paths, which are on the last axis."""
    by_replicate = terms.cpu().numpy().reshape(*terms.shape[:-1], replicates, -1)
    return by_replicate.sum(-1).astype(float) / by_replicate.shape[-1]


def values_today(model: Model) -> Tensor:
    """Each network's own value today, in the model's unit."""
    grid, factors = model.inputs.grid, len(model.market.names)
    still = tensor(np.zeros((len(grid.times), 1, factors + 2)), model.device)
    scenario = Scenario(model, grid, Draw(1, 1, (0,)), still, np.zeros((factors, 1), np.float32), np.ones((2, 1)))
    values, _ = network_values(Node(scenario, 0), carriers(scenario))
    return torch.stack([value[0] for value in values.values()])


def future_values(scenario: Scenario, found: Floats, tick: Tick) -> Floats:
    """[node, adjustment, mean and then QUANTILES] of the value at each node, which is zero after a default.

    The mean is what `found`, the contributions, have still to come. The quantiles are the networks'.
    """
    model, grid, carried = scenario.model, scenario.grid, carriers(scenario)
    alive = scenario.firms[0].alive * scenario.firms[1].alive
    each = found.mean(-1)
    passed = 1 - (grid.edges - grid.nodes) / np.maximum(grid.weights, 1e-300)
    figures = np.zeros((*each.shape, 1 + len(QUANTILES)))
    figures[..., 0] = each[::-1].cumsum(0)[::-1] - passed[:, None] * each
    figures[..., 1:] = np.nan
    for index in range(len(grid.nodes) if model.trained else 0):
        values = torch.stack(list(network_values(Node(scenario, index), carried)[0].values()))
        weights = torch.cat([alive[index], (1 - alive[index]).sum(0, True)]).expand(len(values), -1)
        levels = tensor(QUANTILES, model.device).expand(len(values), -1)
        found_quantiles = weighted_quantiles(torch.cat([values, 0 * values[:, :1]], 1), weights, levels)
        figures[index, :, 1:] = array(found_quantiles) * model.unit
        tick(index / len(grid.nodes))
    return figures / model.market.curve.discount(grid.nodes)[:, None, None]
