"""The last layer of Y, solved on all the paths at once (least-squares temporal differences, Boyan 2002).

Y's target is the sum of the residuals ahead, which depend on Y in turn. Regressing on it again and again creeps towards
the answer wherever the carrier damps that sum. So the fixed point is solved for. With b the head's basis and r each
step's residual, the head moves by the m that makes

    sum over paths and steps of  e(n) x (r(n) + dr(n)/dY(n) b(n).m + dr(n)/dY(n+1) b(n+1).m) = 0

where the trace e(n) = weight(n) b(n) + carried(n-1) e(n-1) gathers the states whose targets hold r(n).
"""

import numpy as np
import torch
from torch import Tensor

from pyxva.learning.device import array, tensor
from pyxva.learning.equation import TODAYS_SHARE, Equation, Paths, damping, residuals, tempering
from pyxva.learning.network import Network, Tick

CHUNK = 256  # paths
RIDGE = 1e-3  # of the mean diagonal: it keeps the head as it is in directions that the paths hardly show
BUMP = 0.1  # of the network's output, for the residuals' slopes. Any size is exact for a driver that is linear in Y


def refit_value_head(equation: Equation, pool: Paths, network: Network, floor: float, tick: Tick) -> None:
    size = network.head.shape[1]
    matrix, moment = np.zeros((size, size)), np.zeros(size)
    for first in range(0, len(pool), CHUNK):
        more_matrix, more_moment = _equations(equation, pool[first : first + CHUNK], network, floor)
        matrix, moment = matrix + more_matrix, moment + more_moment
        tick(first / len(pool))
    network.head[0] += tensor(_solved(matrix, moment), network.head.device)


def _solved(matrix: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """The matrix need not be positive definite, so a ridge on its own diagonal could make it singular."""
    ridge = RIDGE * abs(np.trace(matrix)) / len(matrix) + 1e-30
    left, values, right = np.linalg.svd(matrix)
    return right.T @ (values / (values**2 + ridge**2) * (left.T @ moment))


def _equations(equation: Equation, paths: Paths, network: Network, floor: float) -> tuple[np.ndarray, np.ndarray]:
    basis = network.basis(paths.features)
    outputs = basis @ network.head.T
    left, level = residuals(equation, paths, outputs), paths.carrier + floor
    weight = left.alive() * paths.carrier / (level.square() * paths.size)
    weight[:, 0] *= TODAYS_SHARE * len(equation.steps)

    trace, carried = basis * weight[..., None], left.carried * damping(paths, floor)
    for step in range(1, trace.shape[1]):
        trace[:, step].addcmul_(trace[:, step - 1], carried[:, step - 1, None])
    trace *= tempering(paths, floor)[..., None]
    own, later = _slopes(equation, paths, outputs, left.step)
    response = trace * own[..., None]
    response[:, 1:].addcmul_(trace[:, :-1], later[:, :-1, None])
    matrix, moment = -response.flatten(0, 1).T @ basis.flatten(0, 1), left.step.flatten() @ trace.flatten(0, 1)

    if equation.opening:
        share, target = equation.opening(paths, outputs[..., 0] * paths.carrier * paths.size)
        start, unit = basis[:, 0], paths.carrier[:, 0] * paths.size[:, 0]
        share = share * weight[:, 0]
        matrix += (start.T * (share * unit)) @ start
        moment += (share * (target - unit * outputs[:, 0, 0])) @ start
    return array(matrix), array(moment)


def _slopes(equation: Equation, paths: Paths, outputs: Tensor, step: Tensor) -> tuple[Tensor, Tensor]:
    """[P, N] each: of a step's residual, in the output at its start and at its end. Every other node moves at once."""
    changes = []
    for parity in range(2):
        bumped = outputs.clone()
        bumped[:, parity::2, 0] += BUMP
        changes.append((residuals(equation, paths, bumped).step - step) / BUMP)
    even = torch.arange(step.shape[1], device=step.device) % 2 == 0
    return torch.where(even, changes[0], changes[1]), torch.where(even, changes[1], changes[0])
