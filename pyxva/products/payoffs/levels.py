"""What a formula reads of the market on a date, from the model's factors.

    RATE = the sum of (basis x P(start) / P(end) - 1) x P(paid) over the floating periods / the fixed leg's annuity

where P is the path's own bond, and the basis of the index to its currency's curve is today's.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.payoffs.formulas import NAME, RATE, Node, key_of
from pyxva.book.payoffs.terms import curve_of
from pyxva.learning.device import tensor
from pyxva.models.hull_white import rate_factors
from pyxva.models.term_sheet import TermSheet, label

Factors = Callable[[str], Tensor]  # by name, with the paths on the last axis


class Levels:
    def __init__(self, sheet: TermSheet) -> None:
        self._sheet, self._model = sheet, sheet.model
        self._spelled = {key_of(name): name for name in sheet.payoff.underlyings}
        self._forwards: dict[tuple[str, float], float] = {}

    @cached_property
    def spots(self) -> tuple[str, ...]:
        """The underlyings that are read, alone or in a basket."""
        return tuple(sorted({name for each in self._spelled.values() for name, _ in self._members(each)}))

    @cached_property
    def state(self) -> tuple[str, ...]:
        """The factors that the value depends on: all of each process's state, but for those that only keep accounts."""
        model = self._model
        idle = {rate_factors(currency)[1] for currency in model.rates.models} | model.assets.keys() - set(self.spots)
        return tuple(name for name in model.components if name not in idle)

    def __call__(self, node: Node, time: float, factors: Factors) -> Tensor:
        if node.operation == NAME:
            first, *others = (
                factors(name).exp().mul_(weight * self._forward(name, time))
                for name, weight in self._members(self._spelled[node.name])
            )
            return sum(others, first)
        currency = curve_of(node)[1]
        rate, curve = factors(rate_factors(currency)[0]), self._model.rates.models[currency].curve
        if node.operation != RATE:
            return self._bonds(currency, time, np.array([node.number]), np.ones(1), rate)
        swap, projection = self._sheet.swaps[label(node)]
        starts, ends = time + swap.float_starts, time + swap.float_ends
        spreads = [each.accrued(ends) - each.accrued(starts) for each in (projection, curve)]
        amounts = np.append(swap.float_scales * np.exp(spreads[0] - spreads[1]), -swap.float_scales)
        floating = self._bonds(currency, time, np.append(swap.float_starts, swap.float_ends), amounts, rate)
        return floating / self._bonds(currency, time, swap.fixed_paid, swap.accruals, rate)

    def _bonds(self, currency: str, time: float, terms: Floats, amounts: Floats, rate: Tensor) -> Tensor:
        model = self._model.rates.models[currency]
        worth, durations = amounts * model.bond(time, time + terms, 0.0), model.duration(terms)
        changes = (rate[..., None] * tensor(-durations, rate.device)).expm1_()
        return changes @ tensor(worth, rate.device) + float(worth.sum())

    def _members(self, name: str) -> list[tuple[str, float]]:
        basket = self._model.baskets.get(name)
        return list(zip(basket.underlyings, basket.weights, strict=True)) if basket else [(name, 1.0)]

    def _forward(self, name: str, time: float) -> float:
        if (name, time) not in self._forwards:
            self._forwards[name, time] = float(self._model.assets[name].forward(time))
        return self._forwards[name, time]
