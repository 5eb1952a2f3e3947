"""Trades as products, and what is asked of them today."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book, InputError, Problem, Trades
from pyxva.book.trades import PAYOFF, STOCK
from pyxva.market.delivery import at_expiry
from pyxva.models.model import MarketModel
from pyxva.products.average import Average
from pyxva.products.average_heston import AverageUnderHeston
from pyxva.products.baskets import OnBasket
from pyxva.products.collateral import by_collateral, under
from pyxva.products.payoffs.product import OnPayoff
from pyxva.products.product import BasketPricer, Flags, Greeks, Networks, SaccrTerms, TradeProduct, feel_the_market
from pyxva.products.stopping.product import EndsEarly

Rows = NDArray[np.intp]


def products_of(
    trades: Trades, model_of: Callable[[str], MarketModel], pricer: BasketPricer | None = None
) -> Iterator[tuple[Rows, TradeProduct]]:
    """Each product with its rows of `trades`, but for those on payoffs. A trade that no product takes is refused."""
    taken = {kind: kind.takes(trades) for kind in _kinds()} | {OnBasket: OnBasket.takes(trades)}
    for name, rows in trades.rows_by("underlying").items():
        if trades.kind[rows[0]] == PAYOFF:
            continue
        model = model_of(name)
        for kind in (OnBasket,) if name in model.baskets else _kinds():
            own, rows = rows[taken[kind][rows]], rows[~taken[kind][rows]]
            if len(own) and kind is OnBasket:
                yield own, OnBasket(trades[own], model, pricer)
            elif len(own):
                # These have planes of their own under a stochastic vol, which serve no trade that does not feel it.
                splits = issubclass(kind, EndsEarly | Average) and name in model.vol_motions.values()
                apart = ~feel_the_market(trades[own]) if splits else np.zeros(len(own), bool)
                for part in filter(len, (own[~apart], own[apart])):
                    yield part, _product(kind, trades[part], model)
        if len(rows):
            message = f"has a type, exercise and barrier that cannot be priced together on {name}"
            raise InputError(*(Problem("trades", message, None, "id", trade) for trade in trades.id[rows[:20]]))


def payoffs_of(
    trades: Trades, model_of: Callable[[str], MarketModel], networks: Networks | None = None
) -> Iterator[tuple[Rows, OnPayoff]]:
    """The same, for the trades on payoffs."""
    held = np.flatnonzero(trades.kind == PAYOFF)
    for name, rows in trades[held].rows_by("underlying").items():
        yield held[rows], OnPayoff(trades[held[rows]], model_of(name), networks)


def trade_greeks(book: Book, trades: Trades, pricer: BasketPricer | None = None) -> Greeks:
    """Today's value and Greeks of each trade, in the reporting currency. See `payoffs.greeks` for a payoff's Greeks."""
    columns = np.zeros((len(Greeks._fields), len(trades)))
    for collateral, own in by_collateral(book, trades):
        held = at_expiry(book, trades if len(own) == len(trades) else trades[own], collateral)
        for rows, product in products_of(held, partial(_model, book, collateral), pricer):
            columns[:, own[rows]] = _reported(product)
    for rows, payoff in payoffs_of(trades, lambda name: MarketModel.of(book, [name])):
        columns[0, rows] = payoff.prices().mean(1)
    return Greeks(*columns)


def saccr_terms(book: Book, trades: Trades) -> SaccrTerms:
    """With `units` converted at spot, so that units x spot is in the reporting currency."""
    columns = np.zeros((len(SaccrTerms._fields), len(trades)))
    as_dealt = replace(at_expiry(book, trades), strike=trades.strike, quantity=trades.quantity)
    for rows, product in products_of(as_dealt, partial(_model, book, "")):
        terms = product.saccr_terms()
        terms = terms._replace(maturity=np.maximum(terms.maturity, trades.delivery[rows]))
        columns[:, rows] = terms._replace(units=terms.units * product.model.exchange_rate(product.currency))
    return SaccrTerms(columns[0].astype(np.int8), *columns[1:])


def on_todays_rates(book: Book) -> Flags:
    """The trades that are valued on today's forward rates, even on a path whose rates are random."""
    trades = at_expiry(book, book.trades)
    follow = np.any([kind.takes(trades) for kind in _kinds() if kind.pays_on_forward], axis=0)
    return ~follow & (book.trades.kind != PAYOFF) | np.isin(book.trades.underlying, list(book.baskets))


def _model(book: Book, collateral: str, name: str) -> MarketModel:
    return under(MarketModel.of(book, [name]), book, collateral)


def _product(kind: type[TradeProduct], trades: Trades, model: MarketModel) -> TradeProduct:
    """On a commodity that reverts, whatever pays at expiry is an average of one day."""
    if kind is Average and model.assets[trades.underlying[0]].heston and feel_the_market(trades).all():
        return AverageUnderHeston(trades, model)
    reverts = model.assets[trades.underlying[0]].mean_reversion and (trades.kind != STOCK).all()
    return (Average if reverts else kind)(trades, model)


def _reported(product: TradeProduct) -> Greeks:
    model, (pv, delta, gamma, vega) = product.model, product.greeks()
    if product.currency and model.exchanges[product.currency].pair == product.underlying:
        # The pair converts its own payoff, which is worth pv / spot.
        spot = product.asset.spot
        delta, gamma = delta - pv / spot, gamma - 2 * (delta - pv / spot) / spot
    return Greeks(*(model.exchange_rate(product.currency) * greek for greek in (pv, delta, gamma, vega)))


@cache
def _kinds() -> tuple[type[TradeProduct], ...]:
    names = [found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = [importlib.import_module(f"{__package__}.{name}") for name in names]
    return tuple(module.PRODUCT for module in modules if hasattr(module, "PRODUCT"))
