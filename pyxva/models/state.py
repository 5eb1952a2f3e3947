"""The market on many paths at one time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from pyxva.models.brownian import lower_root
from pyxva.models.hull_white import ShortRate
from pyxva.models.model import INSTANT, MarketModel, Step
from pyxva.models.rates import rate_factors

Values = NDArray[Any]  # in single or double precision, with the paths on the last axis


@dataclass(frozen=True, eq=False)
class State(Mapping[str, Values]):
    """Reads as a mapping of spots. Factors may have leading axes that `previous` lacks: outcomes of the same paths."""

    model: MarketModel
    time: float
    factors: Mapping[str, Values]
    previous: "State | None" = None
    seed: tuple[int, ...] = ()  # of these paths
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def today(cls, model: MarketModel, moves: Values | None = None, seed: tuple[int, ...] = ()) -> "State":
        """Today's market on one path, or with the factors moved by [factor, path]."""
        moves = np.zeros((len(model.names), 1)) if moves is None else moves
        return cls(model, 0.0, dict(zip(model.names, moves, strict=True)), None, seed)

    def __getitem__(self, name: str) -> Values:
        return float(self.model.assets[name].forward(self.time)) * np.exp(self.factors[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.model.assets)

    def __len__(self) -> int:
        return len(self.model.assets)

    def zeros(self) -> Values:
        """One for each path."""
        x = next(iter(self.factors.values()), None)
        return np.zeros(1) if x is None else np.zeros(x.shape, x.dtype)

    @property
    def discount(self) -> Values | float:
        """D: today's worth of one unit of the reporting currency at this time, along each path."""
        rates, today = self.model.rates, float(self.model.curve.discount(self.time))
        return today * np.exp(-self.short_rate(rates.home).integral) if rates.home in rates.models else today

    def short_rate(self, currency: str) -> ShortRate:
        """Of a currency by its name, even the reporting one."""
        return ShortRate(self.time, *(self.factors[name] for name in rate_factors(currency)))

    def exchange_rate(self, currency: str) -> Values:
        """The worth of one unit of a foreign currency, in the reporting one."""
        pair, power = self.model.exchanges[currency]
        return self[pair] if power > 0 else 1 / self[pair]

    def remembered(self, key: Hashable, fold: Callable[[Any, "State"], Any]) -> Any:
        """What a path has come to: `fold(what it was at the previous state, this state)`, from None before today."""
        unfolded: list[State] = []
        state: State | None = self
        while state is not None and key not in state._memory:
            unfolded.append(state)
            state = state.previous
        memory = None if state is None else state._memory[key]
        for state in reversed(unfolded):
            memory = state._memory[key] = fold(memory, state)
        return memory

    def generator(self, name: str) -> np.random.Generator:
        """Random numbers for what the named factor did since the previous state. Each call starts them afresh."""
        return np.random.default_rng([*self.seed, round(self.time / INSTANT), crc32(name.encode())])

    def with_factors(self, factors: Mapping[str, Values]) -> "State":
        return State(self.model, self.time, {**self.factors, **factors}, self.previous, self.seed)

    def outcomes(self) -> list["State"]:
        """One state for each row of the factors' leading axis."""
        rows = zip(*self.factors.values(), strict=True)
        return [self.with_factors(dict(zip(self.factors, row, strict=True))) for row in rows]

    def advanced(self, time: float, shocks: Iterable[Any], only: Sequence[int] = ()) -> "State":
        """The market at a later time. `shocks` is [factor, ..., path]: the Gaussians' moves, in standard deviations.

        Given the places of `only` some factors, both the shocks and the new state leave the others out.
        """
        model, factors = self.model, {}
        drifts = model.step(self.time, time).drifts.tolist()
        for place, shock in zip(only or range(len(drifts)), shocks, strict=True):
            name, drift = model.names[place], drifts[place]
            factors[name] = model.factors[name].step(
                self.factors[name], shock + drift if drift else shock, self.time, time
            )
        model.rates.couple(self.factors, factors, self.time, time, spots=not model.real_world)
        return State(model, time, factors, self, self.seed)

    def through(self, times: Sequence[float], shocks: Values, normals: Callable[[int], Values]) -> list["State"]:
        """The states at rising times. `shocks` lead to the last, and the others are drawn given them, by a bridge.

        `normals(n)` gives independent normals as [factor, path] for the nth time.
        """
        model, states, end = self.model, [self], times[-1]
        for index, time in enumerate(times[:-1]):
            start = states[-1].time
            first, rest, whole = model.step(start, time), model.step(time, end), model.step(start, end)
            share = (first.deviations / whole.deviations)[:, None]
            part = _bridged(first, whole, share, shocks, normals(index)).astype(shocks.dtype, copy=False)
            states.append(states[-1].advanced(time, part))
            shocks = ((shocks - share * part) * (whole.deviations / rest.deviations)[:, None]).astype(shocks.dtype)
        return [*states[1:], states[-1].advanced(end, shocks)]


def _bridged(first: Step, whole: Step, share: Values, shocks: Values, normals: Values) -> Values:
    """The shocks of a step's first part, given those of the whole: their regression on it, and the residual."""
    if first.correlations is whole.correlations:  # every kernel is constant
        return share * shocks + np.sqrt(1 - share**2) * first.root @ normals
    covariance = first.correlations * share.T
    slopes = covariance @ np.linalg.pinv(whole.correlations, 1e-12, hermitian=True)
    return slopes @ shocks + lower_root(first.correlations - slopes @ covariance.T) @ normals
