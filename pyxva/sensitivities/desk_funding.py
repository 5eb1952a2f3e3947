"""How FVA on a desk's net need moves with each bump.

    d FVA = E integral of s x d(D x survival x need)

s is the spread that the whole desk pays or earns on a path, which a small move leaves as it is. With s known the need
is a sum, so each netting set takes its own backward pass. Shapes: N nodes, R replicates.
"""

from collections.abc import Sequence

import numpy as np

from pyxva.adjustments.desk_funding import DeskFunding, of_set
from pyxva.adjustments.model import Model
from pyxva.book import Book, Floats
from pyxva.learning.device import array
from pyxva.sensitivities.bumps import Bump, unbumped
from pyxva.sensitivities.linearised import Linearised
from pyxva.sensitivities.netting_set import first_order, meets_jumps, moved_inputs, unbumped_model, wide_slope


def through_the_need(desk: DeskFunding, model: Model, book: Book, netting_set: str, bumps: Sequence[Bump]) -> Floats:
    """[bump, R]: through one set's V - C. The book's parties must have no correlations."""
    book = unbumped(book)
    model = unbumped_model(model, book, netting_set)
    inputs, sampling = model.inputs, of_set(desk.sampling, model)
    linear = Linearised(model, sampling, desk.spreads[: len(sampling.grid.nodes)])

    def value(bump: Bump, times: float) -> Floats:
        return linear.total(linear.change(moved_inputs([bump], times, book, netting_set, inputs)).sum(0))

    found = {bump.factor: wide_slope(value, bump, inputs.portfolio) for bump in bumps if meets_jumps(bump, inputs)}
    smooth = [bump for bump in bumps if bump.factor not in found]
    found |= {bump.factor: each for bump, each in first_order(linear, inputs, book, netting_set, smooth)}
    return np.concatenate([found[bump.factor] - found.get(bump.less, 0.0) for bump in bumps])


def funded_until(desk: DeskFunding, times: Floats) -> Floats:
    """What FVA gains for a unit that is added to the need until each time: 1 - exp(-the integral of the mean of s)."""
    grid = desk.sampling.grid
    return -np.expm1(-np.interp(times, grid.edges, np.cumsum(grid.weights * array(desk.spreads.mean(1)))))
