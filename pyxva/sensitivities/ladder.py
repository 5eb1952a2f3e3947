"""The backward pass, carried on from the values on the paths to today's value of each cash flow.

A netting set of swaps and forwards is a sum of amounts, each worth

    its value today x M(t) / P(0, t)

M is what the path has done to it: the exchange rate over its forward, and the bond's exp(-B x - B^2 v / 2). No curve
and no spot changes M. So one pass gives each adjustment's slope in every amount's value today, and a quote then costs
the revaluation of those amounts today, with no paths. A floating amount is a bond to its period's start. Once begun it
has the factor 1 + L x, where the rate that it fixed on is taken at its regression on the opening's x. What that leaves
of a foreign swap is measured on the paths, and moves with the forward exchange rate alone.
A European option is two amounts too: see `option_ladder`.

Shapes: J amounts, N rows, Q powers of x, A adjustments, R replicates.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from math import factorial
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from pyxva.book import Book, Floats, Trades
from pyxva.market.market import Market, market_of
from pyxva.models.calibration import rates_model
from pyxva.models.hull_white import HullWhite, decayed, rate_factors
from pyxva.products.european import European
from pyxva.products.path_rates import OnPathRates
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Product
from pyxva.products.swaps.bonds import terms_needed
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.flows import TERM, Flows
from pyxva.products.swaps.linear import LONGEST_PERIOD
from pyxva.products.swaps.on_paths import SwapFlows
from pyxva.sensitivities.bumps import Bump
from pyxva.sensitivities.claims import Claim
from pyxva.sensitivities.linearised import Linearised
from pyxva.sensitivities.option_ladder import weighed_options

TOLERANCE = 1e-4  # of the series in x, at the furthest path
OPTIONS_A_QUOTE = 100  # so many cost the pass as much as one quote costs in valuing the paths again


class Today(NamedTuple):
    """What the ladder reads of a book."""

    market: Market
    values: Floats  # [2, flow of the book]: of its cash and of its floating amount
    sigmas: dict[str, Floats]  # of the currencies that are calibrated to swaptions

    @staticmethod
    def of(book: Book, bump: Bump | None = None) -> "Today":
        """All netting sets share it."""
        return book.derived(("today", bump), lambda: _today(bump.applied(book) if bump else book))


class _Amounts(NamedTuple):
    """Of one product, that move with one short rate."""

    product: Product
    values: Callable[[Today], Floats]  # [J], in the reporting currency
    due: Floats
    maturities: Floats  # of those that are fixed
    currency: str = ""  # whose short rate discounts them, if any does
    delivered: str = ""  # the underlying that they are units of
    floating: Flows | None = None  # which follow the fixed ones


def suits(book: Book, netting_set: str, portfolio: Portfolio, quotes: int) -> bool:
    """Whether the set holds such amounts alone, and the pass is the quicker way to so many quotes."""
    rows, model = book.swap_rows(netting_set), portfolio.model
    if book.forwards or model.crosses or not model.is_gaussian or book.swaps.is_swaption[rows].any():
        return False
    if book.trades_of(netting_set).uses("delivery"):  # whose strikes and sizes move with the curves
        return False
    if len(rows) and any(len(part.of_rows(rows)) for part in contracts_of(book).parts[1:]):
        return False
    own = [each.product if isinstance(each, OnPathRates) else each for each in portfolio.products]
    options = sum(len(each.dates) for each in own if not each.is_linear)
    return all(type(each) in (SwapFlows, European) for each in own) and options <= OPTIONS_A_QUOTE * quotes


class Ladder:
    def __init__(self, linear: Linearised, book: Book, netting_set: str, portfolio: Portfolio) -> None:
        self._book, self._base, self._amounts = book, Today.of(book), list[_Amounts]()
        by_time, slopes, claims = [linear.in_discount()], list[Floats](), list(linear.claims())
        by_variance, residuals = (defaultdict[str, list[tuple[Floats, Floats]]](list) for _ in range(2))
        self._rates = portfolio.model.rates.models
        for product in portfolio.products:
            amounts = list(_amounts_of(book, netting_set, product))
            values = [each.values(self._base) for each in amounts]
            totals = [np.zeros((len(each), *by_time[0][1].shape[1:])) for each in values]
            for claim, reach in claims:
                for place, own, by_row, in_variance in _slopes(amounts, values, claim, reach):
                    totals[place] += own
                    by_time.append((claim.states.times, -by_row))
                    if in_variance is not None:
                        by_variance[amounts[place].currency].append((claim.states.times, in_variance))
                    if isinstance(product, SwapFlows) and product.currency and (tape := claim.tape(product)):
                        worth = np.einsum("bna,nar->nbr", reach[:, tape.rows], claim.means(tape.value, tape.rows))
                        residuals[product.currency].append((claim.states.times[tape.rows], worth - by_row[tape.rows]))
            self._amounts += amounts
            slopes += totals
        self._values, self._in_values = self._values_in(self._base), np.concatenate(slopes)
        self._times, self._in_log_discounts = _joined(by_time)
        self._in_variances = {currency: _joined(each) for currency, each in by_variance.items()}
        self._residuals = {currency: _joined(each) for currency, each in residuals.items()}

    def change(self, bump: Bump) -> Floats:
        """[A, R], with every sigma held."""
        moved = Today.of(self._book, bump)
        values = self._values_in(moved) - self._values
        logs = self._base.market.curve().accrued(self._times) - moved.market.curve().accrued(self._times)
        found = np.tensordot(values, self._in_values, 1) + np.tensordot(logs, self._in_log_discounts, 1)
        for currency, (times, worths) in self._residuals.items():
            after, before = (_forwards(each.market, currency, times) for each in (moved, self._base))
            found += np.tensordot(after / before - 1, worths, 1)
        return found

    def convexity(self, moved: Portfolio) -> Floats | float:
        """[A, R]: what other sigmas do to the amounts with no option, through v. Their tapes have the rest."""
        found: Floats | float = 0.0
        for currency, (times, slopes) in self._in_variances.items():
            after, before = (
                np.stack([model.variance(times), model.sigma(times) ** 2], 1)
                for model in (moved.model.rates.models[currency], self._rates[currency])
            )
            found = found + np.tensordot(after - before, slopes, 2)
        return found

    def _values_in(self, today: Today) -> Floats:
        return np.concatenate([each.values(today) for each in self._amounts])


def _forwards(market: Market, currency: str, times: Floats) -> Floats:
    """Of its exchange rate."""
    return market.exchange_rate(currency) * market.curve(currency).discount(times) / market.curve().discount(times)


def _joined(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    times, slopes = zip(*parts, strict=True)
    return np.concatenate(times), np.concatenate(slopes)


def _today(book: Book) -> Today:
    market, flows = market_of(book), contracts_of(book).flows if len(book.swaps) else Flows.join([])
    values = np.array([flows.cash, flows.floating])
    for currency, rows in book.swaps.rows_by("currency").items():
        own = np.isin(flows.row, rows)
        discounts = market.curve(currency).discount(np.array([flows.end[own], flows.floats_from[own]]))
        values[:, own] *= market.exchange_rate(currency) * discounts
    sigmas = {name: np.array(rates_model(book, name).model.sigmas) for name in book.vols.keys() - book.market.keys()}
    return Today(market, values, sigmas)


def _amounts_of(book: Book, netting_set: str, product: Product) -> Iterator[_Amounts]:
    if isinstance(product, SwapFlows):
        currency, rows, every = (
            product.currency or product.model.rates.home,
            book.swap_rows(netting_set),
            contracts_of(book).flows,
        )
        places = np.flatnonzero(np.isin(every.row, rows[book.swaps.currency[rows] == currency]))
        floats = places[every.floating[places] != 0]
        due, kinds = every.due[np.append(places, floats)], np.repeat([0, 1], [len(places), len(floats)])
        chosen = kinds, np.append(places, floats)
        yield _Amounts(product, lambda today: today.values[chosen], due, every.end[places], currency, "", every[floats])
        return
    trades: Trades = getattr(product, "product", product).by_expiry  # type: ignore[union-attr]
    name, expiries = trades.underlying[0], trades.expiry
    link = product.model.rates.links.get(name)
    currencies = {sign: currency for currency, sign in link.signs} if link else {}

    def units(today: Today) -> Floats:
        return (
            trades.units
            * today.market.asset(name).curve.discount(expiries)
            * today.market.exchange_rate(product.currency)
        )

    def delivered(today: Today) -> Floats:
        return units(today) * today.market.asset(name).forward(expiries)

    yield _Amounts(product, lambda today: -trades.strike * units(today), expiries, expiries, currencies.get(1, ""))
    yield _Amounts(product, delivered, expiries, expiries, currencies.get(-1, ""), name)


def _slopes(
    amounts: list[_Amounts], values: list[Floats], claim: Claim, reach: Floats
) -> Iterator[tuple[int, Floats, Floats, Floats | None]]:
    """For each kind of one product's amounts: its place, [J, A, R] in its `values`, and [N, A, R] of its worth.

    Last, for amounts that a short rate discounts and that are no option's, [N, 2, A, R] in v and in sigma^2.
    """
    product, states = amounts[0].product, claim.states
    if (due := claim.due(product)) is None:
        return
    if not product.is_linear:
        options: Any = getattr(product, "product", product)
        in_logs, by_row = weighed_options(options, claim, reach, due)
        for place, each in enumerate(values):
            yield place, in_logs[place] / np.where(each, each, np.inf)[:, None, None], by_row[place], None
        return
    for place, own in enumerate(amounts):
        if (shares := due.shares(own.due)).any():
            factors, powers, in_variance = _series(own, shares, claim)
            factors /= states.model.curve.discount(states.times)[:, None, None]
            moments = np.einsum("bna,qnar->nqbr", reach, [claim.means(each) for each in powers], optimize=True)
            by_row, *convexity = (
                np.einsum("nq,nqar->nar", (factors @ (each * values[place])[..., None])[..., 0], moments)
                for each in (np.ones(1), *in_variance)
            )
            in_values = np.tensordot(factors, moments, ((0, 1), (0, 1)))
            yield place, in_values, by_row, np.stack(convexity, 1) if convexity else None


def _series(amounts: _Amounts, shares: Floats, claim: Claim) -> tuple[Floats, list[Tensor], list[Floats]]:
    """[N, Q, J] and Q powers on the paths: the sum of their products is each amount's M.

    Then, if a short rate discounts them, [N, J] each: the slopes of log M in v and in sigma^2.
    """
    states, product = claim.states, amounts.product
    growth = states.tensor(1.0)
    if product.currency:
        pair, power = states.model.exchanges[product.currency]
        growth = (power * states.factor(pair)).exp()
    if amounts.delivered:
        growth = growth * states.factor(amounts.delivered).exp()
    if not amounts.currency:
        return shares[:, None], [growth], []
    model, rate, times = (
        states.model.rates.models[amounts.currency],
        rate_factors(amounts.currency)[0],
        states.times[:, None],
    )
    maturities, loadings = np.maximum(amounts.maturities, times), None
    fixings = np.zeros((2, *maturities.shape))
    if amounts.floating:
        starts, begun = _begun(model, amounts.floating, times, claim.opening.times[:, None])
        maturities, loadings = np.hstack([maturities, starts]), np.hstack([0 * maturities, begun])
        fixings = np.concatenate([fixings, _fixed_convexity(model, amounts.floating, times)], 2)
    durations, x = model.duration(maturities - times), states.factor(rate)
    middle = durations.max(1, keepdims=True) / 2
    count = terms_needed(float(middle.max()) * float(x.abs().max()), TOLERANCE)
    factors, powers = (
        [shares * np.exp(model.surprise(times, maturities, 0.0))],
        [growth * (states.tensor(-middle) * x).exp()],
    )
    for _ in range(1, count):
        factors.append(factors[-1] * (middle - durations))
        powers.append(powers[-1] * x)
    factors = [each / factorial(power) for power, each in enumerate(factors)]
    if loadings is not None:
        # A coupon has too short a life for a higher power: exp(-B x) is 1 - B x.
        early = growth * claim.opening.factor(rate)
        factors += [shares * loadings, -shares * loadings * durations]
        powers += [early, early * x]
    return np.stack(factors, 1), powers, [fixings[0] - durations**2 / 2, fixings[1]]


def _begun(model: HullWhite, flows: Flows, times: Floats, opening: Floats) -> tuple[Floats, Floats]:
    """[N, J] each: the maturity of the bond that a floating amount is, and its L."""
    starts, is_term = flows.floats_from, flows.kind == TERM
    begun, regression = starts < times, np.minimum(model.variance(starts) / (model.variance(opening) + 1e-300), 1.0)
    accrued = (np.minimum(flows.end, times) - starts) * (1 + regression) / 2
    loadings = np.where(is_term, model.duration(flows.end - starts) * regression, accrued)
    return np.maximum(np.where(begun & is_term, flows.end, starts), times), begun * loadings


def _fixed_convexity(model: HullWhite, flows: Flows, times: Floats) -> Floats:
    """[2, N, J]: the slopes in v(t) and in sigma(t)^2 of the log of what a floating amount has fixed since its start s.

    A term rate has B(s, e)^2 v(s) / 2, and a short period has Var(d) / 2: see `swaps.linear`. Its term in Cov(d, x)
    is left out, which can be 1% of the vega of margined swaps that offset.
    """
    starts, is_term, rate = flows.floats_from, flows.kind == TERM, 2 * model.mean_reversion
    passed, term = np.maximum(times - starts, 0.0), is_term * model.duration(flows.end - starts) ** 2 / 2
    in_v = (passed > 0) * term * np.exp(rate * passed)
    in_since = np.where(is_term, term, np.minimum(passed, flows.end - starts) ** 2 / 6)
    return np.array([in_v, (in_since * (flows.end - starts <= LONGEST_PERIOD) - in_v) * decayed(rate, passed)])
