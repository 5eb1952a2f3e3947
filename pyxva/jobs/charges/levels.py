"""A trade's level, which is its rate, spread or strike, and its size: to change them, and to deal at the market."""

from dataclasses import fields, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pyxva import tables
from pyxva.book import Book, Floats, InputError, Problem
from pyxva.book.content import digest
from pyxva.book.swaps import ANNUITY, CALLABLE
from pyxva.market.delivery import at_expiry
from pyxva.market.market import market_of
from pyxva.models.calibration import BASIS_POINT
from pyxva.products.average import days_of
from pyxva.products.swaps.valuation import par_rates, present_values
from pyxva.tables.what_ifs.step_edits import with_steps_moved

Rows = NDArray[np.intp]

DIGITS = 9  # of a share of the notional
PAR_ROUNDS = 6  # an annuity's notionals and a call's vol depend on the rate, so par is found by repetition


def with_level(book: Book, column: str, rows: Rows | int, levels: Floats | float) -> Book:
    """`rows` are of the trades for a strike, and else of the swaps, whose later steps move by as much."""
    name = "trades" if column == "strike" else "swaps"
    typed = getattr(getattr(book, name), column)
    values = typed.copy()
    values[rows] = levels
    changed = replace(book, **{name: replace(getattr(book, name), **{column: values})})
    if name == "trades" or not book.schedules:
        return changed
    return replace(changed, schedules=with_steps_moved(book.schedules, column, book.swaps.schedule, typed, values))


def resized(book: Book, shares: Floats) -> Book:
    """With a share of each row of its swaps, and none of those whose share is 0."""
    old = book.swaps
    swaps = replace(
        old, notional=shares * old.notional, final_notional=shares * old.final_notional, fee=shares * old.fee
    )
    steps = book.schedules and with_steps_moved(book.schedules, "notional", old.schedule, old.notional, swaps.notional)
    return replace(book, swaps=swaps[shares > 0], schedules=steps)


def contract_terms(book: Book, rows: Rows | slice) -> dict[str, np.ndarray]:
    """The columns that say what some rows of its swaps are, whatever their ids, places, sizes and fees."""
    swaps = book.swaps[rows]
    terms = {
        each.name: getattr(swaps, each.name)
        for each in fields(swaps)
        if each.name not in ("id", "row", "notional", "fee")
    }
    terms["final_notional"] = (swaps.final_notional / swaps.notional).round(DIGITS)
    terms["schedule"] = np.full(len(swaps), "", object)
    for row in np.flatnonzero(swaps.schedule) if book.schedules else ():
        assert book.schedules
        own = book.schedules[book.schedules.number == swaps.schedule[row]]
        shape = (own.notional / swaps.notional[row]).round(DIGITS)
        terms["schedule"][row] = digest(replace(own, number=0 * own.number, notional=shape))
    return terms


def at_market(book: Book, column: str, rows: Rows) -> Book:
    """A strike becomes the forward. A rate or a spread becomes that at which its swap is worth nothing."""
    if column == "strike":
        trades = book.trades[rows]
        if trades.has_payoffs:
            raise InputError(Problem("new_trades", "cannot be ATM or par for a payoff: give a number", column="strike"))
        strikes = at_expiry(book, replace(trades, strike=np.ones(len(trades)))).strike
        deliveries = np.maximum(trades.expiry, trades.future_expiry)
        forwards = np.array([*map(partial(_forward, book), trades.underlying, deliveries)])
        for place in np.flatnonzero(trades.averaged).tolist():
            (days,) = days_of(trades[place : place + 1], market_of(book).asset(trades.underlying[place]))
            forwards[place] = days.known + days.amounts.sum()
        return with_level(book, column, rows, forwards / strikes)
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
        for _ in range(PAR_ROUNDS * (trade.swaps.amortisation[row] == ANNUITY or trade.swaps.type[row] == CALLABLE)):
            trade = with_level(trade, column, row, par_rates(trade)[row])
        return float(par_rates(trade)[row])
    worth, moved = (present_values(each).sum() for each in (trade, with_level(trade, column, row, BASIS_POINT)))
    return np.nan if moved == worth or trade.swaps.is_swaption[row] else BASIS_POINT * worth / (worth - moved)
