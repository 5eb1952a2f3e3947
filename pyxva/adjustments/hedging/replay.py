"""The products valued again on the same shocks, in a slightly different market, and averaged with fixed weights.

Shapes: A adjustments, K outcomes, P paths, R replicates.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyxva.adjustments.scenario import Scenario
from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.models.state import State, Values
from pyxva.netting.legs import Leg
from pyxva.netting.window import Moment, Outcomes
from pyxva.products.baskets import OnBasket
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Product

ROUNDING = 1e-12


class Draws(NamedTuple):
    outcomes: Outcomes
    weights: Floats  # [A, K, P]


@dataclass(frozen=True, eq=False)
class Selection(Portfolio):
    """Some of a portfolio's products."""

    chosen: Sequence[Product] = ()

    @cached_property
    def products(self) -> list[Product]:
        return list(self.chosen)


class Replay:
    """Some products on a scenario. Its `paths` leave out, where they can, the underlyings that none of them reads."""

    def __init__(self, scenario: Scenario, products: Sequence[Product]) -> None:
        model, inputs, whole = scenario.model, scenario.model.inputs, scenario.model.market
        self._whole, self._unit, self.paths = whole, model.unit, scenario
        read = {name for product in products for name in product.drivers}
        read |= {*whole.rates.links, *(exchange.pair for exchange in whole.exchanges.values())}
        # The normals of the times between nodes are drawn for all factors at once, and a schedule reads every trade.
        if len(inputs.portfolio.observations) or inputs.schedule or not products:
            read = set(whole.assets)
        self._places = places = [n for n, name in enumerate(whole.names) if name in read or name not in whole.assets]
        self._selection = Selection(inputs.portfolio.trades, whole, chosen=products)
        if len(places) < len(whole.names):
            assets = {name: asset for name, asset in whole.assets.items() if name in read}
            part = replace(whole, assets=assets, correlations=whole.correlations[np.ix_(places, places)])
            self._selection = replace(self._selection, model=part)
            model = replace(
                model, inputs=replace(inputs, portfolio=self._selection, wrong_way=inputs.wrong_way[:, places])
            )
            motions = scenario.motions.transpose(1, 2)[:, [*places, -2, -1]].transpose(1, 2)
            self.paths = replace(scenario, model=model, motions=motions, start=scenario.start[places])

    def weighted_values(self, moment: Moment, state: State, weights: Floats, windows: Sequence[list[Draws]]) -> Floats:
        """[product, A, R]. `weights` is [A, P], for the value now. Each of `windows` holds draws of one V[t, d]."""
        rows = {id(product): row for row, product in enumerate(self._selection.products)}
        split = self.paths.draw.replicates, self.paths.draw.points
        found = np.zeros((len(rows), len(weights), split[0]))

        def add(due: Due, *markets: tuple[State, Floats]) -> None:
            leg = Leg(self._selection, self._unit, due, state, markets[0][0].time)
            for market, weights in markets:
                weights = weights.reshape(len(weights), -1, *split)
                for product, values in leg.by_product(market):
                    found[rows[id(product)]] += np.vecdot(weights, values.astype(float).reshape(-1, *split)).sum(1)

        add(moment.alive, (state, weights))
        if windows:
            add(moment.unmoved, (state, np.sum([draws.weights.sum(1) for window in windows for draws in window], 0)))
        for window in windows:
            for ends in zip(*(self._markets(draws.outcomes, state) for draws in window), strict=True):
                add(ends[0][1], *((market, draws.weights) for (market, _), draws in zip(ends, window, strict=True)))
        return found / split[1]

    def _markets(self, outcomes: Outcomes, opening: State) -> Iterator[tuple[State, Due]]:
        """On the same independent normals, whatever the correlations have become."""
        times, shocks = [opening.time, *(time for time, _ in outcomes.parts)], [outcomes.direction, outcomes.others]
        roots = [self._whole.step(*ends).root for ends in pairwise(times)]
        if np.abs(np.subtract(roots, outcomes.roots)).max() > ROUNDING:
            change = np.eye(len(roots[0])) + np.subtract(roots, outcomes.roots) @ np.linalg.pinv(outcomes.roots)
            shocks = [change.astype(np.float32) @ each for each in shocks]
        direction, others = (each[:, self._places] for each in shocks)
        return outcomes._replace(direction=direction, others=others).states(opening, self._selection)


def market_keys(portfolio: Portfolio) -> list[str]:
    """For each product, a digest of all in today's market that its values can depend on."""
    model = portfolio.model
    rates = digest(model.curve, model.rates, portfolio.swaps)  # a floating leg's flows hold its index's basis

    def key(product: Product) -> str:
        if isinstance(product, OnBasket):
            return model.key
        return digest([model.assets.get(name) for name in product.drivers], _feels_rates(product) and rates)

    return [key(product) for product in portfolio.products]


def last_factors(scenario: Scenario) -> Mapping[str, Values]:
    """Paths that end alike were alike all the way."""
    return scenario.state(len(scenario.grid.nodes) - 1).factors


def read_by(product: Product) -> set[str]:
    """The factors whose paths decide its values."""
    return {*product.drivers, *(product.model.rates.factors if _feels_rates(product) else ())}


def _feels_rates(product: Product) -> bool:
    return any(name not in product.model.assets or name in product.model.rates.links for name in product.drivers)
