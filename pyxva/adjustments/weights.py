"""The weight of each node and fresh path in each adjustment. Shapes: N nodes, P paths.

No path has to default. The default curve gives each node its chance of default, and the market is moved to where it
would be with the firm at its barrier, which is exact for Brownian motions.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.layers import LAYERS
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Node
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Scenario, likelihood_ratios, pushes, tilted
from pyxva.adjustments.tilts import mixed_tilts
from pyxva.learning.device import tensor
from pyxva.learning.network import Tick


class Weighted(NamedTuple):
    """Paths, the nodes at which they are valued, and their weights in each adjustment as [N, P] or [N, 1]."""

    scenario: Scenario
    nodes: range
    weights: dict[str, Tensor]


def weighted_scenarios(model: Model, sampling: Sampling) -> Iterator[Weighted]:
    """Each strand's plain paths, and with correlated parties its tilted ones. The adjustments are the sum over all."""
    for strand in range(sampling.strands):
        plain = Scenario.from_today(model, sampling, strand)
        weights = {name: factor * _plain_weights(name, plain) for name, factor in model.inputs.factors.items()}
        found = Weighted(plain, range(1 + strand, len(plain.grid.nodes), sampling.strands), weights)
        yield from (found, _second_defaults(found)) if model.inputs.party_correlation else (found,)


def weighted_nodes(model: Model, sampling: Sampling, tick: Tick) -> Iterator[tuple[int, Node, dict[str, Tensor]]]:
    """The same, node by node: the place of its scenario, the node, and the weights there."""
    shares_done = progress(model, sampling)
    for part, (scenario, nodes, weights) in enumerate(weighted_scenarios(model, sampling)):
        for index in nodes:
            yield part, Node(scenario, index), {name: weight[index] for name, weight in weights.items()}
            tick(next(shares_done))


def progress(model: Model, sampling: Sampling) -> Iterator[float]:
    """The share that is done, after each node of the weighted scenarios."""
    nodes = sum(sampling.grid.until(model.horizon).counts) * (2 if model.inputs.party_correlation else 1)
    return (done / nodes for done in range(1, nodes + 1))


def _plain_weights(name: str, scenario: Scenario) -> Tensor:
    inputs, device, party = scenario.model.inputs, scenario.model.device, LAYERS[name].party
    if party is None:
        # FVA funds the other adjustments, which depend on how near each party is to default.
        return survival_weights(scenario, pathwise=name == "fva" and scenario.model.trained)
    barrier = scenario.firms[party].barrier
    assert barrier
    defaults = tensor(barrier.default_weights, device)[:, None]
    return defaults if inputs.party_correlation else defaults * _survival(scenario, 1 - party, False)


def survival_weights(scenario: Scenario, pathwise: bool = False) -> Tensor:
    """Of an integral to the first default."""
    pathwise = pathwise or bool(scenario.model.inputs.party_correlation)
    survival = _survival(scenario, 0, pathwise) * _survival(scenario, 1, pathwise)
    return tensor(scenario.grid.weights, scenario.model.device)[:, None] * survival


def _survival(scenario: Scenario, party: int, pathwise: bool) -> Tensor:
    firm, device = scenario.firms[party], scenario.model.device
    curve = tensor(firm.barrier.survival[:-1] if firm.barrier else np.ones(len(firm.grid.nodes)), device)[:, None]
    if not (pathwise or scenario.model.inputs.wrong_way[party].any()):
        return curve
    # Scaled so that each replicate survives exactly as often as the curve says.
    alive = firm.alive[:-1].unflatten(1, (scenario.draw.replicates, -1))
    return curve * (alive / alive.mean(-1, keepdim=True).clamp(min=1e-20)).flatten(1)


def _second_defaults(first: Weighted) -> Weighted:
    """With correlated parties, defaults that come second are counted on tilted paths and taken off."""
    plain = first.scenario
    model, grid = plain.model, plain.grid
    mixture = mixed_tilts(model.inputs, grid)
    chosen = mixture[plain.draw.rng(8).integers(len(mixture), size=plain.draw.paths)]
    motions = tilted(plain.motions, pushes(model, grid, chosen))
    scenario = replace(plain, motions=motions)
    ratios = likelihood_ratios(model, grid, motions[..., -2:], mixture)[1:]
    early = tensor(grid.early, model.device)[:, None]
    weights = {}
    for name, factor in model.inputs.factors.items():
        if (party := LAYERS[name].party) is not None:
            own, other = scenario.firms[party], scenario.firms[1 - party]
            second = ratios * own.alive[:-1] * own.touch * (1 - other.alive[:-1] * (1 - other.touch / 2))
            late = torch.cat([0 * second[:1], ((1 - early) * second)[:-1]])
            weights[name] = -factor * (early * second + late)
    return Weighted(scenario, first.nodes, weights)
