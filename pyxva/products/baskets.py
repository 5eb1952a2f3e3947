"""European calls, puts and forwards on a weighted sum of underlyings. They have no closed form."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from pyxva.book import Floats, Trades
from pyxva.models.model import MarketModel
from pyxva.models.state import State, Values
from pyxva.products.european import European, payoffs_at
from pyxva.products.product import LEAST_VOL, BasketPricer, Due, Greeks, TradeProduct


class OnBasket(TradeProduct):
    """With no `pricer`, the price is that of the matched moments alone."""

    takes = staticmethod(European.takes)

    def __init__(self, trades: Trades, model: MarketModel, pricer: BasketPricer | None) -> None:
        super().__init__(trades, model)
        self._given, self._amounts = pricer, model.basket_amounts(self.underlying)
        self._places = [model.names.index(name) for name in self.factors]

    @cached_property
    def pricer(self) -> BasketPricer:
        if self._given:
            return self._given
        from pyxva.products.basket_model.pricing import NetworkPricer  # imports torch

        return NetworkPricer(self.model, None)

    @property
    def sizes(self) -> Floats:
        return np.abs(self.by_expiry.units) * np.abs(self._amounts).sum()

    @property
    def terms_held(self) -> None:
        """Its value depends on the pricer too."""

    def greeks(self) -> Greeks:
        return self.pricer.greeks(self.trades)

    def value(self, state: State, opening: State, due: Due) -> Values:
        rows, shares = due.among(self.dates)
        trades = self.by_expiry[rows]
        return self.pricer.value_at(replace(trades, quantity=trades.quantity * shares), state.time, state)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        def levels_at(when: Floats) -> Floats:
            members = zip(self.factors, self.model.baskets[self.underlying].weights, strict=True)
            assets = self.model.assets
            return reduce(np.add, (w * assets[n].forward(when)[:, None] * np.exp(logs(n, when)) for n, w in members))

        return payoffs_at(self.by_expiry, times, levels_at)

    def loadings(self, state: State) -> Values:
        """[member, path]: how much of the level each member makes up."""
        weights = self.model.baskets[self.underlying].weights
        return np.stack([weight * state[name] for name, weight in zip(self.factors, weights, strict=True)])

    @cached_property
    def risks(self) -> dict[str, float]:
        """Half the basket's deviation for each unit, shared among the members."""
        gross = np.abs(self.trades.units)
        life = float(np.average(self.trades.expiry, weights=gross + 1e-300))
        moves = self._amounts * np.maximum(self.model.spreads(0.0, life)[self._places], LEAST_VOL * np.sqrt(life))
        variance = max(moves @ self.model.spot_correlations(self.factors, 0.0, life) @ moves, 1e-4 * moves @ moves)
        whole = 0.5 * gross.sum() * np.sqrt(variance) * self.model.exchange_rate(self.currency)
        return dict(zip(self.factors, whole * np.abs(moves) / max(np.linalg.norm(moves), 1e-300), strict=True))
