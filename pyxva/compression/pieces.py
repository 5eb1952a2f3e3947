"""Cuts a book into pieces: trades whose value at one date is a function of one spot."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyxva.book import CALL, Book, InputError, Problem, Trades
from pyxva.book.trades import DIGITAL_CALL, FUTURE, STOCK
from pyxva.compression.payoffs import reason_to_keep
from pyxva.compression.request import SAME_TIME

HORIZON = 0.25
MOST_INTERVALS = 400


@dataclass(frozen=True, eq=False)
class Piece:
    netting_set: str
    underlying: str
    start: float
    expiry: float
    trades: Trades
    early: bool  # whether they expire before the interval's horizon
    untouched: str = ""  # why they must stay as they are, if they must


def horizons(book: Book) -> list[float]:
    """The end of each interval."""
    chosen, last = book.settings.horizon, float(book.trades.expiry.max(initial=0.0))
    if chosen is not None and chosen <= SAME_TIME:
        raise InputError(Problem("settings", "must be after today, such as 0.25", None, "horizon", chosen))
    step = chosen or HORIZON
    count = max(int(np.ceil((last - SAME_TIME) / step)), 1) if book.settings.roll else 1
    if count > MOST_INTERVALS:
        message = f"gives {count:,} intervals with roll=yes: use {last / MOST_INTERVALS:.3g} or more"
        raise InputError(Problem("settings", message, None, "horizon", step))
    return [min(end, last) for end in (step, *(round(step * number, 12) for number in range(2, count + 1)))]


def intervals(book: Book, name: str, trades: Trades, ends: list[float]) -> Iterator[list[Piece]]:
    """For one netting set's trades on one underlying, the pieces of each interval in which some are alive."""
    netting_set = trades.netting_set[0]
    for start, end in pairwise([0.0, *ends]):
        alive = trades[(trades.expiry > start + SAME_TIME) | (trades.kind == STOCK)] if start else trades
        if not len(alive):
            return
        pieces, kept = (
            [],
            {reason: rows for reason, rows in _never_fitted(book, name, alive, ends[0]).items() if rows.any()},
        )
        for reason, rows in kept.items():
            expiry = end if reason == "in stock" else min(end, float(alive.expiry[rows].max()))
            pieces.append(Piece(netting_set, name, start, expiry, alive[rows], False, reason))
        rest = alive[~np.any(list(kept.values()), axis=0)] if kept else alive
        yield [*_fitted_pieces(book, name, rest, start, end), *pieces]


def _never_fitted(book: Book, name: str, trades: Trades, horizon: float) -> dict[str, np.ndarray]:
    """What calls and puts on the spot cannot stand for, and the hedges that a desk holds as they are."""
    if name in book.payoffs:
        return {reason_to_keep(book, name, horizon): np.full(len(trades), True)}
    if name in book.baskets:
        return {"on a basket": np.full(len(trades), True)}
    if book.market[name].spot_reversion:
        return {"on a mean-reverting commodity": trades.kind != STOCK, "in stock": trades.kind == STOCK}
    is_plain = (np.abs(trades.kind) <= CALL) & (trades.barrier_type == 0) & ~trades.averaged
    return {
        "on an average": trades.averaged,
        "settled in cash": trades.cash_settled & is_plain,
        "with a later delivery": (trades.delivery > 0) & ~trades.cash_settled & is_plain,
        "with a barrier": trades.barrier_type != 0,
        "with a digital payoff": np.abs(trades.kind) == DIGITAL_CALL,
        "in futures": trades.kind == FUTURE,
        "in stock": trades.kind == STOCK,
    }


def _fitted_pieces(book: Book, name: str, trades: Trades, start: float, end: float) -> list[Piece]:
    if not len(trades):
        return []
    netting_set, end = trades.netting_set[0], min(end, float(trades.expiry.max()))
    early = trades.expiry < end - SAME_TIME
    groups = [*_by_expiry(trades[early]), (end, trades[~early] if early.any() else trades)]
    return [
        Piece(netting_set, name, start, time, group, time < end, _reason_to_keep(book, time, end))
        for time, group in groups
    ]


def _by_expiry(trades: Trades) -> list[tuple[float, Trades]]:
    order = np.argsort(trades.expiry, kind="stable")
    expiries, firsts = np.unique(trades.expiry[order], return_index=True)
    return [(expiry, trades[rows]) for expiry, rows in zip(expiries.tolist(), np.split(order, firsts)[1:], strict=True)]


def _reason_to_keep(book: Book, expiry: float, horizon: float) -> str:
    if expiry <= SAME_TIME:
        return "expiring today"
    return "expiring before the horizon" if book.settings.keep_early and expiry < horizon else ""
