"""Caplets and floorlets under Hull-White. In the measure of its payment date e, a period's growth G is lognormal:

    value = P(t, e) x Black(E[G], strike, the deviation of log G)

A term rate has G = 1 / P(s, e), which is known at the start s. An overnight one goes on moving up to e:

    Var(log G) = B(s, e)^2 Var(x(s))  +  for an overnight rate, the integral from s to e of sigma(u)^2 B(u, e)^2 du

Shapes: N rows, J caplets.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyxva.book import Floats
from pyxva.market import black
from pyxva.market.curves import Curve
from pyxva.models.factors import MASSES, POINTS
from pyxva.models.hull_white import HullWhite, rate_factors
from pyxva.models.model import MarketModel
from pyxva.models.state import Values
from pyxva.products.due import Due
from pyxva.products.swaps.flows import TERM, Caplets
from pyxva.products.swaps.on_paths import GRID_POINTS, SwapFlows
from pyxva.products.valuation import Valuation, Valuer, black_on_paths, looked_up, slots

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import Rows, States

FEWEST_POINTS, MOST_CELLS = 96, 2**15  # of a table of the short rate: the sum of many caplets is smooth
FURTHEST, BISECTIONS = 10.0, 50  # of the search for a strike: deviations from the money, and rounds


def mean_payoffs(caplets: Caplets, model: HullWhite) -> Floats:
    options = black.price(caplets.option, caplets.growth(model.curve), caplets.strike, deviations(caplets, model, 0.0))
    return caplets.cash + caplets.floating * options


def deviations(caplets: Caplets, model: HullWhite, time: Any) -> Floats:
    """Of log G, seen from a time."""
    start = np.clip(time, caplets.floats_from, caplets.end)
    left = (caplets.end - start)[:, None]
    inside = start[:, None] + left * (POINTS + 1) / 2
    during = (left * (model.sigma(inside) * model.duration(caplets.end[:, None] - inside)) ** 2) @ MASSES / 2
    before = model.duration(left[:, 0]) ** 2 * model.variance(start, time)
    return caplets.scale * np.sqrt(before + during * (caplets.kind != TERM))


def on_the_model(caplets: Caplets, model: HullWhite) -> Caplets:
    """With the model's own deviations, and the strikes at which they are worth as much as at their quoted vols."""
    if (caplets.scale == 1).all():
        return caplets
    plain, forward = replace(caplets, scale=np.ones(len(caplets))), caplets.growth(model.curve)
    wanted = black.price(caplets.option, forward, caplets.strike, deviations(caplets, model, 0.0))
    deviation = deviations(plain, model, 0.0)
    strike, step = forward, forward * np.expm1(FURTHEST * deviation) + wanted
    for _ in range(BISECTIONS):
        step = step / 2
        strike = strike + step * caplets.option * np.sign(
            black.price(caplets.option, forward, strike, deviation) - wanted
        )
    return replace(plain, strike=np.where((caplets.scale == 1) | (deviation == 0), caplets.strike, strike))


class CapsAndFloors(SwapFlows):
    """All those of one currency. Until its period begins, a caplet is a function of the short rate alone."""

    def __init__(self, name: str, caplets: Caplets, model: MarketModel, basis: Curve) -> None:
        super().__init__(name, caplets, model, basis)
        self._caplets = on_the_model(caplets, self._rates)

    @property
    def is_linear(self) -> bool:
        return False

    def _valuer(self, asked: Valuation) -> Valuer:
        caplets, rate = self._caplets, self.factors[0]
        shares = asked.due.shares(caplets.due) * (caplets.floats_from < asked.times[:, None])
        row, place = np.nonzero(shares)
        begun = [
            self._begun(asked, row[own], caplets[place[own]].scaled(shares[row[own], place[own]])) for own in slots(row)
        ]
        to_come = looked_up(self._table, rate, asked, *asked.span(rate))
        return lambda states: sum((each(states) for each in begun), to_come(states))

    def _table(self, time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
        grid = np.linspace(low, high, int(np.clip(MOST_CELLS / len(self._caplets), FEWEST_POINTS, GRID_POINTS)))
        return grid, self._to_come(time, due, grid)

    def _today(self, deviation: Values, due: Due) -> Values:
        return self._to_come(0.0, due, deviation)

    def _to_come(self, time: float, due: Due, x: Values) -> Values:
        shares = due.shares(self._caplets.due)[0] * (self._caplets.floats_from >= time)
        own, rates = self._caplets.scaled(shares)[shares != 0], self._rates
        first, last = (rates.bond(time, date, x[..., None]) for date in (own.floats_from, own.end))
        return black.price(own.option, first, own.strike * last, deviations(own, rates, time)) @ own.floating

    def _begun(self, asked: Valuation, rows: "Rows", own: Caplets) -> Valuer:
        """One caplet in each of some rows."""
        from pyxva.simulation.states import Terms

        rates, (rate, integral), is_term = self._rates, rate_factors(self._name), own.kind == TERM
        time, start = asked.times[rows], own.floats_from
        until, paid = np.minimum(own.end, time), np.maximum(own.end, time)
        level = np.where(is_term, rates.surprise(start, own.end, 0.0), rates.surprise(time, paid, 0.0))
        fixing = Terms(rows, start, rates.duration(own.end - start)).where(is_term)
        accrual = (
            Terms(rows, until, 1.0 + 0 * time)
            .where(~is_term)
            .joined(Terms(rows, start, -1.0 + 0 * time).where(~is_term))
        )
        numbers = (np.log(own.growth(rates.curve)) - level, rates.duration(paid - time), ~is_term)
        more = (own.option, own.strike, deviations(own, rates, time), own.floating * rates.bond(time, paid, 0.0))
        columns = np.zeros((7, len(asked.times)))
        columns[:, rows] = *numbers, *more
        mean, duration, accrues, option, strike, deviation, amount = asked.opening.column(columns)

        def value(states: "States") -> "Tensor":
            surprise = duration * states.factor(rate)
            logs = mean.addcmul(accrues, surprise)
            for name, terms in ((rate, fixing), (integral, accrual)):
                logs = logs + states.past(name, terms) if len(terms.rows) else logs
            return amount * (-surprise).exp() * black_on_paths(option, logs.exp(), strike, deviation)

        return value

    @cached_property
    def _net_amounts(self) -> Floats:
        return self._on_dates(mean_payoffs(self._caplets, self._rates))
