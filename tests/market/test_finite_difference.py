import numpy as np
import pytest
from scipy.linalg import expm

from pyxva.market import black
from pyxva.market.assets import Asset
from pyxva.market.curves import Curve, VolCurve
from pyxva.market.finite_difference import SPACING, Nodes


def test_a_step_is_the_exponential_of_the_generator():
    nodes = Nodes.around(0.2, 1.0, spacing=0.2)
    y, variance = nodes.y, 0.05 * (1 + np.tanh(-nodes.x) / 2)
    generator = np.zeros((len(y), len(y)))
    for i in range(1, len(y) - 1):  # half the second derivative of the parabola through three nodes
        generator[i, i - 1 : i + 2] = variance[i] * y[i] ** 2 * np.polyfit(y[i - 1 : i + 2] - y[i], np.eye(3), 2)[0]
    put = np.maximum(1.1 - y, 0)
    assert nodes.evolve(put, variance) == pytest.approx(expm(generator) @ put, abs=1e-6)
    starts = np.array([1, 20, nodes.count, len(y) - 2])
    levels = y[starts, None]  # each row's unit
    puts = np.maximum(y / levels - 1, 0)
    assert puts + nodes.time_values(starts, variance) / levels == pytest.approx(puts @ expm(generator).T, abs=1e-6)


def test_sensitivities_match_a_bump():
    nodes = Nodes.around(0.2, 1.0)
    put, variance, direction = np.maximum(1 - nodes.y, 0), np.full(len(nodes.x), 0.04), np.cos(3 * nodes.x)
    up, down = (nodes.evolve(put, variance * np.exp(bump * direction)) for bump in (1e-3, -1e-3))
    assert nodes.sensitivities(put, variance, direction[None])[0] == pytest.approx((up - down) / 2e-3, abs=1e-6)


@pytest.mark.parametrize(("start", "end"), [(0.0, 0.02), (0.3, 1.7), (0.0, 8.0)])
def test_vols_by_expiry_give_blacks_values(start, end):
    vol = VolCurve((0.5, 1.0), (0.3, 0.25))
    scheme = Asset("A", 100.0, vol, Curve.flat(0.0), Curve.flat(0.0)).scheme(end)
    y, deviation = scheme.nodes.y, vol.deviation(start, end)
    calls, forwards = scheme.backward(np.array([np.maximum(y - 1, 0), y - 1]), start, end)
    near = np.abs(scheme.nodes.x) < 3 * deviation
    kink = (2 * SPACING) ** 2 / 16  # density x spacing^2 / 8 at the strike, in deviations, at the shortest time
    assert calls[near] == pytest.approx(black.price(1, y[near], 1.0, deviation), abs=kink * deviation)
    assert forwards == pytest.approx(y - 1, abs=1e-9)
    assert scheme.accrued(np.array([[-0.3], [0.1]]), start, np.array([end])) == pytest.approx(deviation**2)


def test_the_loops_compile_where_nothing_can_be_cached():
    from pyxva.market.node_loops import compiled

    assert compiled(eval("lambda x: 2 * x"))(21) == 42  # Numba finds no cache folder for code with no file
