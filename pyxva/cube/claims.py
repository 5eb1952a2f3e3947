"""Weighted sums of each trade's value over many paths and times: what shares a charge out among the trades."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from torch import Tensor

from pyxva.book import CALL, Floats, Trades
from pyxva.book.trades import BLANKS, PAYOFF
from pyxva.cube.buckets import Buckets, shared_between
from pyxva.cube.legs import legs_of
from pyxva.learning.device import array
from pyxva.market import black
from pyxva.market.finite_difference import Nodes
from pyxva.models.state import State, Values
from pyxva.products.catalog import products_of
from pyxva.products.european import European
from pyxva.products.ledger import Ledger
from pyxva.products.path_rates import OnPathRates
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due, Product
from pyxva.products.sums.multipole import Options
from pyxva.products.valuation import Valuation
from pyxva.simulation.states import Rows, States, index

# At each of some lives, as [measure, node]: the weights on the nodes, and the weighted sum of calls struck at each.
Calls = Callable[[Floats], Iterator[tuple[Floats, Floats]]]

BLOCK = 512  # options held at once
MOST_STOPS = 16  # expiries at which a smile's prices are read; others are interpolated in the root of time


class Claim(NamedTuple):
    """The sum over rows and paths of `weights` x the worth on `states` of what is `due`. See `Product.value`."""

    states: States
    opening: States
    due: Due
    weights: Tensor  # [measure, *the shape of the states' factors]


def totals_by_trade(
    ledger: Ledger, portfolio: Portfolio, claims: Sequence[Claim], tick: Callable[[float], None]
) -> Floats:
    """[measure, trade], in the order of the ledger's ids. Trades that the portfolio's model lacks have cancelled."""
    model, trades = portfolio.model, ledger.trades
    totals = np.zeros((len(claims[0].weights), len(ledger.ids)))
    known = np.flatnonzero(np.isin(trades.underlying, [*model.assets, *model.baskets, *model.payoffs]))
    contracts, which = _contracts(trades[known])
    per_unit = np.zeros((len(totals), len(contracts)))
    for rows, product in products_of(contracts, lambda name: model, portfolio.pricer):
        if type(product) is European:
            per_unit[:, rows[np.argsort(product.trades.expiry, kind="stable")]] = _of_europeans(product, claims)
            continue
        for row in rows.tolist():
            per_unit[:, row] = _of_one(Portfolio(contracts[row : row + 1], model, portfolio.pricer).products, claims)
            tick(row / len(ledger.ids))
    for row in np.flatnonzero(contracts.kind == PAYOFF).tolist():
        per_unit[:, row] = _of_one(Portfolio(contracts[row : row + 1], model, portfolio.pricer).products, claims)
    totals[:, known] = per_unit[:, which] * trades.units[known]
    for place, swap in enumerate(ledger.swaps, len(trades)):
        totals[:, place] = _of_one(list(swap.holdings.products(model)), claims) if swap.is_in(model) else 0.0
        tick(place / len(ledger.ids))
    return totals


def _contracts(trades: Trades) -> tuple[Trades, np.ndarray]:
    """One unit of each distinct contract, and each trade's place among them."""
    terms = ["underlying", "kind", "strike", "expiry", "vol", *BLANKS]
    which = pd.DataFrame({name: getattr(trades, name) for name in terms}).groupby(terms, dropna=False).ngroup()
    distinct = trades[np.unique(which, return_index=True)[1]]
    return replace(distinct, quantity=np.ones(len(distinct)), multiplier=np.ones(len(distinct))), which.to_numpy()


def _of_one(products: Sequence[Product], claims: Sequence[Claim]) -> Floats:
    total = np.zeros(len(claims[0].weights))
    for states, opening, due, weights in claims:
        for leg in legs_of(products, Valuation(opening, states.times, due)):
            total += array((weights[..., index(leg.rows), :] * leg.value(states)).flatten(1).sum(1))
    if any(product.remembers for product in products):  # or every trade's paths would be held at once
        for state in (claim.states.state(row) for claim in claims for row in range(len(claim.states))):
            state.forget()
    return total


def _by_row(claims: Sequence[Claim], dates: Floats) -> Iterator[tuple[State, Due, Values]]:
    for states, _, due, weights in claims:
        for row in np.flatnonzero(due.any_of(dates)).tolist():
            yield states.state(row), due[row], weights[..., row, :].cpu().numpy()


