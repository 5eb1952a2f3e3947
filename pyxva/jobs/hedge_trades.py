"""What to trade so that the desk is flat in rates, FX and credit spreads."""

import numpy as np
import pandas as pd

from pyxva.book import Book, InputError, Problem
from pyxva.book.swaps import CDS, LEG
from pyxva.desk.funding import funding_notes
from pyxva.desk.hedges import funding_correction, of_sets, quotes_of
from pyxva.desk.results import check_credit
from pyxva.jobs.declaration import Job, table
from pyxva.jobs.xva import SETTINGS
from pyxva.market.market import market_of
from pyxva.market.notes import notes_on_paths
from pyxva.runtime.context import Context
from pyxva.sensitivities.bumps import RATE, SPOT, SPREAD
from pyxva.sensitivities.flatten import flattening
from pyxva.sensitivities.held import Held
from pyxva.tables.spelling.text import listed

NEW_SET = "Hedges"
COLUMNS = {
    "id": "The quote that the trade stands for, numbered if the book has that id.",
    "netting_set": "The first hedge set.",
    "type": "swap, cds, or leg: an FX forward is two legs with one id.",
    "currency": "Of the notional.",
    "notional": "Sized so that the net sensitivity to each rate, FX spot and spread is zero.",
    "side": "pay or receive the fixed rate or the leg; buy or sell protection.",
    "rate": "The par rate, or the par spread of a CDS.",
    "start": "Blank is spot for a swap, and today for a CDS.",
    "end": "The tenor.",
    "index": "Of a swap on a curve that is projected apart.",
    "reference": "Of a CDS.",
    "exchange": "final, for the legs of an FX forward.",
    "calendar": "Of an FX forward, so that both legs pay on one day.",
}


def hedge_trades(book: Book, context: Context) -> pd.DataFrame:
    check_credit(book)
    if not market_of(book).reporting_currency:
        raise InputError(Problem("settings", "is required to name the hedges' currency", None, "key", "currency"))
    bumps = [bump for bump in quotes_of(book) if bump.unit in (SPOT, RATE, SPREAD)]
    net = Held(book).sensitivities(bumps).sum(1)
    sets = list(of_sets(book, bumps, context))
    for _, places, found in sets:
        net[places] += found.fresh["total"].mean(1)
    net -= np.atleast_1d(funding_correction(book, bumps, sets, context)).mean(-1)
    name = next(iter(book.hedge_sets), NEW_SET)
    swaps, left = flattening(book, name, bumps, net)
    taken, rows = {*book.swaps.id, *book.trades.id}, []
    for place in range(len(swaps)):
        row = {column: getattr(swaps, column)[place] for column in COLUMNS}
        words = ("sell", "buy") if row["type"] == CDS else ("pay", "receive")
        row |= {"side": words[int(row["side"] > 0)], "exchange": "final" * (row["type"] == LEG)}
        if row["end"].endswith("M") and not int(row["end"][:-1]) % 12:
            row["end"] = f"{int(row['end'][:-1]) // 12}Y"
        ids = (row["id"], *(f"{row['id']} {number}" for number in range(2, len(taken) + 3)))
        rows.append(row | {"id": next(each for each in ids if each not in taken)})
    notes = ["Vols and correlations are not hedged.", *funding_notes(book)]
    if left:
        notes.append(f"No instrument here hedges {listed(bump.factor for bump in left)}.")
    if not book.hedge_sets:
        notes.append(f"The book has no hedge set: add {name} to netting_sets, with hedge = yes.")
    return table(rows, COLUMNS, notes)


JOB = Job(
    name="hedge_trades",
    formula="XVA_HEDGE_TRADES",
    help="The par swaps, FX forwards and CDS that leave the desk's xVA and its hedges flat in rates, FX and spreads. "
    "The table loads as swaps, or as a what-if's new trades. A first estimate until trained.",
    columns=COLUMNS,
    compute=hedge_trades,
    market_notes=notes_on_paths,
    settings=SETTINGS,
)
