"""A payoff's value on any state, by regression backwards from its expiry (Longstaff and Schwartz).

At each knot t, the continuation C is the regression of what the path goes on to pay, Y, on the payoff's inputs:

    Y(t) = deflated [paid + goes_on x Y](next knot) - (W(shocks) - W(-shocks)) / 2

W is the fitted value at the next knot, reached on the step's own shocks or on their opposites. That term has a mean of
zero however poor the fit, and takes out most of the noise, as a delta hedge would. Between knots the value is straight
in time. With a network, C is that network plus the regression of what it leaves.

Shapes: N knots, P paths, F inputs.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.learning import bsde
from pyxva.learning.device import tensor
from pyxva.learning.network import Network
from pyxva.learning.regression import Regression, Scaling
from pyxva.models.model import INSTANT
from pyxva.products.payoffs.inputs import Inputs
from pyxva.products.payoffs.levels import Factors
from pyxva.products.payoffs.sample import Fitting, fitting_sample
from pyxva.products.payoffs.script import HOST, Market, Memory, Outcome, Script

KNOTS = 10  # in a life that has one date. A period that is a share s of it has sqrt(s) times as many
FEWEST_ALIVE = 256  # paths: with fewer, those that have stopped are fitted too
CLOCK = 3  # a network's inputs of the time alone


class FitError(NamedTuple):
    """Root mean squares over the payoff's life, for one unit, on fresh paths."""

    value: float = 0.0
    square: float = 0.0  # an unbiased estimate of the square of `error`
    bias: float = 0.0  # of the mean value where that is positive, and of that where it is negative

    @property
    def error(self) -> float:
        """Of the value on a path. Noise can make a small square negative, and its size then shows what can be seen."""
        return float(np.sqrt(abs(self.square)))

    @property
    def in_exposure(self) -> float:
        """Of an EE. An error with no bias still adds about its square over twice the value's size."""
        return float(np.hypot(self.bias, self.error**2 / (2 * max(self.value, self.error, 1e-300))))


class Knot(NamedTuple):
    places: list[int]  # of the inputs that it reads
    scaling: Scaling
    regression: Regression
    bounds: tuple[float, float]  # of what any path went on to pay


class Step(NamedTuple):
    """[P] each: the paths from one knot to the next, as the fit leaves them."""

    knot: int
    inputs: Tensor  # [F, P], standardised
    residual: Tensor  # the fitted value at the next knot, hedged and deflated, less that at this one
    carried: Tensor  # what a unit of value at the next knot is worth at this one
    alive: Tensor


