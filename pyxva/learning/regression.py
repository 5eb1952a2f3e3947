"""A conditional mean by least squares, for any number of inputs.

    E[y | x] = the sum over a few stages of  b(u) . p(x)

p is a quadratic polynomial's terms. Its coefficients b are straight between the knots of one input u, the stage's
lead, and so can follow a kink or a jump in it. Each stage fits what the earlier ones leave, along whichever input
explains most of that. A penalty on the coefficients' differences carries them over cells with few points.

One input needs only the constant term. Its `Spline` does not depend on y, and so serves any number of them.

Shapes: F inputs, P points, J terms, K knots, G nodes.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import torch
from scipy.linalg import solveh_banded
from torch import Tensor

from pyxva.learning.device import array, tensor

CELLS_OF_ONE, SCREENING_CELLS = 64, 16  # between the knots
STAGES = (32, 12, 12)  # the cells of each. The first takes nearly all, and leaves the others little to follow
PAIRED = 4  # the first so many inputs have their products among the terms
REACH = 6.0  # deviations, beyond which an input is held still
TAIL = 8  # points beyond each end of the knots
# In points: the penalties on the constant term's curvature, on the other terms' slopes, and on their size.
STIFFNESS, TERM_STIFFNESS, RIDGE = 10.0, 30.0, 0.03
STILL, SAME = 1e-6, 0.99999  # an input's deviation over its size; and its correlation with an earlier one
SCREENED = 4096  # points, that choose the inputs and the leads
CHUNK = 24_576


class Scaling(NamedTuple):
    """Standardises the inputs that are `used`: those that vary, and repeat no earlier one."""

    used: list[int]
    centres: Tensor  # [F, 1]
    scales: Tensor

    @classmethod
    def of(cls, inputs: Tensor) -> Self:
        centres = inputs.mean(1, True)
        centred = inputs - centres
        covariances = array(centred @ centred.T) / inputs.shape[1]
        deviations = np.sqrt(covariances.diagonal())
        varies = deviations > STILL * np.abs(array(centres)[:, 0]) + 1e-30
        alike = np.abs(covariances) > SAME * np.outer(deviations, deviations)
        used: list[int] = []
        for place in np.flatnonzero(varies).tolist():
            used += [] if alike[place, used].any() else [place]
        return cls(used, centres[used], tensor(1 / deviations[used, None], inputs.device))

    def __call__(self, inputs: Tensor) -> Tensor:
        """Those that are used."""
        inputs = inputs if len(inputs) == len(self.used) else inputs[self.used]
        return (inputs - self.centres.to(inputs.device)).mul_(self.scales.to(inputs.device)).clamp_(-REACH, REACH)


class Located(NamedTuple):
    """Each point's cell, and how far through it the point is. The outer cells run on."""

    cells: Tensor
    shares: Tensor

    @classmethod
    def at(cls, places: Tensor, count: int) -> Self:
        """`places` are counted in cells from the first knot."""
        cells = places.detach().clamp(0, count - 1).floor_()
        return cls(cells.int(), places - cells)


class Spline(NamedTuple):
    """The regression on one input, whose points lie on an even grid of G nodes. It is on the host."""

    cells: np.ndarray  # [G]
    shares: np.ndarray
    inverse: np.ndarray  # [K, K]: of the normal equations

    @classmethod
    def of(cls, counts: np.ndarray) -> Self:
        """From the number of points at each node."""
        nodes = np.arange(len(counts))
        density, origin = _spanning(nodes.repeat(counts), CELLS_OF_ONE)
        cells, shares = (each.numpy() for each in Located.at(torch.from_numpy(nodes * density + origin), CELLS_OF_ONE))
        count, first, second = (np.bincount(cells, counts * shares**power, CELLS_OF_ONE) for power in range(3))
        moments = np.array([[count - 2 * first + second, first - second], [first - second, second]])
        inverse = solveh_banded(_bands(moments.transpose(2, 0, 1)), np.eye(CELLS_OF_ONE + 1), lower=True)
        return cls(cells.astype(np.intp), shares, inverse)

    def fit(self, sums: np.ndarray) -> np.ndarray:
        """The value at each node, from the target's sum there."""
        whole, upper = (np.bincount(self.cells, each, CELLS_OF_ONE) for each in (sums, sums * self.shares))
        levels = self.inverse @ _at_knots(whole - upper, upper)
        return levels.take(self.cells) + (levels[1:] - levels[:-1]).take(self.cells) * self.shares


class Stage(NamedTuple):
    lead: Tensor  # [1 + F]: u, counted in cells from the first knot, is this times the constant and the inputs
    coefficients: Tensor  # [K, J]

    def __call__(self, terms: Tensor) -> Tensor:
        lead, coefficients = self.lead.to(terms.device), self.coefficients.to(terms.device)
        cells, shares = Located.at(lead @ terms[: len(lead)], len(coefficients) - 1)
        count, at_knots = len(cells), (coefficients @ terms).flatten()
        places = torch.arange(count, dtype=cells.dtype, device=cells.device).add_(cells, alpha=count)
        return at_knots.index_select(0, places).lerp_(at_knots[count:].index_select(0, places), shares)


