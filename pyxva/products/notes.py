"""What the user must be told about how some trades are treated."""

import numpy as np

from pyxva.book import Book
from pyxva.market.market import market_of
from pyxva.products.left_out import left_out_notes
from pyxva.products.stock import Stock
from pyxva.products.stopping.knock_out import KnockOuts

MOST_IDS = 5


def product_notes(book: Book) -> list[str]:
    trades, notes = book.trades, list(left_out_notes(book))
    if stock := int(Stock.takes(trades).sum()):
        notes.append(
            f"Stock has no counterparty, and is left out of exposure, margin, xVA and EAD: {stock:,} of the trades."
        )
    barriers = trades[np.flatnonzero(trades.barrier_type)].by("underlying")
    if ids := [id for name, own in barriers for id in own.id[KnockOuts(market_of(book).asset(name), own).touched()]]:
        named = ", ".join(ids[:MOST_IDS]) + (f" and {len(ids) - MOST_IDS:,} more" if len(ids) > MOST_IDS else "")
        notes.append(f"Today's price has reached the barrier, so these have knocked in or out: {named}.")
    return notes
