"""Products that are sums of European options on the spot, alone or with options that end early."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyxva.book import Floats, Trades
from pyxva.book.trades import BLANKS
from pyxva.models.state import State, Values
from pyxva.products.european import European
from pyxva.products.product import Due, Greeks, SaccrTerms, TradeProduct
from pyxva.products.valuation import Valuation, Valuer


class Replicated(TradeProduct):
    """Its European `legs` bring it their curves, dividends and smile."""

    feels_variance = True

    @abstractmethod
    def legs(self) -> Trades:
        """Calls and puts, perhaps on futures. Their other features are ignored."""

    def value(self, state: State, opening: State, due: Due) -> Values:
        """Options that are all bought, or all sold, keep that sign through the rounding of their parts."""
        rows, shares = due.among(self.dates)
        units, total = shares * self.by_expiry.units[rows], self.sum_of_parts(state, opening, due)
        sign = int((units >= 0).all()) - int((units <= 0).all())
        return np.where(sign * total < 0, 0.0, total) if sign else total

    def valuer(self, asked: Valuation) -> Valuer:
        if len(self.factors) == 1 or self.remembers or not self._european:
            return super().valuer(asked)
        legs, units = self._european.valuer(asked), self.trades.units
        sign = int((units >= 0).all()) - int((units <= 0).all())
        return (lambda states: sign * (sign * legs(states)).relu()) if sign else legs

    def sum_of_parts(self, state: State, opening: State, due: Due) -> Values:
        return self._european.value(state, opening, due) if self._european else state.zeros()

    def kinks(self, time: float) -> tuple[Floats, Floats]:
        return self._european.kinks(time) if self._european else super().kinks(time)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats | float:
        return self._european.payoffs(times, logs) if self._european else 0.0

    def saccr_terms(self) -> SaccrTerms:
        """An option on a future has the futures price against its strike, and matures with the future (CRE52.31)."""
        trades = self.trades
        delivery = np.maximum(trades.expiry, trades.future_expiry)
        strike = trades.strike * np.where(trades.future_expiry > 0, self.asset.spot / self.asset.forward(delivery), 1.0)
        return SaccrTerms(trades.kind, trades.units, strike, trades.expiry, delivery)

    def european_greeks(self, trades: Trades) -> Floats:
        """[4, trade]: as `Greeks`, were the calls and puts European."""
        asset, delivery = self.asset, np.maximum(trades.expiry, trades.future_expiry)
        # Dividends between the two expiries make the futures price move by more than the forward, in proportion.
        leverage = (asset.spot - asset.dividends_until(trades.expiry)) / (asset.spot - asset.dividends_until(delivery))
        pv, delta, gamma, vega = European(self._on_spot(trades), self.model).greeks()
        return np.array(Greeks(pv, delta * leverage, gamma * leverage**2, vega))

    @cached_property
    def _european(self) -> European | None:
        legs = self.legs()
        return European(self._on_spot(legs), self.model) if len(legs) else None

    def _on_spot(self, trades: Trades) -> Trades:
        """A futures price is a fixed ratio times the forward to the option's expiry: that many options on the spot."""
        ratio = self.asset.forward(np.maximum(trades.expiry, trades.future_expiry)) / self.asset.forward(trades.expiry)
        left_out: dict[str, Any] = dict.fromkeys(BLANKS, np.zeros(0))
        return replace(trades, strike=trades.strike / ratio, quantity=trades.quantity * ratio, **left_out)
