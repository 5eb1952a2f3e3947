"""The CVA of a call at a default probability of 0.6%, against a textbook deep BSDE.

The baseline has a value today and one network for Z at each time step, rolls Y forward, and minimises the squared miss
at the end. It gets all that does not change the method: every step's network in one batched product, standardised
inputs, the Brownian bridge for default, a decaying learning rate, and the best of three rates with the search free.

`python -m benchmarks.textbook_bsde` exits 1 if the baseline reaches either of our errors in under 20 times our time.
"""

import sys
from time import perf_counter

import numpy as np
import torch
from torch import Tensor

import pyxva
from benchmarks import one_call
from benchmarks.one_call import LOSS, RATE, SPOT, VOL, discounted_call
from benchmarks.timing import empty_cache

PROBABILITY = 0.006
DISTANCE = one_call.distance_for(PROBABILITY)
EXACT = LOSS * PROBABILITY * float(discounted_call(SPOT, 0.0))
STEPS, WIDTH, BATCH = 32, 12, 1024
RATES = (0.003, 0.01, 0.03)
LEAST_RATIO = 20
SEEDS = range(3)


class Textbook(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        sizes = [(2, WIDTH), (WIDTH, WIDTH), (WIDTH, 2)]
        self.today = torch.nn.Parameter(torch.zeros(()))
        self.weights = torch.nn.ParameterList(torch.randn(STEPS, a, b) / a**0.5 * (b != 2) for a, b in sizes)
        self.biases = torch.nn.ParameterList(torch.zeros(STEPS, 1, b) for _, b in sizes)

    def forward(self, motions: Tensor, alive: Tensor) -> Tensor:
        """Discounted Y at each time, which stands still after a default."""
        z = motions[:-1] / torch.linspace(0, 1, STEPS + 1)[:-1, None, None].clamp(min=1 / STEPS).sqrt()
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            z = torch.baddbmm(bias, z.relu() if layer else z, weight)
        gains = (alive[:-1] * (z * motions.diff(dim=0)).sum(-1)).cumsum(0)
        return 10 * EXACT * (self.today + torch.cat([torch.zeros_like(gains[:1]), gains]))


def draw(count: int) -> tuple[Tensor, Tensor, Tensor]:
    """The motions of the spot and the firm, whether the firm is alive, and the discounted loss at its default."""
    motions = torch.cat([torch.zeros(1, count, 2), torch.randn(STEPS, count, 2).cumsum(0) / STEPS**0.5])
    above = (DISTANCE + motions[..., 1]).relu()
    untouched = torch.rand(STEPS, count) > (-2 * STEPS * above[:-1] * above[1:]).clamp(min=-40).exp()
    alive = torch.cat([torch.ones(1, count), untouched.float().cumprod(0)])
    defaulted = (alive[-1] == 0).nonzero()[:, 0]
    step, losses = alive[:, defaulted].sum(0).long(), torch.zeros(count)
    losses[defaulted] = LOSS * torch.as_tensor(call_on(motions[step, defaulted, 0], step.numpy() / STEPS)).float()
    return motions, alive, losses


def call_on(motion: Tensor, time: np.ndarray) -> np.ndarray:
    return discounted_call(SPOT * np.exp((RATE - VOL**2 / 2) * time + VOL * motion.numpy()), time)


def textbook_errors(seconds: float, rate: float, seed: int) -> tuple[float, float]:
    torch.manual_seed(seed)
    model = Textbook()
    optimiser, start = torch.optim.Adam(model.parameters()), perf_counter()
    while (done := (perf_counter() - start) / seconds) < 1:
        optimiser.param_groups[0]["lr"] = rate * (1 + np.cos(np.pi * done)) / 2
        motions, alive, losses = draw(BATCH)
        optimiser.zero_grad()
        (model(motions, alive)[-1] - losses).square().mean().backward()
        optimiser.step()
    with torch.no_grad():
        motions, alive, _ = draw(200_000)
        learnt, times = model(motions, alive).numpy()[:-1], np.arange(STEPS)[:, None] / STEPS
    chance = 2 * torch.special.ndtr(-(DISTANCE + motions[:-1, :, 1]).relu() / torch.as_tensor(1 - times).sqrt())
    exact, weights = LOSS * chance.numpy() * call_on(motions[:-1, :, 0], times), alive[:-1].numpy()
    pathwise = np.sqrt((weights * (learnt - exact) ** 2).sum() / (weights * exact**2).sum())
    return abs(float(learnt[0, 0]) / EXACT - 1), float(pathwise)


def our_errors(seed: int) -> tuple[float, float, float, float]:
    book, start = one_call.firm_book(PROBABILITY).with_settings(quality="draft", seed=seed), perf_counter()
    today = pyxva.xva(book).set_index("measure").loc["cva"]
    seconds = perf_counter() - start
    return today["value"] / EXACT - 1, one_call.pathwise_error(book), today["bsde"] / EXACT - 1, seconds


def main() -> int:
    with empty_cache():
        our_errors(len(SEEDS))  # loading libraries is charged to neither side
        *ours, network, seconds = np.sqrt(np.mean(np.square([our_errors(seed) for seed in SEEDS]), 0))
    print(f"pyxva at draft quality: {seconds:.1f} s, {ours[0]:.2%} off today and {ours[1]:.2%} along the paths")
    print(f"Today's figure is the quoted one, from fresh paths. The network's own is {network:.2%} off.")
    budget = LEAST_RATIO * seconds
    rate = min(RATES, key=lambda rate: sum(textbook_errors(budget / 2, rate, len(SEEDS))))
    theirs = np.sqrt(np.mean(np.square([textbook_errors(budget, rate, seed) for seed in SEEDS]), 0))
    print(f"Textbook, given {LEAST_RATIO} times as long: {theirs[0]:.2%} off today and {theirs[1]:.2%} along the paths")
    print(f"Errors are RMS over {len(SEEDS)} seeds; the baseline's best rate was {rate}.")
    return int((theirs <= ours).any())


if __name__ == "__main__":
    sys.exit(main())
