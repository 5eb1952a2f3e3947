"""The networks that today's values and the exposure need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyxva.adjustments.inputs import CLEAN
from pyxva.book import Book
from pyxva.desk.models import plan_of, usable
from pyxva.margin.schedule import ScheduleMargin
from pyxva.models.model import MarketModel
from pyxva.netting.netting_set import InitialMargin
from pyxva.products.catalog import trade_greeks
from pyxva.products.product import BasketPricer, Greeks
from pyxva.runtime.context import Context


def basket_pricer(book: Book, netting_set: str, context: Context, wanted: Sequence[str] = ("basket",)) -> BasketPricer:
    """The model for one netting set's trades on baskets. Ask only if it has some: this may train."""
    from pyxva.desk.building import with_model
    from pyxva.products.basket_model.pricing import NetworkPricer

    networks = tuple(name for name in plan_of(book, netting_set).clean_networks if name in wanted)
    networks = usable(book, netting_set, networks, context)
    found = with_model(book, netting_set, networks, context, lambda model: [*map(model.networks.get, CLEAN)])
    return NetworkPricer(MarketModel.of(book, book.trades_of(netting_set).underlying), *found)


def book_greeks(book: Book, context: Context) -> Greeks:
    """Value and Greeks of each trade, in the book's order."""
    trades = book.trades
    if not book.baskets:
        return trade_greeks(book, trades)
    columns = np.zeros((len(Greeks._fields), len(trades)))
    for name, rows in trades.rows_by("netting_set").items():
        columns[:, rows] = trade_greeks(book, trades[rows], pricer_if_needed(book, name, context))
    return Greeks(*columns)


def exposure_models(book: Book, netting_set: str, context: Context) -> tuple[BasketPricer | None, InitialMargin | None]:
    """The models that a netting set's exposure needs, which may train."""
    on_payoffs = book.payoffs and book.trades_of(netting_set).has_payoffs
    pricer = (
        basket_pricer(book, netting_set, context, CLEAN) if on_payoffs else pricer_if_needed(book, netting_set, context)
    )
    if not (book.settings.net_of_im and book.terms(netting_set).initial_margin and netting_set in book.traded_sets):
        return pricer, None
    if (inputs := plan_of(book, netting_set).inputs).schedule:
        return pricer, ScheduleMargin(inputs.schedule, replace(inputs.portfolio, pricer=pricer))
    from pyxva.desk.building import with_model

    networks = usable(book, netting_set, plan_of(book, netting_set).margin_networks, context)
    return pricer, with_model(book, netting_set, networks, context, lambda model: model.margin)


def pricer_if_needed(book: Book, netting_set: str, context: Context) -> BasketPricer | None:
    on_baskets = book.baskets and not book.baskets.keys().isdisjoint(book.trades_of(netting_set).underlying)
    return basket_pricer(book, netting_set, context) if on_baskets else None
