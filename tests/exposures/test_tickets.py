"""A ticket that is added to a netting set's cubes must give what valuing the whole set again does."""

from dataclasses import replace

import numpy as np
import pytest

from pyxva.book import CALL, FORWARD, PUT
from pyxva.exposures import NettingSet, peak_pfe_change
from pyxva.exposures.profiles import profile_after, profile_beside
from tests.exposures.books import MARKET, book_of, trade

TERMS = {
    "unmargined": {},
    "margined": {"margined": True},
    "threshold": {"margined": True, "threshold": 40, "collateral_fraction": 0.8},
    "short of collateral": {"margined": True, "collateral_held": -20, "independent_amount": 10},
}


def random_trades(random, count, names, size):
    underlyings = random.choice(list(names), count).tolist()
    strikes = np.array([MARKET[name].spot for name in underlyings]) * random.lognormal(0, 0.25, count)
    kinds, expiries = random.choice([CALL, PUT, FORWARD], count), random.integers(1, 200, count) / 365
    return trade(kinds, strikes, expiries, size * random.standard_t(3, count), underlyings)


def both_peaks(held, ticket, terms):
    before, after = (NettingSet(book_of(*t, terms=terms, quality="draft"), "N") for t in ([held], [held, ticket]))
    old, new = (profile_beside([each], [before, after]) for each in (before, after))
    return profile_after(before, after, old).peak_pfe, new.peak_pfe


@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
@pytest.mark.parametrize(("names", "size"), [("A", 0.3), ("AB", 2)])
def test_cubes_add(terms, names, size):
    random = np.random.default_rng(0)
    found, wanted = both_peaks(random_trades(random, 12, names, 1), random_trades(random, 2, names, size), terms)
    assert found == pytest.approx(wanted, rel=1e-6)


def test_a_ticket_that_ends_early_can_take_the_peak():
    held, ticket = trade(CALL, expiry=0.5), trade(PUT, expiry=0.1, quantity=6)
    found, wanted = both_peaks(held, ticket, {})
    assert found == pytest.approx(wanted, rel=1e-6)
    assert found > 1.2 * both_peaks(held, trade(PUT, expiry=0.1, quantity=1e-6), {})[0]


def test_a_tiny_ticket_adds_its_mean_worth_at_the_quantile_and_not_that_of_one_path():
    """The second underlying is independent, so at any level of the first a forward on it is worth its mean."""
    held, size, changes = trade(FORWARD, expiry=1.0), 1e-5, []
    for seed in range(6):
        books = [
            replace(book_of(held, trade(FORWARD, 0.0, 1.0, units, "B"), seed=seed, dates=(1.0,)), correlations={})
            for units in (size, 2 * size)
        ]
        changes.append(peak_pfe_change(*books, "N").change / size)
    forward = MARKET["B"].spot * np.exp(books[0].rate - MARKET["B"].dividend_yield)
    assert changes == pytest.approx([forward] * 6, rel=0.1)
