import numpy as np
import pytest

from pyxva.cube.claims import Claim, totals_by_trade
from pyxva.products.ledger import Ledger
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from tests.charges.books import ACME, book, trade
from tests.charges.test_shares_and_capital import SMILE, USD
from tests.paths import paths_of

EURUSD = {"underlying": "EURUSD", "spot": 1.1, "vol": 0.1, "asset_class": "fx"}
MARKETS = {
    "smile": {"vols": SMILE},
    "random rates": {"market": [ACME, USD]},
    "foreign": {
        "market": [ACME | {"currency": "EUR"}, EURUSD],
        "curves": [{"curve": "EUR", "tenor": 1.0, "zero_rate": 0.02}],
    },
}


@pytest.mark.parametrize("market", MARKETS)
def test_europeans_valued_together_are_worth_what_each_is_alone(market):
    rng = np.random.default_rng(7)
    kinds, strikes = rng.choice(["call", "put", "forward"], 30), rng.uniform(70, 130, 30)
    held = book(
        [trade(*terms) for terms in zip(kinds, strikes, rng.uniform(0.3, 2.0, 30), strict=True)], **MARKETS[market]
    )
    portfolio = Portfolio.of(held, held.trades)
    states = paths_of(portfolio, 128).at(np.array([0.5]))
    state = states.state(0)
    weights = np.array([state["ACME"] > 105, state["ACME"] < 95]) / 1000
    claim = Claim(states, states, Due(states.times), states.tensor(weights[:, None]))
    found = totals_by_trade(Ledger.of(held, "NS"), portfolio, [claim], lambda done: None)
    alone = [Portfolio(held.trades[row : row + 1], portfolio.model).value(state, state, Due(0.5)) for row in range(30)]
    assert found == pytest.approx(weights @ np.transpose(alone), rel=0.005, abs=0.5)
