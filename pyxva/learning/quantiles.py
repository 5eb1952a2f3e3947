"""Deep quantile regression of both tails at once, by the pinball loss.

Shapes: S states, F features, K weighted outcomes of each state. The last axis of a pair is (upper, lower).
"""

from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from torch import Tensor

from pyxva.learning.device import tensor
from pyxva.learning.network import Adam, Network, Tick, Training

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

    def excess(self, network: Network | None) -> Tensor:
        """[S, 2, K]: how far each outcome lies above each quantile, in that quantile's scale."""
        distance = (self.outcomes[:, None] - self.guess[..., None]) / self.scale[..., None]
        return distance - network(self.features)[..., None] if network else distance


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
    excess = sample.excess(network)
    levels = excess.new_tensor([level, 1 - level])[:, None]
    loss = excess * (levels - (excess < 0).to(excess.dtype))
    return (loss * sample.weights[:, None]).sum(-1).mean() / (1 - level)


def refit_intercepts(sample: Sample, network: Network | None, level: float, groups: int = 1) -> Tensor:
    """[groups, 2]: the shifts of the network's outputs that give the level on equal runs of states.

    A state counts by the distance between its two guesses. The mean quantile then has no error of first order.
    One outcome's place would jump as the market moves, so each shift is the mean of the quantiles in a band of levels.
    """
    excess = sample.excess(network).detach().unflatten(0, (groups, -1)).transpose(1, 2).flatten(2)
    weights = sample.weights * (sample.guess[:, :1] - sample.guess[:, 1:] + sample.scale.sum(-1, True)).abs()
    weights = weights.reshape(groups, 1, -1).expand_as(excess)
    values, mass = _in_order(excess, weights)
    centre = ndtri(level) / (1 - BAND**2 / 3)  # the normal quantiles in the band then have the level's as their mean
    low, high = (ndtr(np.array([[centre], [-centre]]) + end) * mass[..., -1:] for end in (-BAND, BAND))
    shares = np.diff(np.clip(mass, low, high), prepend=low)
    return tensor((shares * values).sum(-1) / np.maximum(shares.sum(-1), 1e-300), excess.device)


def quantiles(network: Network | None, features: Tensor, guess: Tensor, scale: Tensor, intercepts: Tensor) -> Tensor:
    """[S, 2], put in order so that the two never cross."""
    outputs = network(features) if network else torch.zeros_like(guess)
    outputs = (outputs.unflatten(0, (len(intercepts), -1)) + intercepts[:, None]).flatten(0, 1)
    upper, lower = (guess + scale * outputs).unbind(-1)
    return torch.stack([torch.maximum(upper, lower), torch.minimum(upper, lower)], -1)


def locally_refitted(sample: Sample, network: Network | None, level: float, places: Tensor, groups: int) -> Sample:
    """With the network's outputs in the guess, and an intercept for each run of states that are close in `places`."""
    if network:
        sample = sample._replace(guess=sample.guess + sample.scale * network(sample.features))
    order = places.argsort()
    near = sample._replace(features=places).rows(order)
    shifts = refit_intercepts(near, None, level, groups).repeat_interleave(len(order) // groups, 0)
    return sample._replace(guess=sample.guess.index_add(0, order, shifts * near.scale))


def weighted_quantiles(values: Tensor, weights: Tensor, levels: Tensor) -> Tensor:
    """Quantiles along the last axis, which becomes that of `levels`."""
    ordered, mass = _in_order(values, weights)
    wanted = levels.cpu().numpy() * mass[..., -1:]
    places = np.minimum((mass[..., None, :] < wanted[..., None]).sum(-1), mass.shape[-1] - 1)
    return tensor(np.take_along_axis(ordered, places, -1), values.device)


def _in_order(values: Tensor, weights: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """The values, rising along the last axis, and the weight up to each."""
    # Each value's bits, made to rise with it, go in front of its weight's. NumPy sorts those several times faster
    # than torch sorts the values alone.
    bits = values.detach().cpu().contiguous().numpy().view(np.int32)
    keys = (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64) << 32
    keys |= weights.cpu().numpy().view(np.uint32)
    keys.sort(-1)
    mass = keys.astype(np.uint32).view(np.float32).cumsum(-1, dtype=float)  # single precision loses the upper tail
    bits = (keys >> 32).astype(np.int32)
    return (bits ^ ((bits >> 31) & 0x7FFFFFFF)).view(np.float32), mass
