"""The BSDE of what a payoff's regression misses.

With Y = regression + correction, the correction is zero at expiry and wherever the trade ends, and its driver is the
regression's own drift. One network serves all of a payoff's dates. It reads the time and the regression's inputs, and
so all that the payoff remembers. It is kept only if it does better on the fresh paths.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from pyxva.learning import bsde
from pyxva.learning.device import tensor
from pyxva.learning.effort import Effort
from pyxva.learning.network import Network, Tick, Training
from pyxva.products.payoffs.contract import Contract
from pyxva.products.payoffs.fit import Fit, Step
from pyxva.products.payoffs.sample import fitting_sample
from pyxva.products.payoffs.script import HOST

WIDTH = 32  # it runs for every trade on every path
STEPS = 3  # times those of the quality
BATCH_STATES, FEWEST_BATCH = 4096, 32  # paths x knots in a step of descent, and its paths
GOOD_ENOUGH = 0.003  # of the value: a regression that is off by less needs no network


def train_payoffs(contracts: Sequence[Contract], effort: Effort, seed: int, device: str, tick: Tick) -> Network | None:
    """Their networks as one set of weights: see `Network.part`. None if no payoff gains from one."""
    arrays: dict[str, np.ndarray] = {}
    for place, contract in enumerate(contracts):
        plain = contract.fit()
        if plain.inputs.count > 1 and plain.error.error > GOOD_ENOUGH * plain.error.value:
            network = correction(contract, effort, seed, device, lambda done: tick((place + done) / len(contracts)))  # noqa: B023
            if contract.fit(network).error.square < plain.error.square:
                arrays |= {f"{contract.name}.{name}": values for name, values in network.arrays().items()}
        tick((place + 1) / len(contracts))
    return Network(arrays, device) if arrays else None


def correction(contract: Contract, effort: Effort, seed: int, device: str, tick: Tick) -> Network:
    steps: list[Step] = []
    fit = Fit(contract.script, watch=steps.append)
    sample, lengths = fitting_sample(contract.script, fit.times), tensor(np.diff(fit.times), HOST)

    def by_path(columns: list[Tensor]) -> Tensor:
        """[P, N, ...], without the fresh paths."""
        return torch.stack(columns[::-1], 1)[: sample.fitted].to(device)

    residuals, carried = by_path([step.residual for step in steps]), by_path([step.carried for step in steps])
    size = float((residuals * by_path([step.alive for step in steps])).sum(1).std()) + 1e-30
    noise = (sample.shocks * lengths.sqrt()[:, None]).permute(2, 1, 0)[: sample.fitted].to(device)
    data = {"drift": residuals / lengths.to(device) / size, "ended": 1 - carried}
    features, ones = by_path([fit.features(step.knot, step.inputs) for step in steps]), torch.ones_like(carried)
    paths = bsde.Paths(features, noise.contiguous(), torch.zeros_like(noise), ones, ones, 0 * ones, data)
    equation = bsde.Equation(
        forward=lambda count, tilt: paths,
        steps=lengths.to(device),
        driver=lambda paths, y, z: paths.data["drift"],
        stopping=lambda paths: (paths.data["ended"], 0 * paths.data["ended"]),
        early=1.0,
    )
    batch = max(BATCH_STATES // len(lengths), FEWEST_BATCH)
    network = bsde.solve(equation, Training(len(paths), STEPS * effort.steps, batch, WIDTH, seed=seed), None, tick)
    network.head.mul_(size)
    return Network(network.arrays(), HOST)
