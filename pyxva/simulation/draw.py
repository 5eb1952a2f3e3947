"""How many paths, and which."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Draw:
    """`replicates` independent sets of `points` paths, one after another. `points` is a power of two."""

    replicates: int
    points: int
    seed: tuple[int, ...]

    @property
    def paths(self) -> int:
        return self.replicates * self.points

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, len(stream), *stream])
