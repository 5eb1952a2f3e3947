"""Decides for each piece of a book whether it is kept, netted or fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyxva.book import CALL, Book, Floats, Trades
from pyxva.book.trades import PAYOFF
from pyxva.compression.fitting.sharing import PROBES, share_gross
from pyxva.compression.fitting.solve import amount, solve
from pyxva.compression.payoffs import by_spot, sheets_of
from pyxva.compression.pieces import Piece, horizons, intervals
from pyxva.compression.request import Request, Rules, Solution, gross
from pyxva.compression.rules import RuleBook, usual_multiplier
from pyxva.market.market import market_of
from pyxva.market.vols import on_the_surface

Solver = Callable[[Request], Solution]


@dataclass(frozen=True, eq=False)
class Replacement:
    """What stands in for a piece. A new trade has an empty id until the book is assembled."""

    piece: Piece
    trades: Trades
    treatment: str  # fitted, netted or kept
    rmse: float = 0.0  # as the fit saw it
    shortfall: str = ""


def replacements(
    book: Book, solver: Solver = solve, progress: Callable[[str, float], None] = lambda label, fraction: None
) -> list[Replacement]:
    """In order of netting set, underlying, start and expiry."""
    rule_book, ends = RuleBook(book), horizons(book)
    found, done = [], 0
    for netting_set in book.netting_set_names:
        for name, trades in by_spot(book, book.trades_of(netting_set), ends[0]):
            for pieces in intervals(book, name, trades, ends):
                progress(f"Compressing {netting_set}, {name}", done / len(book.trades))
                found += _interval(book, pieces, rule_book, trades.strike[np.abs(trades.kind) <= CALL], solver)
            done += len(trades)
    return found


def _interval(book: Book, pieces: list[Piece], rule_book: RuleBook, held: Floats, solver: Solver) -> list[Replacement]:
    """The pieces of one netting set, underlying and interval, which share `max_gross`."""
    rules = [None if piece.untouched else rule_book.rules(piece.underlying, piece.trades, held) for piece in pieces]
    found = [_replace(book, piece, rule, solver) for piece, rule in zip(pieces, rules, strict=True)]
    cap, used = book.settings.max_gross, np.array([gross(each.trades) for each in found])
    if cap is None or used.sum() <= cap * (1 + 1e-12):
        return found
    fixed = float(used[[rule is None for rule in rules]].sum())
    if fixed >= cap:
        said = f"max_gross cannot be met: the trades that must be kept have a gross of {amount(fixed)} by themselves."
        return [*found[:-1], replace(found[-1], shortfall=f"{found[-1].shortfall} {said}".strip())]
    free = {row: rule for row, rule in enumerate(rules) if rule and used[row]}
    errors = [_errors_by_gross(book, found[row], rule, solver) for row, rule in free.items()]
    for (row, rule), share in zip(free.items(), share_gross(cap - fixed, used[list(free)], errors), strict=True):
        if share < used[row] * (1 - 1e-14):
            found[row] = _replace(book, pieces[row], replace(rule, gross=float(share)), solver)
    return found


def _errors_by_gross(book: Book, alone: Replacement, rules: Rules, solver: Solver) -> Floats:
    rules, used = replace(rules, tolerance=None, explain=False), gross(alone.trades)
    probes = [_request(book, alone.piece, replace(rules, gross=part * used)) for part in PROBES[:-1].tolist()]
    return np.array([*(solver(probe).rmse for probe in probes), alone.rmse])


def _replace(book: Book, piece: Piece, rules: Rules | None, solver: Solver) -> Replacement:
    if rules is None:
        return Replacement(piece, piece.trades, "kept")
    exact = _netted(piece.trades, rules.size)
    if exact is not None and not _may_hold(exact, rules):
        exact = None
    if exact is None or (rules.tolerance is not None and len(exact) > 1):
        fewer = rules if exact is None else replace(rules, size=len(exact) - 1, explain=False)
        found = solver(_request(book, piece, fewer))
        if exact is None or not found.shortfall:
            return Replacement(piece, _as_trades(found, piece), "fitted", found.rmse, found.shortfall)
    return Replacement(piece, exact, "kept" if len(exact) == len(piece.trades) else "netted")


def _may_hold(trades: Trades, rules: Rules) -> bool:
    """What is held already needs no dealing, so the rules on strikes and lots do not bar it."""
    return gross(trades) <= rules.gross * (1 + 1e-12) and not (rules.long_only and (trades.units < 0).any())


def _request(book: Book, piece: Piece, rules: Rules) -> Request:
    asset = market_of(book).asset(piece.underlying)
    return Request(
        on_the_surface(book, piece.trades), asset, piece.start, piece.expiry, rules, sheets_of(book, piece.trades)
    )


def _netted(trades: Trades, most: int) -> Trades | None:
    """One trade for each contract, if no more than `most` are left."""
    if len(trades) == 1:
        return trades[trades.quantity != 0]
    _, by_strike = np.unique(trades.strike, return_inverse=True)
    if np.count_nonzero(_net(by_strike, trades.units)) > most:
        return None
    vols = np.nan_to_num(trades.vol, nan=-1.0)
    contracts = np.array(
        [trades.expiry, trades.kind, trades.strike, vols, trades.multiplier, trades.american, trades.future_expiry]
    )
    if (trades.kind == PAYOFF).any():
        contracts = np.vstack([contracts, np.unique(trades.underlying, return_inverse=True)[1]])
    order = np.lexsort(contracts)
    opens = np.r_[True, np.diff(contracts[:, order]).any(axis=0)]
    place = np.cumsum(opens) - 1
    quantity, firsts = _net(place, trades.quantity[order]), order[opens]
    if np.count_nonzero(quantity) > most:
        return None
    ids = np.where(np.bincount(place) == 1, trades.id[firsts], "")
    in_order = np.argsort(firsts)
    return replace(trades[firsts], id=ids, quantity=quantity)[in_order[quantity[in_order] != 0]]


def _net(place: np.ndarray, amounts: Floats) -> Floats:
    net = np.bincount(place, amounts)
    return np.where(np.abs(net) > 1e-12 * np.bincount(place, np.abs(amounts)), net, 0.0)


def _as_trades(found: Solution, piece: Piece) -> Trades:
    multiplier = usual_multiplier(piece.trades)
    quantity = found.units / multiplier
    whole = np.round(quantity)
    return Trades.of(
        id=[""] * len(quantity),
        netting_set=piece.netting_set,
        underlying=piece.underlying,
        kind=found.kind,
        strike=found.strike,
        expiry=found.expiry,
        quantity=np.where(np.abs(quantity - whole) < 1e-14 * np.abs(whole), whole, quantity),
        multiplier=multiplier,
    )
