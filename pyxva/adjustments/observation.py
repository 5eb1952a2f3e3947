"""What the layers read from a cube, under its terms. Amounts are undiscounted. Shapes: N rows, P paths."""

from functools import cached_property

from torch import Tensor

from pyxva.adjustments.model import Model
from pyxva.cube.cube import Cube, Outcomes
from pyxva.netting.closeout import owed


class Observation:
    """Each figure is worked out when first read."""

    def __init__(self, model: Model, cube: Cube) -> None:
        self.model, self.cube, self.terms = model, cube, model.inputs.terms

    def collateral(self, value: Tensor) -> Tensor:
        return self.terms.variation_margin(value)

    @cached_property
    def held(self) -> Tensor | float:
        """C."""
        return self.collateral(self.cube.value) if self.terms.margined else 0.0

    def outcomes(self, period: float) -> Outcomes:
        return self.cube.outcomes(period, self.model.inputs.im_level if self.terms.initial_margin and period else None)

    @cached_property
    def initial_margin(self) -> Tensor | None:
        """[2, N, P]: received and posted, if they are exchanged."""
        model, cube = self.model, self.cube
        if not self.terms.initial_margin:
            return None
        if model.inputs.schedule:
            return model.schedule_margin.on_states(cube.states, cube.cells.alive)
        network = model.network_key("margin") and (model.network_key("margin"), model.portfolio.key)
        return cube.keep(
            ("margin", model.margin.period, model.margin.level, model.features.leading, network),
            lambda: model.margin.of_cube(cube),
        )

    def owing(self, party: int, outcomes: Outcomes) -> Tensor:
        """[K, N, P]: what the close-out leaves the party owing, if that is positive."""
        return owed(self.terms, outcomes.values, self.held, self.initial_margin, party)

    def loss(self, party: int) -> Tensor:
        """That, on average over the outcomes."""
        outcomes = self.outcomes(self.terms.closeout_period)
        losses = self.owing(party, outcomes).relu_()
        return losses[0] if len(losses) == 1 else (losses * outcomes.chances).sum(0)

    @cached_property
    def features(self) -> Tensor:
        return self.model.features.of(self.cube.states)

    @cached_property
    def ahead(self) -> tuple[Tensor, Tensor, Tensor]:
        """See `Features.ahead`."""
        return self.model.features.ahead(self.cube.states)
