"""KVA = hurdle_rate x E integral to the first default of D x K, with K from each path's SA-CCR EAD."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyxva.adjustments.inputs import COUNTERPARTY
from pyxva.adjustments.model import Model
from pyxva.adjustments.observation import Node, Observation
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import survival_weights
from pyxva.book import Floats
from pyxva.learning.device import array
from pyxva.learning.network import Tick
from pyxva.netting.notionals import Notionals
from pyxva.saccr.on_paths import Assessment, Supervision


def kva(model: Model, seed: int, tick: Tick, sampling: Sampling, rules: Supervision) -> dict[str, Floats]:
    """[node, replicate], for a hurdle rate of 1. The sum over nodes is KVA."""
    scenario = Scenario.from_today(replace(model, other_dates=sampling.other_dates), sampling)
    terms = [np.zeros(scenario.draw.replicates)]
    for market, weights, found in assessments(scenario, rules):
        terms.append((weights * found.ead).reshape(scenario.draw.replicates, -1).mean(1))
        tick(market.state.time / model.horizon)
    return {"terms": np.array(terms)}


def assessments(scenario: Scenario, rules: Supervision) -> Iterator[tuple[Observation, Floats, Assessment]]:
    """At each node: the market, what a unit of EAD adds to the integral on each path, and the EAD."""
    model, survival = scenario.model, array(survival_weights(scenario))
    notionals = Notionals.of(model.valuer.portfolio)
    for index in range(1, len(scenario.grid.nodes)):
        market = Node(scenario, index).market()
        state, alive = market.state, market.moment.alive
        value, margin = array(market.value) * model.unit, array(market.initial_margin[:, COUNTERPARTY]) * model.unit
        weights = survival[index] * state.discount * rules.capital_per_ead(state.time, alive) + state.zeros()
        yield market, weights, rules.assess(notionals, state, alive, value, margin)
