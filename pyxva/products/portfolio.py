"""Positions together with the model that moves them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyxva.book import Book, Floats, Trades
from pyxva.book.content import digest, positions
from pyxva.book.memory import POSITIONS
from pyxva.book.trades import PAYOFF
from pyxva.market.delivery import at_expiry
from pyxva.market.market import market_key
from pyxva.market.vols import on_the_surface
from pyxva.models.model import MarketModel
from pyxva.models.state import State, Values
from pyxva.products.catalog import payoffs_of, products_of
from pyxva.products.collateral import collateral_of, under
from pyxva.products.path_rates import on_path_rates
from pyxva.products.payoffs.product import OnPayoff
from pyxva.products.product import BasketPricer, Due, Product
from pyxva.products.sharing import shared_model, shared_product
from pyxva.products.stock import with_counterparty
from pyxva.products.swaps.holdings import SwapHoldings
from pyxva.simulation.motions import Motions, motions_of

BYTES_EACH = 1000  # of a position


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Amounts are in the reporting currency. Arrays over factors follow the model's `names`."""

    trades: Trades
    model: MarketModel
    pricer: BasketPricer | None = None  # of the trades on baskets, with the networks of payoffs
    swaps: SwapHoldings = field(default_factory=SwapHoldings)
    motions: Motions = field(default_factory=lambda: Motions({}))  # the model's, among those of its market

    @classmethod
    def of(cls, book: Book, trades: Trades, pricer: BasketPricer | None = None, swaps_of: str | None = None) -> Self:
        """`swaps_of` names the netting set whose swaps are held beside the trades."""
        collateral = "" if swaps_of is None else collateral_of(book, swaps_of)
        trades = at_expiry(book, with_counterparty(trades), collateral)
        swaps = SwapHoldings() if swaps_of is None else SwapHoldings.of(book, swaps_of)
        names, currencies = tuple(sorted({*trades.underlying, *swaps.indices})), tuple(swaps.currencies)
        model = book.derived(
            (names, currencies, collateral),
            lambda: shared_model(under(MarketModel.of(book, names, swapped=currencies), book, collateral)),
        )
        return cls(on_the_surface(book, trades), model, pricer, swaps, motions_of(book).only(model.motions))

    @classmethod
    def of_set(cls, book: Book, netting_set: str) -> "Portfolio":
        """A netting set's net positions. A what-if that leaves them and the market alone finds its base's."""

        def make() -> Portfolio:
            return cls.of(book, positions(book.trades_of(netting_set)), swaps_of=netting_set)

        terms = book.terms(netting_set).collateral_currency, *book.references_of(netting_set)
        return POSITIONS.fetch((market_key(book), book.rows_key(netting_set), *terms), make)

    def part(self, book: Book, netting_set: str, trades: Trades, swap_rows: np.ndarray) -> Self:
        """Some of a netting set's trades and rows of swaps, on the model of the whole."""
        trades = at_expiry(book, on_the_surface(book, with_counterparty(trades)), collateral_of(book, netting_set))
        return replace(self, trades=trades, swaps=SwapHoldings.of_rows(book, swap_rows))

    @property
    def nbytes(self) -> int:
        """Roughly, with what its products work out."""
        return BYTES_EACH * (len(self.trades) + sum(map(len, self.swaps.flows.values())))

    @cached_property
    def positions_key(self) -> str:
        return digest(self.trades, self.swaps, *(sheet.payoff.rows for sheet in self.model.payoffs.values()))

    @cached_property
    def key(self) -> str:
        return digest(self.positions_key, self.model.key)

    @cached_property
    def products(self) -> list[Product]:
        found: list[Any] = [
            shared_product(product) for _, product in products_of(self.trades, lambda name: self.model, self.pricer)
        ]
        linked = self.model.rates.links
        on_spots = [
            on_path_rates(each) if each.pays_on_forward and each.underlying in linked else each for each in found
        ]
        held = (payoff for payoff in self.payoffs if payoff.held)
        return [*on_spots, *map(shared_product, [*held, *self.swaps.products(self.model)])]

    @cached_property
    def payoffs(self) -> list[OnPayoff]:
        return [payoff for _, payoff in payoffs_of(self.trades, lambda name: self.model, self.pricer)]

    def value(self, state: State, opening: State, due: Due) -> Values:
        """On each path. See `Product.value`."""
        return sum((product.worth(state, opening, due) for product in self.holding(due)), state.zeros())

    def holding(self, due: Due) -> list[Product]:
        """The products of which something is due."""
        return [product for product in self.products if len(product.dates[due.among(product.dates)[0]])]

    @cached_property
    def schedule(self) -> tuple[Floats, Floats]:
        """The distinct dates on which something falls due, and the gross notional of each."""
        dates = np.concatenate([np.zeros(0), *(product.dates for product in self.products)])
        sizes = [product.sizes * self.model.exchange_rate(product.currency) for product in self.products]
        distinct, which = np.unique(dates, return_inverse=True)
        return distinct, np.bincount(which, np.concatenate([np.zeros(0), *sizes]), len(distinct)).astype(float)

    @property
    def dates(self) -> Floats:
        return self.schedule[0]

    @cached_property
    def horizon(self) -> float:
        return float(self.dates.max(initial=0.0))

    @cached_property
    def remembers(self) -> bool:
        return any(product.remembers for product in self.products)

    @cached_property
    def observations(self) -> Floats:
        return np.unique(np.concatenate([self.model.early_dates, *(each.observations for each in self.products)]))

    @cached_property
    def settlements(self) -> Floats:
        return np.unique(np.concatenate([np.zeros(0), *(product.settlements for product in self.products)]))

    @property
    def is_linear(self) -> bool:
        return all(product.is_linear for product in self.products)

    @property
    def may_tilt(self) -> bool:
        """Whether each time may have paths of its own drift, at no cost. See `Paths.at`."""
        return self.model.is_gaussian and not self.remembers

    @property
    def may_be_even(self) -> bool:
        """Or else one local vol, which a single step takes from today to any time, if nothing reads the way there."""
        at_expiry = all(getattr(product, "pays_on_forward", False) for product in self.products)
        return self.may_tilt or (len(self.model.motions) == 1 and at_expiry)

    @cached_property
    def risks(self) -> Floats:
        """Roughly how far each factor can move the value, over the positions' life."""
        each = [product.risks for product in self.products]
        return np.array([sum(risks.get(name, 0.0) for risks in each) for name in self.model.names], float)

    @cached_property
    def unit(self) -> float:
        """The networks count money in this, so they see the same numbers at any scale."""
        return float(np.linalg.norm(self.risks)) or 1.0

    @cached_property
    def on_baskets(self) -> Trades:
        return self.trades[np.isin(self.trades.underlying, list(self.model.baskets))]

    @property
    def fit_errors(self) -> Floats:
        """What the payoffs' fits may be off by: in an EE, and on a path. Then the size of their values."""
        each = [
            abs(units) * self.model.exchange_rate(payoff.currency) * np.array([e.in_exposure, e.error, e.value])
            for payoff in self.payoffs
            for e, units in payoff.errors
        ]
        return sum(each, np.zeros(3))

    @property
    def strikes_of_payoffs(self) -> list[tuple[str, float]]:
        held = self.trades[self.trades.kind == PAYOFF]
        return sorted(set(zip(held.underlying, held.strike.tolist(), strict=True)))

    @cached_property
    def basket_members(self) -> list[str]:
        return sorted({name for basket in self.model.baskets.values() for name in basket.underlyings})

    def added_to(self, other: "Portfolio") -> "Portfolio":
        """What this holds beyond another, on this one's model, which must extend the other's."""
        return replace(self.less(other), model=self.model, pricer=self.pricer)

    def less(self, other: "Portfolio") -> "Portfolio":
        """The positions that differ from another's. The model has the factors of both, and suits sizing alone."""
        if other.key not in self._differences:
            trades = positions(Trades.join([self.trades, replace(other.trades, quantity=-other.trades.quantity)]))
            model, swaps = self.model.joined(other.model), self.swaps.less(other.swaps)
            self._differences[other.key] = Portfolio(trades, model, swaps=swaps)
        return self._differences[other.key]

    @cached_property
    def _differences(self) -> dict[str, "Portfolio"]:
        return {}
