"""Clean value and Greeks."""

import pandas as pd

from pyxva.book import Book
from pyxva.desk.valuation import book_greeks
from pyxva.jobs.charges.labels import summed_by_label
from pyxva.jobs.declaration import Job, chosen_view, is_label
from pyxva.market.marks import mark_notes
from pyxva.market.notes import notes_today
from pyxva.products.payoffs.greeks import payoff_dv01s, price_errors, with_payoffs
from pyxva.products.swaps.valuation import ADDITIVE, swap_figures
from pyxva.runtime.context import Context


def value(book: Book, context: Context) -> pd.DataFrame:
    view = "trade" if is_label(book) else chosen_view(book, "value", ("underlying", "trade", "netting_set"))
    trades = book.trades
    names = {"netting_set": trades.netting_set, "underlying": trades.underlying}
    greeks = book_greeks(book, context)
    greeks = with_payoffs(book, greeks) if trades.has_payoffs else greeks
    frame = pd.DataFrame({"id": trades.id} | names | greeks._asdict())
    if len(book.swaps):
        frame = pd.concat([frame, swap_figures(book, by_trade=view == "trade")], ignore_index=True)
    if trades.has_payoffs:
        frame = _with_payoff_columns(book, frame)
    frame = frame if view == "trade" else _summed(frame, view)
    if is_label(book):
        frame = summed_by_label(book, frame, [], [name for name in ADDITIVE if name in frame])
    frame.attrs["notes"] = mark_notes(book, greeks.pv, greeks.delta, greeks.vega)
    return frame


def _with_payoff_columns(book: Book, frame: pd.DataFrame) -> pd.DataFrame:
    """The trades' rows come before those of the swaps."""
    dv01s = pd.Series(payoff_dv01s(book)).dropna()
    if len(dv01s):
        frame.loc[dv01s.index, "dv01"] = dv01s
    return frame.assign(pv_std_error=pd.Series(price_errors(book)).reindex(frame.index, fill_value=0.0))


def _summed(frame: pd.DataFrame, view: str) -> pd.DataFrame:
    frame = frame.drop(columns=["id", "par_rate"], errors="ignore")
    if view == "netting_set":
        # Deltas and gammas in different underlyings do not add.
        return frame.drop(columns=["underlying", "delta", "gamma"]).groupby("netting_set").sum().reset_index()
    return frame.groupby(["netting_set", "underlying"]).sum(min_count=1).reset_index()


JOB = Job(
    name="value",
    formula="XVA_VALUE",
    help="Clean value, delta, gamma and vega for each netting set and underlying. by=trade gives one row a trade, "
    "with the par rate and DV01 of swaps.",
    columns={
        "id": "The trade, with by=trade.",
        "netting_set": "The netting set.",
        "underlying": "The underlying, basket or payoff, or a swap's currency. An equity swap has its share.",
        "pv": "Clean value to the bank: positive is an asset.",
        "delta": "Change in pv for a rise of 1 in the spot. For a payoff on several, of 1% in each.",
        "gamma": "Change in delta for a rise of 1 in the spot.",
        "vega": "Change in pv for a rise of 1.00 in the vol; one vol point is a hundredth of it. "
        "For a swaption, in its currency's normal vols.",
        "par_rate": "With swaps and by=trade: the fixed rate at which the swap, or a swaption's, is worth nothing.",
        "dv01": "With swaps, or payoffs that read rates: the change in their pv for a rise of 1 bp in every "
        "quote of every curve.",
        "pv_std_error": "With payoffs, which are priced by simulation: the sum of their standard errors.",
    },
    compute=value,
    market_notes=notes_today,
    settings=("by",),
)
