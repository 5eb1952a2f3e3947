"""Which payoffs calls and puts can stand for, and their values at the horizon.

A payoff is fitted if it reads one underlying and has no date before the horizon. What it remembers is then known today,
so its value at the horizon is a function of the spot, and of any stochastic vol.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pyxva.book import Book, Floats, Trades
from pyxva.book.trades import PAYOFF
from pyxva.compression.request import SAME_TIME
from pyxva.market.market import market_of
from pyxva.models.model import term_sheet
from pyxva.models.state import State
from pyxva.models.term_sheet import TermSheet
from pyxva.products.catalog import payoffs_of
from pyxva.products.due import Due
from pyxva.products.payoffs.product import OnPayoff

Sheets = Mapping[str, TermSheet]


def by_spot(book: Book, trades: Trades, horizon: float) -> Iterator[tuple[str, Trades]]:
    """By underlying. A payoff that can be fitted goes with the one that it reads."""
    if not (trades.kind == PAYOFF).any():
        yield from trades.by("underlying")
        return
    fitted = [name for name in set(trades.underlying) & book.payoffs.keys() if not reason_to_keep(book, name, horizon)]
    spots = {name: book.payoffs[name].underlyings[0] for name in fitted}
    names = np.array([spots.get(name, name) for name in trades.underlying], object)
    yield from ((name, trades[rows]) for name, rows in replace(trades, underlying=names).rows_by("underlying").items())


def reason_to_keep(book: Book, name: str, horizon: float) -> str:
    """Worded to follow "Trades". Empty if the payoff can be fitted."""
    payoff, sheet = book.payoffs[name], term_sheet(book, name)
    row = book.market.get(payoff.underlyings[0]) if len(payoff.underlyings) == 1 else None
    if row is None or payoff.rates or row.spot_reversion or row.name in book.triangles.legs:
        return "on a payoff that one spot does not decide"
    if payoff.currency != market_of(book).currency_of(row.name):
        return "on a payoff in another currency than its underlying's"
    if book.settings.roll or book.settings.match_vega:
        return "on a payoff, with roll=yes or match_vega=yes"
    first = sheet.future[0].time if sheet.future else 0.0
    if first <= SAME_TIME or (first < horizon - SAME_TIME and len(sheet.future) > 1):
        return "on a payoff with a date before the horizon, which makes its value there depend on the path"
    return ""


def sheets_of(book: Book, trades: Trades) -> Sheets:
    return {name: term_sheet(book, name) for name in sorted(set(trades.underlying[trades.kind == PAYOFF]))}


def payoff_values(trades: Trades, sheets: Sheets, time: float, factors: Mapping[str, Floats]) -> Floats | float:
    """Of those of the trades that are on payoffs. Any other factor, such as a short rate, stays as it is today."""
    total, still = 0.0, 0 * next(iter(factors.values()))
    for _, product in _products(trades, sheets):
        state = State(product.model, time, dict.fromkeys(product.model.components, still) | dict(factors))
        total = total + product.value(state, state, Due(time - SAME_TIME)).astype(float)
    return total


def rough_vegas(trades: Trades, sheets: Sheets, vol: float) -> Floats:
    """For each trade on a payoff, the deviation of all that it pays over the vol. It only ranks their expiries."""
    found = np.zeros(len(trades))
    for rows, product in _products(trades, sheets):
        deviation = max((each.price.deviation for each, _ in product.held), default=0.0)
        found[rows] = trades.units[rows] * deviation / vol
    return found


def _products(trades: Trades, sheets: Sheets) -> Iterator[tuple[np.ndarray, OnPayoff]]:
    return payoffs_of(trades, lambda name: replace(sheets[name].model, payoffs={name: sheets[name]}))
