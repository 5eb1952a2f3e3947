"""How payoffs differ between two books."""

from dataclasses import replace

from pyxva.book import Book
from pyxva.book.payoffs.terms import Payoff


def wording(payoff: Payoff | None) -> tuple[object, ...]:
    """All that it says but its dates."""
    return (payoff.currency, *((row.action, row.variable, row.formula) for row in payoff.rows)) if payoff else ()


def terms_of(payoff: Payoff) -> tuple[object, ...]:
    """All that it says, wherever its rows stand in the table."""
    return payoff.currency, *(replace(row, row=None) for row in payoff.rows)


def with_later_dates(book: Book, after: Book) -> Book:
    """Each payoff has the dates that the later book gives it. One that is gone or reworded by then keeps its own."""
    later = {
        name: after.payoffs[name]
        for name, own in book.payoffs.items()
        if wording(own) == wording(after.payoffs.get(name))
    }
    payoffs, expiry = {**book.payoffs, **later}, book.trades.expiry.copy()
    for name in payoffs:
        expiry[book.trades.underlying == name] = payoffs[name].expiry(book.settings.valuation_date)
    trades = replace(book.trades, expiry=expiry)
    return replace(book, payoffs=payoffs, trades=trades[expiry >= 0])
