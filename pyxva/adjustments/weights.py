"""The weight of each node and fresh path in each adjustment. Shapes: N nodes, P paths.

No path has to default. The default curve gives each node its chance of default, and the market is moved to where it
would be with the firm at its barrier, which is exact for Brownian motions.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.layers import LAYERS
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Block, Scenario, likelihood_ratios
from pyxva.adjustments.tilts import mixed_tilts
from pyxva.learning.device import tensor
from pyxva.learning.network import Tick
from pyxva.simulation.barrier import calibrate

Weights = dict[str, Tensor]  # by adjustment: [N, P] or [N, 1]


def weighted_scenarios(model: Model, sampling: Sampling) -> list[tuple[Scenario, Weights]]:
    """The plain paths, and with correlated parties tilted ones too. The adjustments are the sum over them."""
    plain = Scenario.from_today(model, sampling)
    weights = {name: factor * _plain_weights(name, plain) for name, factor in model.inputs.factors.items()}
    return [(plain, weights), *([_second_defaults(plain)] if model.inputs.party_correlation else [])]


def weighted_blocks(model: Model, sampling: Sampling, tick: Tick) -> Iterator[tuple[Block, Weights]]:
    scenarios, done = weighted_scenarios(model, sampling), 0
    for scenario, weights in scenarios:
        for block in scenario.blocks():
            yield block, weights
            done += len(block.rows)
            tick(done / len(scenarios) / sum(scenario.grid.counts))


def _plain_weights(name: str, scenario: Scenario) -> Tensor:
    inputs, device, party = scenario.model.inputs, scenario.model.device, LAYERS[name].party
    if party is None:
        return survival_weights(scenario)
    credit = inputs.credits[party]
    assert credit
    defaults = tensor(calibrate(credit, scenario.grid).default_weights, device)[:, None]
    return defaults if inputs.party_correlation else defaults * _survival(scenario, 1 - party, False)


def survival_weights(scenario: Scenario, pathwise: bool = False) -> Tensor:
    """Of an integral to the first default."""
    pathwise = pathwise or bool(scenario.model.inputs.party_correlation)
    survival = _survival(scenario, 0, pathwise) * _survival(scenario, 1, pathwise)
    return tensor(scenario.grid.weights, scenario.model.device)[:, None] * survival


def _survival(scenario: Scenario, party: int, pathwise: bool) -> Tensor:
    credit, nodes = scenario.model.inputs.credits[party], scenario.grid.nodes
    curve = tensor(1 - credit.default_probability(nodes) if credit else np.ones(len(nodes)), scenario.model.device)[
        :, None
    ]
    if not (pathwise or scenario.model.inputs.wrong_way[party].any()):
        return curve
    # Scaled so that each replicate survives exactly as often as the curve says.
    alive = scenario.firms[party].alive[:-1].unflatten(1, (scenario.draw.replicates, -1))
    return curve * (alive / alive.mean(-1, keepdim=True).clamp(min=1e-20)).flatten(1)


def _second_defaults(plain: Scenario) -> tuple[Scenario, Weights]:
    """With correlated parties, defaults that come second are counted on tilted paths and taken off."""
    model, grid = plain.model, plain.grid
    mixture = mixed_tilts(model.inputs, grid)
    chosen = mixture[plain.draw.rng(8).integers(len(mixture), size=plain.draw.paths)]
    scenario = plain.tilted(chosen)
    ratios = likelihood_ratios(model, grid, torch.stack([firm.motion for firm in scenario.firms], -1), mixture)[1:]
    early = tensor(grid.early, model.device)[:, None]
    weights = {}
    for name, factor in model.inputs.factors.items():
        if (party := LAYERS[name].party) is not None:
            own, other = scenario.firms[party], scenario.firms[1 - party]
            second = ratios * own.alive[:-1] * own.touch * (1 - other.alive[:-1] * (1 - other.touch / 2))
            late = torch.cat([0 * second[:1], ((1 - early) * second)[:-1]])
            weights[name] = -factor * (early * second + late)
    return scenario, weights
