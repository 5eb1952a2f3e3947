"""Books under Heston, with parameters that break Feller's condition, and the same model in QuantLib."""

from functools import cache

import numpy as np
import pandas as pd
import QuantLib as ql

from pyxva.book import Book
from tests.market.smiles import RATE, SPOT, YIELD, vol_quotes
from tests.products.desks import PARTIES, TODAY, YEAR, expiry, payoff, priced

# The model behind `vol_quotes`. 2 kappa theta / xi^2 is 0.42.
GIVEN = {"vol": 0.2, "long_vol": 0.05**0.5, "mean_reversion": 1.5, "vol_of_vol": 0.6, "vol_correlation": -0.7}
HARSH = {"vol": 0.2, "long_vol": 0.2, "mean_reversion": 0.5, "vol_of_vol": 1.0, "vol_correlation": -0.9}  # 0.04
MILD = GIVEN | {"vol_of_vol": 0.3, "vol_correlation": -0.3}  # which leaves half the skew to a leverage
PUT = {"type": ["put"], "strike": 90, "expiry": 2.0}

quotes = cache(vol_quotes)


def book_of(trades=PUT, parameters=GIVEN, model="heston", terms=(), **tables):
    trades = pd.DataFrame(trades)
    trades = trades.assign(**{"underlying": "A", "quantity": 1, "netting_set": "N"} | dict(trades))
    row = {"underlying": ["A"], "spot": SPOT, "dividend_yield": YIELD, "model": model, **parameters}
    sets = pd.DataFrame({"netting_set": trades["netting_set"].unique(), "counterparty": "C", **dict(terms)})
    settings = [["key", "value"], ["rate", RATE], ["train", "no"]]
    usual = {"market": pd.DataFrame(row), "settings": settings, "parties": PARTIES, "netting_sets": sets}
    return Book.from_tables(trades=trades, **usual | tables)


def with_leverage(trades=PUT, **others):
    return book_of(trades, MILD, "heston local", vols=quotes(), **others)


def quantlib_model(parameters=GIVEN, spot=SPOT):
    ql.Settings.instance().evaluationDate = TODAY
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, YEAR)) for rate in (RATE, YIELD))
    vol, long_vol, kappa, xi, rho = parameters.values()
    spot = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(ql.HestonProcess(*curves, spot, vol**2, kappa, long_vol**2, xi, rho))


def quantlib_prices(trades, parameters=GIVEN, spot=SPOT):
    """Of European calls and puts, whose expiries are whole days."""
    engine = ql.AnalyticHestonEngine(quantlib_model(parameters, spot), 1e-10, 1_000_000)
    options = (ql.VanillaOption(payoff(t), ql.EuropeanExercise(expiry(t))) for t in pd.DataFrame(trades).itertuples())
    return np.array([priced(option, engine).NPV() for option in options])
