"""A conditional mean by least squares, for any number of inputs.

    E[y | x] = the sum over a few stages of  b(u) . p(x)

p is a quadratic polynomial's terms. Its coefficients b are straight between the knots of one input u, the stage's
lead, and so can follow a kink or a jump in it. Each stage fits what the earlier ones leave, along whichever input
explains most of that. A penalty on the coefficients' differences carries them over cells with few points.

Shapes: F inputs, P points, J terms, K knots.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import torch
from scipy.linalg import solveh_banded
from torch import Tensor

from pyxva.learning.device import array, tensor

CELLS_OF_ONE, CELLS_OF_MANY, SCREENING_CELLS = 64, 32, 16  # between the knots, by the number of inputs
STAGES = 3
PAIRED = 4  # the first so many inputs have their products among the terms
REACH = 6.0  # deviations, beyond which an input is held still
TAIL = 8  # points beyond each end of the knots
# In points: the penalties on the constant term's curvature, on the other terms' slopes, and on their size.
STIFFNESS, TERM_STIFFNESS, RIDGE = 10.0, 30.0, 0.03
STILL, SAME = 1e-6, 0.99999  # an input's deviation over its size; and its correlation with an earlier one
SCREENED = 4096  # points, that choose the inputs and the leads
CHUNK = 8192


class Scaling(NamedTuple):
    """Standardises the inputs that are `used`: those that vary, and repeat no earlier one."""

    used: list[int]
    centres: Tensor  # [F, 1]
    scales: Tensor

    @classmethod
    def of(cls, inputs: Tensor) -> Self:
        centres, deviations = inputs.mean(1, True), inputs.std(1, keepdim=True).nan_to_num()
        varies = (deviations > STILL * centres.abs() + 1e-30)[:, 0].tolist()
        alike = array(_thinned(inputs).corrcoef().abs().nan_to_num()) > SAME if len(inputs) > 1 else np.zeros((1, 1))
        used: list[int] = []
        for place in np.flatnonzero(varies).tolist():
            used += [] if alike[place, used].any() else [place]
        return cls(used, centres[used], 1 / deviations[used])

    def __call__(self, inputs: Tensor) -> Tensor:
        """Those that are used."""
        inputs = inputs if len(inputs) == len(self.used) else inputs[self.used]
        return (inputs - self.centres.to(inputs.device)).mul_(self.scales.to(inputs.device)).clamp_(-REACH, REACH)


class Stage(NamedTuple):
    lead: Tensor  # [F]: u, counted in cells from the first knot, is this times the inputs, plus the origin
    origin: float
    coefficients: Tensor  # [K, J]

    def __call__(self, inputs: Tensor, terms: Tensor) -> Tensor:
        coefficients = self.coefficients.to(inputs.device)
        cells, shares = _located(self.lead.to(inputs.device) @ inputs + self.origin, len(coefficients) - 1)
        if len(terms) == 1:
            at_knots = coefficients[:, 0]
            return at_knots.index_select(0, cells).addcmul_(at_knots.diff().index_select(0, cells), shares)
        at_knots = coefficients @ terms
        return torch.lerp(at_knots.gather(0, cells[None])[0], at_knots[1:].gather(0, cells[None])[0], shares)


class Regression(NamedTuple):
    mean: float
    stages: Sequence[Stage]

    @classmethod
    def fit(cls, inputs: Tensor, target: Tensor) -> tuple[Self, Tensor]:
        """With what it leaves of the target. The inputs [F, P] are standardised, and the most telling come first."""
        mean, stages = float(target.mean()), list[Stage]()
        left, terms = target - mean, _terms(inputs)
        for _ in range(min(len(inputs), STAGES)):
            stages.append(_fitted(_best_lead(inputs, left), inputs, terms, left))
            left = left - stages[-1](inputs, terms)
        return cls(mean, stages), left

    def __call__(self, inputs: Tensor) -> Tensor:
        """[P], from standardised inputs."""
        if inputs.shape[1] > CHUNK and len(inputs) > 1:
            return torch.cat([self(part) for part in inputs.split(CHUNK, 1)])
        terms, total = _terms(inputs), inputs.new_full(inputs.shape[1:], self.mean)
        for stage in self.stages:
            total += stage(inputs, terms)
        return total


def _terms(inputs: Tensor) -> Tensor:
    """[J, P]. One input needs none but the constant."""
    ones, first = inputs.new_ones((1, inputs.shape[1])), inputs[:PAIRED]
    if len(inputs) < 2:
        return ones
    return torch.cat([ones, inputs, *(first[place:] * each / 2 for place, each in enumerate(first))])


def _thinned(points: Tensor) -> Tensor:
    return points[..., :: max(points.shape[-1] // SCREENED, 1)]


def _located(places: Tensor, cells: int) -> tuple[Tensor, Tensor]:
    """Each point's cell, and how far through it the point is. The outer cells run on."""
    found = places.clamp(0, cells - 1).long()
    return found, places - found


