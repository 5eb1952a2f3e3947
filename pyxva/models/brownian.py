"""Independent normals and Brownian motions, on randomised Sobol points."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from pyxva.book import Floats
from pyxva.system.recent import Recent

Singles = NDArray[np.float32]

SOBOL_DIMENSIONS = 192  # the rest matter too little to gain from Sobol points
SOBOL_LAYERS = 4  # likewise, for the draws of a path that are made one at a time
MINOR = 0.02  # the importance of a motion that does not lead
BITS = 30
LEAST_PIVOT = 1e-10  # a motion with less variance of its own has none
KEPT_BYTES = 48_000_000  # of Sobol points

_kept: Recent[tuple[Singles, Mapping[str, Any]]] = Recent(KEPT_BYTES)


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


@lru_cache(maxsize=2)
def motions(times: tuple[float, ...], direction: tuple[float, ...], others: int, draw: Draw) -> Singles:
    """[time, motion, path], by principal components.

    The most even coordinates move the leading motions along `direction`. So many `others` follow them.
    """
    leading, rng = len(direction), draw.rng(0)
    importance = np.concatenate([[1.0], np.full(leading - 1, 1 / leading), np.full(others, MINOR)])
    variances, shapes = np.linalg.eigh(np.minimum.outer(times, times))
    order = np.argsort(-np.outer(variances, importance).ravel(), kind="stable")
    even, rest = order[:SOBOL_DIMENSIONS], order[SOBOL_DIMENSIONS:]
    normals = np.empty((len(order), draw.paths), np.float32)
    normals[even], rng.bit_generator.state = _even_normals(len(even), draw)
    normals[rest] = rng.standard_normal((len(rest), draw.paths), np.float32)
    paths = (shapes * np.sqrt(np.maximum(variances, 0.0))).astype(np.float32) @ normals.reshape(len(times), -1)
    drawn, turn = paths.reshape(len(times), len(importance), -1), reflection_onto(np.array(direction))
    for at_a_time in drawn:
        at_a_time[:leading] = turn.astype(np.float32) @ at_a_time[:leading]
    return drawn


def _even_normals(count: int, draw: Draw) -> tuple[Singles, Mapping[str, Any]]:
    """They serve any grid and any netting set. With them, the state in which they leave their generator."""
    if (found := _kept.get((count, draw))) is None:
        rng = draw.rng(0)
        found = _sobol_normals(count, count, draw, rng, scramble=True).astype(np.float32), rng.bit_generator.state
        if found[0].nbytes < KEPT_BYTES:
            _kept.put((count, draw), found, found[0].nbytes)
    return found


@lru_cache(maxsize=3 * SOBOL_LAYERS)
def layer_normals(factors: int, layer: int, draw: Draw) -> Floats:
    """[factor, path]. The first few layers are successive coordinates of the same Sobol points."""
    rng = np.random.default_rng([*draw.seed, layer])
    if layer >= SOBOL_LAYERS:
        return rng.standard_normal((factors, draw.paths))
    return _sobol_normals(factors * (layer + 1), factors, draw, rng, scramble=False)


def levels_around(level: float, deviations: float) -> tuple[float, float]:
    """A band of probabilities, so many deviations each way, whose normal quantiles have the level's as their mean."""
    centre = ndtri(level) / (1 - deviations**2 / 3)
    return float(ndtr(centre - deviations)), float(ndtr(centre + deviations))


def lower_root(correlations: Floats) -> Floats:
    """Cholesky's factor, for singular matrices too. A name added at the end leaves the others' rows as they were."""
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.cholesky(correlations).astype(float, copy=False)
        if (root.diagonal() ** 2 > LEAST_PIVOT).all():
            return root
    root = np.zeros_like(correlations)
    for column in range(len(root)):
        rest = correlations[column:, column] - root[column:, :column] @ root[column, :column]
        if rest[0] > LEAST_PIVOT:
            root[column:, column] = rest / np.sqrt(rest[0])
    return root


def reflection_onto(direction: Floats) -> Floats:
    """An orthogonal matrix whose first column lies along `direction`."""
    identity, length = np.eye(len(direction)), np.linalg.norm(direction)
    if length == 0:
        return identity
    mirror = direction / length + (identity[0] if direction[0] >= 0 else -identity[0])
    return identity - 2 * np.outer(mirror, mirror) / (mirror @ mirror)


def rotation_about(direction: Floats, rng: np.random.Generator) -> Floats:
    """A random orthogonal matrix that leaves `direction` where it is."""
    mirror, turn = reflection_onto(direction), np.eye(len(direction))
    columns, triangle = np.linalg.qr(rng.standard_normal(turn[1:, 1:].shape))
    turn[1:, 1:] = columns * np.sign(triangle.diagonal())
    return mirror @ turn @ mirror


def _sobol_normals(dimensions: int, last: int, draw: Draw, rng: np.random.Generator, scramble: bool) -> Floats:
    """[coordinate, path], for the `last` coordinates."""
    from scipy.stats import qmc  # slow to import, and quadrature does without it

    net = (
        qmc.Sobol(dimensions, scramble=scramble, bits=BITS, rng=rng if scramble else None).random(draw.points).T[-last:]
    )
    # A random digital shift makes each point uniform and keeps the net as even as it was.
    digits = (net * 2**BITS).astype(np.int64)[:, None] ^ rng.integers(2**BITS, size=(last, draw.replicates, 1))
    return ndtri((digits.reshape(last, -1) + 0.5) / 2**BITS)
