"""A compressed book: its trades, and what the user must be told about them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from pyxva.book import CALL, Book, Floats, Trades
from pyxva.book.trades import PAYOFF
from pyxva.compression.pieces import horizons
from pyxva.compression.request import SAME_TIME
from pyxva.compression.treatment import Replacement
from pyxva.market.market import market_of
from pyxva.market.vols import on_the_surface

MOST_SHORTFALLS_SHOWN = 12
LATER_EXPIRIES = "Trades whose variance is hedged with later expiries too, which saves less EAD than expiries=1"


@dataclass(frozen=True, eq=False)
class Compression:
    source: Book
    replacements: list[Replacement]

    @cached_property
    def starts(self) -> Floats:
        """When each of `trades` is put on."""
        parts = self._by_start
        return np.repeat([part.piece.start for part in parts], [len(part.trades) for part in parts]).astype(float)

    @property
    def shortfalls(self) -> list[str]:
        """For each of `trades`, what its fit could not meet."""
        return [part.shortfall for part in self._by_start for _ in range(len(part.trades))]

    @cached_property
    def trades(self) -> Trades:
        """Those of every interval. A trade that is kept has its own id today, and a new one in later intervals."""
        trades = Trades.join([part.trades for part in self._by_start])
        ids, taken = trades.id.copy(), set(self.source.trades.id)
        new = np.flatnonzero((ids == "") | (self.starts > 0))
        free = (name for number in count(1) if (name := f"C{number}") not in taken)
        ids[new] = [next(free) for _ in new]
        return with_surface_vols(self.source, replace(trades, id=ids))

    @property
    def book(self) -> Book:
        """The book to hold today, with the source's market, terms and settings."""
        return replace(self.source, trades=self.trades[self.starts == 0], base=None)

    @property
    def notes(self) -> list[str]:
        return [*self._unmet(), *self._treatments(), *self._rolling()]

    @cached_property
    def _by_start(self) -> list[Replacement]:
        return sorted(self.replacements, key=lambda part: part.piece.start)

    def _unmet(self) -> list[str]:
        notes = [
            f"{part.piece.netting_set}, {part.piece.underlying}, expiry {part.piece.expiry:.4g}: {part.shortfall}"
            for part in self.replacements
            if part.shortfall
        ]
        more = len(notes) - MOST_SHORTFALLS_SHOWN
        rest = [f"{more} more requests cannot be met: see the note column of compress_report."] if more > 0 else []
        return notes[:MOST_SHORTFALLS_SHOWN] + rest

    def _treatments(self) -> list[str]:
        counts: Counter[str] = Counter()
        for part in self.replacements:
            piece = part.piece
            if piece.start > 0:
                continue
            if piece.untouched:
                counts[f"Trades {piece.untouched}, kept as they are"] += len(piece.trades)
            elif part.treatment == "kept":
                counts["Trades kept as they are, being no more than `options` already"] += len(piece.trades)
            elif part.treatment == "netted":
                counts["Trades that only needed equal contracts netted"] += len(piece.trades)
            else:
                if piece.early:
                    counts["Trades expiring before the horizon, compressed at their own expiry"] += len(piece.trades)
                if own := int(np.isfinite(on_the_surface(self.source, piece.trades).vol).sum()):
                    counts["Trades with their own vol, replaced by options valued at the market's vol"] += own
                if american := int(piece.trades.american.sum()):
                    counts["Americans fitted to their value if still held, so compress again after any exercise"] += (
                        american
                    )
                if on_payoffs := int((piece.trades.kind == PAYOFF).sum()):
                    counts["Payoffs fitted to their regression's values at the horizon"] += on_payoffs
                if on_futures := int(np.count_nonzero(piece.trades.future_expiry)):
                    counts["Options on futures, fitted with options on the spot"] += on_futures
                if self.source.market[piece.underlying].is_heston and (part.trades.expiry > piece.expiry).any():
                    counts[LATER_EXPIRIES] += len(piece.trades)
                if not len(part.trades) and not part.shortfall:
                    counts["Trades that are together worth too little to replace"] += len(piece.trades)
        if len(self.source.swaps):
            counts["Rows of swaps, kept as they are in their own table"] = len(self.source.swaps)
        return [f"{label}: {number:,}." for label, number in counts.items()]

    def _rolling(self) -> list[str]:
        settings, horizon = self.source.settings, horizons(self.source)[0]
        if self.starts.any():
            return ["The rows of each start are a whole book, held until the next start. Today's has start 0."]
        if any(roll_date(part) for part in self.replacements):
            return [f"The compressed book must be rolled at {horizon:.4g}. roll=yes gives the books that follow."]
        if settings.horizon and horizon < settings.horizon - SAME_TIME and self.replacements:
            return [f"The horizon is the last expiry, {horizon:.4g}."]
        return []


def with_surface_vols(book: Book, trades: Trades) -> Trades:
    """With smile=trades the surface goes with the trades that made it, so their replacements carry its vols."""
    if book.settings.smile != "trades":
        return trades
    vols, market = trades.vol.copy(), market_of(book)
    for name, rows in trades.rows_by("underlying").items():
        if name in book.market and (fit := market.fit(name)) and fit.ids is not None:
            rows = rows[np.isnan(vols[rows]) & (np.abs(trades.kind[rows]) == CALL) & (trades.barrier_type[rows] == 0)]
            vols[rows] = market.asset(name).implied_vols(trades.strike[rows], trades.expiry[rows])
    return replace(trades, vol=vols)


def roll_date(part: Replacement) -> float | None:
    """When the replacement stops tracking trades that are still alive."""
    outlived = part.treatment == "fitted" and part.piece.trades.expiry.max() > part.piece.expiry + SAME_TIME
    return part.piece.expiry if outlived else None
