"""What a what-if deals in a netting set, and its price in the terms in which its market quotes."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object
from scipy.optimize import brentq

from pyxva.book import CALL, FORWARD, Book, Trades
from pyxva.book.content import digest, positions
from pyxva.book.swaps import CDS, INFLATION, PAYER_SWAPTION, ZERO_COUPON
from pyxva.book.trades import DIGITAL_CALL, FUTURE, PAYOFF
from pyxva.jobs.charges.levels import Rows, contract_terms
from pyxva.jobs.charges.payoffs import terms_of
from pyxva.market.black import bachelier
from pyxva.market.market import market_of
from pyxva.models.calibration import BASIS_POINT
from pyxva.models.model import MarketModel
from pyxva.products.catalog import payoffs_of, trade_greeks
from pyxva.products.collateral import collateral_of
from pyxva.products.stock import with_counterparty
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.flows import FIXED
from pyxva.products.swaps.valuation import compounded_rate, discounted, move_with_call, par_rates, present_values

VOLS, NORMAL_VOLS = (1e-4, 5.0), (1e-7, 0.2)  # among which an implied one is sought
PERCENT = 0.01
FORWARD_PRICE = "forward price"


class Term(NamedTuple):
    """The rate, spread or strike that a quote stands for: where it is in the changed book, and what was typed."""

    column: str
    row: int
    typed: float  # in the quote's units
    unit: float


class Ticket(NamedTuple):
    """`level` gives the quote at which the bank breaks even, from what the trade is worth to it. NaN if none does."""

    size: float = np.nan  # contracts, or a new swap's notional
    units: float = np.nan  # negative if sold. A swap's are its notional
    quoted_in: str = ""
    level: Callable[[float], float] = lambda worth: np.nan
    term: Term | None = None  # none if the price is paid at once
    only_adds: bool = False


def tickets_between(before: Book, after: Book) -> dict[str, Ticket]:
    """Of each netting set whose trades or terms differ, in order of name."""
    old, new = (book.derived("hashes", partial(_hashes, book)) for book in (before, after))
    names = sorted({*before.netting_set_names, *after.netting_set_names})
    touched = (name for name in names if (old.get(name), before.terms(name)) != (new.get(name), after.terms(name)))
    return {name: ticket for name in touched if (ticket := ticket_of(before, after, name))}


def _hashes(book: Book) -> dict[str, int]:
    """Of each netting set's rows, all at once: a ticket touches few of a bank's."""
    swaps = contract_terms(book, slice(None)) | {name: getattr(book.swaps, name) for name in ("id", "notional", "fee")}
    trades = {column.name: getattr(book.trades, column.name) for column in fields(book.trades)}
    terms = {name: digest(terms_of(payoff)) for name, payoff in book.payoffs.items()}
    trades["underlying"] = (
        np.array([terms.get(n, n) for n in book.trades.underlying], object) if terms else book.trades.underlying
    )
    hashes = np.concatenate([hash_pandas_object(pd.DataFrame(each), index=False) for each in (swaps, trades)])
    sums = pd.Series(hashes).groupby(np.append(book.swaps.netting_set, book.trades.netting_set)).sum()
    return dict(zip(sums.index, sums.tolist(), strict=True))


def ticket_of(before: Book, after: Book, netting_set: str) -> Ticket | None:
    """None if the set's trades and terms are as they were.

    A package is quoted on its first new or amended swap, or else on one that is unwound, or else on its largest trade.
    """
    old, new = (with_counterparty(book.trades_of(netting_set)) for book in (before, after))
    added = _difference(new, old)
    had, has = _swaps_that_differ(before, after, netting_set)
    is_opened = netting_set not in before.netting_set_names
    same_terms = is_opened or before.terms(netting_set) == after.terms(netting_set)
    both = before.payoffs.keys() & set(old.underlying) & set(new.underlying)
    same_terms &= all(terms_of(before.payoffs[name]) == terms_of(after.payoffs[name]) for name in both)
    ticket = None if same_terms else Ticket()
    if had or has:
        ticket = _of_swaps(before, after, had, has, alone=len(had | has) == 1 and not len(added))
    elif len(added):
        ticket = _of_trades(before, after, netting_set, added)
    if ticket and same_terms and not had and not len(_difference(new[np.isin(new.id, old.id)], old)):
        return ticket._replace(only_adds=True)
    return ticket


def _difference(new: Trades, old: Trades) -> Trades:
    return positions(Trades.join([new, replace(old, quantity=-old.quantity)]))


def _swaps_that_differ(before: Book, after: Book, netting_set: str) -> tuple[dict[str, Rows], dict[str, Rows]]:
    """In each book, their rows by id."""
    had, has = (
        {name: book.swap_rows(netting_set)[own] for name, own in book.swaps_of(netting_set).rows_by("id").items()}
        for book in (before, after)
    )
    same = {name for name in had.keys() & has.keys() if _content(before, had[name]) == _content(after, has[name])}
    return {name: had[name] for name in had.keys() - same}, {name: has[name] for name in has.keys() - same}


def _content(book: Book, rows: Rows) -> tuple[str, str]:
    """Of the terms, and of the sizes and fees."""
    return digest(contract_terms(book, rows)), digest(book.swaps.notional[rows], book.swaps.fee[rows])


def _of_swaps(before: Book, after: Book, had: dict[str, Rows], has: dict[str, Rows], alone: bool) -> Ticket:
    """A swap that is removed or resized keeps its rate, so the difference is dealt for cash."""
    struck = [
        rows for n, rows in has.items() if n not in had or _content(before, had[n])[0] != _content(after, rows)[0]
    ]
    if struck:
        return _of_swap(after, min(struck, key=min), alone)
    name = min(had)
    whole = _of_swap(before, had[name], alone)
    shares = (after.swaps.notional[has[name]] if name in has else 0.0) / before.swaps.notional[had[name]] - 1
    if not (share := float(shares[np.abs(shares).argmax()])):
        return Ticket()
    units = whole.units * (abs(share) if whole.term else share)
    return Ticket(np.nan, units, whole.quoted_in, lambda worth: whole.level(worth / share))


def _of_trades(before: Book, after: Book, netting_set: str, added: Trades) -> Ticket:
    old, new = (with_counterparty(book.trades_of(netting_set)) for book in (before, after))
    books = [after if name in (*after.market, *after.baskets, *after.payoffs) else before for name in added.underlying]
    sizes = [_unit_notional(book, added[row : row + 1]) for row, book in enumerate(books)]
    row = int(np.argmax(np.abs(added.units) * sizes))
    trade, both = replace(added[row : row + 1], netting_set=np.array([netting_set], object)), Trades.join([old, new])
    same = (both.underlying == trade.underlying[0]) & (both.kind == trade.kind[0]) & (both.strike == trade.strike[0])
    units = float(trade.units[0])
    ticket = Ticket(units / both.multiplier[same][-1], units, *_terms(books[row], trade, sizes[row], len(added) == 1))
    rows = np.flatnonzero(after.trades.netting_set == netting_set)
    rows = rows[~np.isin(after.trades.id[rows], old.id) & (after.trades.units[rows] == units)]
    if ticket.quoted_in == FORWARD_PRICE and len(rows) == 1:
        return ticket._replace(term=Term("strike", int(rows[0]), float(trade.strike[0]), 1.0))
    return ticket


def _unit_notional(book: Book, trade: Trades) -> float:
    """A payoff's is all that it is expected to pay, either way."""
    name, payoffs = trade.underlying[0], payoffs_of(trade, lambda name: MarketModel.of(book, [name]))
    paid = [float(product.contracts[0].price.sizes.sum()) for _, product in payoffs]
    return (paid[0] if paid else abs(book.spot(name))) * _exchange_rate(book, name)


