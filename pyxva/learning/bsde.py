"""A deep solver for -dY = f(X, Y, Z) dt - Z dW, with Y given at the last time or where the path is stopped.

One network of the state gives Y and Z at every step of every path in a single batch. Z learns from each step's
residual, and Y from the sum of the residuals that follow it, so Y is accurate along the paths and not only today.

On paths whose drift is lowered by q, the driver gains <q / sigma, Z>. The solution is the same function, so the
one network trains on plain and tilted paths together, and no sample is reweighted.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyxva.learning.device import array
from pyxva.learning.equation import TODAYS_SHARE, damping, residuals, sum_ahead, tempering
from pyxva.learning.equation import Equation as Equation
from pyxva.learning.equation import Paths as Paths
from pyxva.learning.network import Adam, Network, Tick, Training
from pyxva.learning.refit import CHUNK, refit_value_head

HEDGE_WEIGHT = 0.25  # of Z's loss, beside Y's
STATES = 4096  # at once: the layers of more would leave the processor's cache


class TwinError(NamedTuple):
    estimate: float
    at_least: float  # two standard errors lower
    at_most: float  # and higher


def solve(
    equation: Equation, training: Training, start: Network | None = None, tick: Tick = lambda done: None
) -> Network:
    """Train on `training.paths` paths for each tilt, from scratch or from the weights of `start`.

    With no `training.steps`, only the head of `start` is fitted again.
    """
    rng = np.random.default_rng(training.seed)
    pool = Paths.join([equation.forward(training.paths, tilt) for tilt in equation.tilts])
    outputs = 1 + pool.noise.shape[-1]
    network = start.copy() if start else Network.untrained(pool.features, outputs, training.width, rng)
    floor = 0.1 * float(pool.carrier[:, 0].median())
    optimiser = Adam(network, training)
    batches = torch.as_tensor(rng.integers(len(pool), size=(training.steps, training.batch)), device=pool.size.device)
    for step, rows in enumerate(batches):
        batch = pool[rows]
        optimiser.descend(lambda: _loss(equation, batch, network(batch.features), floor))  # noqa: B023
        tick(0.9 * step / training.steps)
    refit_value_head(equation, pool, network, floor, lambda done: tick(0.9 + 0.1 * done))
    return network


def value(network: Network, features: Tensor, size: Tensor | float = 1.0, carrier: Tensor | float = 1.0) -> Tensor:
    """Y at the given states."""
    outputs = [network(part)[:, 0] for part in features.flatten(0, -2).split(STATES)]
    return torch.cat(outputs).view(features.shape[:-1]) * size * carrier


def twin_error(equation: Equation, network: Network, twins: Paths, branch: Tensor, weight: Tensor) -> TwinError:
    """The relative RMS error of Y, with no nested simulation (Abbas-Turki, Crepey and Saadeddine's twin Monte Carlo).

    Path i and path i + P/2 agree up to step `branch[i]`, and are independent and plain from there. Their summed
    residuals are then two independent, unbiased estimates of the error at that state, whose product estimates
    its square. `weight` is each state's likelihood ratio.
    """
    outputs = torch.cat([network(part) for part in twins.features.split(CHUNK)])
    left = residuals(equation, twins, outputs)
    pairs = torch.arange(len(branch), device=branch.device)
    first, second = (half[pairs, branch] for half in sum_ahead(left.step, left.carried).chunk(2))
    y = (outputs[..., 0] * twins.size * twins.carrier)[pairs, branch]
    weight = weight * left.alive()[pairs, branch]
    # Noise can make the estimate of a small square negative. Its size then shows how small an error can be seen.
    products = array(weight * first * second)
    square, noise = products.mean(), 2 * products.std() / np.sqrt(len(products))
    level = float((weight * (y + 0.5 * (first + second)).square()).mean())
    squares = np.array([abs(square), max(square - noise, 0.0), abs(square) + noise])
    return TwinError(*np.sqrt(squares / max(level, 1e-300)).tolist())


def _loss(equation: Equation, paths: Paths, outputs: Tensor, floor: float) -> Tensor:
    """Errors are relative to the carrier and the size."""
    left, level, head = residuals(equation, paths, outputs), paths.carrier + floor, outputs[..., 0]
    step, alive = left.step * tempering(paths, floor), left.alive()
    error = sum_ahead(step.detach(), left.carried * damping(paths, floor)) / (level * paths.size)
    value_loss = (error - paths.carrier / level * (head - head.detach())).square()
    hedge_loss = (step / (level * paths.size)).square() * len(equation.steps)
    weight = alive.clone()
    weight[:, 0] *= TODAYS_SHARE * len(equation.steps)
    return (weight * value_loss + HEDGE_WEIGHT * alive * hedge_loss).mean()
