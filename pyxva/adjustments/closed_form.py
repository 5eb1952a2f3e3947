"""ColVA with no sampling, where collateral is a fixed share of the value and default is independent of the market.

    ColVA = collateral_spread x fraction x integral of survival(t) x E[D V(t)] dt

E[D V(t)] is today's value of the trades that are alive at t. In a hedged book that is a small difference of large
amounts, which the paths find only roughly.
"""

import numpy as np

from pyxva.adjustments.scenario import Scenario
from pyxva.adjustments.weights import survival_weights
from pyxva.book import Floats
from pyxva.learning.device import array


def colva_terms(scenario: Scenario) -> Floats | None:
    """[node], in money. None if there is no closed form."""
    inputs = scenario.model.inputs
    terms, products = inputs.terms, inputs.portfolio.products
    if terms.band_received or terms.band_posted or inputs.wrong_way.any() or inputs.party_correlation:
        return None
    held = [product.expected_worth for product in products if product.expected_worth is not None]
    if len(held) < len(products):
        return None
    dates = np.concatenate([product.dates for product in products])
    order = np.argsort(dates, kind="stable")
    dates, worths = dates[order], np.concatenate(held)[order]
    alive = [scenario.moment(node).alive.among(dates) for node in range(len(scenario.grid.nodes))]
    values = np.array([(worths[rows] * shares).sum() for rows, shares in alive])
    return terms.collateral_spread * terms.collateral_fraction * array(survival_weights(scenario))[:, 0] * values
