"""Expected values come from Black's formula for every trade at every node."""

import numpy as np
import pytest

from pyxva.book import CALL, FORWARD, PUT
from pyxva.market.black import price
from pyxva.products.sums.spectrum import OptionSpectrum


@pytest.mark.parametrize("vol", [0.02, 0.3, 1.2])
@pytest.mark.parametrize("time", [0.0, 0.499, 0.5, 1.9])
def test_the_error_is_that_of_interpolating_on_the_grid(vol, time):
    rng = np.random.default_rng(0)
    kinds, amounts = rng.choice([CALL, PUT, FORWARD], 300), rng.normal(size=300)
    pivots, expiries = rng.lognormal(0, vol, 300), np.sort(rng.integers(1, 101, 300)) / 50
    pivots[:2] = 0.0, 1e9
    spectrum = OptionSpectrum(kinds, amounts, pivots, expiries, 2 * vol**2)
    rows, shares = slice(10, len(spectrum.expiries)), np.sqrt(spectrum.expiries)
    left = vol**2 * (spectrum.expiries[rows] - time).clip(0)
    x, found = spectrum.table(rows, shares[rows], left, -3 * vol, 3 * vol)

    weights = amounts * np.sqrt(expiries) * (expiries >= spectrum.expiries[10])
    exact = price(kinds, np.exp(x)[:, None], pivots, vol * np.sqrt((expiries - time).clip(0))) @ weights
    assert np.abs(found - exact).max() < 0.02 * spectrum.spacing * np.exp(3 * vol)
    assert x[0] <= -3 * vol and x[-1] >= 3 * vol
