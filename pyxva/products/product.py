"""What every calculation asks of a product."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pyxva.book import FORWARD, Floats, Trades
from pyxva.book.trades import BLANKS
from pyxva.models.model import MarketModel
from pyxva.models.state import State, Values
from pyxva.products.due import Due as Due
from pyxva.products.valuation import Valuation, Valuer, looked_up

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.learning.network import Network
    from pyxva.simulation.states import States

Flags = NDArray[np.bool_]

CONTRACT = ("kind", "strike", "expiry", "quantity", "multiplier", "vol", *BLANKS)
TABLE_SHARES = np.linspace(0.0, 1.0, 1024)  # of a table's width, at which it has a value
RISK_SHOCKS = np.array([0.0, -2.5, -1.0, 1.0, 2.5])  # deviations
LEAST_VOL, MOST_DEVIATION = 0.01, 0.5  # of the moves that size a risk


class Greeks(NamedTuple):
    """Delta and gamma are derivatives in the spot, and vega in the vol: one vol point is vega / 100."""

    pv: Floats
    delta: Floats
    gamma: Floats
    vega: Floats


class SaccrTerms(NamedTuple):
    """Each trade as SA-CCR sees it: `units` of a call, put, forward or digital."""

    kind: NDArray[np.int8]
    units: Floats
    strike: Floats
    expiry: Floats  # the last day of exercise
    maturity: Floats


class Networks(Protocol):
    def of_payoff(self, name: str) -> "Network | None":
        """That of a contract, if it has one."""


class BasketPricer(Networks, Protocol):
    def value_at(self, trades: Trades, time: float, spots: Mapping[str, Values]) -> Values:
        """The trades' total value on each path. A trade that has expired counts at its payoff."""

    def greeks(self, trades: Trades) -> Greeks:
        """Today's value and Greeks of each whole trade, in the basket's level, as its parts move in proportion."""


def feel_the_market(trades: Trades) -> Flags:
    """The options that have no vol of their own."""
    return np.isnan(trades.vol) & (trades.kind != FORWARD)


