"""A first guess at the two quantiles of V[t, mpor], from the window alone. Shapes: N rows, P paths.

With z the normal quantile, and the value probed from -z to z deviations along the direction in which it moves most:

    quantile = middle + lift +- sqrt(extreme^2 + (z x scatter)^2)

`extreme` is the largest gain or loss among the probes. The other directions raise the mean by
`lift`, and add the variance scatter^2: see `cube.lattice`.
"""

from typing import NamedTuple

import torch
from scipy.special import ndtri
from torch import Tensor

from pyxva.cube.lattice import PROBES, Shape, around_best, vertex

CROSS_SHARE = 0.25  # of the variance that peaks at the extreme: all of it overstates a curved value's quantile

# The guess's likely error is the unit in which it is corrected. Each cause adds a share of itself. Too small a
# share leaves errors that the network cannot reach, and too large a one passes on its noise.
BOTH_ENDS_SHARE = 0.6  # of the gap from the extreme to the best probe inside
TURNING_SHARE = 0.2  # of what a turning point adds to that probe
SCATTER_SHARE = 0.5
RANGE_SHARE = 0.005  # of the whole range
ROUNDING = 3e-7  # of the value, in single precision


class Guess(NamedTuple):
    """The upper and the lower quantile, the size of their likely errors, and what shapes those errors."""

    quantiles: Tensor  # [2, N, P]
    scale: Tensor  # [2, N, P]
    features: list[Tensor]  # [PROBES + 6, N, P] in all


def guess(shape: Shape, unit: float, level: float) -> Guess:
    """In the unit of the shape's `others`."""
    z, middle, probes = float(ndtri(level)), shape.middle / unit, shape.probes / unit
    sides = middle.new_tensor([1.0, -1.0])[:, None, None]

    # Each tail lies at an end of the probes, or just short of a turning point between them.
    before, at, after = around_best(probes)[1]
    inner = at.maximum(sides * probes[PROBES:])
    extreme = inner.maximum(sides * probes[0]).maximum(sides * probes[PROBES - 1])

    lift, variance, cross_variance = shape.others
    scatter = (variance + CROSS_SHARE * z**2 * cross_variance + 1e-20).sqrt()
    quantiles = middle + lift + sides * (extreme.square() + (z * scatter).square()).sqrt()

    rounding = ROUNDING * (1 + middle.abs())
    whole = extreme.sum(0) + scatter + 3 * rounding
    turns_inside = vertex(before, at, after).abs() < 1
    scale = BOTH_ENDS_SHARE * (extreme - inner.where(turns_inside, at)) + TURNING_SHARE * (inner - at)
    scale += SCATTER_SHARE * scatter + RANGE_SHARE * whole + rounding
    return Guess(
        quantiles, scale, [torch.cat([probes[:PROBES], extreme, lift[None], scatter[None]]) / whole, scatter / scale]
    )
