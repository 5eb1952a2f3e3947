"""KVA = hurdle_rate x E integral to the first default of D x K, with K from each path's SA-CCR EAD."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyxva.adjustments.inputs import COUNTERPARTY
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Block, Scenario
from pyxva.adjustments.weights import survival_weights
from pyxva.book import Floats
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.netting.notionals import Notionals
from pyxva.saccr.on_paths import Assessment, Supervision


def kva(model: Model, seed: int, tick: Tick, sampling: Sampling, rules: Supervision) -> dict[str, Floats]:
    """[replicate], for a hurdle rate of 1."""
    total = np.zeros(sampling.draw.replicates)
    for block, weights, found in assessments(Scenario.from_today(model, replace(sampling, inherits=None)), rules):
        total += (weights * found.ead).sum(0).reshape(len(total), -1).mean(1)
        tick(block.cells.times[-1] / model.horizon)
    return {"values": total}


def assessments(scenario: Scenario, rules: Supervision) -> Iterator[tuple[Block, Floats, Assessment]]:
    """For each block of nodes: what a unit of EAD adds to the integral on each path, and the EAD."""
    survival, notionals = survival_weights(scenario), Notionals.of(scenario.model.portfolio)
    for block in scenario.blocks():
        market, alive = block.market(), block.cells.alive
        value, margin = array(market.cube.value), market.initial_margin
        weights = (
            array(survival[block.rows] * market.cube.discount)
            * rules.capital_per_ead(block.cells.times, alive)[:, None]
        )
        received = np.zeros(1) if margin is None else array(margin[COUNTERPARTY])
        yield (
            block,
            np.broadcast_to(weights, value.shape),
            rules.assess(notionals, market.cube.states, alive, value, received),
        )
