"""The market on many paths at one time, as NumPy arrays: for today, quadrature, and products that go date by date."""

from collections import ChainMap
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from pyxva.models.model import INSTANT, MarketModel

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
        """Today's market on one path, or with the model's `names` moved by [motion, path]."""
        moves = np.zeros((len(model.names), 1)) if moves is None else moves
        still = dict.fromkeys(model.components, np.zeros(moves.shape[1:], moves.dtype))
        return cls(model, 0.0, still | dict(zip(model.names, moves, strict=True)), None, seed)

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

    def forget(self) -> None:
        """What it and the states before it remember."""
        state: State | None = self
        while state is not None:
            state._memory.clear()
            state = state.previous

    def generator(self, name: str) -> np.random.Generator:
        """Random numbers for what the named factor did since the previous state. Each call starts them afresh."""
        return np.random.default_rng([*self.seed, round(self.time / INSTANT), crc32(name.encode())])

    def with_factors(self, factors: Mapping[str, Values]) -> "State":
        return State(self.model, self.time, ChainMap(factors, self.factors), self.previous, self.seed)  # type: ignore[arg-type]
