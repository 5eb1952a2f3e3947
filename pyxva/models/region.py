"""The markets around a book that its networks are trained for."""

import numpy as np

from pyxva.book import Floats
from pyxva.models.model import MarketModel

SPOT_REACH = 0.2
VOL_REACH = 0.05
RATE_REACH = 0.01
RATE_VOL_REACH = 0.25  # of itself
HAZARD_REACH = 2.0
HAZARD_FACTORS = HAZARD_REACH ** np.array([0.0, -1.0, -0.5, 0.5, 1.0])
MARGIN = 1.1  # networks are least exact at the edge of what they saw


def draw_region(model: MarketModel, count: int, rng: np.random.Generator) -> Floats:
    """[motion, path]: where each path starts. The spots, short rates and stochastic vols move on two thirds."""
    reach = np.repeat([RATE_REACH, VOL_REACH], [len(model.rates.models), len(model.vol_motions)])[:, None]
    spots, shifts = draw_spots(len(model.assets), count, rng), rng.uniform(-1, 1, (len(reach), count))
    return np.vstack([spots, MARGIN * reach * shifts * (np.arange(count) >= count // 3)])


def draw_spots(spots: int, count: int, rng: np.random.Generator) -> Floats:
    moves = rng.uniform(-1, 1, (spots, count))
    # Users move the whole market as often as one name.
    moves[:, ::2] = moves[:1, ::2]
    moves[:, : count // 3] = 0.0
    return np.log1p(MARGIN * SPOT_REACH * moves)
