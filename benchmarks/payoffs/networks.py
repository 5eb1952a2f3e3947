"""Where the network beats the regression: the error of a worst-of's value on a path, by the number of its names.

Run `python -m benchmarks.payoffs.networks`. The truth on each state is a nested simulation's.
"""

import sys
import time

import numpy as np
import torch

from benchmarks.payoffs import books
from benchmarks.payoffs.worst_of import nested
from benchmarks.timing import from_nothing
from pyxva.learning.effort import EFFORTS
from pyxva.products.payoffs.fit import Fit
from pyxva.products.payoffs.training import network_of
from pyxva.products.portfolio import Portfolio

NAMES = (1, 3, 5, 10, 20)
TIMES = (0.2, 0.8, 1.45, 2.1, 2.6, 2.95)
STATES, INNER = 256, 2**15


def errors(fits: list[Fit], names: int) -> list[float]:
    """Of each fit, as a share of the value: root mean squares over the states that are alive."""
    truth, rng, squares = nested(names), np.random.default_rng(0), np.zeros(len(fits) + 1)
    for when in TIMES:
        logs, alive = truth.states(when, STATES, rng, even=True)
        values = truth.values(when, logs[:, alive], INNER, rng, even=True)
        factors = {f"S{n}": torch.tensor(x - books.RATE * when) for n, x in enumerate(logs[:, alive], 1)}
        found = [-fit.after(when, factors.__getitem__, fit.script.opening.memory).numpy() for fit in fits]
        squares += np.square([*(each - values for each in found), values]).sum(1)
    return np.sqrt(squares[:-1] / squares[-1]).tolist()


def main() -> None:
    print("names  regression  stated  network  stated  fit s  training s")
    for names in map(int, sys.argv[1:] or NAMES):
        (contract,) = Portfolio.of_set(books.worst_of(names), "A").payoffs[0].contracts
        (plain, seconds), start = from_nothing(contract.fit), time.process_time()
        fits = [plain, contract.fit(network_of(contract, EFFORTS["desk"], 0, "cpu", lambda done: None))]
        training = time.process_time() - start
        shown = (
            f"{true:10.2%} {fit.error.error / fit.error.value:7.2%}"
            for true, fit in zip(errors(fits, names), fits, strict=True)
        )
        print(f"{names:5} {''.join(shown)} {seconds:6.1f} {training:10.1f}", flush=True)


if __name__ == "__main__":
    main()
