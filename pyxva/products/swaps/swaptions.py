"""A swaption, and its value by backward induction on a grid of the short rate.

    V(T_k, x) = max(swap_k(x), C(T_k, x)),        C(t, x) = P(t, T, x) E[V(T, x(T)) | x(t) = x]

T is the next exercise date. In the measure of the bond that matures then, x(T) is normal, so each step is one
convolution, however long it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyxva.book import Floats
from pyxva.models.hull_white import HullWhite
from pyxva.products.swaps.bonds import Bonds
from pyxva.products.swaps.flows import FIXED, Flows

GRID = np.linspace(-8, 8, 801)  # in deviations of x; prices converge to about 1 part in 10,000
KERNEL_WIDTH = 7  # deviations
LEAST_DEVIATION = 1e-9  # keeps the grid open when rates are fixed


@dataclass(frozen=True, eq=False)
class Swaption:
    """Exercise at `exercises[k]` gives the holder those of `flows` that start from `entries[k]`."""

    side: float  # how many are bought, or if negative sold
    flows: Flows  # the holder's
    exercises: Floats
    entries: Floats
    cash_settled: bool = False  # exercise pays that swap's value at once, and leaves nothing
    shift: float = 0.0  # that `flows` have in their fixed rate, so that the model gives a European its quoted price

    @property
    def is_european(self) -> bool:
        return len(self.exercises) == 1

    def swap(self, exercise: int) -> Flows:
        return self.flows[self.flows.start >= self.entries[exercise]]

    def shifted(self, shift: float) -> "Swaption":
        """With a higher fixed rate."""
        cash = self.flows.cash + shift * self.flows.notional * self.flows.accrual * (self.flows.kind == FIXED)
        return replace(self, flows=replace(self.flows, cash=cash), shift=self.shift + shift)


def swaps_of(swaptions: Sequence[Swaption]) -> Flows:
    """Those of the first exercise, each with its swaption's place as its row."""
    swaps = [each.swap(0) for each in swaptions]
    return replace(Flows.join(swaps), row=np.repeat(np.arange(len(swaps)), [*map(len, swaps)]))


class Induction:
    """The value of a swaption to its holder, at any time and short rate."""

    def __init__(self, swaption: Swaption, model: HullWhite) -> None:
        self.swaption, self.model = swaption, model
        deviations = np.maximum(np.sqrt([model.variance(time) for time in swaption.exercises]), LEAST_DEVIATION)
        self._grids = deviations[:, None] * GRID

    def today(self) -> float:
        return float(self.continuation(0, 0.0, np.zeros(1))[0])

    def continuation(self, exercise: int, time: float, deviation: Floats) -> Floats:
        """C(time, x), where `exercise` is the next."""
        return self._discounted(self._expected(self._values[0][exercise], exercise, time), exercise, time, deviation)

    def is_exercised(self, exercise: int, deviation: Any) -> Any:
        """For arrays or tensors. The gain from exercising crosses zero a few times at most."""
        grid, gain = self._grids[exercise], self._values[1][exercise]
        found = deviation < (np.inf if gain[0] > 0 else -np.inf)
        for cell in np.flatnonzero(np.diff(gain > 0)).tolist():
            found = found ^ (
                deviation > float(grid[cell] - gain[cell] * (grid[1] - grid[0]) / (gain[cell + 1] - gain[cell]))
            )
        return found

    @cached_property
    def _values(self) -> tuple[Floats, Floats]:
        """V, and the gain from exercising, on each exercise date's grid."""
        values, gains = np.zeros_like(self._grids), np.zeros_like(self._grids)
        for exercise in reversed(range(len(values))):
            time, grid, flows = self.swaption.exercises[exercise], self._grids[exercise], self.swaption.swap(exercise)
            if exercise + 1 < len(values):
                expected = self._expected(values[exercise + 1], exercise + 1, time)
                values[exercise] = self._discounted(expected, exercise + 1, time, grid)
            bonds = Bonds.netted(np.append(flows.end, flows.start), np.append(flows.cash, flows.floating))
            gains[exercise] = bonds.value(self.model, time, grid) - values[exercise]
            values[exercise] += _positive_part(gains[exercise])
        return values, gains

    def _expected(self, values: Floats, exercise: int, time: float) -> Floats:
        """The mean of the values at an exercise date, seen from `time`, against the mean of x."""
        later, grid = self.swaption.exercises[exercise], self._grids[exercise]
        if not (width := self.model.variance(later, time) ** 0.5 / (grid[1] - grid[0])):  # in nodes
            return values
        reach = int(KERNEL_WIDTH * width) + 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        return np.convolve(np.pad(values, reach, "edge"), kernel / kernel.sum(), "valid")

    def _discounted(self, expected: Floats, exercise: int, time: float, deviation: Floats) -> Floats:
        model, later = self.model, self.swaption.exercises[exercise]
        mean = model.forward_mean(time, later, deviation)
        return model.bond(time, later, deviation) * self._read(expected, exercise, mean)

    def _read(self, values: Floats, exercise: int, deviation: Floats) -> Floats:
        """Linear interpolation. The grid is even, which saves np.interp's search."""
        grid = self._grids[exercise]
        place = np.clip((deviation - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1)
        cell = np.minimum(place.astype(np.intp), len(grid) - 2)
        return values.take(cell) + (place - cell) * np.diff(values).take(cell)


def _positive_part(gain: Floats) -> Floats:
    """Averaged over the cell that holds the kink, so that DV01 does not jump as the kink crosses a node."""
    rise = np.abs(np.gradient(gain))
    return np.where(np.abs(gain) < rise / 2, (gain + rise / 2) ** 2 / (2 * rise + 1e-300), np.maximum(gain, 0.0))
