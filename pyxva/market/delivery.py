"""Trades that are delivered, or paid, on a day D after their expiry T. Each is settled at T, at its value then:

    paid in cash:     P(T, D) x its payoff on the spot S
    delivered:        P(T, D) x (g S - K)+  =  P(T, D) x g x (S - K / g)+,        g = F(D) / F(T)

So it is another number of the same trade, at another strike. P and g are at today's forward rates.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyxva.book import CALL, FORWARD, Book, Trades
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of


def at_expiry(book: Book, trades: Trades, collateral: str = "") -> Trades:
    """An FX rate is fixed for value on the delivery day, even if the trade is then settled in cash."""
    if not (trades.uses("delivery") or trades.uses("cash_settled")):
        return trades
    strike, quantity, is_cash = trades.strike.copy(), trades.quantity.copy(), trades.cash_settled.copy()
    for name, rows in trades.rows_by("underlying").items():
        is_fx = name in book.market and book.market[name].asset_class == "fx"
        is_cash[rows] &= is_fx & (trades.kind[rows] == FORWARD)
        if len(rows := rows[trades.delivery[rows] > 0]):
            own, asset = trades[rows], market_of(book).asset_under(book.drivers([name])[0], collateral)
            delivers = (np.abs(own.kind) <= CALL) & ~own.averaged & (is_fx | ~own.cash_settled) & (name in book.market)
            growth = np.where(delivers, asset.forward(own.delivery) / asset.forward(own.expiry), 1.0)
            strike[rows] /= growth
            quantity[rows] *= growth * asset.curve.discount(own.delivery) / asset.curve.discount(own.expiry)
    return replace(trades, strike=strike, quantity=quantity, cash_settled=is_cash, delivery=np.zeros(len(trades)))


def delivery_notes(book: Book) -> Iterator[str]:
    if count := np.count_nonzero(book.trades.delivery):
        days = DAYS_A_YEAR * (book.trades.delivery - book.trades.expiry).max()
        yield (
            f"Trades with a later delivery, which are settled at their value at expiry: {count:,}. "
            f"They have no exposure between the two dates, which are up to {days:.0f} days apart."
        )
