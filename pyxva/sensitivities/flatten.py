"""The par swaps, FX forwards and CDS whose sensitivities cancel the desk's net.

There is one for each quote of a curve, for each FX pair with the reporting currency and for each quote of a spread. So
their sizes solve a square system, by least squares where some instruments cannot be told apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyxva.book import BANK, Book, Floats, Swaps, Terms, Trades
from pyxva.book.conventions import CONVENTIONS, INDICES
from pyxva.book.market import pair_currencies
from pyxva.book.swaps import AT_MATURITY, CDS, LEG, SWAP
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.valuation import par_rates
from pyxva.sensitivities.bumps import RATE, SPOT, SPREAD, Bump
from pyxva.sensitivities.held import Held

FORWARD_TENOR, FLAT_TENOR = "1M", 5.0  # of an FX forward; and years, where one rate or spread serves every tenor
NOTIONAL = 1e6  # on which an instrument's sensitivities are taken
DIGITS, RATE_DIGITS = 4, 8  # significant, of a notional; and after the point, of a rate
NEGLIGIBLE = 1e-4  # of the largest hedge's effect


def flattening(book: Book, netting_set: str, bumps: Sequence[Bump], net: Floats) -> tuple[Swaps, list[Bump]]:
    """The trades, and the bumps that no instrument stands for, though the desk has risk in them."""
    hedged = {place: rows for place, bump in enumerate(bumps) if (rows := list(_instrument(book, bump)))}
    covered = {bumps[place].name for place in hedged if bumps[place].unit == SPREAD}
    left = [
        bump
        for place, bump in enumerate(bumps)
        if place not in hedged and net[place] and not (bump.unit == SPREAD and bump.name in covered)
    ]
    if not hedged:
        return Swaps.none(), left
    rows = [{"id": bumps[place].factor, "netting_set": netting_set} | row for place in hedged for row in hedged[place]]
    swaps = Swaps.join([Swaps.of(**row) for row in rows])
    alone = replace(book, trades=Trades.none(), swaps=swaps, netting_sets={netting_set: Terms(netting_set, hedge=True)})
    alone = replace(alone, swaps=(swaps := _at_market(alone)))
    own, trades = [bumps[place] for place in hedged], swaps.trade_numbers()
    moves = np.array([book.market[bump.name].spot / 100 if bump.unit == SPOT else 1.0 for bump in own])
    matrix = moves[:, None] * Held(alone).sensitivities(own) @ np.eye(len(own))[trades]
    scales = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    effects = np.linalg.lstsq(matrix / scales, -moves * net[list(hedged)], rcond=1e-6)[0]
    sizes = np.array([float(f"{size:.{DIGITS}g}") for size in effects / scales])[trades]
    sized = replace(swaps, notional=(np.abs(sizes) * swaps.notional).round(2), side=np.sign(sizes) * swaps.side)
    return sized[(np.abs(effects) > NEGLIGIBLE * np.abs(effects).max())[trades] & (sized.notional > 0)], left


def _instrument(book: Book, bump: Bump) -> Iterator[dict[str, Any]]:
    """Its rows of `swaps`, if the bump has one."""
    home, row = market_of(book).reporting_currency, {"notional": NOTIONAL, "side": 1.0, "rate": 0.0}
    if bump.unit == RATE and (bump.name in CONVENTIONS or bump.name in INDICES):
        currency, index = (INDICES[bump.name].currency, bump.name) if bump.name in INDICES else (bump.name, "")
        yield row | {"type": SWAP, "currency": currency, "index": index, "end": _tenor(*bump.tenors or [FLAT_TENOR])}
    elif bump.unit == SPREAD and bump.name != BANK and home in CONVENTIONS:
        party = book.parties[bump.name]
        if party.cds_spreads and (bump.tenors or len(party.tenors) < 2):
            end = _tenor(*bump.tenors or party.tenors or [FLAT_TENOR])
            yield row | {"type": CDS, "currency": home, "reference": bump.name, "end": end}
    elif bump.unit == SPOT and book.market[bump.name].asset_class == "fx":
        pair = pair_currencies(bump.name) or ("", "")
        if home in pair and all(each in CONVENTIONS and each in (home, *book.curves) for each in pair):
            leg = row | {"type": LEG, "end": FORWARD_TENOR, "exchange": "final", "fixed_frequency": AT_MATURITY}
            leg |= {"start": "0D", "calendar": CONVENTIONS[home].calendar}  # so that both legs pay on one day
            yield from (leg | {"currency": pair[pair[0] == home]}, leg | {"currency": home, "side": -1.0})


def _at_market(book: Book) -> Swaps:
    """Rates are at par, and a forward's second leg is its first at the forward rate."""
    swaps, flows, notionals = book.swaps, contracts_of(book).flows, book.swaps.notional.copy()
    for row in np.flatnonzero(swaps.type == LEG)[::2].tolist():
        notionals[row + 1] *= market_of(book).exchange_forward(swaps.currency[row], flows.end[flows.row == row].max())
    return replace(swaps, notional=notionals, rate=np.where(swaps.type == LEG, 0.0, par_rates(book).round(RATE_DIGITS)))


def _tenor(years: float) -> str:
    months = round(12 * years)
    return f"{months}M" if months and abs(12 * years - months) < 0.15 else f"{max(round(DAYS_A_YEAR * years), 1)}D"
