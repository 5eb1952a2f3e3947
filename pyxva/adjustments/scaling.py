"""How a network stands for an adjustment: Y = carrier x size x network, in discounted money.

The carrier is the chance of the party's default (CVA, DVA) or the expected time to the first default (the others). The
size follows the amount on which the adjustment is charged, so that the network only learns a ratio of order one.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.firms import FirmPaths
from pyxva.adjustments.inputs import COUNTERPARTY
from pyxva.adjustments.layers import LAYERS, source
from pyxva.adjustments.measures import SIGNS
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.scenario import Block, Scenario
from pyxva.learning import bsde
from pyxva.learning.device import asinh, tensor
from pyxva.models.model import INSTANT

LEAST_SIZE = 0.02  # of the model's unit
SHOCKS_AHEAD = (-1.5, 0.0, 1.5)  # deviations of the value ahead


class Given(NamedTuple):
    """What one layer's BSDE is given, over paths and nodes. `size` and `source` are discounted, in the model's unit."""

    features: Tensor  # on the last axis
    size: Tensor
    source: Tensor


def state_features(name: str, block: Block) -> Tensor:
    """[feature, N, P]: the time, the factors and the firms, which are the same for all layers that read one market."""
    return torch.cat([block.market(LAYERS[name].party).features, block.firm_features])


def amounts_and_size(name: str, block: Block) -> tuple[Tensor, Tensor]:
    """The layer's own features, and its size."""
    market, model = block.market(LAYERS[name].party), block.model
    (ahead, deviation, _), terms = market.ahead, market.terms
    charged = _charged_on(name, market, ahead + ahead.new_tensor(SHOCKS_AHEAD)[:, None, None] * deviation)
    period = {"cva": terms.closeout_period, "dva": terms.closeout_period, "mva": terms.margin_period}.get(name, 0.0)
    left = np.maximum(model.horizon - block.cells.times, INSTANT)
    move = market.cube.states.column(np.sqrt(2 * np.minimum(period, left) / left)) * deviation
    size = (charged.square().mean(0) + move.square() + LEAST_SIZE**2).sqrt()
    amounts = torch.stack([asinh(market.cube.value / model.unit), asinh(ahead), size.log(), move / size])
    return torch.cat([amounts, charged / size]), market.cube.discount * size


def _charged_on(name: str, market: Observation, value: Tensor) -> Tensor:
    collateral = market.terms.variation_margin(value, market.model.unit)
    return collateral if name == "colva" else 0 * value if name == "mva" else value - collateral


def with_lower_layers(funding: Given, lower: Tensor) -> Given:
    """FVA's, once the sum of the other adjustments is part of what is funded."""
    size = (funding.size.square() + lower.square()).sqrt()
    return Given(torch.cat([funding.features, (lower / size)[..., None]], -1), size, funding.source + lower)


def carriers(scenario: Scenario) -> dict[str, Tensor]:
    return {name: torch.mul(*carrier_factors(name, scenario)) for name in scenario.model.inputs.factors}


def carrier_factors(name: str, scenario: Scenario) -> tuple[Tensor, Tensor]:
    """[N, P] each. Their product is the carrier: the second is the other party's share of life left."""
    own, other = _own_and_other(name, scenario)
    left = tensor(scenario.grid.horizon - scenario.grid.nodes, scenario.model.device)[:, None]
    first = own.lifetime if LAYERS[name].party is None else own.default
    return first[:-1], other.lifetime[:-1] / left


def carrier_increment(name: str, scenario: Scenario) -> Tensor:
    """[N, P]: the carrier's martingale part."""
    own, other = _own_and_other(name, scenario)
    first, second = carrier_factors(name, scenario)
    left = tensor(scenario.grid.horizon - scenario.grid.nodes, scenario.model.device)[:, None]
    first_step = own.lifetime_increment if LAYERS[name].party is None else own.default_increment
    second_step = other.lifetime_increment / left
    increment = first_step * second + first * second_step
    # The product of the two steps has mean zero only if the parties are independent.
    return increment if scenario.model.inputs.party_correlation else increment + first_step * second_step


def network_values(block: Block, carried: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """[N, P]: each adjustment's discounted value on each path, by its network."""
    model, values = block.model, dict[str, Tensor]()
    lower = torch.zeros_like(block.market().cube.value)
    for name, factor in model.inputs.factors.items():
        values[name] = torch.zeros_like(lower)
        if name in model.networks:
            amounts, size = amounts_and_size(name, block)
            features = torch.cat([state_features(name, block), amounts]).movedim(0, -1)
            if name == "fva":
                features, size, _ = with_lower_layers(Given(features, size, source(name, block) / model.unit), lower)
            size = factor * model.scales[name] * size
            values[name] = bsde.value(model.networks[name], features, size, carried[name][block.rows])
            if LAYERS[name].party is not None:  # a loss, where a fit near zero can dip below it
                values[name] = values[name].relu()
        lower = lower + SIGNS[name] * values[name]
    return {name: model.unit * value for name, value in values.items()}


def _own_and_other(name: str, scenario: Scenario) -> tuple[FirmPaths, FirmPaths]:
    party = LAYERS[name].party or COUNTERPARTY
    return scenario.firms[party], scenario.firms[1 - party]