def _best_lead(inputs: Tensor, target: Tensor) -> Tensor:
    """[F]: one input, or their linear regression, whichever's cells have the most different means."""
    leads = torch.eye(len(inputs), device=inputs.device)
    if len(inputs) == 1:
        return leads[0]
    inputs, target = _thinned(inputs), _thinned(target)
    linear = torch.linalg.solve(inputs @ inputs.T / len(target) + 1e-4 * leads, inputs @ target / len(target))
    leads = torch.cat([leads, linear[None] / ((linear @ inputs).std() + 1e-30)])
    cells = ((leads @ inputs + 3) * (SCREENING_CELLS / 6)).clamp_(0, SCREENING_CELLS - 1).long()
    empty = target.new_zeros((len(leads), SCREENING_CELLS))
    sums, counts = (empty.scatter_add(1, cells, each.expand_as(cells)) for each in (target, torch.ones_like(target)))
    return leads[(sums.square() / (counts + 1)).sum(1).argmax()]


def _fitted(lead: Tensor, inputs: Tensor, terms: Tensor, target: Tensor) -> Stage:
    places, count = lead @ inputs, CELLS_OF_ONE if len(terms) == 1 else CELLS_OF_MANY
    tail = min(TAIL, len(places) // 100)
    ordered = np.partition(places.cpu().numpy(), [tail, len(places) - 1 - tail])
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    density = count / max(high - low, 1e-3)
    cells, shares = _located((places - low) * density, count)
    coefficients = _solved(_moments(cells, torch.cat([terms * (1 - shares), terms * shares, target[None]]), count))
    return Stage(lead * density, -low * density, tensor(coefficients, inputs.device))


def _moments(cells: Tensor, columns: Tensor, count: int) -> np.ndarray:
    """[cell, column, column], but for the last row: the sums of the columns' products over each cell's points.

    They are taken on the host, since in single precision the sums of many like points are not positive definite.
    """
    if len(columns) == 3:
        places, values = cells.cpu().numpy(), array(columns)
        sums = [np.bincount(places, first * second, count) for first in values[:2] for second in values]
        return np.transpose(sums).reshape(count, 2, 3)
    ends = torch.bincount(cells, minlength=count).cumsum(0).tolist()
    parts = np.split(array(columns.T[cells.byte().argsort(stable=True)]), ends[:-1])
    return np.stack([part.T @ part for part in parts])[:, :-1]


def _solved(moments: np.ndarray) -> np.ndarray:
    """[K, J]. The normal equations are banded, since a cell joins only its own two knots."""
    cells, width = len(moments), moments.shape[1] // 2
    bands, sums = np.zeros((2 * width + 1, cells + 1, width)), np.zeros((cells + 1, width))
    rows, columns = np.tril_indices(2 * width)
    for knot in (0, 1):
        row, column = rows[columns // width == knot], columns[columns // width == knot]
        bands[row - column, knot : cells + knot, column % width] += moments[:, row, column].T
        sums[knot : cells + knot] += moments[:, knot * width : (knot + 1) * width, -1]
    bands[0] *= 1 + 1e-5  # terms may repeat each other, as the lead and its own square do
    bands[0, :, 1:] += RIDGE
    bands[0, :, 0] += 1e-6
    for order, stiffness, own in ((2, STIFFNESS, slice(1)), (1, TERM_STIFFNESS, slice(1, None))):
        differences = np.diff(np.eye(cells + 1), order, 0)
        penalty = stiffness * differences.T @ differences
        for apart in range(order + 1):
            bands[apart * width, : cells + 1 - apart, own] += penalty.diagonal(apart)[:, None]
    return solveh_banded(bands.reshape(len(bands), -1), sums.ravel(), lower=True).reshape(sums.shape)
