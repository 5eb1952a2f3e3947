"""Deep quantile regression of both tails at once, by the pinball loss.

Shapes: S states, F features, K weighted outcomes of each state. The last axis of a pair is (upper, lower).
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from pyxva.learning.device import tensor
from pyxva.learning.levels import levels_around
from pyxva.learning.network import Adam, Network, Tick, Training

Singles = NDArray[np.float32]

SIDES = np.array([1.0, -1.0], np.float32)
VALIDATION_SHARE = 0.2
CHECKS = 20
PATIENCE = 8  # checks
BAND = 0.15  # deviations each side of an intercept's level: wider is smoother, and feels the quantiles' curvature


class Sample(NamedTuple):
    """The quantiles are `guess + scale x network(features)`."""

    features: Tensor  # [S, F]
    guess: Tensor  # [S, 2]
    scale: Tensor  # [S, 2]
    outcomes: Tensor  # [S, K]
    weights: Tensor  # [S, K]: they add up to 1 for each state

    def rows(self, rows: Tensor | slice) -> "Sample":
        return Sample(*(column[rows] for column in self))


def fit_quantiles(
    sample: Sample, level: float, training: Training, start: Network | None = None, tick: Tick = lambda done: None
) -> Network:
    """Fit the quantiles at `level` and 1 - `level`. Training stops early when held-out states stop improving."""
    rng = np.random.default_rng(training.seed)
    device = sample.features.device
    order = torch.as_tensor(rng.permutation(len(sample.features)), device=device)
    held_out = int(VALIDATION_SHARE * len(order))
    validation, order = sample.rows(order[:held_out]), order[held_out:]
    network = start.copy() if start else Network.untrained(sample.features, 2, training.width, rng)
    optimiser = Adam(network, training)
    best, best_loss, best_check = network.copy(), np.inf, 0
    for check in range(CHECKS):
        draws = rng.integers(len(order), size=(training.steps // CHECKS, training.batch))
        for rows in order[torch.as_tensor(draws, device=device)]:
            optimiser.descend(lambda: pinball_loss(sample.rows(rows), network, level))  # noqa: B023
        loss = float(pinball_loss(validation, network, level))
        if loss < best_loss:
            best, best_loss, best_check = network.copy(), loss, check
        # The first half runs at a high learning rate, whose noise is no sign of overfitting.
        if check - max(best_check, CHECKS // 2) >= PATIENCE:
            break
        tick((check + 1) / CHECKS)
    return best


def pinball_loss(sample: Sample, network: Network, level: float) -> Tensor:
    excess = (sample.outcomes[:, None] - sample.guess[..., None]) / sample.scale[..., None]  # [S, 2, K]
    excess = excess - network(sample.features)[..., None]
    levels = excess.new_tensor([level, 1 - level])[:, None]
    loss = excess * (levels - (excess < 0).to(excess.dtype))
    return (loss * sample.weights[:, None]).sum(-1).mean() / (1 - level)


def refit_intercepts(sample: Sample, network: Network | None, level: float, groups: int = 1) -> Tensor:
    """[groups, 2]: the shifts of the network's outputs that give the level on equal runs of states."""
    return tensor(_intercepts(*_columns(_through(sample, network)), level, groups), sample.guess.device)


def quantiles(network: Network | None, features: Tensor, guess: Tensor, scale: Tensor, intercepts: Tensor) -> Tensor:
    """[S, 2], put in order so that the two never cross."""
    outputs = network(features) if network else torch.zeros_like(guess)
    outputs = (outputs.unflatten(0, (len(intercepts), -1)) + intercepts[:, None]).flatten(0, 1)
    upper, lower = (guess + scale * outputs).unbind(-1)
    return torch.stack([torch.maximum(upper, lower), torch.minimum(upper, lower)], -1)


def locally_refitted(sample: Sample, network: Network | None, level: float, places: Tensor, groups: int) -> Sample:
    """With the network's outputs in the guess, and an intercept for each run of states that are close in `places`.

    `places` is [row, state], and each row has so many `groups` of its own.
    """
    sample, (rows, states) = _through(sample, network), places.shape
    order, groups = (places.cpu().numpy().argsort() + states * np.arange(rows)[:, None]).ravel(), rows * groups
    runs = np.empty_like(order)
    runs[order] = np.arange(len(order)) // (len(order) // groups)
    guess, scale, outcomes, weights = (column.take(order, 1) for column in _columns(sample))
    shifts = _intercepts(guess, scale, outcomes, weights, level, groups).T.take(runs, 1)
    return sample._replace(guess=sample.guess + tensor(shifts, places.device).T * sample.scale)


def weighted_quantiles(values: Tensor, weights: Tensor, levels: Tensor) -> Tensor:
    """Quantiles along the last axis, which becomes that of `levels`."""
    ordered, masses = _in_order(values.detach().cpu().numpy(), weights.cpu().numpy())
    mass = masses.cumsum(-1, dtype=float)  # single precision loses the upper tail
    wanted = levels.cpu().numpy() * mass[..., -1:]
    places = np.minimum((mass[..., None, :] < wanted[..., None]).sum(-1), mass.shape[-1] - 1)
    return tensor(np.take_along_axis(ordered, places, -1), values.device)


def _through(sample: Sample, network: Network | None) -> Sample:
    return sample._replace(guess=sample.guess + sample.scale * network(sample.features)) if network else sample


def _columns(sample: Sample) -> tuple[Singles, Singles, Singles, Singles]:
    """All but the features, with the states on the last axis."""
    guess, scale, outcomes, weights = (column.detach().cpu().numpy().T for column in sample[1:])
    return guess, scale, outcomes, weights


def _intercepts(
    guess: Singles, scale: Singles, outcomes: Singles, weights: Singles, level: float, groups: int
) -> Singles:
    """A state counts by the distance between its two guesses. The mean quantile then has no error of first order.

    One outcome's place would jump as the market moves, so each shift is the mean of the quantiles in a band of levels.
    """
    depths = (guess[:, None] - outcomes) * (SIDES[:, None] / scale)[:, None]  # [2, K, S]: each tail comes first
    weights = weights * np.abs(guess[0] - guess[1] + scale[0] + scale[1])
    depths, weights = (each.reshape(-1, len(outcomes), groups, guess.shape[1] // groups) for each in (depths, weights))
    depths, masses = _in_order(depths.transpose(2, 0, 1, 3), weights.transpose(2, 0, 1, 3), axes=2)
    mass = torch.from_numpy(masses).cumsum(-1).numpy()  # several times quicker than NumPy's
    low, high = (end * mass[..., -1:] for end in levels_around(1 - level, BAND))
    band = slice((mass > low).argmax(-1).min(), (mass >= high).argmax(-1).max() + 1)
    shares = np.diff(np.clip(mass[..., band], low, high), prepend=low).astype(float)
    return (-SIDES * (shares * depths[..., band]).sum(-1) / np.maximum(shares.sum(-1), 1e-300)).astype(np.float32)


def _in_order(values: Singles, weights: Singles, axes: int = 1) -> tuple[Singles, Singles]:
    """The values, rising along the last `axes` taken as one, and their weights."""
    # A value is the leading half of a double, and its weight the trailing half. Those sort in the order of the values,
    # several times faster than an index does.
    pairs = np.empty((*values.shape, 2), np.float32)
    pairs[..., 0], pairs[..., 1] = weights, values
    pairs = pairs.reshape(*values.shape[:-axes], -1, 2)
    pairs.view(np.float64).sort(-2)
    return pairs[..., 1], pairs[..., 0]
