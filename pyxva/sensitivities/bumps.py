"""A small move of one quote, or of a few together, and the book that it gives."""

from dataclasses import dataclass, replace

import numpy as np

from pyxva.book import Book, Party, VolMove
from pyxva.book.swaps import RatesModel
from pyxva.market.credit import FirmCredit, credit_of

BASIS_POINT, POINT = 1e-4, 0.01
SPOT, VOL, NORMAL_VOL, RATE, SPREAD, CORRELATION = (
    "per 1 of spot",
    "per vol point",
    "per 1 bp of normal vol",
    "per 1 bp of rate",
    "per 1 bp of spread",
    "per 0.01 of correlation",
)
RELATIVE_VOL, DEFAULT = "per 1% of the vols", "on default today"
FORWARD, XCCY_BASIS = "per 1 bp of forward", "per 1 bp of basis"
PARAMETER_UNITS = {"vol": VOL, "long_vol": VOL} | {
    column: f"per 0.01 of {column}" for column in ("mean_reversion", "vol_of_vol", "vol_correlation")
}
NEARLY_SINGULAR = 0.05  # the least eigenvalue of the correlations, below which a path is too curved in them
FIRM_HORIZON = 5.0  # years over which a firm value's spread is its average, where no netting set says


@dataclass(frozen=True)
class Bump:
    """The `unit` says what kind of quote moves."""

    factor: str  # the label of its row
    unit: str
    name: str = ""  # the underlying, curve, currency or party
    size: float = 1.0  # of the move that is taken, in units
    tenors: tuple[float, ...] = ()  # of the quotes that move. None moves them all
    pairs: tuple[tuple[str, str], ...] = ()  # of correlations, each in order of name
    less: str = ""  # a factor whose sensitivity this one's move includes
    column: str = ""  # of `market`, where one of Heston's parameters moves

    def book(self, book: Book, times: float = 1.0) -> Book:
        """Moved by so many times the size. Every netting set shares it, and so its curves and fits."""
        return book.derived((self, times), lambda: self.applied(book, times))

    def applied(self, book: Book, times: float = 1.0) -> Book:
        name, units = self.name, times * self.size
        if self.unit == SPOT:
            moved = replace(book.market[name], spot=book.market[name].spot + units)
            return replace(book, market={**book.market, name: moved})
        if self.column:
            row = book.market[name]
            moved = replace(row, **{self.column: getattr(row, self.column) + units * POINT})
            book = self._own_vols(book, VolMove(units * POINT)) if self.column == "vol" else book
            return replace(book, market={**book.market, name: moved})
        if self.unit == RATE:
            return self._rates(book, units * BASIS_POINT)
        if self.unit in (FORWARD, XCCY_BASIS):
            quotes = book.forwards[name].moved(name, self.tenors, units * BASIS_POINT)
            return replace(book, forwards={**book.forwards, name: quotes})
        if self.unit == SPREAD:
            return replace(book, parties={**book.parties, name: self.party(book.parties[name], times)})
        if self.unit == CORRELATION:
            levels = {pair: book.triangles.correlations.get(pair, 0.0) + units * POINT for pair in self.pairs}
            return replace(book, correlations={**book.correlations, **levels})
        if self.unit == RELATIVE_VOL:
            return self._vols(book, VolMove(scale=1 + units * POINT))
        return self._vols(book, VolMove(units * (POINT if self.unit == VOL else BASIS_POINT)))

    def party(self, party: Party, times: float = 1.0, horizon: float = FIRM_HORIZON) -> Party:
        """With wider spreads. A firm's barrier rises until its average spread to the horizon is so much wider."""
        shift, credit = times * self.size * BASIS_POINT, credit_of(party)
        if party.firm and isinstance(credit, FirmCredit):
            distance = credit.widened(shift, horizon).distance * party.firm.vol
            return replace(party, firm=replace(party.firm, barrier=party.firm.value * float(np.exp(-distance))))
        return replace(party, cds_spreads=tuple((party.cds_spreads + shift * self._chosen(party.tenors)).tolist()))

    def _chosen(self, tenors: tuple[float, ...]) -> np.ndarray:
        return np.isin(tenors, self.tenors) if self.tenors else np.ones(1)

    def _rates(self, book: Book, shift: float) -> Book:
        if self.name not in book.curves:
            return replace(book, settings=replace(book.settings, rate=book.rate + shift))
        quotes = book.curves[self.name]
        shifts = shift * self._chosen(quotes.tenors)
        is_factor = quotes.quoted_as == "discount_factor"
        values = np.exp(-shifts * quotes.tenors) * quotes.values if is_factor else np.add(shifts, quotes.values)
        return replace(book, curves={**book.curves, self.name: replace(quotes, values=tuple(values.tolist()))})

    def _vols(self, book: Book, move: VolMove) -> Book:
        name = self.name
        if name not in book.market and name not in book.vols:
            row = book.rates.get(name, RatesModel(name))
            vol = abs((row.vol or 0.0) * move.scale + move.shift)
            return replace(book, rates={**book.rates, name: replace(row, vol=vol)})
        moves = [replace(move, expiry=expiry) for expiry in reversed(self.tenors)] or [move]
        book = self._own_vols(book, move)
        return replace(book, vol_moves={**book.vol_moves, name: (*book.vol_moves.get(name, ()), *moves)})

    def _own_vols(self, book: Book, move: VolMove) -> Book:
        """A trade's own vol moves with the market's."""
        trades, first = book.trades, min(self.tenors, default=0.0)
        own = (trades.underlying == self.name) & (trades.expiry >= first) & ~np.isnan(trades.vol)
        if not own.any() or book.settings.smile == "trades":
            return book
        return replace(
            book, trades=replace(trades, vol=np.where(own, trades.vol * move.scale + move.shift, trades.vol))
        )


def is_nearly_singular(book: Book) -> bool:
    def least() -> float:
        names = sorted({name for pair in book.correlations for name in pair})
        return float(np.linalg.eigvalsh(book.correlation_matrix(names)).min(initial=1.0))

    return book.derived("least eigenvalue", least) < NEARLY_SINGULAR


def unbumped(book: Book) -> Book:
    """The book that bumps start from. It keeps its smiles by strike, and each has been moved by nothing.

    A moved smile has its local vol fitted again. The small gap between the two fits would pass for a sensitivity.
    """

    def make() -> Book:
        by_strike = [name for name in book.market if name in book.vols and book.vols[name].is_smile]
        smiles = list(book.market) if book.settings.smile == "trades" else by_strike
        moves = {name: (*book.vol_moves.get(name, ()), VolMove(0.0)) for name in smiles}
        return replace(book, base=book.base or book, vol_moves={**book.vol_moves, **moves})

    return book.derived("unbumped", make)
