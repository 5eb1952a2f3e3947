"""One unit of a payoff at one strike: its price today, and its value on any paths. Amounts are in its own currency."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.content import digest
from pyxva.book.memory import POSITIONS
from pyxva.learning.device import few_threads
from pyxva.learning.network import Network
from pyxva.models.model import INSTANT
from pyxva.models.term_sheet import TermSheet
from pyxva.products.due import Due
from pyxva.products.payoffs.evaluation import constant
from pyxva.products.payoffs.fit import Fit
from pyxva.products.payoffs.levels import Factors
from pyxva.products.payoffs.living import add_on, among, nonzero, remembered, row_of
from pyxva.products.payoffs.sample import REPLICATES, Sample, pricing_samples
from pyxva.products.payoffs.script import HOST, Memory, Outcome, Script
from pyxva.products.product import Flags
from pyxva.simulation.states import States
from pyxva.system.blas import one_blas_thread

BYTES_A_DATE = 20_000  # roughly, of a fit
KEPT_UNTIL = 0.8  # the share of the paths that are alive, at which those that have ended are dropped
FEWEST_KEPT = 64


class Price(NamedTuple):
    """Arrays over the payoff's dates. All but `alive` are discounted."""

    replicates: Floats  # of the value
    flows: Floats  # the mean of what is paid
    sizes: Floats  # and of its size
    alive: Floats  # the chance of reaching the date
    deviation: float  # of a path's total

    @property
    def value(self) -> float:
        return float(self.replicates.mean())


class Position(NamedTuple):
    """Where some dates have left the paths. It holds only those that are `kept`, among which are all that are alive."""

    memory: Memory
    alive: Tensor
    kept: Tensor | None = None

    def after(self, outcome: Outcome) -> "Position":
        alive = self.alive * outcome.goes_on
        if not outcome.goes_on.dim() or not FEWEST_KEPT <= float(alive.sum()) <= KEPT_UNTIL * len(alive):
            return Position(outcome.memory, alive, self.kept)
        living = nonzero(alive)
        kept = living if self.kept is None else among(self.kept, living)
        return Position(remembered(outcome.memory, living), alive.new_ones(len(living)), kept)


class Valued(NamedTuple):
    """At one time, on the paths that were `kept` when it left their shared past."""

    value: Tensor
    reached: Tensor  # 1 where something is still to come
    kept: Tensor | None


