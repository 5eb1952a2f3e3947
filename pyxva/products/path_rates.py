"""Payoffs on the spot at expiry, valued on each path's own rates.

    value = P(t, T) x the undiscounted value at the forward F(t, T)

Both differ from today's forward curves by a factor, so the product is valued at a moved spot and then scaled. The
factors depend on T. Where there are many expiries, neighbours share those of their mean. Forwards alone need none of
that: they are two sums of bonds.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.models.hull_white import rate_factors
from pyxva.models.model import INSTANT
from pyxva.models.state import State, Values
from pyxva.products.product import Due, Product, TradeProduct
from pyxva.products.swaps.bonds import bonds_on_paths
from pyxva.products.valuation import Valuation, Valuer, looked_up

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

FEWEST_TERMS, MOST_TERMS = 2, 8  # times to expiry at which the rates are read; each costs one valuation
TOLERANCE = 0.005  # how far typical rates may move the forwards of one part apart


def on_path_rates(product: TradeProduct) -> "OnPathRates":
    return ForwardsOnPathRates(product) if product.is_linear else OnPathRates(product)


class OnPathRates(Product):
    def __init__(self, product: TradeProduct) -> None:
        self.model, self.currency, self.product = product.model, product.currency, product
        self._signs = self.model.rates.links[product.underlying].signs
        self._rates = [rate_factors(currency)[0] for currency, _ in self._signs]
        self.factors = (*product.factors, *self._rates)

    @property
    def dates(self) -> Floats:
        return self.product.dates

    @property
    def sizes(self) -> Floats:
        return self.product.sizes

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats | float:
        return self.product.payoffs(times, logs)

    def value(self, state: State, opening: State, due: Due) -> Values:
        parts = (scale * self.product.value(moved, opening, part) for scale, moved, part in self.readings(state, due))
        return sum(parts, np.zeros(state.factors[self.factors[0]].shape))

    def readings(self, state: State, due: Due) -> Iterator[tuple[Values | float, State, Due]]:
        """Each part of what is due, after its scale and the state with its moved spot."""
        for expiry, part in self.terms(state.time, due):
            yield *self.reading(state, expiry), part

    def reading(self, state: State, expiry: float) -> tuple[Values | float, State]:
        spot, discount = state.factors[self.factors[0]], 1.0
        for (currency, sign), factor in zip(self._signs, self._rates, strict=True):
            surprise = self.model.rates.models[currency].surprise(state.time, expiry, state.factors[factor])
            surprise = surprise.astype(state.factors[factor].dtype, copy=False)
            spot, discount = spot - sign * surprise, np.exp(surprise) if sign > 0 else discount
        return discount, state.with_factors({self.factors[0]: spot})

    def valuer(self, asked: Valuation) -> Valuer:
        each = [self.terms(time, asked.due[row]) for row, time in enumerate(asked.times.tolist())]
        nothing, parts = (0.0, Due(np.inf)), []
        for place in range(max(map(len, each))):
            expiries, dues = zip(*(row[place] if place < len(row) else nothing for row in each), strict=True)
            parts.append(self._part(replace(asked, due=Due.stack(dues)), np.maximum(expiries, asked.times)))
        return lambda states: sum((part(states) for part in parts[1:]), parts[0](states))

    def _part(self, asked: Valuation, expiries: Floats) -> Valuer:
        """One table for each row, wide enough for the spot as its rates move it."""
        spot, (low, high), rates = self.factors[0], asked.span(self.factors[0]), []
        wider = asked.wider.get(spot, 0 * expiries)
        for (currency, sign), name in zip(self._signs, self._rates, strict=True):
            model = self.model.rates.models[currency]
            level, duration = model.surprise(asked.times, expiries, 0.0), model.duration(expiries - asked.times)
            reach = duration * asked.bound(name) - level
            low, high = low - reach, high + reach
            rates.append((name, sign, asked.opening.column(level), asked.opening.column(-duration)))
            wider = wider + reach
        if len(self.product.factors) > 1:
            table = self.product.valuer(replace(asked, wider={spot: wider}))
        else:
            table = looked_up(self.product.table, spot, asked, low, high)

        def value(states: "States") -> "Tensor":
            surprises = [(sign, level.addcmul(slope, states.factor(name))) for name, sign, level, slope in rates]
            found = table(states.moved({spot: sum((-sign * each for sign, each in surprises), states.factor(spot))}))
            return next((found * each.exp() for sign, each in surprises if sign > 0), found)

        return value

    def terms(self, time: float, due: Due) -> list[tuple[float, Due]]:
        """What is due in parts, each with its expiry."""
        rows = due.among(self.dates)[0]
        dates, sizes = self.dates[rows], self.sizes[rows] + 1e-300
        keys = left = np.maximum(dates - time, 0.0)
        if np.count_nonzero(np.diff(left)) >= MOST_TERMS:
            spread = sum(self.model.rates.models[currency].variance(time) for currency, _ in self._signs) ** 0.5
            keys = np.ceil(np.clip(np.ceil(spread * left[-1] / TOLERANCE), FEWEST_TERMS, MOST_TERMS) * left / left[-1])
        starts = np.flatnonzero(np.diff(keys, prepend=-1.0) > 2 * INSTANT)
        means = np.add.reduceat(sizes * left, starts) / np.add.reduceat(sizes, starts) if len(starts) else left
        edges = [due.first, *dates[starts[1:]].tolist(), due.last]
        return [
            (time + mean, replace(due, first=a, last=b)) for mean, a, b in zip(means, edges, edges[1:], strict=False)
        ]


class ForwardsOnPathRates(OnPathRates):
    """units x (S(t) x P_foreign(t, T) - K x P(t, T)), where a bond stands for any carry that is not random too."""

    @property
    def is_linear(self) -> bool:
        return True

    def today(self) -> float:
        trades, asset = self.product.trades, self.product.asset
        worth = trades.units * asset.curve.discount(trades.expiry) @ (asset.forward(trades.expiry) - trades.strike)
        return float(worth) * self.model.exchange_rate(self.currency)

    def valuer(self, asked: Valuation) -> Valuer:
        trades, asset, times = self.product.by_expiry, self.product.asset, asked.times[:, None]
        ends = np.maximum(trades.expiry, times)
        units = (
            asked.due.shares(trades.expiry) * trades.units * asset.curve.discount(ends) / asset.curve.discount(times)
        )
        signed = {
            sign: (self.model.rates.models[c], name) for (c, sign), name in zip(self._signs, self._rates, strict=True)
        }

        def bonds(amounts: Floats, sign: int) -> Valuer:
            if sign not in signed:
                total = asked.opening.column(amounts.sum(1))
                return lambda states: total
            model, name = signed[sign]
            weights, durations = amounts * np.exp(model.surprise(times, ends, 0.0)), model.duration(ends - times)
            of_rate = bonds_on_paths(weights, durations, asked.bound(name), asked.opening)
            return lambda states: of_rate(states.factor(name))

        delivered, paid = bonds(units * asset.forward(trades.expiry), -1), bonds(-units * trades.strike, 1)
        return lambda states: paid(states).addcmul(delivered(states), states.factor(asset.name).exp())
