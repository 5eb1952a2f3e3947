"""Today's Greeks of the trades on payoffs, by central differences on the same paths."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyxva.book import Book, Floats, InputError, Trades, VolMove
from pyxva.book.payoffs.terms import curve_of
from pyxva.book.trades import PAYOFF
from pyxva.market.bootstrap import with_rates_shifted
from pyxva.market.market import market_of
from pyxva.models.calibration import BASIS_POINT
from pyxva.models.model import MarketModel
from pyxva.products.catalog import payoffs_of, trade_greeks
from pyxva.products.product import Greeks

# Wide, since a path that a bump takes over a barrier jumps in value. A central difference is then off by about 0.1%.
SPOT_BUMP, VOL_BUMP = 0.08, 0.05  # of the deviation to expiry, and of the vol
LEAST_BUMP, MOST_BUMP = 0.002, 0.05  # of the spot
RATE_BUMP = 0.001
POINTS = 100.0  # the level of several underlyings together, so that a rise of 1 is one of 1% in each


def with_payoffs(book: Book, greeks: Greeks) -> Greeks:
    """`greeks` are of all the book's trades, and have the payoffs' values."""
    found = np.array(greeks)
    held = np.flatnonzero(book.trades.kind == PAYOFF)
    for name, rows in book.trades[held].rows_by("underlying").items():
        if names := book.drivers([name]):
            found[1:, held[rows]] = _greeks(book, held[rows], names, greeks.pv[held[rows]])
        else:
            found[1:3, held[rows]], found[3, held[rows]] = np.nan, _vega_in_rates(book, book.trades[held[rows]])
    return Greeks(*found)


def payoff_dv01s(book: Book) -> Floats:
    """Of each trade on a payoff that reads rates, and NaN for the others."""
    found = np.full(len(book.trades), np.nan)
    reading = np.isin(book.trades.underlying, [name for name, payoff in book.payoffs.items() if payoff.rates])
    if reading.any():
        up, down = (
            _values(with_rates_shifted(_held(book), side * RATE_BUMP), book.trades[reading]) for side in (1, -1)
        )
        found[reading] = (up - down) / (2 * RATE_BUMP) * BASIS_POINT
    return found


def price_errors(book: Book) -> Floats:
    """The standard error of each trade's value."""
    errors = np.zeros(len(book.trades))
    for rows, payoff in payoffs_of(book.trades, lambda name: MarketModel.of(book, [name])):
        prices = payoff.prices()
        errors[rows] = prices.std(1, ddof=1) / np.sqrt(prices.shape[1])
    return errors


def _greeks(book: Book, rows: np.ndarray, names: Sequence[str], pv: Floats) -> list[Floats]:
    trades, book = book.trades[rows], _held(book)
    expiry = max(float(trades.expiry[0]), 1e-4)
    vol = min(float(market_of(book).asset(name).vol.vol(expiry)) for name in names)
    bump, shift = float(np.clip(SPOT_BUMP * vol * np.sqrt(expiry), LEAST_BUMP, MOST_BUMP)), VOL_BUMP * max(vol, 0.01)

    value = partial(_values, trades=trades)
    up, down = (value(_with_spots(book, names, 1 + side * bump)) for side in (1, -1))
    step, high = bump * (book.spot(names[0]) if len(names) == 1 else POINTS), value(_with_vols(book, names, shift))
    try:
        vega = (high - value(_with_vols(book, names, -shift))) / (2 * shift)
    except InputError:  # a later vol cannot always fall so far
        vega = (high - value(_with_vols(book, names, 0.0))) / shift
    return [(up - down) / (2 * step), (up - 2 * pv + down) / step**2, vega]


def _vega_in_rates(book: Book, trades: Trades) -> Floats:
    """In the normal vols of the currencies that they read."""
    read = {curve_of(node)[1] for node in book.payoffs[trades.underlying[0]].rates}
    quoted, given = (
        sorted(read & book.vols.keys()),
        [book.rates[name] for name in read & book.rates.keys() - book.vols.keys()],
    )
    rates = {**book.rates, **{row.currency: replace(row, vol=(row.vol or 0.0) + BASIS_POINT) for row in given}}
    moved = replace(_with_vols(_held(book), quoted, BASIS_POINT), rates=rates)
    return (_values(moved, trades) - _values(book, trades)) / BASIS_POINT


def _values(book: Book, trades: Trades) -> Floats:
    return trade_greeks(book, trades).pv


def _held(book: Book) -> Book:
    """As a what-if of itself, so that what was fixed today stays when the market moves."""
    return book if book.base else replace(book, base=book)


def _with_spots(book: Book, names: Sequence[str], scale: float) -> Book:
    """A cross rate moves by its first leg."""
    powers = dict(book.triangles.legs.get(name, ((name, 1),))[0] for name in names)
    market = {name: replace(book.market[name], spot=book.market[name].spot * scale**p) for name, p in powers.items()}
    return replace(book, market={**book.market, **market})


def _with_vols(book: Book, names: Sequence[str], shift: float) -> Book:
    moves = {name: (*book.vol_moves.get(name, ()), VolMove(shift)) for name in names}
    return replace(book, vol_moves={**book.vol_moves, **moves})
