"""What the layers read from the market at one node. Amounts are undiscounted, in the model's unit."""

import numpy as np
import torch
from torch import Tensor

from pyxva.adjustments.model import Model
from pyxva.adjustments.scenario import Scenario
from pyxva.learning.device import tensor
from pyxva.models.brownian import Draw, Singles
from pyxva.models.model import INSTANT
from pyxva.models.state import State
from pyxva.netting.closeout import owed
from pyxva.netting.window import Moment, Outcomes, Window
from pyxva.system.lazy import cached_property


class Observation:
    """Each figure is worked out when first read. Shapes: P paths, F factors."""

    def __init__(self, model: Model, moment: Moment, state: State, draw: Draw, stream: int) -> None:
        self.model, self.moment, self.state, self._draw, self._stream = model, moment, state, draw, stream
        self.terms, self.left = model.inputs.terms, max(model.horizon - moment.time, INSTANT)
        self._windows: dict[float, tuple[Window, Outcomes]] = {}

    @cached_property
    def discount(self) -> Tensor:
        return tensor(self.state.discount, self.model.device)

    @cached_property
    def value(self) -> Tensor:
        return tensor(self._value, self.model.device)

    def collateral(self, value: Tensor) -> Tensor:
        return self.terms.variation_margin(value, self.model.unit)

    def window(self, period: float) -> Window:
        return self._window(period)[0]

    def outcomes(self, period: float) -> Outcomes:
        return self._window(period)[1]

    @cached_property
    def initial_margin(self) -> Tensor:
        """[P, 2]: received and posted."""
        if not self.terms.initial_margin:
            return torch.zeros_like(self.value)[:, None].expand(-1, 2)
        if self.model.inputs.schedule:
            amounts = self.model.schedule_margin(self.moment.time, self.state, self.moment.alive)
            return torch.stack([tensor(side / self.model.unit, self.model.device) for side in amounts], -1)
        sample = self.model.margin.sample(*self._window(self.terms.margin_period), self._value)
        return self.model.margin.own_amounts(sample, self._draw.replicates)

    @cached_property
    def losses(self) -> Tensor:
        """[P, 2]: what the close-out leaves the counterparty owing, and the bank, on average over its outcomes."""
        period, unit, value = self.terms.closeout_period, self.model.unit, self._value
        outcomes, weights = self.outcomes(period)[:2] if period else (value[None], 1.0)
        received, posted = self.initial_margin.cpu().numpy().T.copy() if self.terms.initial_margin else (0.0, 0.0)
        sides = owed(self.terms, outcomes, self.terms.variation_margin(value, unit), received, posted, unit)
        return tensor([(np.maximum(side, 0.0) * weights).sum(0) for side in sides], self.model.device).T

    @cached_property
    def features(self) -> Tensor:
        return tensor(self.model.valuer.features(self.state), self.model.device).T

    @cached_property
    def outlook(self) -> tuple[Tensor, Tensor, Tensor]:
        """[P], [P] and [P, F]: see `Valuer.outlook`."""
        value, deviation, direction = (
            tensor(part, self.model.device) for part in self.model.valuer.outlook(self.state)
        )
        return value, deviation, direction.T

    @cached_property
    def _value(self) -> Singles:
        return self.model.valuer.value(self.moment, self.state)

    def _window(self, period: float) -> tuple[Window, Outcomes]:
        if period not in self._windows:
            window = self.model.valuer.window(self.moment, self.state, period)
            self._windows[period] = window, window.outcomes(self._draw, self._stream)
        return self._windows[period]


class Node:
    """All paths of a scenario at one time of its grid."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.scenario, self.index, self.model = scenario, index, scenario.model
        self._seen: dict[int | None, Observation] = {}

    def market(self, defaulting: int | None = None) -> Observation:
        defaulting = self.model.inputs.if_wrong_way(defaulting)
        if defaulting not in self._seen:
            scenario, index = self.scenario, self.index
            state = scenario.state(index, defaulting)
            self._seen[defaulting] = Observation(self.model, scenario.moment(index), state, scenario.draw, index)
        return self._seen[defaulting]

    @cached_property
    def firm_features(self) -> Tensor:
        return torch.cat([firm.features(self.index) for firm in self.scenario.firms], -1)
