"""ColVA with no sampling, where collateral is a fixed share of the value and default is independent of the market.

    ColVA = collateral_spread x fraction x integral of survival(t) x E[D V(t)] dt

E[D V(t)] is today's value of the trades that are alive at t. In a hedged book that is a small difference of large
amounts, which the paths find only roughly.
"""

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.book import Floats
from pyxva.cube.cells import Cells
from pyxva.simulation.grid import TimeGrid


def colva_terms(inputs: SetInputs, grid: TimeGrid) -> Floats | None:
    """[node], in money. None if there is no closed form."""
    terms, products = inputs.terms, inputs.portfolio.products
    if terms.band_received or terms.band_posted or inputs.wrong_way.any() or inputs.party_correlation:
        return None
    held = [product.expected_worth for product in products if product.expected_worth is not None]
    if len(held) < len(products):
        return None
    dates = np.concatenate([product.dates for product in products])
    values = Cells.of(grid).alive.shares(dates) @ np.concatenate(held)
    survival = np.prod([1 - credit.default_probability(grid.nodes) for credit in inputs.credits if credit], 0)
    return terms.collateral_spread * terms.collateral_fraction * grid.weights * survival * values
