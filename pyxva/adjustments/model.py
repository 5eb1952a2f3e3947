"""A netting set's inputs together with its trained networks."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from pyxva.adjustments.inputs import CLEAN, SetInputs
from pyxva.learning.network import Network
from pyxva.margin.features import Features
from pyxva.margin.regression import Margin
from pyxva.margin.schedule import ScheduleMargin
from pyxva.models.model import MarketModel
from pyxva.products.basket_model.pricing import NetworkPricer
from pyxva.products.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class Model:
    """`inputs` are valued. The networks were trained on the inputs `trained_on`, and see every state relative to those.

    An adjustment's network returns multiples of its `scales` entry. One whose source was always zero has no network.
    With no networks at all, the model gives the first estimate.
    """

    inputs: SetInputs
    trained_on: SetInputs
    device: str
    networks: dict[str, Network] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    base: Portfolio | None = None  # whose cubes these inputs add a ticket to

    @property
    def trained(self) -> bool:
        return self.inputs.factors.keys() <= self.scales.keys()

    @property
    def unit(self) -> float:
        return self.trained_on.portfolio.unit

    @property
    def horizon(self) -> float:
        return self.inputs.portfolio.horizon

    @property
    def market(self) -> MarketModel:
        return self.inputs.portfolio.model

    @cached_property
    def basket_pricer(self) -> NetworkPricer:
        return NetworkPricer(self.market, *map(self.networks.get, CLEAN))

    @cached_property
    def portfolio(self) -> Portfolio:
        return self._priced(self.inputs.portfolio)

    @cached_property
    def priced_base(self) -> Portfolio | None:
        return self.base and self._priced(self.base)

    @cached_property
    def features(self) -> Features:
        return Features(self.portfolio, self.trained_on.portfolio)

    @cached_property
    def margin(self) -> Margin:
        inputs, network = self.inputs, self.networks.get("margin")
        period = inputs.terms.margin_period
        return Margin(self.features, period, inputs.im_level, inputs.effort, inputs.seed, self.device, network)

    @cached_property
    def schedule_margin(self) -> ScheduleMargin:
        assert self.inputs.schedule
        return ScheduleMargin(self.inputs.schedule, self.portfolio)

    def network_key(self, name: str) -> str:
        return self.networks[name].key if name in self.networks else ""

    def _priced(self, portfolio: Portfolio) -> Portfolio:
        learnt = portfolio.model.baskets or "payoff" in self.networks
        return replace(portfolio, pricer=self.basket_pricer) if learnt else portfolio
