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
from pyxva.adjustments.observation import Node, Observation
from pyxva.adjustments.scenario import Scenario
from pyxva.learning import bsde
from pyxva.learning.device import tensor

LEAST_SIZE = 0.02  # of the model's unit
OUTLOOK_SHOCKS = (-1.5, 0.0, 1.5)  # deviations of the value ahead


class Reading(NamedTuple):
    """What one layer's BSDE is given, over paths or over paths and nodes. `size` and `source` are discounted."""

    features: Tensor
    size: Tensor
    source: Tensor


def features_and_size(name: str, node: Node) -> tuple[Tensor, Tensor]:
    amounts, size = amounts_and_size(name, node)
    return torch.cat([state_features(name, node), amounts], -1), size


def state_features(name: str, node: Node) -> Tensor:
    """The time, the factors and the firms, which are the same for all layers that read one market."""
    return torch.cat([node.market(LAYERS[name].party).features, node.firm_features], -1)


def amounts_and_size(name: str, node: Node) -> tuple[Tensor, Tensor]:
    """The layer's own features, and its size."""
    market = node.market(LAYERS[name].party)
    ahead, deviation, _ = market.outlook
    charged = torch.stack([_charged_on(name, market, ahead + shock * deviation) for shock in OUTLOOK_SHOCKS], -1)
    terms = market.terms
    period = {"cva": terms.closeout_period, "dva": terms.closeout_period, "mva": terms.margin_period}.get(name, 0.0)
    move = float(np.sqrt(2 * min(period, market.left) / market.left)) * deviation
    size = (charged.square().mean(-1) + move.square() + LEAST_SIZE**2).sqrt()
    amounts = torch.stack([market.value.asinh(), ahead.asinh(), size.log(), move / size], -1)
    return torch.cat([amounts, charged / size[:, None]], -1), market.discount * size


def _charged_on(name: str, market: Observation, value: Tensor) -> Tensor:
    collateral = market.collateral(value)
    return collateral if name == "colva" else 0 * value if name == "mva" else value - collateral


def with_lower_layers(funding: Reading, lower: Tensor) -> Reading:
    """FVA's reading, once the sum of the other adjustments is part of what is funded."""
    size = (funding.size.square() + lower.square()).sqrt()
    return Reading(torch.cat([funding.features, (lower / size)[..., None]], -1), size, funding.source + lower)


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


def network_values(node: Node, carriers: Mapping[str, Tensor]) -> tuple[dict[str, Tensor], Tensor]:
    """Each adjustment's discounted value on each path, by its network; and the funding need F."""
    model = node.model
    values: dict[str, Tensor] = {}
    need = torch.zeros_like(node.market().value)
    for name, factor in model.inputs.factors.items():
        features, size = features_and_size(name, node)
        if name == "fva":
            features, size, need = with_lower_layers(Reading(features, size, source(name, node)), need)
        values[name] = torch.zeros_like(need)
        if name in model.networks:
            size = factor * model.scales[name] * size
            values[name] = bsde.value(model.networks[name], features, size, carriers[name][node.index])
            if LAYERS[name].party is not None:  # a loss, where a fit near zero can dip below it
                values[name] = values[name].relu()
        need = need + SIGNS[name] * values[name]
    return values, need


def _own_and_other(name: str, scenario: Scenario) -> tuple[FirmPaths, FirmPaths]:
    party = LAYERS[name].party or COUNTERPARTY
    return scenario.firms[party], scenario.firms[1 - party]