class Fit:
    """`watch` sees each step, from the last to the first."""

    def __init__(
        self, script: Script, network: Network | None = None, watch: Callable[[Step], None] | None = None
    ) -> None:
        self.script, self.inputs, self.network = script, Inputs(script), network
        self.times = knot_times(script.times)
        self._passed = script.times.searchsorted(self.times + INSTANT).tolist()  # events, by the end of each knot
        self._knots: dict[int, Knot] = {}
        self.error = self._backwards(fitting_sample(script, self.times), watch) if len(self.times) > 1 else FitError()

    def after(self, time: float, factors: Factors, memory: Memory) -> Tensor:
        """The value of all dates after `time`, if the trade is alive then."""
        knot = int(self.times.searchsorted(time + INSTANT)) - 1
        value = self.continuation(knot, self.script.market(float(self.times[knot]), factors), memory)
        if knot + 1 == len(self.times) or time < self.times[knot] + INSTANT:
            return value
        share = float((time - self.times[knot]) / (self.times[knot + 1] - self.times[knot]))
        return (1 - share) * value + share * self._before(knot + 1, factors, memory)

    def act(self, event: int, factors: Factors, memory: Memory, checked: Tensor | None = None) -> Outcome:
        """Each right is used where the fit says so."""
        own = self.script.events[event]
        knot, market = int(self.times.searchsorted(own.time - INSTANT)), self.script.market(own.time, factors)
        return self.script.act(own, market, memory, lambda after: self.continuation(knot, market, after), checked)

    def continuation(self, knot: int, market: Market, memory: Memory) -> Tensor:
        if knot not in self._knots:
            return torch.zeros_like(next(iter(memory.values())).sum())
        own = self._knots[knot]
        if not own.places:
            return next(iter(memory.values())).new_full((), own.regression.mean)
        inputs = torch.stack(torch.broadcast_tensors(*self.inputs.values(own.places, market, memory)))
        return self._fitted(knot, own.scaling(inputs.flatten(1))).view(inputs.shape[1:])

    def features(self, knot: int, inputs: Tensor) -> Tensor:
        """[P, CLOCK + F], for the network. An input that the knot does not read is zero."""
        found = inputs.new_zeros((CLOCK + self.inputs.count, inputs.shape[1]))
        found[:CLOCK] = tensor(self._clock[knot, :, None], inputs.device)
        found[[CLOCK + place for place in self._knots[knot].places]] = inputs
        return found.T

    def _fitted(self, knot: int, inputs: Tensor) -> Tensor:
        own = self._knots[knot]
        return (own.regression(inputs) + self._learnt(knot, inputs)).clamp_(*own.bounds)

    def _learnt(self, knot: int, inputs: Tensor) -> Tensor | float:
        if self.network is None or not len(inputs):
            return 0.0
        if self.network.head.device != inputs.device:
            self.network = Network(self.network.arrays(), inputs.device)
        return bsde.value(self.network, self.features(knot, inputs))

    def _event(self, knot: int) -> int | None:
        passed = self._passed[knot]
        return passed - 1 if passed and self.script.times[passed - 1] > self.times[knot] - INSTANT else None

    def _before(self, knot: int, factors: Factors, memory: Memory) -> Tensor:
        """The value at a knot, with what is paid on it."""
        market, event = self.script.market(float(self.times[knot]), factors), self._event(knot)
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
        alive = torch.ones(paths.sample.paths, dtype=torch.bool, device=HOST)
        for knot, time in enumerate(self.times[:-1].tolist()):
            if (event := self._event(knot)) is not None:
                _, goes_on, memory = script.act(
                    script.events[event], script.market(time, paths.sample.at(knot)), memory
                )
                alive = alive & goes_on
            yield memory, alive

    def _backwards(self, paths: Fitting, watch: Callable[[Step], None] | None) -> FitError:
        sample, opposite, check = paths.sample, paths.opposite, _Check(paths, self.times)
        hedged = plain = fitted = torch.zeros(sample.paths, device=HOST)
        for knot, (memory, alive) in reversed(list(enumerate(self._forwards(paths)))):
            paid, carried, now = 0.0, sample.deflator[knot + 1] / sample.deflator[knot], sample.deflator[knot]
            if (event := self._event(knot + 1)) is not None:
                outcome = self.act(event, sample.at(knot + 1), memory)
                paid, carried = carried * outcome.paid, carried * outcome.goes_on  # type: ignore[assignment]
            both = self._before(knot + 1, opposite.at(knot), memory) * opposite.deflator[..., knot, :]
            hedge = (both[0] - both[1]) / (2 * now) if both.dim() == 2 else 0.0
            hedged, plain = paid - hedge + carried * hedged, paid + carried * plain
            inputs = self._fit(knot, paths, memory, alive, hedged, plain)
            if watch:
                later, fitted = paid - hedge + carried * fitted, self._fitted(knot, inputs)
                watch(Step(knot, inputs, later - fitted, carried.expand_as(fitted), alive))
            fresh = slice(paths.fitted, None)
            check.add(knot, self._fitted(knot, inputs[:, fresh]), hedged[fresh], alive[fresh])
        return check.error()

    def _fit(self, knot: int, paths: Fitting, memory: Memory, alive: Tensor, hedged: Tensor, plain: Tensor) -> Tensor:
        """Returns the inputs on all paths."""
        rows = alive[: paths.fitted].nonzero()[:, 0]
        rows = rows if len(rows) >= FEWEST_ALIVE else torch.arange(paths.fitted, device=HOST)
        places = self.inputs.open_before(self._passed[knot])
        market = self.script.market(float(self.times[knot]), paths.sample.at(knot))
        every = torch.stack([each.expand_as(hedged) for each in self.inputs.values(places, market, memory)])
        scaling = Scaling.of(every.index_select(1, rows))
        inputs, bounds = scaling(every[scaling.used]), tuple(map(float, plain.index_select(0, rows).aminmax()))
        own = Knot([places[place] for place in scaling.used], scaling, Regression(0.0, ()), (bounds[0], bounds[1]))
        self._knots[knot], chosen = own, inputs.index_select(1, rows)
        regression, left = Regression.fit(chosen, hedged.index_select(0, rows) - self._learnt(knot, chosen))
        # The mean is right on the paths that start today, whatever the fit misses.
        today = left[: int((rows < 2 * paths.points).sum())]
        shift = float(today.mean()) if len(today) >= FEWEST_ALIVE else 0.0
        self._knots[knot] = own._replace(regression=regression._replace(mean=regression.mean + shift))
        return inputs

    @cached_property
    def _clock(self) -> Floats:
        """[N, CLOCK]: the share of the life that has passed, and the roots of those to expiry and to the next date."""
        times, dates = self.times / self.times[-1], self.script.times / self.times[-1]
        coming = dates[np.minimum(self._passed, len(dates) - 1)]
        return np.column_stack([times, np.sqrt(1 - times), np.sqrt(np.maximum(coming - times, 0.0))])


class _Check:
    """Twins' residuals at their branch are two independent estimates of one error, so their product is its square."""

    def __init__(self, paths: Fitting, times: Floats) -> None:
        self._branch, self._shares, self._sums = paths.branch, np.diff(times) / times[-1], np.zeros(3)

    def add(self, knot: int, fitted: Tensor, realised: Tensor, alive: Tensor) -> None:
        fitted, left = fitted * alive, (realised - fitted) * alive
        first, second = left.chunk(2)
        squares, products = fitted.square().mean(), (first * second)[self._branch == knot].sum() / len(first)
        biases = (left * (fitted > 0)).mean().square() + (left * (fitted < 0)).mean().square()
        self._sums += [self._shares[knot] * float(squares), float(products), self._shares[knot] * float(biases)]

    def error(self) -> FitError:
        squares, products, biases = self._sums.tolist()
        return FitError(squares**0.5, products, biases**0.5)


def knot_times(dates: Floats) -> Floats:
    """Today, the dates, and times before each that are even in the root of the time left, as the value bends."""
    edges, found = np.union1d(dates, [0.0]), [np.zeros(1)]
    for start, end in zip(edges, edges[1:], strict=False):
        count = int(np.ceil(KNOTS * np.sqrt((end - start) / edges[-1]) - 1e-6))
        found.append(end - (end - start) * np.linspace(1.0, 0.0, count + 1)[1:] ** 2)
    return np.concatenate(found)
