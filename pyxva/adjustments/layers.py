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

from torch import Tensor

from pyxva.adjustments.funding import Spreads
from pyxva.adjustments.inputs import COUNTERPARTY, OWN, SetInputs
from pyxva.adjustments.observation import Observation
from pyxva.adjustments.scenario import Block


class Layer(NamedTuple):
    """`source` is the close-out term at the default of `party`. With no party, it is the amount in the driver."""

    source: Callable[[Observation], Tensor]
    party: int | None = None


def _posted(market: Observation) -> Tensor:
    assert market.initial_margin is not None
    return market.initial_margin[OWN]


LAYERS = {
    "colva": Layer(lambda market: market.collateral(market.cube.value)),
    "cva": Layer(lambda market: market.loss(COUNTERPARTY), COUNTERPARTY),
    "dva": Layer(lambda market: market.loss(OWN), OWN),
    "mva": Layer(_posted),
    "fva": Layer(lambda market: market.cube.value - market.held),
}


def source(name: str, block: Block) -> Tensor:
    """[N, P], discounted to today along each path."""
    market = block.market(LAYERS[name].party)
    return market.cube.discount * LAYERS[name].source(market)


def spreads_of(inputs: SetInputs) -> Spreads:
    return Spreads(inputs.borrow_spread, inputs.lend_spread)
