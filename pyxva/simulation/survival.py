"""A party's chance of surviving, seen from a later time at which its firm value is known.

Its distance to default is level(t) + W(t), as in `barrier`. Between the times of a fixed grid the level is straight, so
one exact step takes any time to the tables of the next or the last. Shapes: D distances, U later times.
"""

from functools import cached_property, lru_cache

import numpy as np

from pyxva.book import Floats
from pyxva.market.credit import Credit, passage_probability
from pyxva.simulation.barrier import ROOTS, fit_levels, positive_normal, spline

STEPS_IN_A_YEAR, STRETCH = 12, 1.5  # time k is (k / 12)^1.5 years: the barrier moves fastest at first
REACH = 6.0  # deviations
SHORTEST_STEP = 1e-8


class Survival:
    """Tables are at `distances`, which crowd towards the barrier."""

    def __init__(self, credit: Credit, steps: int) -> None:
        self.times = (np.arange(steps + 1) / STEPS_IN_A_YEAR) ** STRETCH
        self._levels = fit_levels(credit.default_probability(self.times), self.times)

    def level(self, time: float) -> float:
        return float(np.interp(time, self.times, self._levels))

    def distances(self, time: float) -> Floats:
        return (max(self.level(time), 0.0) + REACH * np.sqrt(time + self.times[1])) * ROOTS**2

    def so_far(self, time: float) -> Floats:
        """[D]: the chance that it has not touched the barrier, given its distance now."""
        last = int(self.times.searchsorted(time - SHORTEST_STEP)) - 1
        return self._bridged(last, self._so_far, time) if last >= 0 else np.ones(len(ROOTS))

    def until(self, time: float, later: Floats) -> Floats:
        """[D, U]: the chance that it goes on to each later time, if it is alive now."""
        step = min(int(self.times.searchsorted(time + SHORTEST_STEP)), len(self.times) - 1)
        ahead, distances = self.times[step:], self.distances(time)[:, None]
        on_grid = self._stepped_back(time, step, self._until[step])
        rise = (self._levels[step] - self.level(time)) / (ahead[0] - time)
        soon = 1 - passage_probability(distances, rise, np.clip(later - time, 0.0, ahead[0] - time))
        weights = np.array([np.interp(later, ahead, unit) for unit in np.eye(len(ahead))])
        return np.where(later < ahead[0], soon, on_grid @ weights)

    @cached_property
    def _so_far(self) -> list[Floats]:
        tables = [np.ones(len(ROOTS))]
        for last, time in enumerate(self.times[1:].tolist()):
            tables.append(self._bridged(last, tables, time))
        return tables

    @cached_property
    def _until(self) -> dict[int, Floats]:
        """For each time of the grid: [D, it and the later ones]."""
        alive, last = np.ones((len(ROOTS), 1)), len(self.times) - 1
        tables = {last: alive}
        for step in reversed(range(1, last)):
            tables[step] = np.hstack([alive, self._stepped_back(self.times[step], step + 1, tables[step + 1])])
        return tables

    def _bridged(self, last: int, tables: list[Floats], time: float) -> Floats:
        before, now = self.times[last], self.distances(time)
        if not last:
            return -np.expm1(-2 * self._levels[0] * now / time)
        centre = self._levels[last] + (now - self.level(time)) * before / time
        earlier, weights = positive_normal(centre, np.sqrt((time - before) * before / time))
        untouched = -np.expm1(-2 * earlier * now[:, None] / (time - before))
        return (weights * untouched * self._read(tables[last], before, earlier)).sum(1)

    def _stepped_back(self, time: float, step: int, table: Floats) -> Floats:
        length, now = self.times[step] - time, self.distances(time)
        later, weights = positive_normal(now + self._levels[step] - self.level(time), np.sqrt(length))
        weights = weights * -np.expm1(-2 * now[:, None] * later / length)
        return np.einsum("dk,dku->du", weights, self._read(table, self.times[step], later))

    def _read(self, table: Floats, time: float, distances: Floats) -> Floats:
        return spline(table)(np.sqrt(np.minimum(distances / self.distances(time)[-1], 1.0)))


def survival_of(credit: Credit, horizon: float) -> Survival:
    return _survival(credit, int(STEPS_IN_A_YEAR * (horizon + 1) ** (1 / STRETCH)) + 1)


_survival = lru_cache(maxsize=64)(Survival)
