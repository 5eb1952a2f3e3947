"""Chooses the longer expiries that carry a book's vega, or follow its stochastic vol."""

from dataclasses import replace

import numpy as np

from pyxva.book import CALL, FORWARD, PUT
from pyxva.book.trades import PAYOFF
from pyxva.compression.fitting.legs import Legs
from pyxva.compression.fitting.network import VegaGoal
from pyxva.compression.payoffs import rough_vegas
from pyxva.compression.request import SAME_TIME, Request
from pyxva.compression.target import Target
from pyxva.compression.valuation import greeks_of

MOST_EXPIRIES = 4


def later_runs(request: Request, target: Target, size: int, most: int) -> VegaGoal | None:
    """Cuts the later trades into runs of expiries with equal gross vega. One of its own expiries stands for each."""
    trades = request.trades[np.argsort(request.trades.expiry, kind="stable")]
    vegas = greeks_of(trades, request.asset, request.start).vega
    vegas = (vegas + rough_vegas(trades, request.payoffs, target.deviation / np.sqrt(request.expiry))) / target.unit
    strikes = np.where(trades.kind == PAYOFF, target.forward, trades.strike)
    trades = replace(trades, strike=strikes)
    later = (trades.expiry > request.expiry + SAME_TIME) & (trades.kind != FORWARD) & (vegas != 0)
    if not (later.any() and most):
        return None
    total, trades, vegas = float(vegas.sum()), trades[later], vegas[later]
    count = min(most, max(size // 4, 1))
    expiries, place = np.unique(trades.expiry, return_inverse=True)
    mass = np.bincount(place, np.abs(vegas))
    middles = (np.cumsum(mass) - mass / 2) / mass.sum()
    runs = np.arange(len(mass)) if len(mass) <= count else np.minimum(middles * count, count - 1).astype(int)
    seeds, shares = [], []
    for run in np.unique(runs):
        rows = runs[place] == run
        weights = np.abs(vegas[rows])
        own = expiries[runs == run]
        expiry = own[np.abs(own - np.average(trades.expiry[rows], weights=weights)).argmin()]
        kind = CALL if weights @ trades.kind[rows] >= 0 else PUT
        strike = np.average(trades.strike[rows], weights=weights) / target.forward
        seeds.append((kind, strike, expiry - request.expiry))
        shares.append(vegas[rows].sum())
    return VegaGoal(total, Legs.of(*np.transpose(seeds)), np.array(shares))
