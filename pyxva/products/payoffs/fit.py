"""A payoff's value on any state, by regression backwards from its expiry (Longstaff and Schwartz).

At each knot t, the continuation C is the regression of what the path goes on to pay, Y, on the payoff's inputs:

    Y(t) = deflated [paid + goes_on x Y](next knot) - (W(shocks) - W(-shocks)) / 2

W is the fitted value at the next knot, reached on the step's own shocks or on their opposites. That term has a mean of
zero however poor the fit, and takes out most of the noise, as a delta hedge would. The rest is made to fade,
by drawing Y towards each knot's fit. Between knots the value is straight in time.

Shapes: N knots, P paths, F inputs.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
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
from pyxva.models.model import INSTANT
from pyxva.products.payoffs.check import Check, FitError
from pyxva.products.payoffs.inputs import Inputs
from pyxva.products.payoffs.knots import Design, OnFactor, OnInputs, Target, rows_to_fit
from pyxva.products.payoffs.levels import Factors
from pyxva.products.payoffs.living import remembered
from pyxva.products.payoffs.sample import Fitting, fitting_sample
from pyxva.products.payoffs.script import HOST, Market, Memory, Outcome, Script

KNOTS = 10  # in a life that has one date. A period that is a share s of it has sqrt(s) times as many
FADING = 10.0  # what the fit has left of Y fades by a factor of e so many times in the life
CLOCK = 3  # a network's inputs of the time alone


class Step(NamedTuple):
    """[P] each: the paths from one knot to the next, in money of the first."""

    features: Tensor  # [P, CLOCK + F]
    gain: Tensor  # what is paid, less what the hedge makes
    carried: Tensor  # what a unit of value at the next knot is worth


class Reached(NamedTuple):
    """A knot, on paths that use no right."""

    outcome: Outcome
    alive: np.ndarray  # [P], after it


class Fit:
    def __init__(self, script: Script, network: Network | None = None) -> None:
        self.script, self.inputs, self.times = script, Inputs(script), knot_times(script.times)
        self._passed = script.times.searchsorted(self.times + INSTANT).tolist()  # events, by the end of each knot
        self._events = {int(knot): event for event, knot in enumerate(self.times.searchsorted(script.times - INSTANT))}
        self._knots, self._network = dict[int, OnFactor | OnInputs](), network
        self.error = self._backwards(fitting_sample(script, self.times)) if len(self.times) > 1 else FitError()

    def steps(self, paths: Fitting) -> Iterator[Step]:
        """What a network learns from."""
        for knot, (now, then) in enumerate(pairwise(self._forwards(paths))):
            memory = now.outcome.memory
            (paid, carried), hedge = self._step(knot, paths, memory, then.outcome), self._hedge(knot, paths, memory)
            inputs = self._inputs(knot, self._market(knot, paths.sample.at(knot)), memory)
            gain, carried = np.broadcast_arrays(paid - hedge, carried)
            yield Step(self.features(knot, inputs), tensor(gain, HOST), tensor(carried.copy(), HOST))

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
        own = self._knots[knot]
        if last_date is None or isinstance(own, OnFactor) or not self._has_just_set(knot):
            return later.lerp(self.continuation(knot, self._market(knot, factors), memory), left)
        then = self.continuation(knot, self._market(knot, last_date), memory)
        return (later + left * (then - self._before(knot + 1, last_date, memory))).clamp(*own.bounds)

    def act(self, event: int, factors: Factors, memory: Memory, checked: Tensor | None = None) -> Outcome:
        """Each right is used where the fit says so."""
        own = self.script.events[event]
        knot, market = int(self.times.searchsorted(own.time - INSTANT)), self.script.market(own.time, factors)
        return self.script.act(own, market, memory, lambda after: self.continuation(knot, market, after), checked)

    def continuation(self, knot: int, market: Market, memory: Memory) -> Tensor:
        own = self._knots.get(knot)
        if isinstance(own, OnFactor):
            return own(market.factors(self.script.levels.state[0]))
        return own(self._inputs(knot, market, memory)) if own else memory[STRIKE].new_zeros(())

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

    def _has_just_set(self, knot: int) -> bool:
        """Between dates that are only one knot apart, the market moves too little for it to matter."""
        event = self._events.get(knot)
        if event is None or self._events.get(knot + 1) is not None:
            return False
        variables = {key_of(row.variable) for row in self.script.events[event].rows}
        return not variables.isdisjoint(self.inputs.variables_among(self.inputs.open_before(event + 1)))

    def _before(self, knot: int, factors: Factors, memory: Memory) -> Tensor:
        """The value at a knot, with what is paid on it."""
        market, event = self._market(knot, factors), self._events.get(knot)
        if event is None:
            return self.continuation(knot, market, memory)
        found: list[Tensor] = []

        def later(memory: Memory) -> Tensor:
            found.extend([] if found else [self.continuation(knot, market, memory)])
            return found[0]

        paid, goes_on, after = self.script.act(self.script.events[event], market, memory, later)
        return paid + goes_on * later(after)

    def _forwards(self, paths: Fitting) -> Iterator[Reached]:
        script, alive = self.script, np.ones(paths.sample.paths, np.float32)
        outcome = script.opening
        for knot, time in enumerate(self.times.tolist()):
            if (event := self._events.get(knot)) is not None:
                outcome = script.act(script.events[event], script.market(time, paths.sample.at(knot)), outcome.memory)
                alive = alive * outcome.goes_on.numpy()
            yield Reached(outcome, alive)

    def _step(
        self, knot: int, paths: Fitting, memory: Memory, unused: Outcome
    ) -> tuple[np.ndarray | float, np.ndarray]:
        """As of this knot: what is paid at the next, and the worth of a unit that goes on.

        `unused` is the next knot's outcome if no right is used.
        """
        deflator, event = paths.sample.deflator.numpy(), self._events.get(knot + 1)
        carried = deflator[knot + 1] / deflator[knot]
        if event is None:
            return 0.0, carried
        paid, goes_on, _ = self.act(event, paths.sample.at(knot + 1), memory) if self.script.has_rights else unused
        return carried * paid.numpy(), carried * goes_on.numpy()

    def _hedge(self, knot: int, paths: Fitting, memory: Memory, rows: Tensor | None = None) -> np.ndarray:
        """What it makes by the next knot. A regression's is worked out on some `rows`, and is zero on the others."""
        if self._is_table(knot):
            design, later = Design.of(paths, knot + 1), self._knots.get(knot + 1)
            if isinstance(later, OnFactor) and self._events.get(knot + 1) is None:
                values = later.values
            else:
                values = self._before(knot + 1, lambda name: design.grid, memory).expand_as(design.grid)
            both = values.numpy().take(design.opposite)
        else:
            both = np.zeros((2, paths.sample.paths), np.float32)
            values = self._before(knot + 1, paths.opposite.at(knot, rows), remembered(memory, rows))
            both[:, slice(None) if rows is None else rows.numpy()] = values.numpy()
        both *= paths.opposite.deflator.numpy()[..., knot, :] / (2 * paths.sample.deflator.numpy()[knot])
        return both[0] - both[1]

    def _backwards(self, paths: Fitting) -> FitError:
        check, reached, own = Check(paths, self.times), list(self._forwards(paths)), slice(paths.fitted)
        hedged, plain = sums = np.zeros((2, paths.sample.paths), np.float32)
        for knot in reversed(range(len(reached) - 1)):
            memory, alive = reached[knot].outcome.memory, reached[knot].alive
            rows = None if self._is_table(knot) else torch.from_numpy(rows_to_fit(paths, alive))
            paid, carried = self._step(knot, paths, memory, reached[knot + 1].outcome)
            sums *= carried
            sums += paid
            hedged -= self._hedge(knot, paths, memory, rows)
            target = Target(hedged, plain, alive)
            if rows is None:
                self._knots[knot], fitted = OnFactor.fit(paths, Design.of(paths, knot), target)
            else:
                inputs = self._inputs(knot, self._market(knot, paths.sample.at(knot, rows)), remembered(memory, rows))
                self._knots[knot], fitted = OnInputs.fit(paths, rows.numpy(), inputs, target)
            check.add(knot, fitted, hedged, alive)
            hedged[own] += (hedged[own] - fitted[own]) * math.expm1(-FADING * check.shares[max(knot - 1, 0)])
        return check.error()

    def _is_table(self, knot: int) -> bool:
        return self._network is None and self.inputs.is_one_factor(self._passed[knot])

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
