"""A portfolio as the networks see it: in a unit of money, and relative to the portfolio that they were trained on.

Shapes: N rows, P paths, M motions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from pyxva.cube.legs import differences, legs_of
from pyxva.learning.device import asinh
from pyxva.models.region import RATE_REACH, VOL_REACH
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from pyxva.products.valuation import Valuation
from pyxva.simulation.states import States

CLOCK = 3  # features of the time alone, which come first
SLOTS = 6  # factors that the networks see one by one; the others act through the value and its risk
LEAST_MOVE = 0.1  # added to a spot's deviation, since training starts from spots around today's
WIDE = 1.5  # deviations of half the time left, so that risk beyond a strike is seen


@dataclass(frozen=True, eq=False)
class Features:
    """Amounts are in the unit of the `trained` portfolio."""

    portfolio: Portfolio
    trained: Portfolio

    @property
    def unit(self) -> float:
        return self.trained.unit

    def ahead(self, states: States) -> tuple[Tensor, Tensor, Tensor]:
        """The value with each trade weighted by its life, that value's deviation ahead, and its direction [M, N, P]."""
        model, times = self.portfolio.model, states.times
        ends = np.maximum(self.portfolio.horizon, times + 1e-8)
        bumps = dict(zip(model.names, np.minimum(WIDE * model.spreads(times, (times + ends) / 2), 1.0), strict=True))
        legs = legs_of(self.portfolio.products, Valuation(states, times, Due(times, np.inf, times, ends), bumps))
        up, down = (
            states.moved({name: states.factor(name) + states.column(sign * bump) for name, bump in bumps.items()})
            for sign in (1, -1)
        )
        value, changes = differences(legs, states, up, down)
        nothing = value.new_zeros((2, *value.shape))
        gradient, convexity = torch.stack([changes.get(name, nothing) for name in model.names], 1) / self.unit
        variance = (gradient * torch.tensordot(states.tensor(model.correlations), gradient, 1)).sum(0).relu()
        deviation = (variance + convexity.square().sum(0) + 1e-12).sqrt()
        return value / self.unit, deviation / WIDE, gradient / deviation

    def of(self, states: States) -> Tensor:
        """[CLOCK + SLOTS, N, P]: the time, the share of the trades' life that is left, and the riskiest factors."""
        (dates, sizes), horizon, times = self.portfolio.schedule, self.portfolio.horizon, states.times
        life = np.maximum(dates - times[:, None], 0.0) @ sizes / (sizes.sum() + 1e-300) / (horizon - times + 1e-12)
        found = states.zeros().repeat(CLOCK + SLOTS, 1, 1)
        found[:CLOCK] = states.column([times / horizon, np.sqrt(np.maximum(1 - times / horizon, 0.0)), life])
        for row, (name, moved, typical) in enumerate(self._slots, start=CLOCK):
            found[row] = asinh((states.factor(name) + moved) / typical)
        return found

    @property
    def leading(self) -> str:
        """The riskiest factor."""
        return self.trained.model.names[self.slots[0]]

    @cached_property
    def slots(self) -> list[int]:
        """The places of the riskiest factors, riskiest first."""
        return np.argsort(-(self.trained.risks / self.unit).round(6), kind="stable")[:SLOTS].tolist()

    @cached_property
    def _slots(self) -> list[tuple[str, float, float]]:
        """Each one's name, its move from the trained market, and the size of its moves."""
        now, then = self.portfolio.model, self.trained.model
        deviations, found = then.spreads(0.0, self.trained.horizon).tolist(), []
        for name, deviation in ((then.names[place], deviations[place]) for place in self.slots):
            if name in then.assets:
                moved = float(np.log(now.assets[name].spot / then.assets[name].spot))
                found.append((name, moved, deviation + LEAST_MOVE))
            elif owner := then.vol_motions.get(name):
                found.append(
                    (name, now.hestons[owner].heston.vol - then.hestons[owner].heston.vol, deviation + VOL_REACH)
                )
            else:
                shift = now.rates.shifts(then.rates, self.trained.horizon).get(name, 0.0)
                found.append((name, shift, deviation + RATE_REACH))
        return found
