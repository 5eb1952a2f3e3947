"""A trade's level, which is its rate, spread or strike: to read it, to change it, and to set it at the market."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pyxva import tables
from pyxva.book import Book, Floats, InputError, Problem
from pyxva.market.market import market_of
from pyxva.models.calibration import BASIS_POINT
from pyxva.products.average import days_of
from pyxva.products.swaps.valuation import par_rates, present_values
from pyxva.tables.what_ifs.step_edits import with_steps_moved

Rows = NDArray[np.intp]


def with_level(book: Book, column: str, rows: Rows | int, levels: Floats | float) -> Book:
    """`rows` are of the trades for a strike, and else of the swaps."""
    name = "trades" if column == "strike" else "swaps"
    values = getattr(getattr(book, name), column).copy()
    values[rows] = levels
    if name == "swaps" and book.schedules:
        steps = with_steps_moved(book.schedules, column, book.swaps.schedule, getattr(book.swaps, column), values)
        book = replace(book, schedules=steps)
    return replace(book, **{name: replace(getattr(book, name), **{column: values})})


def at_market(book: Book, column: str, rows: Rows) -> Book:
    """A strike becomes the forward. A rate or a spread becomes that at which its swap is worth nothing."""
    if column == "strike":
        trades = book.trades[rows]
        deliveries = np.maximum(trades.expiry, trades.future_expiry)
        forwards = np.array([*map(partial(_forward, book), trades.underlying, deliveries)])
        for place in np.flatnonzero(trades.averaged).tolist():
            (days,) = days_of(trades[place : place + 1], market_of(book).asset(trades.underlying[place]))
            forwards[place] = days.known + days.amounts.sum()
        return with_level(book, column, rows, forwards)
    trades_of_rows = book.swaps.trade_numbers()
    for row in rows.tolist():
        legs = np.flatnonzero(trades_of_rows == trades_of_rows[row])
        level = _par(replace(book, swaps=book.swaps[legs]), column, int(legs.searchsorted(row)))
        if not np.isfinite(level):
            message = f"cannot be par, since it does not move the value of {book.swaps.id[row]}: give a number"
            raise InputError(Problem("new_trades", message, int(book.swaps.row[row]), column))
        book = with_level(book, column, row, level)
    return book


what_if = partial(tables.what_if, at_market=at_market)


def _forward(book: Book, name: str, time: float) -> float:
    basket = book.baskets.get(name)
    members = zip(basket.underlyings, basket.weights, strict=True) if basket else [(name, 1.0)]
    return sum(weight * float(market_of(book).asset(member).forward(time)) for member, weight in members)


def _par(trade: Book, column: str, row: int) -> float:
    """Of a book that holds one trade, whose level is zero."""
    if column == "rate":
        return float(par_rates(trade)[row])
    worth, moved = (present_values(each).sum() for each in (trade, with_level(trade, column, row, BASIS_POINT)))
    return np.nan if moved == worth or trade.swaps.is_swaption[row] else BASIS_POINT * worth / (worth - moved)
