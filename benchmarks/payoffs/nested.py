"""The worst-of autocallable of `books.worst_of` by nested simulation, in NumPy alone. It uses nothing of pyxva's."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import norm, qmc

OBSERVATIONS = np.arange(1, 7) / 2
CHUNK = 2**16  # inner paths at once


class Nested:
    def __init__(
        self, vols: Sequence[float], correlation: float, rate: float, terms: tuple[float, float, float]
    ) -> None:
        self.vols, self.rate, (self.coupon, self.coupon_barrier, self.protection) = np.array(vols), rate, terms
        self.root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(len(vols)))

    def exposure(
        self, times: Sequence[float], outer: int, inner: int, level: float, seed: int, even: bool
    ) -> np.ndarray:
        """[time, (EE, PFE)]. With `even`, all paths are Sobol's and neighbours share their inner ones: a reference."""
        rng, found = np.random.default_rng(seed), []
        for time in times:
            logs, alive = self.states(time, outer, rng, even)
            owed = np.zeros(outer)
            owed[alive] = np.maximum(self.values(time, logs[:, alive], inner, rng, even), 0.0)
            found.append([owed.mean(), np.quantile(owed, level)])
        return np.array(found)

    def states(self, time: float, count: int, rng: np.random.Generator, even: bool) -> tuple[np.ndarray, np.ndarray]:
        """The logs of the shares' performances [name, path], and the paths that have not been called."""
        logs = self._moves(np.diff([0.0, *OBSERVATIONS[time > OBSERVATIONS], time]), count, rng, even)
        return logs[-1], (logs[:-1].min(1) < 0).all(0)

    def values(self, time: float, logs: np.ndarray, inner: int, rng: np.random.Generator, even: bool) -> np.ndarray:
        """To the bank, on each of the states [name, path]."""
        dates, found = OBSERVATIONS[time <= OBSERVATIONS], []
        steps = np.diff([time, *dates])
        for part in np.array_split(logs, -(-logs.shape[1] * inner // (CHUNK * (8 if even else 1))), 1):
            moves = self._moves(steps, inner * (1 if even else part.shape[1]), rng, even)
            total, alive = np.zeros((part.shape[1], inner), np.float32), np.ones((part.shape[1], inner), bool)
            for date, move in zip(dates.tolist(), moves, strict=True):
                worst = (part[..., None] + move.reshape(len(part), -1, inner)).min(0)
                paid = np.float32(self.coupon) * (worst >= np.log(self.coupon_barrier))
                if date == OBSERVATIONS[-1]:
                    paid = paid + np.expm1(worst) * (worst < np.log(self.protection))
                total -= float(np.exp(-self.rate * (date - time))) * alive * paid
                alive &= worst < 0
            found.append(total.mean(1))
        return np.concatenate(found)

    def _moves(self, steps: np.ndarray, count: int, rng: np.random.Generator, even: bool) -> np.ndarray:
        """[step, name, path], added up."""
        shape = len(steps), len(self.vols), count
        if even:
            normals = norm.ppf(qmc.Sobol(shape[0] * shape[1], rng=rng).random(count).T.clip(1e-9)).reshape(shape)
        else:
            normals = rng.standard_normal(shape, np.float32)
        loadings = np.sqrt(steps)[:, None, None] * self.vols[:, None] * self.root
        drifts = np.outer(steps, self.rate - self.vols**2 / 2)[..., None]
        return (
            loadings.astype(np.float32) @ normals.astype(np.float32, copy=False) + drifts.astype(np.float32)
        ).cumsum(0)
