"""The five adjustments. Each Y solves -dY = (f - r Y) dt - Z dW until the first default, with a close-out term then.

             driver f                          Y at the default of
    ColVA    collateral_spread x C
    CVA                                        the counterparty: LGD x (V[t, d] - C - IM received)+
    DVA                                        the bank:         LGD x (C - V[t, d] - IM posted)+
    MVA      im_spread x IM posted
    FVA      borrow x F+ - lend x F-,  F = V - C - CVA + DVA - ColVA - MVA - FVA

The spread or LGD is left to `SetInputs.factors`, since the adjustment is linear in it.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from pyxva.adjustments.inputs import COUNTERPARTY, OWN, SetInputs
from pyxva.adjustments.observation import Node, Observation


class Layer(NamedTuple):
    """`source` is the close-out term at the default of `party`. With no party, it is the amount in the driver."""

    source: Callable[[Observation], Tensor]
    party: int | None = None


LAYERS = {
    "colva": Layer(lambda market: market.collateral(market.value)),
    "cva": Layer(lambda market: market.losses[:, COUNTERPARTY], COUNTERPARTY),
    "dva": Layer(lambda market: market.losses[:, OWN], OWN),
    "mva": Layer(lambda market: market.initial_margin[:, OWN]),
    "fva": Layer(lambda market: market.value - market.collateral(market.value)),
}


def source(name: str, node: Node) -> Tensor:
    """Discounted to today along each path."""
    market = node.market(LAYERS[name].party)
    return market.discount * LAYERS[name].source(market)


def funding_rate(inputs: SetInputs, need: Tensor) -> Tensor:
    return torch.add(inputs.lend_spread * need, need.relu(), alpha=inputs.borrow_spread - inputs.lend_spread)
