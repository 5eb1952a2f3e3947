"""A small desk, and closed forms for it."""

import numpy as np
from scipy.stats import norm

from pyxva.book import Book

RATE, LOSS, SPREAD = 0.03, 0.6, 0.024
SWAP = ["id", "netting_set", "type", "currency", "notional", "side", "rate", "end", "reference"]
TRADE = ["id", "netting_set", "underlying", "type", "strike", "expiry", "quantity"]
PARTY = ["party", "recovery", "cds_spread", "sector", "credit_quality", "risk_weight"]
PARTIES = [PARTY, ["C", 0.4, SPREAD, "financial", "ig", 1], ["Other", 0.4, 0.03, "financial", "hy", 1]]


def desk(settings=None, **tables):
    """It has bought 1,000 calls from C, and has a hedge set."""
    usual = {
        "trades": [TRADE, ["T1", "NS", "A", "call", 100, 3, 1000]],
        "market": [["underlying", "spot", "vol", "sa_cva_bucket"], ["A", 100, 0.3, 8]],
        "netting_sets": [["netting_set", "counterparty", "hedge"], ["NS", "C", "no"], ["H", None, "yes"]],
        "parties": PARTIES,
    }
    flat = {} if "curves" in tables else {"rate": RATE}
    return Book.from_tables(
        settings={"currency": "USD", "train": "no", "quality": "draft"} | flat | (settings or {}), **usual | tables
    )


def call(spot=100.0, vol=0.3, rate=RATE, strike=100.0, years=3.0):
    """Black and Scholes, for 1,000 units."""
    deviation, paid = vol * np.sqrt(years), strike * np.exp(-rate * years)
    upper = np.log(spot / paid) / deviation + deviation / 2
    return 1000 * (spot * norm.cdf(upper) - paid * norm.cdf(upper - deviation))


def expected_loss(spread=SPREAD, years=3.0):
    """A bought option's CVA is its value times this, where the bank cannot default."""
    return LOSS * -np.expm1(-spread / LOSS * years)


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)
