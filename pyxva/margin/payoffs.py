"""Payoffs in the Basel schedule. Each has today's notional for as long as it is alive on the path."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyxva.book import Trades
from pyxva.book.trades import PAYOFF
from pyxva.products.payoffs.product import OnPayoff
from pyxva.products.portfolio import Portfolio
from pyxva.products.product import Due
from pyxva.products.valuation import Valuation

if TYPE_CHECKING:
    from torch import Tensor

    from pyxva.simulation.states import States


class OnTheSchedule(NamedTuple):
    """One trade. Its amounts are [row, path], in the reporting currency."""

    place: int  # among the trades
    value: "Tensor"
    gross: "Tensor"  # its part of the gross margin


def payoffs_on_the_schedule(
    trades: Trades, rates: Mapping[str, float], portfolio: Portfolio, states: "States", due: Due
) -> Iterator[OnTheSchedule]:
    """Those of the trades that are on payoffs. The `rates` are the schedule's, by payoff."""
    for place in np.flatnonzero(trades.kind == PAYOFF).tolist():
        from pyxva.products.payoffs.notionals import gross_notional  # loads torch

        product = OnPayoff(trades[place : place + 1], portfolio.model, portfolio.pricer)
        exchange_rate = states.exchange_rate(product.currency) if product.currency else 1.0
        for contract, units in product.held:
            value, alive = product.value_and_life(Valuation(states, states.times, due))
            gross = rates[trades.underlying[place]] * abs(units) * gross_notional(contract)
            yield OnTheSchedule(place, value * exchange_rate, gross * alive * exchange_rate)
