"""The random numbers of one simulation. Each independent motion has its own, which follow from the seed and its place.

Shapes: G steps between the simulation's dates, P paths.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, partial
from zlib import crc32

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import ndtri
from torch import Tensor

from pyxva.book import Floats
from pyxva.book.memory import PATHS
from pyxva.learning.device import tensor
from pyxva.simulation.draw import Draw
from pyxva.simulation.motions import Motions

STEPS = 16  # in the first year, and then from each power of two to the next
DATES = (
    np.concatenate([np.arange(STEPS), *(2**power * np.arange(STEPS, 2 * STEPS) for power in range(6)), [1024]]) / STEPS
)
# A Brownian bridge fixes these dates first, on Sobol points. They suit any horizon, since none is known here.
COARSE = (1, 4, 1 / 4, 16, 2, 8, 1 / 2, 1 / 16, 1 / 8, 3, 6, 12, 3 / 2, 3 / 4, 32, 64)
SOBOL_MOTIONS = 64  # that are even together. Each further group of so many is even in itself
TURNS = 8  # sets of the most even points
SKELETON, FINE, ENDS, SPARE, IN_TURN = range(5)  # streams of random numbers


@dataclass(frozen=True, eq=False)
class Normals:
    """Each method gives standard normals for a named motion, correlated with the other motions' as the market says."""

    motions: Motions
    draw: Draw
    device: str

    def steps(self, motion: str, count: int) -> Tensor:
        """[count, 2, P]: those of the first steps between DATES."""
        firsts = range(0, count, STEPS)
        blocks = [self._mixed(motion, ("steps", first), partial(self._steps, first)) for first in firsts]
        return torch.cat(blocks)[:count]

    def ends(self, motion: str) -> Tensor:
        """[2, P]: the most even points, for a move from today and for one over a close-out period."""
        return self._mixed(motion, "ends", lambda place: _sobol(self.draw, ENDS, place, 2))

    def even(self, motion: str) -> Tensor:
        """[1 + TURNS, P]: the first of `ends`, and then independent sets of points that are as even."""

        def make(place: int) -> Floats:
            turns = (_sobol(self.draw, IN_TURN + turn, place, 1) for turn in range(TURNS))
            return np.vstack([_sobol(self.draw, ENDS, place, 2)[:1], *turns])

        return self._mixed(motion, "even", make)

    def spare(self, motion: str, use: int, count: int) -> Tensor:
        """[count, P], independent from one `use` to the next. Each has a point in every equally likely slice."""
        return self._mixed(motion, (use, count), lambda place: self._stratified(place, use, count))

    def plain(self, motion: str, use: int, count: int) -> Tensor:
        """The same with no slices, at a fifth of the cost."""

        def make(place: int) -> np.ndarray:
            return self.draw.rng(SPARE, place, use).standard_normal((count, self.draw.paths), np.float32)

        return self._mixed(motion, (use, count, "plain"), make)

    def between(self, motion: str, dates: Floats) -> Tensor:
        """[steps, 2, P]: those of the steps between dates of one's own, which start today."""
        return self._mixed(motion, dates.tobytes(), partial(self._between, dates))

    def key(self, motion: str) -> Hashable:
        return self.motions[motion], self.draw, self.device

    def _mixed(self, motion: str, what: Hashable, make: Callable[[int], np.ndarray]) -> Tensor:
        def independent(place: int) -> Tensor:
            return PATHS.fetch((what, place, self.draw, self.device), lambda: tensor(make(place), self.device))

        def mixed() -> Tensor:
            total = torch.zeros_like(independent(mixture[0][0] if mixture else 0))
            for place, weight in mixture:
                total.add_(independent(place), alpha=weight)
            return total

        mixture = self.motions[motion]
        if len(mixture) == 1 and mixture[0][1] == 1:
            return independent(mixture[0][0])
        return PATHS.fetch((what, self.key(motion)), mixed)

    def _steps(self, first: int, place: int) -> np.ndarray:
        """Of one block of STEPS. Half of a replicate's paths mirror the others, in all but the coarse dates."""
        draw = self.draw
        half = draw.rng(FINE, place, first).standard_normal(
            (STEPS, 2, draw.replicates, -(-draw.points // 2)), np.float32
        )
        normals = np.concatenate([half, -half], -1)[..., : draw.points].reshape(STEPS, 2, -1)
        coarse = PATHS.fetch(("coarse", place, draw), lambda: _sobol(draw, SKELETON, place, len(COARSE)))
        normals[:, 0] = _bridge(first) @ np.vstack([coarse, normals[:, 0]])
        return normals

    def _between(self, dates: Floats, place: int) -> np.ndarray:
        """A Brownian bridge fixes the last date on Sobol points, then the middle one, and so on."""
        steps, draw = len(dates) - 1, self.draw
        halves = np.concatenate([np.arange(1, 2**power + 1) / 2**power for power in range(len(COARSE).bit_length())])
        chosen = np.array(list(dict.fromkeys(np.ceil(steps * halves).tolist())))
        coarse = np.linalg.qr((np.arange(steps)[:, None] < chosen) * np.sqrt(np.diff(dates))[:, None])[0]
        coarse, normals = coarse.astype(np.float32), draw.rng(FINE, place).standard_normal((steps, 2, draw.paths), "f")
        normals[:, 0] += coarse @ (_sobol(draw, SKELETON, place, len(chosen)) - coarse.T @ normals[:, 0])
        return normals

    def _stratified(self, place: int, use: int, count: int) -> Floats:
        draw, rng = self.draw, self.draw.rng(SPARE, place, use)
        shape = count, draw.replicates, draw.points
        slices = rng.permuted(np.broadcast_to(np.arange(draw.points), shape), axis=-1)
        return ndtri((slices + rng.uniform(1e-9, 1 - 1e-9, shape)) / draw.points).reshape(count, draw.paths)


def checksums(times: Floats) -> NDArray[np.intp]:
    """A number that follows from each time alone, so that it has the same normals on any grid."""
    return np.array([crc32(time.tobytes()) for time in times.round(9)], np.intp)


@cache
def _bridge(first: int) -> Floats:
    """[STEPS, COARSE + STEPS]: each normal of a block, from those of the coarse dates and the block's own.

    A block runs from one coarse date to another, so it needs no other block's.
    """
    roots, ends = np.sqrt(np.diff(DATES)), DATES[1:]
    # Orthonormal in the order of COARSE, so that each date's normal is what the earlier ones leave of its motion.
    coarse = np.linalg.qr((ends[:, None] <= COARSE) * roots[:, None])[0]
    own = coarse[first : first + STEPS]
    return np.hstack([own, np.eye(STEPS) - own @ own.T]).astype(np.float32)


def _sobol(draw: Draw, stream: int, place: int, count: int) -> Floats:
    """[count, P]: a motion's own coordinates.

    Each has one point in every equally likely slice. A random digital shift picks the slice, which keeps the net even.
    Its place within the slice is random too, and mirrors that of the opposite slice.
    """
    group, place = divmod(place, SOBOL_MOTIONS)
    # Two sets of Sobol points are related row by row.
    net = _net(draw.points, count * 2 ** place.bit_length())[count * place :][:count, : draw.points]
    net, rng = net[:, draw.rng(stream, group).permutation(draw.points)], draw.rng(stream, group, place)
    slices = (net[:, None] ^ rng.integers(draw.points, size=(count, draw.replicates, 1))) % draw.points
    half = -(-draw.points // 2)
    within = rng.uniform(1e-9, 1 - 1e-9, (count, draw.replicates, half))
    lower = ndtri((np.arange(half) + within) / draw.points).astype(np.float32)
    firsts = 2 * half * np.arange(count * draw.replicates).reshape(count, -1, 1)
    return np.concatenate([lower, -lower[..., ::-1]], -1).take(slices + firsts).reshape(count, -1)


def _net(points: int, dimensions: int) -> np.ndarray:
    """[dimension, point]: the slice of each."""
    from scipy.stats import qmc  # slow to import

    def make() -> np.ndarray:
        return (qmc.Sobol(dimensions, scramble=False).random_base2((points - 1).bit_length()).T * points).astype(
            np.int32
        )

    return PATHS.fetch(("net", points, dimensions), make)
