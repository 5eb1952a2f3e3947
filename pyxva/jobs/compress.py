"""A few options in place of many."""

from dataclasses import replace
from functools import partial

import pandas as pd

from pyxva.book import Book
from pyxva.book.content import digest
from pyxva.compression import Compression, replacements
from pyxva.compression.fitting.solve import solve
from pyxva.compression.request import Request, Solution
from pyxva.jobs.declaration import Job
from pyxva.market.notes import notes_today
from pyxva.runtime.cache.store import Entry, Store
from pyxva.runtime.context import Context

REVISION = 3  # raise it when the same request would get another solution
LEG_COLUMNS = ("kind", "strike", "expiry", "units")
SETTINGS = (
    *("options", "horizon", "roll", "method", "keep_early", "strike_step", "strike_steps", "strikes", "book_strikes"),
    *("lot_size", "long_only", "max_gross", "gross_ratio", "tolerance", "relative_tolerance", "match_vega", "seed"),
    "expiries",
)


def compression(book: Book, context: Context) -> Compression:
    """Each fit is cached by its content, so a what-if refits only what it changes."""
    return Compression(book, replacements(book, partial(_cached_solution, context.store), context.progress))


def compress(book: Book, context: Context) -> pd.DataFrame:
    found = compression(book, context)
    frame = found.trades.to_frame().assign(start=found.starts)
    if any(found.shortfalls):
        frame["note"] = found.shortfalls
    frame = frame[[name for name in JOB.columns if name in frame]]
    frame.attrs["notes"] = found.notes
    return frame


def _cached_solution(store: Store, request: Request) -> Solution:
    def build() -> Entry:
        found = solve(request)
        arrays = {name: getattr(found, name) for name in LEG_COLUMNS}
        return Entry(arrays, {"rmse": found.rmse, "shortfall": found.shortfall})

    trades, market = request.trades, replace(request.asset, name="", currency="")
    contracts = (
        trades.kind,
        trades.strike,
        trades.expiry,
        trades.units,
        trades.vol,
        trades.american,
        trades.future_expiry,
    )
    payoffs = [request.payoffs, trades.underlying] if request.payoffs else []
    key = digest(REVISION, contracts, market, request.start, request.expiry, request.rules, *payoffs)
    entry = store.fetch(f"compression-{key}", build)
    kind, strike, expiry, units = (entry.arrays[name] for name in LEG_COLUMNS)
    return Solution(kind, strike, expiry, units, **entry.facts)


JOB = Job(
    name="compress",
    formula="XVA_COMPRESS",
    help="A few short-dated options that are worth what the book is worth at the horizon, for each netting set and "
    "underlying, as a trades table. Settings give listed strikes, whole lots, long only, a tolerance or roll=yes.",
    columns={
        "id": "C1, C2 and so on for new trades. A trade that is kept keeps its id.",
        "netting_set": "The netting set. Trades never net across sets.",
        "underlying": "The underlying or basket.",
        "type": "call or put; forward only where the trades replaced include one. A trade that is kept has its own.",
        "strike": "The strike.",
        "expiry": "Years from today.",
        "quantity": "Contracts. Negative is sold.",
        "multiplier": "Units a contract: the commonest among the trades replaced.",
        "vol": "Empty, unless a trade that is kept has its own. With smile=trades, the surface's.",
        "start": "When the trade is put on: 0, or with roll=yes the start of its interval.",
        "note": "Only if a request cannot be met: what stood in the way.",
        "exercise": "Only if an American option is kept.",
        "barrier": "Only if the book has barriers, which are kept.",
        "barrier_type": "With barrier.",
        "future_expiry": "Only if an option on a future is kept.",
        "average_start": "Only if the book has averages, which are kept.",
        "settlement": "Only if the book has trades that are settled in cash, which are kept.",
        "delivery": "Only if the book has trades with a later delivery, which are kept.",
    },
    compute=compress,
    market_notes=notes_today,
    settings=SETTINGS,
    shortcuts=("options",),
)
