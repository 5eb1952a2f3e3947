"""A payoff's value on any state, by regression backwards from its expiry (Longstaff and Schwartz).

At each knot t, the continuation C is the regression of what the path goes on to pay, Y, on the payoff's inputs:

    Y(t) = deflated [paid + goes_on x Y](next knot) - (W(shocks) - W(-shocks)) / 2

W is the fitted value at the next knot, reached on the step's own shocks or on their opposites. That term has a mean of
zero however poor the fit, and takes out most of the noise, as a delta hedge would. The rest is made to fade,
by drawing Y towards each knot's fit. Between knots the value is straight in time.

Shapes: N knots, P paths, F inputs.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.payoffs.formulas import key_of
from pyxva.book.payoffs.terms import STRIKE
from pyxva.learning import bsde
from pyxva.learning.device import tensor
from pyxva.learning.network import Network
from pyxva.learning.regression import Regression, Scaling
from pyxva.models.model import INSTANT
from pyxva.products.payoffs.check import Check, FitError
from pyxva.products.payoffs.inputs import Inputs
from pyxva.products.payoffs.levels import Factors
from pyxva.products.payoffs.sample import Fitting, fitting_sample
from pyxva.products.payoffs.script import HOST, Market, Memory, Outcome, Script

KNOTS = 10  # in a life that has one date. A period that is a share s of it has sqrt(s) times as many
FEWEST_ALIVE = 256  # paths: with fewer, those that have stopped are fitted too
FADING = 10.0  # what the fit has left of Y fades by a factor of e so many times in the life
CLOCK = 3  # a network's inputs of the time alone


class Knot(NamedTuple):
    scaling: Scaling
    regression: Regression
    bounds: tuple[float, float]  # of what any path went on to pay


class Step(NamedTuple):
    """[P] each: the paths from one knot to the next, in money of the first."""

    features: Tensor  # [P, CLOCK + F]
    gain: Tensor  # what is paid, less what the hedge makes
    carried: Tensor  # what a unit of value at the next knot is worth


class Fit:
    def __init__(self, script: Script, network: Network | None = None) -> None:
        self.script, self.inputs, self.times = script, Inputs(script), knot_times(script.times)
        self._passed = script.times.searchsorted(self.times + INSTANT).tolist()  # events, by the end of each knot
        self._knots, self._network = dict[int, Knot](), network
        self.error = self._backwards(fitting_sample(script, self.times)) if len(self.times) > 1 else FitError()

    def steps(self, paths: Fitting) -> Iterator[Step]:
        """What a network learns from."""
        for knot, (memory, _) in enumerate(self._forwards(paths)):
            paid, hedge, carried = self._step(knot, paths, memory)
            inputs = self._inputs(knot, self._market(knot, paths.sample.at(knot)), memory)
            yield Step(self.features(knot, inputs), paid - hedge, carried.expand_as(hedge))

    def after(self, time: float, factors: Factors, memory: Memory, last_date: Factors | None = None) -> Tensor:
        """The value of all dates after `time`, if the trade is alive then. `last_date` is the market on the latest.

        A variable that has just been set is tied to the market, so that knot's fit knows no other state. The value is
        then the next knot's, plus the time value that lay between the two knots on that date.
        """
        knot = int(self.times.searchsorted(time + INSTANT)) - 1
        if knot + 1 == len(self.times) or time < self.times[knot] + INSTANT:
            return self.continuation(knot, self._market(knot, factors), memory)
        left = float((self.times[knot + 1] - time) / (self.times[knot + 1] - self.times[knot]))
        later = self._before(knot + 1, factors, memory)
        if last_date is None or not self._has_just_set(knot):
            return later + left * (self.continuation(knot, self._market(knot, factors), memory) - later)
        then = self.continuation(knot, self._market(knot, last_date), memory)
        return (later + left * (then - self._before(knot + 1, last_date, memory))).clamp(*self._knots[knot].bounds)

    def act(self, event: int, factors: Factors, memory: Memory, checked: Tensor | None = None) -> Outcome:
        """Each right is used where the fit says so."""
        own = self.script.events[event]
        knot, market = int(self.times.searchsorted(own.time - INSTANT)), self.script.market(own.time, factors)
        return self.script.act(own, market, memory, lambda after: self.continuation(knot, market, after), checked)

    def continuation(self, knot: int, market: Market, memory: Memory) -> Tensor:
        own = self._knots.get(knot)
        if not (own and own.scaling.used):
            return memory[STRIKE].new_full((), own.regression.mean if own else 0.0)
        inputs = self._inputs(knot, market, memory)
        return self._fitted(knot, own.scaling(inputs.flatten(1))).view(inputs.shape[1:])

    def _market(self, knot: int, factors: Factors) -> Market:
        return self.script.market(float(self.times[knot]), factors)

    def _inputs(self, knot: int, market: Market, memory: Memory) -> Tensor:
        """[F, ..., P]. The network's value comes first."""
        places = self.inputs.open_before(self._passed[knot])
        inputs = torch.stack(torch.broadcast_tensors(*self.inputs.values(places, market, memory)))
        if self._network is None:
            return inputs
        if self._network.head.device != inputs.device:
            self._network = Network(self._network.arrays(), inputs.device)
        learnt = bsde.value(self._network, self.features(knot, inputs.flatten(1)))
        return torch.cat([learnt.view_as(inputs[:1]), inputs])

    def features(self, knot: int, inputs: Tensor) -> Tensor:
        """[P, CLOCK + F], from the inputs that are open at a knot. The others are zero."""
        found = inputs.new_zeros((CLOCK + self.inputs.count, inputs.shape[1]))
        found[:CLOCK] = tensor(self._clock[knot, :, None], inputs.device)
        found[[CLOCK + place for place in self.inputs.open_before(self._passed[knot])]] = inputs
        return found.T

    def _fitted(self, knot: int, inputs: Tensor) -> Tensor:
        return self._knots[knot].regression(inputs).clamp_(*self._knots[knot].bounds)

    def _event(self, knot: int) -> int | None:
        passed = self._passed[knot]
        return passed - 1 if passed and self.script.times[passed - 1] > self.times[knot] - INSTANT else None

    def _has_just_set(self, knot: int) -> bool:
        """Between dates that are only one knot apart, the market moves too little for it to matter."""
        event = self._event(knot)
        if event is None or self._event(knot + 1) is not None:
            return False
        variables = {key_of(row.variable) for row in self.script.events[event].rows}
        return not variables.isdisjoint(self.inputs.variables_among(self.inputs.open_before(event + 1)))

    def _before(self, knot: int, factors: Factors, memory: Memory) -> Tensor:
        """The value at a knot, with what is paid on it."""
        market, event = self._market(knot, factors), self._event(knot)
        if event is None:
            return self.continuation(knot, market, memory)
        found: list[Tensor] = []

        def later(memory: Memory) -> Tensor:
            found.extend([] if found else [self.continuation(knot, market, memory)])
            return found[0]

        paid, goes_on, after = self.script.act(self.script.events[event], market, memory, later)
        return paid + goes_on * later(after)

    def _forwards(self, paths: Fitting) -> Iterator[tuple[Memory, Tensor]]:
        """After each knot: the variables, and the paths that no row has stopped."""
        script, memory = self.script, self.script.opening.memory
        alive = torch.ones(paths.sample.paths, device=HOST)
        for knot, time in enumerate(self.times[:-1].tolist()):
            if (event := self._event(knot)) is not None:
                _, goes_on, memory = script.act(
                    script.events[event], script.market(time, paths.sample.at(knot)), memory
                )
                alive = alive * goes_on
            yield memory, alive

    def _step(self, knot: int, paths: Fitting, memory: Memory) -> tuple[Tensor, Tensor, Tensor]:
        """As of this knot: what is paid at the next, what the hedge makes, and the worth of a unit that goes on."""
        sample, opposite, now = paths.sample, paths.opposite, paths.sample.deflator[knot]
        carried = sample.deflator[knot + 1] / now
        both = (self._before(knot + 1, opposite.at(knot), memory) * opposite.deflator[..., knot, :]).expand(2, -1)
        hedge = (both[0] - both[1]) / (2 * now)
        if (event := self._event(knot + 1)) is None:
            return 0 * now, hedge, carried
        paid, goes_on, _ = self.act(event, sample.at(knot + 1), memory)
        return carried * paid, hedge, carried * goes_on

    def _backwards(self, paths: Fitting) -> FitError:
        check = Check(paths, self.times)
        hedged = plain = torch.zeros(paths.sample.paths, device=HOST)
        for knot, (memory, alive) in reversed(list(enumerate(self._forwards(paths)))):
            paid, hedge, carried = self._step(knot, paths, memory)
            hedged, plain = paid - hedge + carried * hedged, paid + carried * plain
            rows = alive[: paths.fitted].nonzero()[:, 0]
            rows = rows if len(rows) >= FEWEST_ALIVE else torch.arange(paths.fitted, device=HOST)
            inputs, left = self._fit(knot, paths, memory, rows, hedged, plain)
            check.add(knot, self._fitted(knot, inputs[:, paths.fitted :]), hedged, alive)
            hedged.index_add_(0, rows, left, alpha=float(np.expm1(-FADING * check.shares[max(knot - 1, 0)])))
        return check.error()

    def _fit(
        self, knot: int, paths: Fitting, memory: Memory, rows: Tensor, hedged: Tensor, plain: Tensor
    ) -> tuple[Tensor, Tensor]:
        """On some `rows` of the paths. Returns the inputs on all paths, and what the fit leaves on those rows."""
        every = self._inputs(knot, self._market(knot, paths.sample.at(knot)), memory)
        scaling = Scaling.of(every.index_select(1, rows))
        inputs, (low, high) = scaling(every), plain.index_select(0, rows).aminmax()
        regression, left = Regression.fit(inputs.index_select(1, rows), hedged.index_select(0, rows))
        # The mean is right on the paths that start today, whatever the fit misses.
        today = left[: int((rows < 2 * paths.points).sum())]
        shift = float(today.mean()) if len(today) >= FEWEST_ALIVE else 0.0
        regression = regression._replace(mean=regression.mean + shift)
        self._knots[knot] = Knot(scaling, regression, (float(low), float(high)))
        return inputs, left - shift

    @cached_property
    def _clock(self) -> Floats:
        """[N, CLOCK]: the share of the life that has passed, and the roots of those to expiry and to the next date."""
        times, dates = self.times / self.times[-1], self.script.times / self.times[-1]
        coming = dates[np.minimum(self._passed, len(dates) - 1)]
        return np.column_stack([times, np.sqrt(1 - times), np.sqrt(np.maximum(coming - times, 0.0))])


def knot_times(dates: Floats) -> Floats:
    """Today, the dates, and times before each that are even in the root of the time left, as the value bends."""
    edges, found = np.union1d(dates, [0.0]), [np.zeros(1)]
    for start, end in zip(edges, edges[1:], strict=False):
        count = int(np.ceil(KNOTS * np.sqrt((end - start) / edges[-1]) - 1e-6))
        found.append(end - (end - start) * np.linspace(1.0, 0.0, count + 1)[1:] ** 2)
    return np.concatenate(found)