class Contract:
    def __init__(self, sheet: TermSheet, strike: float) -> None:
        self.script, self._fits = Script(sheet, strike), dict[str, Fit]()

    @classmethod
    def of(cls, sheet: TermSheet, strike: float) -> "Contract":
        return POSITIONS.fetch(("payoff", sheet.key, strike), lambda: cls(sheet, strike))

    @cached_property
    def name(self) -> str:
        """Of its network, which serves other markets too."""
        return digest(self.script.sheet.payoff.rows, self.script.strike)

    @property
    def nbytes(self) -> int:
        return BYTES_A_DATE * (len(self.script.times) + 30)

    def fit(self, network: Network | None = None) -> Fit:
        if (key := network.key if network else "") not in self._fits:
            with few_threads(), one_blas_thread():
                self._fits[key] = Fit(self.script, network)
        return self._fits[key]

    @cached_property
    def price(self) -> Price:
        return self.priced()

    @few_threads()
    def priced(self, moved: Callable[[Sample], Sample] = lambda sample: sample, thinning: int = 1) -> Price:
        """From its flows on fresh paths. The regression decides nothing but where a right is used."""
        if not len(self.script.times):
            return Price(np.zeros(REPLICATES), np.zeros(0), np.zeros(0), np.zeros(0), 0.0)
        totals, by_date = zip(
            *(self._flows(moved(each)) for each in pricing_samples(self.script, thinning)), strict=True
        )
        total, (flows, sizes, alive) = np.concatenate(totals), np.mean(by_date, 0).T
        return Price(total.reshape(REPLICATES, -1).mean(1, float), flows, sizes, alive, float(total.std()))

    def valuer(
        self, opening: States, times: Floats, due: Due, network: Network | None
    ) -> Callable[[States], Iterator[Valued]]:
        """See `Product.value`. It gives each row in turn.

        What is paid from the opening on counts if its own date is due. All that is to come counts if the expiry is.
        """
        dates, fit, (paths, departures) = self.script.times, self.fit(network), opening.origin()
        counts = (Due(due.first, due.last).shares(dates) > 0) & (dates > opening.times[:, None] - INSTANT)
        shared = dates.searchsorted(departures - INSTANT) * counts.any(1)
        past = paths.at(dates[: shared.max()]) if paths and shared.any() else opening
        history = self._history(past, shared, fit)
        lasts = dates.searchsorted(times + INSTANT)

        def rows(states: States) -> Iterator[Valued]:
            @cache
            def since(count: int) -> Factors:
                """On each row's next date but so many, since it left the paths."""
                return cache(states.on_the_way(np.minimum(dates[np.minimum(shared + count, len(dates) - 1)], times)))

            for row, time in enumerate(times.tolist()):
                (start, last_date), events = history[int(shared[row])], range(shared[row], lasts[row])
                now = row_of(states.factor, row, start.kept)
                markets = [
                    now if dates[event] > time - INSTANT else row_of(since(count), row, start.kept)
                    for count, event in enumerate(events if counts[row].any() else ())
                ]
                passing = list(zip(events, markets, strict=False))
                yield self._value(fit, start, last_date, passing, counts[row], time, now)

        return rows

    def _value(
        self,
        fit: Fit,
        start: Position,
        last_date: Factors | None,
        passing: Sequence[tuple[int, Factors]],
        counts: Flags,
        time: float,
        now: Factors,
    ) -> Valued:
        """At one time, after `passing` some more dates. `counts` says of each date whether its payment does."""
        memory, alive, kept = start
        value = constant(0.0, alive.device)
        reached = alive if counts.any() else value
        for event, last_date in passing:
            paid, goes_on, memory = fit.act(event, last_date, memory)
            value, alive = value.addcmul(alive, paid) if counts[event] else value, alive * goes_on
            reached = reached if counts[event] else alive
        if counts[-1] and time < self.script.times[-1] - INSTANT:
            later, gap = fit.after(time, now, memory, last_date), self._gap(fit, time)
            value = value.addcmul(alive, later + gap if gap else later)
        return Valued(value, reached, kept)

    def _gap(self, fit: Fit, time: float) -> float:
        """Today's value is the price, to the last digit. The fit's small gap to that fades by its next knot."""
        if time >= fit.times[1]:
            return 0.0
        still, memory, paid = torch.zeros(1, device=HOST), self.script.opening.memory, 0.0
        if self.script.times[0] == 0:
            now, _, memory = fit.act(0, lambda name: still, memory)
            paid = float(now)
        return (self.price.value - paid - float(fit.after(0.0, lambda name: still, memory))) * (1 - time / fit.times[1])

    def _history(self, states: States, counts: np.ndarray, fit: Fit) -> dict[int, tuple[Position, Factors | None]]:
        """After each of so many dates, which are the rows of `states`. With the market on the last of them."""
        position, wanted = self._start(states.paths, states.device), set(counts.tolist())
        found: dict[int, tuple[Position, Factors | None]] = {0: (position, None)}
        for event in range(counts.max()):
            position = position.after(fit.act(event, row_of(states.factor, event, position.kept), position.memory))
            if event + 1 in wanted:
                found[event + 1] = position, row_of(states.factor, event, position.kept)
        return found

    def _flows(self, sample: Sample) -> tuple[np.ndarray, Floats]:
        """Each path's total, and [date, (flow, size, alive)]."""
        total, position, by_date = torch.zeros(sample.paths, device=HOST), self._start(sample.paths, HOST), []
        for event in range(len(self.script.times)):
            memory, alive, kept = position
            outcome = self._act(event, sample.at(event, kept), memory, alive)
            flow = (alive * outcome.paid).mul_(among(sample.deflator[event], kept))
            add_on(total, flow, kept)
            by_date.append([float(each.sum()) / sample.paths for each in (flow, flow.abs(), alive)])
            position = position.after(outcome)
        return total.numpy(), np.array(by_date)

    def _start(self, paths: int, device: str) -> Position:
        memory = {name: value.to(device) for name, value in self.script.opening.memory.items()}
        return Position(memory, torch.ones(paths, device=device))

    def _act(self, event: int, factors: Factors, memory: Memory, alive: Tensor) -> Outcome:
        if self.script.has_rights:
            return self.fit().act(event, factors, memory, alive)
        own = self.script.events[event]
        return self.script.act(own, self.script.market(own.time, factors), memory, checked=alive)