def _terms(book: Book, trade: Trades, unit_notional: float, alone: bool) -> tuple[str, Callable[[float], float]]:
    name, kind, units = trade.underlying[0], trade.kind[0], float(trade.units[0])
    scale = units * _exchange_rate(book, name)
    if alone and kind in (FORWARD, FUTURE):
        asset = market_of(book).asset_under(book.drivers([name])[0], collateral_of(book, trade.netting_set[0]))
        annuity = scale * (
            1.0 if kind == FUTURE else float(asset.curve.discount(max(trade.expiry[0], trade.delivery[0])))
        )
        return FORWARD_PRICE, lambda worth: float(trade.strike[0]) + worth / annuity
    if alone and abs(kind) == CALL and not trade.barrier_type[0] and name not in book.baskets:

        def worth_at(vol: float) -> float:
            return float(trade_greeks(book, replace(trade, vol=np.array([vol]))).pv[0])

        return "vol points", partial(_implied, worth_at, VOLS, PERCENT)
    if kind == PAYOFF:
        return "price of one unit", lambda worth: worth / scale
    if abs(kind) == DIGITAL_CALL:
        return "% of payoff", lambda worth: worth / scale / PERCENT
    return "% of notional", lambda worth: worth / (units * unit_notional or np.nan) / PERCENT


