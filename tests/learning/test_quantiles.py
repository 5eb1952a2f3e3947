import numpy as np
import pytest
import torch
from scipy.special import ndtri

from pyxva.learning.network import Network, Training
from pyxva.learning.quantiles import Sample, fit_quantiles, quantiles, refit_intercepts

pytestmark = pytest.mark.usefixtures("spare_cores")

NO_SHIFT = torch.zeros(1, 2)


def sample(states, outcomes):
    """Normal outcomes with mean x and deviation 1 + x^2, and no useful first guess."""
    rng = np.random.default_rng(0)
    x = torch.tensor(rng.uniform(-1, 1, (states, 1)), dtype=torch.float32)
    drawn = x + (1 + x**2) * torch.tensor(rng.normal(size=(states, outcomes)), dtype=torch.float32)
    return Sample(x, torch.zeros(states, 2), torch.ones(states, 2), drawn, torch.full_like(drawn, 1 / outcomes))


def test_both_tails_follow_the_state():
    data = sample(20000, 8)
    network = fit_quantiles(data, 0.99, Training(paths=0, steps=600, batch=512, width=16))
    x = data.features[:2000]
    exact = x + (1 + x**2) * torch.tensor([ndtri(0.99), ndtri(0.01)])
    found = quantiles(network, x, data.guess[:2000], data.scale[:2000], NO_SHIFT)
    assert ((found - exact) / exact).square().mean().sqrt() < 0.03


def test_quantiles_never_cross():
    data = sample(100, 1)
    network = Network.untrained(data.features, 2, 8, np.random.default_rng(0))
    network.head[0, -2] = 1.0  # the upper output is now below the lower one wherever x is below its mean
    upper, lower = quantiles(network, data.features, data.guess, data.scale, NO_SHIFT).T
    assert (upper >= lower).all() and (lower < 0).any()


def test_training_stops_early_when_held_out_states_get_worse():
    ticks = []
    fit_quantiles(sample(50, 1), 0.9, Training(paths=0, steps=1000, batch=40, width=32), tick=ticks.append)
    assert 0.5 < ticks[-1] < 1


def test_intercepts_are_the_normal_quantiles_and_move_smoothly():
    """Independent noise moves a normal quantile only at second order. One outcome would move by a whole deviation."""
    data, step = sample(100 * 256, 8), 1e-4
    normals = (data.outcomes - data.features) / (1 + data.features**2)
    noise = torch.tensor(np.random.default_rng(1).normal(size=normals.shape), dtype=torch.float32)
    before, after = (
        refit_intercepts(data._replace(outcomes=normals + shift * noise), None, 0.99, groups=100) for shift in (0, step)
    )
    assert before.mean(0).tolist() == pytest.approx(ndtri([0.99, 0.01]), rel=0.01)
    assert ((after - before) / step).std() < 0.4
