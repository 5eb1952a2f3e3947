"""Swaptions as products of the market model. A path that has exercised one holds its swap.

Until then it counts as due on its last date. Shapes: N rows, J flows, K swaptions.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.market.curves import Curve
from pyxva.models.model import INSTANT, MarketModel
from pyxva.models.state import Values
from pyxva.products.product import Due
from pyxva.products.swaps.europeans import Europeans
from pyxva.products.swaps.exercised import ExercisedSwaps
from pyxva.products.swaps.linear import flows_valuer
from pyxva.products.swaps.on_paths import GRID_POINTS, RATE_MOVE, SwapFlows
from pyxva.products.swaps.swaptions import Induction, Swaption, swaps_of
from pyxva.products.valuation import Valuation, Valuer, looked_up

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States

SPLINE_POINTS = 64  # of the short rate, on which the swaptions that are far from expiry are summed
SMOOTH = 2.5  # of their spacings: the least deviation to expiry that a spline follows to 1 part in 3,000


class SwapOption(SwapFlows):
    """Swaptions that settle alike. With `stops`, the paths have a state on each exercise date."""

    def __init__(self, name: str, swaptions: Sequence[Swaption], model: MarketModel, basis: Curve, stops: bool) -> None:
        super().__init__(name, swaps_of(swaptions), model, basis)
        self._swaptions, self._stops, self._pays_cash = tuple(swaptions), stops, swaptions[0].cash_settled
        self._exercises = np.concatenate([each.exercises for each in swaptions])
        self._sides = np.array([each.side for each in swaptions])

    @property
    def terms_held(self) -> Hashable | None:
        return digest(self._name, self._swaptions, self._basis, self._stops)

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def observations(self) -> Floats:
        return np.unique(self._exercises) if self._stops else np.zeros(0)

    @cached_property
    def dates(self) -> Floats:
        return np.unique(self._exercises if self._pays_cash else self._flows.due)

    @cached_property
    def sizes(self) -> Floats:
        """No swaption nets with another, as they are exercised on different paths."""
        flows, count = self._flows, len(self.dates)
        if self._pays_cash:
            counts = np.array([len(each.exercises) for each in self._swaptions])
            sizes = RATE_MOVE * np.bincount(flows.row, np.abs(flows.floating)) * np.abs(self._sides) / counts
            return np.bincount(self.dates.searchsorted(self._exercises), sizes.repeat(counts), count).astype(float)
        cells, which = np.unique(flows.row * count + self.dates.searchsorted(flows.due), return_inverse=True)
        net, floating = (np.abs(np.bincount(which, c)) for c in (flows.amounts(self._rates.curve), flows.floating))
        sizes = (net + RATE_MOVE * floating) * np.abs(self._sides[cells // count])
        return np.bincount(cells % count, sizes, count).astype(float)

    @property
    def settlements(self) -> Floats:
        return self.dates if self._pays_cash else np.zeros(0)

    def payoffs(self, times: Floats, logs: Callable[[str, Floats], Floats]) -> Floats:
        return np.zeros((len(times), 1))


class EuropeanOptions(SwapOption):
    """Those that are open are one table of the short rate, and the swaps that the others have left are one sum."""

    @cached_property
    def _options(self) -> Europeans:
        return Europeans(self._swaptions, self._rates)

    @cached_property
    def _flows_due(self) -> Floats:
        return self._exercises[self._flows.row] if self._pays_cash else self._flows.due

    @cached_property
    def _last_dates(self) -> Floats:
        return np.maximum.reduceat(self._flows_due, self._flows.row.searchsorted(range(len(self._sides))))

    def today(self) -> float:
        """To the last digit as `value` lists them, which is by induction. The formula is within 1 part in 10,000."""
        each = [Induction(swaption, self._rates).today() for swaption in self._swaptions]
        return float(self._sides @ each) * self.model.exchange_rate(self.currency)

    def _valuer(self, asked: Valuation) -> Valuer:
        name, owners = self.factors[0], self._flows.row
        still_open = looked_up(self._table, name, asked, *asked.span(name))
        passed = self._exercises[owners] < asked.times[:, None] + INSTANT
        if not (shares := asked.due.shares(self._flows_due) * passed * self._sides[owners]).any():
            return still_open
        exercised = ExercisedSwaps(self._name, self._rates, self._options, shares, asked).valuer()
        return lambda states: exercised(states) + still_open(states)

    def _table(self, time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
        from scipy.interpolate import CubicSpline

        grid, knots = np.linspace(low, high, GRID_POINTS), np.linspace(low, high, SPLINE_POINTS)
        held = self._held(due) * (self._exercises >= time + INSTANT)
        is_smooth = self._rates.variance(self._exercises, time) > (SMOOTH * (knots[1] - knots[0])) ** 2
        values = np.zeros(GRID_POINTS)
        if (near := held * ~is_smooth).any():
            values += self._options.total(time, near, grid)
        if (far := held * is_smooth).any():
            values += CubicSpline(knots, self._options.total(time, far, knots))(grid)
        return grid, values

    def _today(self, deviation: Values, due: Due) -> Values:
        return self._options.total(0.0, self._held(due), deviation.ravel()).reshape(deviation.shape)

    def _held(self, due: Due) -> Floats:
        return self._sides * due.shares(self._last_dates)[0]


class BermudanOption(SwapOption):
    """One swaption: whether it is still open differs from path to path, so its table cannot be added to another's."""

    @property
    def _swaption(self) -> Swaption:
        return self._swaptions[0]

    @cached_property
    def _induction(self) -> Induction:
        return Induction(self._swaption, self._rates)

    def _valuer(self, asked: Valuation) -> Valuer:
        swaption, name = self._swaption, self.factors[0]
        passed, swaps = self._passed(asked.times), self._swaps(asked)
        continuation = looked_up(self._continuation, name, asked, *asked.span(name))

        def value(states: "States") -> "Tensor":
            chosen = states.zeros() + len(swaption.exercises)  # which stands for none
            for exercise in reversed(range(passed.max())):
                x = states.past_at(name, np.minimum(swaption.exercises[exercise], states.times))
                taken = self._induction.is_exercised(exercise, x) & (states.column(passed) > exercise)
                chosen = chosen.where(~taken, exercise)
            total = continuation(states) * (chosen == len(swaption.exercises))
            for first, last, swap in swaps:
                total = total + swap(states) * ((chosen >= states.column(first)) & (chosen <= states.column(last)))
            return swaption.side * total

        return value

    def _swaps(self, asked: Valuation) -> list[tuple[np.ndarray, np.ndarray, Valuer]]:
        """What exercised paths hold, each with the first and the last exercise [N] that leads to it.

        Paths that exercised before any flow that is still due had begun all hold the same flows.
        """
        flows, entries, passed = self._flows, self._swaption.entries, self._passed(asked.times)
        shares, found = asked.due.shares(flows.end), []
        begun = np.where(shares != 0, flows.start, np.inf).min(1)
        alike = np.clip(entries.searchsorted(begun, "right") - 1, 0, np.maximum(passed - 1, 0))
        for later in range((passed - alike).max()):
            exercise = np.minimum(alike + later, len(entries) - 1)
            held = shares * (flows.start >= entries[exercise, None]) * (alike + later < passed)[:, None]
            found.append((exercise * (later > 0), exercise, flows_valuer(self._name, self._rates, flows, held, asked)))
        return found

    def _continuation(self, time: float, due: Due, low: float, high: float) -> tuple[Floats, Floats]:
        passed, grid = int(self._passed(time)), np.linspace(low, high, GRID_POINTS)
        share = float(due.shares(self.dates[-1:])[0, 0]) * (passed < len(self._swaption.exercises))
        return grid, share * self._induction.continuation(passed, time, grid) if share else 0 * grid

    def _today(self, deviation: Values, due: Due) -> Values:
        passed, share = int(self._passed(0.0)), due.shares(self.dates[-1:])[0, 0]
        is_open = passed < len(self._swaption.exercises)
        value = share * self._induction.continuation(passed, 0.0, deviation) if is_open else 0 * deviation
        if passed:
            value = np.where(self._induction.is_exercised(0, deviation), self._exercised_today(deviation, due), value)
        return self._swaption.side * value

    def _exercised_today(self, deviation: Values, due: Due) -> Values:
        return super()._today(deviation, due)

    def _passed(self, times: Floats | float) -> np.ndarray:
        return np.asarray(self._swaption.exercises.searchsorted(times + INSTANT))


class CashBermudanOption(BermudanOption):
    """It pays its swap's value when exercised."""

    def _swaps(self, asked: Valuation) -> list[tuple[np.ndarray, np.ndarray, Valuer]]:
        flows, found = self._flows, []
        shares = asked.due.shares(self.dates) * (self.dates < asked.times[:, None] + INSTANT)
        for exercise in np.flatnonzero(shares.any(0)):
            held, own = (
                shares[:, exercise, None] * (flows.start >= self._swaption.entries[exercise]),
                np.full(len(shares), exercise),
            )
            found.append((own, own, flows_valuer(self._name, self._rates, flows, held, asked)))
        return found

    def _exercised_today(self, deviation: Values, due: Due) -> Values:
        return self._as_bonds(self._flows, due.shares(self.dates[:1])[0, 0], deviation)
