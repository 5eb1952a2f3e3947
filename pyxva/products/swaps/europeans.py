"""Many European swaptions at once, by Jamshidian's formula.

A swap is amounts a_j at times T_j. It is worth taking at its expiry T where x(T) is past one boundary b, so

    V(t, x) = sum_j a_j P(t, T_j, x) N(d (m - B(T, T_j) v - b) / sqrt(v))

where m and v are the mean and variance of x(T) in the measure of the bond that matures then, and d is +1 for a payer.
Shapes: K swaptions, J amounts, X levels of the short rate.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from pyxva.book import Floats
from pyxva.models.hull_white import HullWhite
from pyxva.products.swaps.swaptions import GRID, LEAST_DEVIATION, Swaption, swaps_of

LEAST_REACH = 0.25  # of the search for a boundary, beyond the paths: fixed rates can still be moved
BISECTIONS = 40
CANCELLED = 1e-12  # of a swap's floating amounts: one period's end and the next one's start leave less


class Europeans:
    """Values are the holder's. Each of `flows` has its swaption's place as its row."""

    def __init__(self, swaptions: Sequence[Swaption], model: HullWhite) -> None:
        self._model = model
        self.flows = flows = swaps_of(swaptions)
        self.expiries = np.array([each.exercises[0] for each in swaptions])
        floating = np.bincount(flows.row, flows.floating, len(swaptions))
        self.directions = np.where(floating < 0, -1.0, 1.0)

        # As a complex number, a swaption and a time sort as one key.
        keys, which = np.unique(np.tile(flows.row, 2) + 1j * np.append(flows.end, flows.start), return_inverse=True)
        owners, amounts = keys.real.astype(np.intp), np.bincount(which, np.append(flows.cash, flows.floating))
        kept = np.abs(amounts) > CANCELLED * np.abs(floating[owners])
        self._owners, self._times, self._amounts = owners[kept], keys.imag[kept], amounts[kept]
        self.boundaries = self._boundaries()

    def total(self, time: float, held: Floats, x: Floats) -> Floats:
        """[X]: of so many [K] of each, at a time that is after none of their expiries."""
        weights = held[self._owners]
        own = np.flatnonzero(weights)
        model, owners, times = self._model, self._owners[own, None], self._times[own, None]
        expiries = self.expiries[owners]
        variance = model.variance(expiries, time)
        beyond = model.forward_mean(time, expiries, x) - model.duration(times - expiries) * variance
        spread = self.directions[owners] * np.maximum(np.sqrt(variance), LEAST_DEVIATION)
        chances = ndtr((beyond - self.boundaries[owners]) / spread)
        return (weights * self._amounts)[own] @ (model.bond(time, times, x) * chances)

    def _boundaries(self) -> Floats:
        """[K]. One that is always or never worth taking has its boundary out of the paths' reach."""
        model, expiries = self._model, self.expiries[self._owners]
        values = self._amounts * model.bond(expiries, self._times, 0.0)
        durations, found = model.duration(self._times - expiries), np.zeros(len(self.expiries))
        step = LEAST_REACH + GRID[-1] * np.sqrt(model.variance(self.expiries))
        for _ in range(BISECTIONS):
            gains = np.bincount(self._owners, values * np.exp(-durations * found[self._owners]), len(found))
            step = step / 2
            found -= step * self.directions * np.where(gains > 0, 1.0, -1.0)
        return found
