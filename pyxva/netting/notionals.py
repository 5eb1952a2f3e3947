"""Amounts that rules set from each trade's terms and the spot, summed over the trades that a path has left."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyxva.book import Floats
from pyxva.book.trades import DIGITAL_CALL, UP_AND_IN
from pyxva.cube.buckets import Buckets
from pyxva.models.state import State, Values
from pyxva.products.baskets import OnBasket
from pyxva.products.path_rates import OnPathRates
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, SaccrTerms, TradeProduct
from pyxva.products.stopping.product import EndsEarly
from pyxva.products.stopping.survivors import Survivors
from pyxva.products.stopping.under_heston import survivors_of

BLOCK = 256  # trades held at once

# [row, trade, point], from the trades' terms as columns, their signed notionals, and one unit's long and short legs.
Rule = Callable[[SaccrTerms, Floats, Floats, Floats], Floats]


class Notionals:
    """Of one product's trades. A notional is units x spot, or a digital's payoff. Results are in reporting currency."""

    def __init__(self, product: TradeProduct) -> None:
        self.product, self._order = product, np.argsort(product.trades.expiry, kind="stable")
        self._terms = SaccrTerms._make(column[self._order] for column in product.saccr_terms())

    @classmethod
    def of(cls, portfolio: Portfolio) -> list["Notionals"]:
        inner = [each.product if isinstance(each, OnPathRates) else each for each in portfolio.products]
        return [cls(product) for product in inner if isinstance(product, TradeProduct)]

    def total(self, rule: Rule, state: State, due: Due) -> Floats | float:
        """[row, path]. Options that have been exercised or knocked out are left out."""
        buckets, legs = self._points(state)
        total = sum(amounts.sum(1) for _, amounts in self._amounts(rule, self._terms, self.product.dates, due, legs))
        if not isinstance(total, np.ndarray):
            return 0.0
        total = buckets.spread(total) if buckets else total
        if buckets and self._ending:
            survivors, terms = self._ending
            for rows, amounts in self._amounts(rule, terms, survivors.trades.expiry, due, legs):
                total -= [survivors.ended(state, rows, buckets.points, curves.T) for curves in amounts]
        return total * self._exchange_rate(state)

    def by_trade(self, rule: Rule, state: State, due: Due, weights: Floats) -> Floats:
        """Each trade's part of `total` x `weights` [row, path], summed."""
        (buckets, legs), totals = self._points(state), np.zeros(len(self._order))
        weights = weights * self._exchange_rate(state)
        gathered = buckets.gathered(weights) if buckets else weights
        for rows, amounts in self._amounts(rule, self._terms, self.product.dates, due, legs):
            totals[self._order[rows]] = np.einsum("rtp,rp->t", amounts, gathered)
        if buckets and self._each_ending:
            survivors, places = self._each_ending
            terms = SaccrTerms._make(column[places] for column in self._terms)
            ended = survivors.which_ended(state)
            for rows, amounts in self._amounts(rule, terms, survivors.trades.expiry, due, legs):
                lost = np.einsum("rtp,rp,pt->t", buckets.spread(amounts), weights, ended[:, rows])
                totals[self._order[places[rows]]] -= lost
        return totals

    def _amounts(
        self, rule: Rule, terms: SaccrTerms, dates: Floats, due: Due, legs: tuple[Floats, Floats]
    ) -> Iterator[tuple[slice, Floats]]:
        alive, weights = due.among(dates)
        shares = np.zeros(len(dates))
        shares[alive] = weights
        for first in range(alive.start, alive.stop, BLOCK):
            rows = slice(first, min(first + BLOCK, int(alive.stop)))
            own = SaccrTerms._make(column[rows, None] for column in terms)
            per_unit = np.where(np.abs(own.kind) == DIGITAL_CALL, self.product.asset.spot, np.maximum(*legs))
            yield rows, shares[rows, None] * rule(own, own.units * per_unit, *legs)

    def _points(self, state: State) -> tuple[Buckets | None, tuple[Floats, Floats]]:
        """A basket's two legs move apart, so it is read on every path."""
        product = self.product
        if isinstance(product, OnBasket):
            worth = product.loadings(state)
            return None, (worth.clip(min=0.0).sum(0), -worth.clip(max=0.0).sum(0))
        buckets = Buckets(state.factors[product.underlying])
        spots = State(state.model, state.time, {product.underlying: buckets.points})[product.underlying]
        return buckets, (spots, 0 * spots)

    def _exchange_rate(self, state: State) -> Values | float:
        return state.exchange_rate(self.product.currency) if self.product.currency else 1.0

    @cached_property
    def _ending(self) -> tuple[Survivors, SaccrTerms] | None:
        """A knock-in is valued as a knock-out sold, but it never ends early."""
        product, stays = self.product, np.abs(self.product.trades.barrier_type) == UP_AND_IN
        if stays.all() or not isinstance(product, EndsEarly):
            return None
        survivors = (type(product)(product.trades[~stays], product.model) if stays.any() else product).survivors
        return (survivors, type(product)(survivors.trades, product.model).saccr_terms()) if survivors else None

    @cached_property
    def _each_ending(self) -> tuple[Survivors, np.ndarray] | None:
        """The same options with none netted, and their places in order of expiry."""
        product, trades = self.product, self.product.by_expiry
        numbered = replace(trades, id=np.arange(len(trades)).astype(object))[np.abs(trades.barrier_type) != UP_AND_IN]
        if not (len(numbered) and isinstance(product, EndsEarly)):
            return None
        options = type(product)(numbered, product.model).ending()
        return (survivors_of(options, options.trades.units), options.trades.id.astype(int)) if len(options) else None
