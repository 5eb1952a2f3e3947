"""What a book's sensitivities predict of a move in the market: each one times its factor's move, summed.

That sum is the derivative along the move, so one valuation a little way along it gives it, whatever the factors are.
A payoff's paths jump as the market takes them over its conditions, so that it needs a wide central difference.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pyxva.book import Book
from pyxva.jobs.charges.causes import of_same_id

NARROW, WIDE = (0.0, 0.02), (-0.25, 0.25)  # shares of the move
MOVING_PATHS = ("spots", "vols", "curves")
MARKET = ("market", "vols", "vol_moves", "rates", "curves", "dividends", "forwards", "parties", "settings")


class _Unlike(Exception):
    pass


def shares_for(book: Book, netting_set: str, part: str) -> tuple[float, float]:
    return WIDE if part in MOVING_PATHS and book.trades_of(netting_set).has_payoffs else NARROW


def part_way(book: Book, old: Book, new: Book, share: float) -> Book | None:
    """`book` after a share of the move from `old` to `new`. None if those two are not quoted alike."""
    try:
        tables = {name: _moved(share, *(getattr(each, name) for each in (book, old, new))) for name in MARKET}
    except _Unlike:
        return None
    pairs = sorted({*book.correlations, *old.correlations, *new.correlations})
    correlations = {
        pair: _moved(share, *(each.correlations.get(pair, 0.0) for each in (book, old, new))) for pair in pairs
    }
    vols = np.nan_to_num(of_same_id(book.trades, new.trades, "vol") - of_same_id(book.trades, old.trades, "vol"))
    trades = replace(book.trades, vol=book.trades.vol + share * vols)
    return replace(book, **tables, trades=trades, correlations={pair: x for pair, x in correlations.items() if x})


def _moved(share: float, own: Any, old: Any, new: Any) -> Any:
    if old is new:
        return own
    if isinstance(own, Mapping) and new.keys() <= old.keys():
        return {key: _moved(share, each, old[key], new[key]) if key in new else each for key, each in own.items()}
    if is_dataclass(own) and not isinstance(own, type) and type(own) is type(old) is type(new):
        names = (field.name for field in fields(own) if field.name != "row")
        return replace(
            own, **{name: _moved(share, *(getattr(each, name) for each in (own, old, new))) for name in names}
        )
    if type(old) is not type(new) and not np.isscalar(new):
        raise _Unlike
    if isinstance(own, np.ndarray) and isinstance(new, np.ndarray):
        if np.array_equal(old, new, equal_nan=True):
            return own
        if own.shape == old.shape and np.array_equal(np.isnan(old), np.isnan(new)):
            return own + share * (new - old)
    elif old == new:
        return own
    elif isinstance(own, tuple) and len(own) == len(old) == len(new):
        return tuple(map(partial(_moved, share), own, old, new))
    elif all(isinstance(each, float | int) for each in (own, old, new)):
        return own + share * (new - old)
    raise _Unlike