class Regression(NamedTuple):
    mean: float
    stages: Sequence[Stage]

    @classmethod
    def fit(cls, inputs: Tensor, target: Tensor) -> tuple[Self, Tensor]:
        """With what it leaves of the target. The inputs [F, P] are standardised, and the most telling come first."""
        mean, stages = float(target.mean()), list[Stage]()
        left, terms = target - mean, _terms(inputs)
        for cells in STAGES[: len(inputs)]:
            stages.append(_fitted(_best_lead(inputs, left), cells, inputs, terms, left))
            left = left - stages[-1](terms)
        return cls(mean, stages), left

    def __call__(self, inputs: Tensor) -> Tensor:
        """[P], from standardised inputs."""
        if inputs.shape[1] > CHUNK:
            return torch.cat([self(part) for part in inputs.tensor_split(-(-inputs.shape[1] // CHUNK), 1)])
        terms, total = _terms(inputs), inputs.new_full(inputs.shape[1:], self.mean)
        for stage in self.stages:
            total += stage(terms)
        return total


def _terms(inputs: Tensor) -> Tensor:
    """[J, P]."""
    ones, first = inputs.new_ones((1, inputs.shape[1])), inputs[:PAIRED]
    return torch.cat([ones, inputs, *(first[place:] * half for place, half in enumerate(first * 0.5))])


def _thinned(points: Tensor) -> Tensor:
    return points[..., :: max(points.shape[-1] // SCREENED, 1)].contiguous()


def _best_lead(inputs: Tensor, target: Tensor) -> Tensor:
    """[F]: one input, or their linear regression, whichever's cells have the most different means."""
    leads = torch.eye(len(inputs), device=inputs.device)
    inputs, target = _thinned(inputs), _thinned(target)
    linear = torch.linalg.solve(inputs @ inputs.T / len(target) + 1e-4 * leads, inputs @ target / len(target))
    leads = torch.cat([leads, linear[None] / ((linear @ inputs).std() + 1e-30)])
    cells = ((leads @ inputs + 3) * (SCREENING_CELLS / 6)).clamp_(0, SCREENING_CELLS - 1).long()
    empty = target.new_zeros((len(leads), SCREENING_CELLS))
    sums, counts = (empty.scatter_add(1, cells, each.expand_as(cells)) for each in (target, torch.ones_like(target)))
    return leads[(sums.square() / (counts + 1)).sum(1).argmax()]


def _spanning(ordered: np.ndarray, cells: int) -> tuple[float, float]:
    """The density and the origin of cells that hold all but the tails of some rising points."""
    tail = min(TAIL, len(ordered) // 100)
    density = cells / max(float(ordered[-1 - tail] - ordered[tail]), 1e-3)
    return density, -float(ordered[tail]) * density


def _fitted(lead: Tensor, cells: int, inputs: Tensor, terms: Tensor, target: Tensor) -> Stage:
    places = lead @ inputs
    density, origin = _spanning(np.sort(places.cpu().numpy()), cells)
    moments = _moments(Located.at(places * density + origin, cells), cells, terms, target)
    sums = _at_knots(*np.split(moments[:, :-1, -1], 2, 1))
    coefficients = solveh_banded(_bands(moments[:, :-1, :-1]), sums.ravel(), lower=True).reshape(sums.shape)
    return Stage(torch.cat([lead.new_full((1,), origin), lead * density]), tensor(coefficients, inputs.device))


def _moments(points: Located, count: int, terms: Tensor, target: Tensor) -> np.ndarray:
    """[cell, 2J + 1, 2J + 1]: the sums of the products of the terms at its two knots, and the target, over its points.

    They are taken on the host, since in single precision the sums of many like points are not positive definite.
    """
    cells = points.cells.cpu().numpy().astype(np.uint8)
    order = torch.from_numpy(cells.argsort(kind="stable"))
    columns = torch.empty((2 * len(terms) + 1, len(cells)), device="cpu")
    lower, upper = columns[:-1].chunk(2)
    torch.index_select(terms.cpu(), 1, order, out=lower)
    torch.index_select(target.cpu(), 0, order, out=columns[-1])
    lower -= torch.mul(lower, points.shares.cpu().index_select(0, order), out=upper)
    parts = (part.astype(float) for part in np.split(columns.numpy(), np.bincount(cells, None, count).cumsum()[:-1], 1))
    return np.stack([part @ part.T for part in parts])


def _bands(moments: np.ndarray) -> np.ndarray:
    """Of the normal equations, from moments [cell, 2J, 2J]. They are banded, since a cell joins only its two knots."""
    cells, width = len(moments), moments.shape[1] // 2
    bands = np.zeros((2 * width + 1, cells + 1, width))
    for column in range(2 * width):
        knot, term = divmod(column, width)
        bands[: 2 * width - column, knot : cells + knot, term] += moments[:, column:, column].T
    bands[0] *= 1 + 1e-5 * (width > 1)  # terms may repeat each other, as the lead and its own square do
    return (bands + _penalty(cells, width)).reshape(len(bands), -1)


@cache
def _penalty(cells: int, width: int) -> np.ndarray:
    bands = np.zeros((2 * width + 1, cells + 1, width))
    bands[0, :, 0], bands[0, :, 1:] = 1e-6, RIDGE
    for order, stiffness, own in ((2, STIFFNESS, slice(1)), (1, TERM_STIFFNESS, slice(1, None))):
        differences = np.diff(np.eye(cells + 1), order, 0)
        penalty = stiffness * differences.T @ differences
        for apart in range(order + 1):
            bands[apart * width, : cells + 1 - apart, own] += penalty.diagonal(apart)[:, None]
    return bands


def _at_knots(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """[K, ...], from each cell's sums at its two knots."""
    return np.concatenate([lower[:1], lower[1:] + upper[:-1], upper[-1:]])