def _of_europeans(product: European, claims: Sequence[Claim]) -> Floats:
    """[measure, trade], in order of expiry. The cost is the trades plus the paths, and not their product."""
    totals = np.zeros((len(claims[0].weights), len(product.dates)))
    for state, due, weights in _by_row(claims, product.dates):
        for rows, options, moved, scale in european_parts(product, state, due):
            own, x = (weights * scale).reshape(len(weights), -1), moved.factors[product.underlying].ravel()
            swept = product.on_the_smile[rows] & (options.deviations > 0) & product.asset.has_skew
            totals[:, rows[~swept]] += _by_black(options.take(~swept), x, own)
            if swept.any():
                expiries = product.dates[rows[swept]]
                nodes, calls = _weighted_calls(product, moved, own)
                totals[:, rows[swept]] += _by_strike(options.take(swept), np.sqrt(expiries - state.time), nodes, calls)
    return totals


def european_parts(product: European, state: State, due: Due) -> Iterator[tuple[Rows, Options, State, Values | float]]:
    """What is due, in parts: their places in order of expiry, as options on exp(x), their state, and their scale."""
    forward = float(product.asset.forward(state.time))
    exchange_rate = state.exchange_rate(product.currency) if product.currency else 1.0
    is_linked = product.underlying in product.model.rates.links
    for scale, moved, part in OnPathRates(product).readings(state, due) if is_linked else [(1.0, state, due)]:
        if len(rows := np.arange(len(product.dates))[part.among(product.dates)[0]]):
            options = product.options(state.time, part)
            options = options._replace(shares=options.shares * forward, pivots=options.pivots / forward)
            yield rows, options, moved, scale * exchange_rate


def _by_black(options: Options, x: Values, weights: Values) -> Floats:
    """Of options on y = exp(x)."""
    buckets, totals = Buckets(x), np.zeros((len(weights), len(options.kinds)))
    masses, y = buckets.gathered(weights), np.exp(buckets.points)
    for first in range(0, len(options.kinds), BLOCK):
        kinds, shares, pivots, deviations = options.take(slice(first, first + BLOCK))
        totals[:, first : first + BLOCK] = shares * (masses @ black.price(kinds, y[:, None], pivots, deviations))
    return totals


def _weighted_calls(product: European, state: State, weights: Values) -> tuple[Nodes, Calls]:
    """The weighted sum of calls, by strike and expiry, solves Dupire's forward equation or that of Heston's chances."""
    asset, x = product.asset, state.factors[product.underlying].ravel().astype(float)
    nodes = asset.heston_scheme.nodes if asset.stochastic_vol else asset.scheme().nodes
    y = nodes.y
    payoffs = np.maximum(y[:, None] - y, 0.0)

    def by_dupire(lives: Floats) -> Iterator[tuple[Floats, Floats]]:
        below = np.clip(y.searchsorted(np.exp(x)) - 1, 0, len(y) - 2)
        masses = shared_between(below, (np.exp(x) - y[below]) / np.diff(y)[below], weights, len(y))
        calls = masses @ payoffs
        for start, end in pairwise([state.time, *(state.time + lives).tolist()]):
            yield masses, (calls := asset.scheme().forward(calls, start, end))

    def under_heston(lives: Floats) -> Iterator[tuple[Floats, Floats]]:
        scheme, vol = asset.heston_scheme, product.model.hestons[asset.name].vol(state.factors[product.factors[1]])
        planes = [scheme.on_nodes(each.reshape(-1, len(y))) for each in weights @ scheme.weights(x, vol.ravel())]
        for start, end in pairwise([state.time, *(state.time + lives).tolist()]):
            planes = [scheme.forward(plane, start, end) for plane in planes]
            yield (masses := np.sum(planes, 1)), masses @ payoffs

    return nodes, under_heston if asset.stochastic_vol else by_dupire


def _by_strike(options: Options, roots: Floats, nodes: Nodes, calls_at: Calls) -> Floats:
    """`roots` are those of the options' lives."""
    y, stops = nodes.y, np.unique(roots)
    stops = stops if len(stops) <= MOST_STOPS else np.linspace(stops[0], stops[-1], MOST_STOPS)
    inside = np.clip(options.pivots, y[0], y[-1])
    (near, shares), place = nodes.cubic(np.log(inside)), np.interp(roots, stops, np.arange(len(stops)))
    found = list(calls_at(stops**2))
    masses = found[0][0]
    totals = np.zeros((len(masses), len(roots)))
    for number, (_, calls) in enumerate(found):
        own = np.abs(place - number) < 1
        totals[:, own] += (1 - np.abs(place[own] - number)) * (calls[:, near[own]] * shares[own]).sum(-1)
    mass, mean = masses.sum(1)[:, None], (masses @ y)[:, None]
    totals += mass * np.maximum(inside - options.pivots, 0.0)
    return options.shares * (totals - (options.kinds != CALL) * (mean - mass * options.pivots))
