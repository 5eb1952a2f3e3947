"""Exposure at default of netting sets: replacement cost, multiplier, margin and the cap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyxva.book import Book, Floats, Terms, Trades
from pyxva.products.catalog import trade_greeks
from pyxva.products.swaps.supervisory import supervisory_trades
from pyxva.saccr import formulas
from pyxva.saccr.addons import Hierarchy, ratio
from pyxva.saccr.parameters import ALPHA
from pyxva.saccr.positions import Positions, gather


class Ead(NamedTuple):
    """One netting set. `rc` to `pfe` follow `treatment`, so that ead = 1.4 x (rc + pfe) always holds."""

    netting_set: str
    mtm: float
    collateral: float
    rc: float
    addon: float
    multiplier: float
    pfe: float
    ead: float
    treatment: str  # unmargined, margined, or capped: margined, but the unmargined figure is lower
    mpor_days: float  # NaN if unmargined
    ead_margined: float  # NaN if unmargined
    ead_unmargined: float
    trades: int
    average_maturity: float  # weighted by notional


@dataclass(frozen=True)
class Calculation:
    """The result for each netting set, and the columns of the working, one element a trade."""

    netting_sets: dict[str, Ead]
    positions: Positions
    hierarchy: Hierarchy
    maturity_factor: Floats
    addon_shares: Floats

    @property
    def notes(self) -> list[str]:
        capped = [name for name, result in self.netting_sets.items() if result.treatment == "capped"]
        cap = f"Margined, but capped at the unmargined EAD, whose working is shown: {', '.join(capped)}."
        return [*self.positions.notes, *([cap] if capped else [])]


def book_ead(book: Book, marks: Floats | None = None) -> Calculation:
    """Every netting set. `marks` holds the value of each of `book.trades`; only trades on baskets need it."""
    marks = _closed_form_marks(book, book.trades) if marks is None else marks
    others = [
        each for each in (*supervisory_trades(book), *book.external_trades) if not book.terms(each.netting_set).hedge
    ]
    dealt: np.ndarray | slice = ~np.isin(book.trades.netting_set, book.hedge_sets) if book.hedge_sets else slice(None)
    return _calculate(book, gather(book, book.netting_set_names, book.trades[dealt], marks[dealt], others))


def netting_set_ead(
    book: Book, netting_set: str, *, trades: Trades | None = None, marks: Floats | None = None, external: bool = True
) -> Ead:
    """One netting set, or other `trades` under its terms. `marks` holds the value of each trade, as for `book_ead`."""
    trades = book.trades_of(netting_set) if trades is None else trades
    trades = replace(trades, netting_set=np.full(len(trades), netting_set, dtype=object))
    marks = _closed_form_marks(book, trades) if marks is None else marks
    outside = [trade for trade in book.external_trades if trade.netting_set == netting_set] if external else []
    swaps = [trade for trade in supervisory_trades(book) if trade.netting_set == netting_set]
    return _calculate(book, gather(book, [netting_set], trades, marks, swaps + outside)).netting_sets[netting_set]


def _closed_form_marks(book: Book, trades: Trades) -> Floats:
    if baskets := sorted(book.baskets.keys() & set(trades.underlying if book.baskets else ())):
        raise ValueError(f"trades on the basket {baskets[0]} have no closed form: pass their marks")
    return trade_greeks(book, trades).pv


def _calculate(book: Book, positions: Positions) -> Calculation:
    terms = [book.terms(name) for name in positions.set_names]
    sets, hierarchy = positions.netting_set, Hierarchy(positions)
    mtm, counts = positions.total(positions.mtm), positions.total(positions.trade_notional > 0).astype(int)
    independent = np.array([item.independent_amount + item.im_held for item in terms])
    collateral = _variation_margin(terms, mtm) + independent
    # CRE52.2: a set is margined only if the counterparty has to post.
    margined = np.array([t.band_received < np.inf and t.collateral_fraction > 0 for t in terms], dtype=bool)
    mpor = np.array([formulas.margin_period_days(item, count) for item, count in zip(terms, counts, strict=True)])
    delta_notional = positions.adjusted_notional * positions.delta

    def assess(rc: Floats, maturity_factor: Floats) -> tuple[Floats, Floats]:
        addon, shares = hierarchy.addons(delta_notional * maturity_factor)
        multiplier = formulas.multiplier(uncovered=mtm - collateral, addon=addon)
        pfe = multiplier * addon
        return np.array([rc, addon, multiplier, pfe, ALPHA * (rc + pfe)]), np.array([maturity_factor, shares])

    rc = np.maximum(mtm - collateral, 0.0)
    uncalled = np.array([item.threshold + item.mta for item in terms]) - independent
    to_settlement = np.where(positions.settles_daily, 0.0, positions.maturity)
    plain, plain_trades = assess(rc, formulas.unmargined_maturity_factor(to_settlement))
    called, called_trades = assess(np.maximum(rc, uncalled), formulas.margined_maturity_factor(mpor)[sets])
    binds = margined & (called[-1] <= plain[-1])
    columns = [
        mtm,
        collateral,
        *np.where(binds, called, plain),
        np.where(binds, "margined", np.where(margined, "capped", "unmargined")),
        np.where(margined, mpor, np.nan),
        np.where(margined, called[-1], np.nan),
        plain[-1],
        counts,
        ratio(
            positions.total(positions.trade_notional * positions.maturity), positions.total(positions.trade_notional)
        ),
    ]
    rows = zip(positions.set_names, *(column.tolist() for column in columns), strict=True)
    results = {row[0]: Ead(*row) for row in rows}
    return Calculation(results, positions, hierarchy, *np.where(binds[sets], called_trades, plain_trades))


def _variation_margin(terms: Sequence[Terms], mtm: Floats) -> Floats:
    """What is really held today, where that is stated; else what the terms call for."""
    pairs = zip(terms, mtm, strict=True)
    return np.array(
        [t.variation_margin(value) if t.collateral_held is None else t.collateral_held for t, value in pairs]
    )