def _of_swap(book: Book, rows: np.ndarray, alone: bool) -> Ticket:
    """Running basis points are on the first fixed leg, or else on the first leg's spread."""
    swaps, contracts = book.swaps, contracts_of(book)
    row = int(rows[np.argmin(np.isnan(swaps.rate[rows]))])
    notional, side, rate = float(swaps.notional[row]), float(swaps.side[row]), float(swaps.rate[row])
    flows = contracts.periods.of_rows(np.array([row]))
    receives = float(swaps.coupon_side[row])
    flows = flows[flows.is_coupon & (receives * flows.notional > 0) if np.isnan(rate) else flows.kind == FIXED]
    flows = flows[np.unique(flows.end, return_index=True)[1]]  # a caplet repeats its coupon's period
    worth = discounted(book, flows)
    annuity = float(np.abs(flows.notional * flows.accrual) @ (worth.discount_factor * worth.exchange_rate)) or np.nan
    if swaps.type[row] == CDS:
        dearer = replace(book, swaps=replace(swaps, rate=swaps.rate + BASIS_POINT * (np.arange(len(swaps)) == row)))
        per_bp = float((present_values(book) - present_values(dearer))[row])
        term = Term("rate", row, rate / BASIS_POINT, BASIS_POINT)
        return Ticket(notional, notional, "running bp", lambda pv: rate / BASIS_POINT + pv / per_bp, term)
    if not swaps.is_option[row]:
        column, typed = ("spread", float(swaps.spread[row])) if np.isnan(rate) else ("rate", rate)
        term = Term(column, row, typed / BASIS_POINT, BASIS_POINT)
        years = float(flows.accrual.sum()) if swaps.type[row] in (ZERO_COUPON, INFLATION) else 1.0

        def level(pv: float) -> float:
            if row in contracts.swaptions:
                return (typed + move_with_call(book, row, -pv)) / BASIS_POINT
            return compounded_rate(typed, -receives * pv / annuity, years) / BASIS_POINT

        return Ticket(notional, notional, "running bp", level, term)
    option = contracts.swaptions.get(row)
    if option is None or not alone or len(option.exercises) > 1:
        amount = side * notional * market_of(book).exchange_rate(swaps.currency[row])
        return Ticket(notional, side * notional, "bp of notional", lambda value: value / amount / BASIS_POINT)
    moneyness = (float(par_rates(book)[row]) - rate) * (1 if swaps.type[row] == PAYER_SWAPTION else -1)

    def worth_at(vol: float) -> float:
        return side * annuity * bachelier(moneyness, vol * np.sqrt(max(option.exercises[0], 1e-12)))

    return Ticket(
        notional,
        side * notional,
        "bp of normal vol",
        partial(_implied, worth_at, NORMAL_VOLS, BASIS_POINT),
    )


def _implied(worth_at: Callable[[float], float], vols: tuple[float, float], unit: float, worth: float) -> float:
    try:
        return float(brentq(lambda vol: worth_at(vol) - worth, *vols, rtol=1e-7)) / unit
    except ValueError:  # below the intrinsic value
        return np.nan


def _exchange_rate(book: Book, underlying: str) -> float:
    return market_of(book).exchange_rate(market_of(book).currency_of(underlying))
