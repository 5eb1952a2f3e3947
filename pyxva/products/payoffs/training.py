"""A payoff's value by the deep BSDE.

    -dY = dA - r Y dt - Z dW,        Y = 0 at expiry, and wherever the trade ends

A is what the payoff pays, less the gains of the regression's hedge, which have a mean of zero. One network serves all
of a payoff's dates. It reads the time and the regression's inputs, and so all that the payoff remembers. Its value then
becomes the regression's first input: the regression sharpens it at barriers, and carries it to a market that has moved.
It is kept only if that does better on the fresh paths.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from pyxva.learning import bsde
from pyxva.learning.device import tensor
from pyxva.learning.effort import Effort
from pyxva.learning.network import Network, Tick, Training
from pyxva.products.payoffs.contract import Contract
from pyxva.products.payoffs.fit import Fit
from pyxva.products.payoffs.sample import fitting_sample
from pyxva.products.payoffs.script import HOST

WIDTH = 32  # it runs for every trade on every path
STEPS = 3  # times those of the quality
BATCHES, MOST_NUMBERS = 2, 2**26  # of paths, each as many as the regression's; and the numbers that they may hold
BATCH_STATES, FEWEST_BATCH = 4096, 32  # paths x knots in a step of descent, and its paths
GOOD_ENOUGH = 0.01  # of the value: a regression that is off by less needs no network


def train_payoffs(contracts: Sequence[Contract], effort: Effort, seed: int, device: str, tick: Tick) -> Network | None:
    """Their networks as one set of weights: see `Network.part`. None if no payoff gains from one."""
    arrays: dict[str, np.ndarray] = {}
    for place, contract in enumerate(contracts):
        plain = contract.fit()
        if plain.inputs.most_open > 1 and plain.error.error > GOOD_ENOUGH * plain.error.value:
            network = network_of(contract, effort, seed, device, lambda done: tick((place + done) / len(contracts)))  # noqa: B023
            if contract.fit(network).error.square < plain.error.square:
                arrays |= {f"{contract.name}.{name}": values for name, values in network.arrays().items()}
        tick((place + 1) / len(contracts))
    return Network(arrays, device) if arrays else None


def network_of(contract: Contract, effort: Effort, seed: int, device: str, tick: Tick) -> Network:
    fit = contract.fit()
    lengths, parts = tensor(np.diff(fit.times), HOST), [_paths(fit, 1)]
    batches = min(BATCHES, MOST_NUMBERS // (parts[0].features.numel() + parts[0].noise.numel()))
    paths = bsde.Paths.join([*parts, *(_paths(fit, batch) for batch in range(2, batches + 1))])
    size = fit.error.value  # the network learns multiples of it
    paths = replace(paths, data={"drift": paths.data["drift"] / size, "ended": paths.data["ended"]}).to(device)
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


def _paths(fit: Fit, batch: int) -> bsde.Paths:
    sample, lengths = fitting_sample(fit.script, fit.times, batch), tensor(np.diff(fit.times), HOST)
    columns = zip(*fit.steps(sample), strict=True)
    features, gains, carried = (torch.stack([each[: sample.fitted] for each in column], 1) for column in columns)
    noise, ones = (sample.shocks * lengths.sqrt()[:, None]).permute(2, 1, 0)[: sample.fitted], torch.ones_like(gains)
    data = {"drift": gains / lengths, "ended": 1 - carried}
    return bsde.Paths(features, noise.contiguous(), 0 * noise[..., :1], ones, ones, 0 * ones, data)
