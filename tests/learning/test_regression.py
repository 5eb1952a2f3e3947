import numpy as np

from pyxva.learning.device import tensor
from pyxva.learning.regression import REACH, Regression, Scaling, Spline


def fitted(inputs, target):
    inputs = tensor(inputs, "cpu")
    standard = Scaling.of(inputs)(inputs)
    return Regression.fit(standard, tensor(target, "cpu"))[0](standard).numpy()


def test_it_finds_a_kink_across_its_inputs_under_noise():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((3, 16_384))
    mean = np.maximum(inputs[0] + 2 * inputs[1], 0.0)
    found = fitted(inputs, mean + 0.1 * rng.standard_normal(len(mean)))
    assert np.std(found - mean) < 0.05 * np.std(mean)


def test_inputs_that_nearly_repeat_each_other_on_many_like_points_are_fitted():
    rng = np.random.default_rng(0)
    x = np.where(rng.random(65_536) < 0.9, 0.7, rng.standard_normal(65_536))
    inputs = np.array([x, x + 0.01 * x**2, x + 0.01 * np.abs(x), 0 * x + 3])
    inside = np.abs(x - x.mean()) < REACH / 2 * x.std()  # beyond its reach an input is held still
    assert np.abs(fitted(inputs, x) - x)[inside].max() < 0.01


def test_one_spline_fits_several_targets():
    rng, grid = np.random.default_rng(0), np.linspace(-6.0, 6.0, 2048)
    nodes = grid.searchsorted(rng.standard_normal(16_384))
    spline, inside = Spline.of(np.bincount(nodes, None, len(grid))), np.abs(grid) < 2

    def gaps(mean, noise):
        target = mean[nodes] + noise * rng.standard_normal(len(nodes))
        return np.abs(spline.fit(np.bincount(nodes, target, len(grid))) - mean)

    assert gaps(100 + 3 * grid, 0.0).max() < 1e-3  # a straight line runs on beyond the points
    assert gaps(np.maximum(grid, 0.0), 0.1)[inside].max() < 0.05