class Product(ABC):
    """Positions of one kind, in one currency. Amounts are in that currency, but for those of `worth` and `risks`."""

    model: MarketModel
    currency: str  # empty for the reporting one
    factors: tuple[str, ...]  # of the model, on which `value` depends

    @property
    @abstractmethod
    def dates(self) -> Floats:
        """When each part falls due, rising."""

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """The gross notional of what falls due on each of `dates`."""

    @property
    def weight(self) -> float:
        """What a path takes in memory at one time, against a product that remembers little."""
        return 1.0

    @property
    def reach(self) -> float:
        """The furthest time at which it reads a curve."""
        return float(self.dates.max(initial=0.0))

    @abstractmethod
    def value(self, state: State, opening: State, due: Due) -> Values:
        """The value at `state` of what is `due` and had not ended early by `opening`: `state` or an earlier one.

        What has expired, or has ended since `opening`, counts at what it pays.
        """

    def worth(self, state: State, opening: State, due: Due) -> Values:
        """The same, in the reporting currency."""
        value = self.value(state, opening, due)
        return value * state.exchange_rate(self.currency) if self.currency else value

    def valuer(self, asked: Valuation) -> Valuer:
        """`value` at many times at once. Whatever one factor decides is summed on a grid of it, and then looked up."""
        if len(self.factors) == 1 and not self.remembers:
            return looked_up(self.table, self.factors[0], asked, *asked.span(self.factors[0]))
        return self.row_by_row(asked)

    def row_by_row(self, asked: Valuation) -> Valuer:
        def value(states: "States") -> "Tensor":
            def of_row(row: int) -> Values:
                state, opening = states.state(row), asked.opening.state(row)
                return self.value(state, state if state.time == opening.time else opening, asked.due[row])

            states.factor(self.factors[0])
            return states.by_row(of_row)

        return value

    def table(self, time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
        """For a single factor and no memory: an even grid of it that spans `low` to `high`, and the values there."""
        grid = low + (high - low) * TABLE_SHARES
        state = State(self.model, time, {self.factors[0]: grid})
        return grid, self.value(state, state, due)

    def today(self) -> float:
        """The worth now."""
        state = State.today(self.model)
        return float(self.worth(state, state, Due(0.0))[0])

    @cached_property
    def worth_today(self) -> float:
        return self.today()

    @property
    def drivers(self) -> tuple[str, ...]:
        """The factors on which `worth` depends."""
        return tuple(dict.fromkeys([*self.factors, *self.model.exchange_factors(self.currency)]))

    @property
    def expected_worth(self) -> Floats | None:
        """For each of `dates`, the mean discounted worth at any time before it, if that is known to be today's."""
        return None

    @property
    def terms_held(self) -> Hashable | None:
        """All that makes the product, besides its kind and its model. With None, books never share it."""
        return None

    @property
    def remembers(self) -> bool:
        """Whether `value` follows each path from state to state."""
        return False

    @property
    def restarts(self) -> bool:
        """Whether its risk starts afresh on later dates. The paths are most even in their whole move from today."""
        return False

    @property
    def observations(self) -> Floats:
        """Times at which the paths must have a state."""
        return np.zeros(0)

    @property
    def settlements(self) -> Floats:
        """Those of `dates` whose amounts the market of that day decides. A close-out values them then."""
        return self.dates

    @property
    def is_linear(self) -> bool:
        """Whether it has no option, so that its exposure is smooth right up to each of `dates`."""
        return False

    def kinks(self, time: float) -> tuple[Floats, Floats]:
        """Levels of a single factor at which the value has a corner, and their sizes. Quadrature puts nodes there."""
        return np.zeros(0), np.zeros(0)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats | float:
        """[time, scenario]: what leaves at each time, if that is cheap to say. `logs(name, times)` gives a factor."""
        return 0.0

    @cached_property
    def risks(self) -> dict[str, float]:
        """Roughly how far each factor can move the worth, over the positions' life."""
        model, gross = self.model, self.sizes.sum() * self.model.exchange_rate(self.currency)
        life = float(np.average(self.dates, weights=self.sizes + 1e-300))
        deviations, risks = dict(zip(model.names, model.spreads(0.0, life), strict=True)), {}
        today = State.today(model, np.zeros((len(model.names), len(RISK_SHOCKS))))
        for name in self.drivers:
            deviation = min(max(deviations[name], LEAST_VOL * np.sqrt(life)), MOST_DEVIATION)
            state = today.with_factors({name: deviation * RISK_SHOCKS})
            now, *moved = self.worth(state, state, Due(0.0))
            # The last two terms keep a hedged or riskless book from having no scale.
            risks[name] = np.abs((moved - now) / RISK_SHOCKS[1:]).mean() + 0.05 * abs(now) + 1e-5 * gross * deviation
        return risks


class OnStates(Product):
    """A product that is written for many times at once. One state is then one row."""

    def value(self, state: State, opening: State, due: Due) -> Values:
        from pyxva.simulation.states import OneState  # loads torch

        states = OneState(state)
        return self.valuer(Valuation(states, states.times, Due.stack([due])))(states)[..., 0, :].numpy()

    @abstractmethod
    def valuer(self, asked: Valuation) -> Valuer: ...


class TradeProduct(Product):
    """Rows of `trades` on one underlying. A module of this package that defines `PRODUCT` as one is found by itself."""

    pays_on_forward: ClassVar[bool] = False  # whether all is paid at expiry, and decided by the spot then
    feels_variance: ClassVar[bool] = False  # whether its options are valued on a stochastic vol

    def __init__(self, trades: Trades, model: MarketModel) -> None:
        self.trades, self.model, self.underlying = trades, model, trades.underlying[0]
        basket = model.baskets.get(self.underlying)
        self.factors = basket.underlyings if basket else (self.underlying,)
        self.asset = model.assets[self.factors[0]]
        self.currency = self.asset.currency
        if self.feels_variance and feel_the_market(trades).any():
            self.factors = model.with_vols(self.factors)

    @staticmethod
    @abstractmethod
    def takes(trades: Trades) -> Flags:
        """The rows that are this product's."""

    @abstractmethod
    def greeks(self) -> Greeks:
        """Today, for each of `trades`."""

    def today(self) -> float:
        return float(self.greeks().pv.sum()) * self.model.exchange_rate(self.currency)

    @property
    def terms_held(self) -> Hashable | None:
        return self.underlying, *(getattr(self.trades, column).tobytes() for column in CONTRACT)

    def saccr_terms(self) -> SaccrTerms:
        trades = self.trades
        return SaccrTerms(trades.kind, trades.units, trades.strike, trades.expiry, trades.expiry)

    @cached_property
    def by_expiry(self) -> Trades:
        return self.trades[np.argsort(self.trades.expiry, kind="stable")]

    @property
    def dates(self) -> Floats:
        return self.by_expiry.expiry

    @property
    def sizes(self) -> Floats:
        return np.abs(self.by_expiry.units) * self.asset.spot
