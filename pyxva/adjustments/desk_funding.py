"""What a desk saves by funding its netting sets together. Shapes: N nodes, P paths, R replicates.

    the desk's need = the sum over sets of survival of the counterparty x (V - C + the set's other adjustments) - FVA

Layer 4's driver applies to that sum until the bank defaults. Both it and each set's own FVA are taken here on the same
dates and paths, so that their difference is far more exact than either.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments import funding
from pyxva.adjustments.inputs import COUNTERPARTY, OWN
from pyxva.adjustments.layers import source, spreads_of
from pyxva.adjustments.model import Model
from pyxva.adjustments.sampling import Sampling
from pyxva.adjustments.scenario import Scenario
from pyxva.book import Floats
from pyxva.learning.device import tensor
from pyxva.learning.network import Tick
from pyxva.market.credit import Credit
from pyxva.simulation.grid import TimeGrid
from pyxva.simulation.states import index


class Funded(NamedTuple):
    """A netting set, and what its adjustments besides FVA add to its total at each node of its own grid."""

    model: Model
    grid: TimeGrid
    others: Floats


class DeskFunding(NamedTuple):
    sampling: Sampling
    spreads: Tensor  # [N, P]: what the desk pays or earns on its need
    saved: Floats  # [R]: the sum of the sets' FVAs, less the desk's


def desk_funding(sets: Sequence[Funded], seed: int, tick: Tick) -> DeskFunding:
    portfolios, first = [each.model.portfolio for each in sets], sets[0].model
    dates, which = np.unique(np.concatenate([each.dates for each in portfolios]), return_inverse=True)
    grid = TimeGrid.around(
        dates,
        np.bincount(which, np.concatenate([each.schedule[1] for each in portfolios])).astype(float),
        2 * first.inputs.effort.nodes,
    )
    even, spreads = all(each.may_tilt for each in portfolios), spreads_of(first.inputs)
    draw = replace(Sampling.of(first.inputs, seed).draw, points=first.inputs.effort.points // 2)
    bank = _survival(max(sets, key=lambda each: each.model.horizon).model.inputs.credits[OWN], grid)
    total, others, alone = (
        torch.zeros((len(bank), draw.paths), device=first.device),
        np.zeros(len(bank)),
        np.zeros(draw.replicates),
    )

    def fva(survival: Floats, need: Tensor, to_come: Floats) -> funding.Funded:
        weights = tensor((grid.weights * survival)[:, None], first.device)
        return funding.funded_at_means(spreads, grid, weights, need, to_come, draw.replicates)

    sampling = Sampling(grid, draw, even, stepwise=False)
    for done, (model, own_grid, own_others) in enumerate(sets):
        scenario, need = Scenario.from_today(model, of_set(sampling, model)), torch.zeros_like(total)
        for block in scenario.blocks():
            need[index(block.rows)] = source("fva", block)
        survival = _survival(model.inputs.credits[COUNTERPARTY], grid)
        by_node = grid.gathered(own_grid, own_others)
        total.addcmul_(tensor(survival[:, None], first.device), need)
        others, alone = others + by_node, alone + fva(bank * survival, need, by_node).terms.sum(0)
        tick(done / len(sets))
    terms, to_come = fva(bank, total, others)
    return DeskFunding(sampling, spreads.paid(total + tensor(to_come[:, None], first.device)), alone - terms.sum(0))


def of_set(desks: Sampling, model: Model) -> Sampling:
    """The desk's dates and paths, as far as one netting set needs them."""
    return replace(
        desks, grid=desks.grid.until(model.horizon), observations=tuple(model.portfolio.observations.tolist())
    )


def _survival(credit: Credit | None, grid: TimeGrid) -> Floats:
    return 1 - credit.default_probability(grid.nodes) if credit else np.ones(len(grid.nodes))
