"""Flows that grow with an index J, which is its level over its forward today: see `Linked`.

At a time t what is known of J(observed) / J(base) is J(min(t, observed)) / J(min(t, base)). The flows of a row that
share those two times are valued together, as any others are, and then multiplied by it.

Shapes: N rows, J flows.
"""

from abc import abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.market.curves import Curve
from pyxva.models.factors import MASSES, POINTS
from pyxva.models.hull_white import rate_factors
from pyxva.models.model import MarketModel
from pyxva.models.state import State, Values
from pyxva.products.due import Due
from pyxva.products.product import OnStates
from pyxva.products.swaps.bonds import bonds_on_paths
from pyxva.products.swaps.flows import Flows, Linked
from pyxva.products.swaps.linear import flows_valuer
from pyxva.products.swaps.on_paths import SwapFlows
from pyxva.products.valuation import Valuation, Valuer, slots

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

Plain = Callable[[Linked, Floats], Valuer]  # from flows and their shares [N, J]

LONGEST_LAG = 0.06  # years from a last price to its payment, which is less than any period
MOST_STOPS = 200  # fixings on which the paths have a state. With more, some of them are chosen evenly


class _OnIndex(SwapFlows):
    """log J is the sum of some factors, each times its power."""

    def __init__(self, name: str, flows: Linked, model: MarketModel, basis: Curve, powers: dict[str, int]) -> None:
        super().__init__(name, flows, model, basis)
        self._linked, self._powers = flows, powers
        self.factors = (*self.factors, *powers)

    @property
    def terms_held(self) -> Hashable | None:
        return super().terms_held, *self._powers.items()

    @property
    def restarts(self) -> bool:
        return bool(len(self.observations))

    @property
    def observations(self) -> Floats:
        """Those after which the exposure starts again from nothing, so that the index's next moves are all of it."""
        starts = self._fresh_starts[self._fresh_starts > 0]
        return np.unique(starts)[:: len(np.unique(starts)) // MOST_STOPS + 1]

    @property
    @abstractmethod
    def _fresh_starts(self) -> Floats: ...

    def value(self, state: State, opening: State, due: Due) -> Values:
        if state.time or any(state.factors[name].any() for name in self.factors):
            return OnStates.value(self, state, opening, due)
        return super().value(state, opening, due)

    def _indexed(self, shares: Floats, asked: Valuation, without: Plain | None = None) -> list[Valuer]:
        """`without` values some flows as if J were 1. With none, they are discounted on each path."""
        from pyxva.simulation.states import Terms

        flows, (row, place) = self._linked, np.nonzero(shares)
        base, seen = (np.minimum(each[place], asked.times[row]) for each in (flows.base, flows.observed))
        has_begun = flows.base[place] <= asked.times[row]
        keys, which = np.unique([row, has_begun, base * has_begun, seen * has_begun], axis=1, return_inverse=True)
        rows, found = keys[0].astype(np.intp), list[Valuer]()
        for slot in slots(rows):
            chosen = np.isin(which, slot)
            used, column = np.unique(place[chosen], return_inverse=True)
            own = np.zeros((len(shares), len(used)))
            own[row[chosen], column] = shares[row[chosen], place[chosen]]
            moved, since, until = keys[1:, slot]
            terms = Terms(rows[slot], until, moved).joined(Terms(rows[slot], since, -1.0 * (since > 0)))
            plain = (
                without(flows[used], own) if without else flows_valuer(self._name, self._rates, flows[used], own, asked)
            )

            def value(states: "States", plain: Valuer = plain, terms: Terms = terms) -> "Tensor":
                logs = [power * states.past(name, terms) for name, power in self._powers.items()]
                return plain(states) * sum(logs[1:], logs[0]).exp()

            found.append(value)
        return found


class InflationLegs(_OnIndex):
    """The index is lognormal about its forward. Its correlation with the rate is offset, so that each forward is a
    martingale in the measure of its own payment date e:

        log J + correlation x vol x the integral of sigma(u) B(u, e) du
    """

    def __init__(self, name: str, flows: Linked, model: MarketModel, basis: Curve, index: str) -> None:
        super().__init__(name, flows, model, basis, {index: 1})
        self._index = index

    @property
    def _fresh_starts(self) -> Floats:
        return self._linked.base

    def _valuer(self, asked: Valuation) -> Valuer:
        flows, shares = self._linked, asked.due.shares(self._linked.due)
        if correlation := self.model.correlations_of([self._index, self._name])[0, 1]:
            since, until = (np.minimum(each, asked.times[:, None])[..., None] for each in (flows.base, flows.observed))
            times = since + (until - since) * (POINTS + 1) / 2
            bond_vols = self._rates.sigma(times) * self._rates.duration(flows.end[:, None] - times)
            vols = self.model.assets[self._index].vol.forward_vol(times)
            shares = shares * np.exp(correlation * ((until - since) * vols * bond_vols) @ MASSES / 2)
        parts = self._indexed(shares, asked)
        return lambda states: sum((part(states) for part in parts), states.zeros())


class ResettingLegs(_OnIndex):
    """J is the worth of the `other` leg's currency in this one's.

    Until it resets, a period is a sum of the other currency on that day: its notional x the period's forward value.
    """

    def __init__(self, name: str, flows: Linked, model: MarketModel, basis: Curve, other: str) -> None:
        signed = ((model.exchanges.get(currency), sign) for currency, sign in ((other, 1), (name, -1)))
        super().__init__(name, flows, model, basis, {each.pair: sign * each.power for each, sign in signed if each})
        self._other, self.factors = other, (*self.factors, rate_factors(other)[0])

    @property
    def _fresh_starts(self) -> Floats:
        return self._linked.observed

    def _valuer(self, asked: Valuation) -> Valuer:
        flows, times, curve = self._linked, asked.times[:, None], self._rates.curve
        shares, has_reset = asked.due.shares(flows.due), flows.observed <= times
        parts, (days, which) = self._indexed(shares * has_reset, asked), np.unique(flows.observed, return_inverse=True)
        worth = shares * ~has_reset * flows.amounts(curve) * curve.discount(flows.end) / curve.discount(times)
        cells = (np.arange(len(times))[:, None] * len(days) + which).ravel()
        worth = np.bincount(cells, worth.ravel(), len(times) * len(days)).reshape(len(times), -1)
        other, rate, days = self.model.rates.models[self._other], self.factors[-1], np.maximum(days, times)
        weights, durations = worth * np.exp(other.surprise(times, days, 0.0)), other.duration(days - times)
        bonds = bonds_on_paths(weights, durations, asked.bound(rate), asked.opening)

        def value(states: "States") -> "Tensor":
            logs = [power * states.factor(name) for name, power in self._powers.items()]
            return sum((part(states) for part in parts), bonds(states.factor(rate)) * sum(logs[1:], logs[0]).exp())

        return value


class EquityLegs(_OnIndex):
    """J is a share. It grows at each path's own rates, so what follows it until a payment needs no discounting there.

    Until its period begins, a flow is a sum that buys shares on that day.
    """

    def __init__(self, name: str, flows: Linked, model: MarketModel, basis: Curve, underlying: str) -> None:
        super().__init__(name, flows, model, basis, {underlying: 1})

    @property
    def _fresh_starts(self) -> Floats:
        flows = self._linked
        return np.append(flows.base, flows.observed[flows.observed < flows.observed.max()])

    @cached_property
    def settlements(self) -> Floats:
        """Last payments. At any other the next period takes up the shares, and the two are best read on one path."""
        flows = self._linked
        goes_on = np.append(flows.base, flows.observed[flows.end - flows.observed > LONGEST_LAG])
        return np.union1d(super().settlements, flows.due[~np.isin(flows.observed, goes_on)])

    def _valuer(self, asked: Valuation) -> Valuer:
        flows, times, curve = self._linked, asked.times[:, None], self._rates.curve
        shares, has_begun, has_fixed = asked.due.shares(flows.due), flows.base <= times, flows.observed <= times

        def worth(own: Linked) -> Floats:
            return own.amounts(curve) * curve.discount(own.end)

        def running(own: Linked, held: Floats) -> Valuer:
            forward = asked.opening.column(held @ worth(own) / curve.discount(asked.times))
            return lambda states: forward

        sums = Flows.of(flows.row, start=flows.base, end=flows.base, cash=worth(flows) / curve.discount(flows.base))
        to_come = flows_valuer(self._name, self._rates, sums, shares * ~has_begun, asked)
        parts = self._indexed(shares * has_fixed, asked) + self._indexed(
            shares * has_begun * ~has_fixed, asked, running
        )
        return lambda states: sum((part(states) for part in parts), to_come(states))
