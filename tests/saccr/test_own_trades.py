"""FX notionals and the FAQs' treatments, by CRE52 written out."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyxva

CURVES = [
    {"curve": name, "tenor": 1, "zero_rate": rate} for name, rate in (("USD", 0.04), ("JPY", 0.01), ("EUR", 0.02))
]
SPOTS = {"USDJPY": 150.0, "EURUSD": 1.2, "EURJPY": 180.0}
MARKET = [{"underlying": name, "asset_class": "fx", "spot": spot, "vol": 0.1} for name, spot in SPOTS.items()]
MARKET.append({"underlying": "ACME", "spot": 100.0, "vol": 0.3, "dividend_yield": 0.01})


def working(underlying, kind, strike, expiry=2.0, **settings):
    trade = {"underlying": underlying, "type": kind, "strike": strike, "expiry": expiry, "quantity": 1e6}
    tables = {
        name: pd.DataFrame(rows) for name, rows in {"trades": [trade], "market": MARKET, "curves": CURVES}.items()
    }
    return pyxva.ead(pyxva.Book.from_tables(settings={"currency": "USD"} | settings, **tables), by="trade").iloc[0]


@pytest.mark.parametrize(
    ("pair", "strike", "dollars"),
    [("EURUSD", 1.5, 1.2e6), ("USDJPY", 120, 0.8e6), ("EURJPY", 150, 1.2e6), ("EURJPY", 210, 1.4e6)],
)
@pytest.mark.parametrize("kind", ["forward", "call"])
def test_an_fx_trades_notional_is_its_foreign_leg_or_the_larger_of_two(pair, kind, strike, dollars):
    assert working(pair, kind, strike)["adjusted_notional"] == pytest.approx(dollars)


@pytest.mark.parametrize(("setting", "price"), [("spot", 100), ("forward", 100 * np.exp(0.03 * 2))])
def test_delta_on_the_spot_or_the_forward(setting, price):
    found = working("ACME", "call", 110, saccr_delta=setting)
    assert found["delta"] == pytest.approx(norm.cdf((np.log(price / 110) + 1.2**2) / (1.2 * np.sqrt(2))))
    assert found["adjusted_notional"] == pytest.approx(1e8)


@pytest.mark.parametrize(("kind", "factor"), [("future", np.sqrt(10 / 250)), ("forward", 1)])
def test_futures_that_settle_daily_mature_in_ten_days(kind, factor):
    assert working("ACME", kind, 100, saccr_futures="settled daily")["maturity_factor"] == pytest.approx(factor)
    assert working("ACME", kind, 100)["maturity_factor"] == 1
