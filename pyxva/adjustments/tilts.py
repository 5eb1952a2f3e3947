"""The measure change: drifts that bring a party to its barrier at the times when it tends to default.

A tilt lowers the firm value's drift until its target time. It acts along the firm's own Brownian motion, so whatever is
correlated with the firm moves as it would on the way to a default.
"""

import numpy as np

from pyxva.adjustments.inputs import COUNTERPARTY, OWN, SetInputs
from pyxva.book import Floats
from pyxva.simulation.barrier import calibrate
from pyxva.simulation.grid import TimeGrid

TARGETS = 8


def party_tilts(inputs: SetInputs, party: int, grid: TimeGrid) -> Floats:
    """[TARGETS, steps, 2]: how far each step is pushed down along each firm's motion, per year."""
    tilts = np.zeros((TARGETS, len(grid.steps), 2))
    if credit := inputs.credits[party]:
        barrier = calibrate(credit, grid)
        defaulted = (1 - barrier.survival) / (1 - barrier.survival[-1])
        ends = np.searchsorted(defaulted, (np.arange(TARGETS) + 0.5) / TARGETS).clip(1, len(grid.steps))
        for tilt, end in zip(tilts, ends, strict=True):
            tilt[:end, party] = max(barrier.levels[end], 0.0) / grid.times[end]
    return tilts


def mixed_tilts(inputs: SetInputs, grid: TimeGrid) -> Floats:
    """Tilts of neither party, of each alone, and of both at once."""
    first, second = (party_tilts(inputs, party, grid) for party in (COUNTERPARTY, OWN))
    both = (first + second) / (1 + max(inputs.party_correlation, 0.0))
    return np.concatenate([0 * both, first, second, both])
