"""The CDS of the hedge sets, as the full basic approach counts them (MAR50.17 to 50.26).

    a hedge's size = RW x notional x (1 - exp(-0.05 M)) / 0.05

A single name takes r x size off its counterparty's charge, and leaves (1 - r^2) x size^2 as a charge of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from math import expm1
from typing import NamedTuple

from pyxva.book import Book, Party
from pyxva.book.parties import INDEX
from pyxva.products.swaps.supervisory import supervisory_trades
from pyxva.saccr import parameters


class CreditHedges(NamedTuple):
    single: dict[str, float]  # SNH, by counterparty
    mismatch: dict[str, float]  # HMA
    indices: float  # IH
    notes: list[str]


def credit_hedges(book: Book, charges: Mapping[str, float], weight_of: Callable[[Party], float]) -> CreditHedges:
    """A hedge on another name goes to the counterparty with the largest charge in that name's sector and region."""
    sizes = defaultdict[str, float](float)
    for trade in supervisory_trades(book) if book.hedge_sets else ():
        if trade.asset_class == "credit" and trade.netting_set in book.hedge_sets:
            annuity = -expm1(-parameters.CVA_DISCOUNT_RATE * trade.maturity) / parameters.CVA_DISCOUNT_RATE
            sizes[trade.reference] += trade.side * trade.notional * annuity
    single, mismatch, index, idle = defaultdict[str, float](float), defaultdict[str, float](float), 0.0, []
    for name, size in sorted(sizes.items()):
        reference = book.parties[name]
        peers = [name] if name in charges else [each for each in charges if _are_peers(reference, book.parties[each])]
        if size > 0 and reference.has_role(INDEX):
            index += parameters.INDEX_DIVERSIFICATION * weight_of(reference) * size
        elif size > 0 and peers:
            hedged, r = max(peers, key=charges.__getitem__), 1.0 if name in charges else parameters.PEER_CORRELATION
            single[hedged] += r * weight_of(reference) * size
            mismatch[hedged] += (1 - r**2) * (weight_of(reference) * size) ** 2
        elif size:
            idle.append(name)
    why = "as protection is sold on balance, or no counterparty has the same sector and region"
    return CreditHedges(single, mismatch, index, [f"CDS on {', '.join(idle)} hedge no capital, {why}."] if idle else [])


def _are_peers(first: Party, second: Party) -> bool:
    return bool(first.sector) and (first.sector, first.region.casefold()) == (second.sector, second.region.casefold())
