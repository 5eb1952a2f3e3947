"""Exposure at default by SA-CCR."""

import pandas as pd

from pyxva.book import Book
from pyxva.desk.valuation import book_greeks
from pyxva.jobs.declaration import Job, chosen_view, table
from pyxva.market.notes import notes_today
from pyxva.runtime.context import Context
from pyxva.saccr import Ead, book_ead, working

_WORKINGS = {"hedging_set": working.by_hedging_set, "reference": working.by_reference, "trade": working.by_trade}


def ead(book: Book, context: Context) -> pd.DataFrame:
    view = chosen_view(book, "ead", ("netting_set", *_WORKINGS))
    calculation = book_ead(book, book_greeks(book, context).pv)
    if view == "netting_set":
        rows = [(*each, book.terms(name).counterparty or "") for name, each in calculation.netting_sets.items()]
        return table(rows, [*Ead._fields, "counterparty"], calculation.notes)
    frame = _WORKINGS[view](calculation)
    frame.attrs["notes"] = calculation.notes
    return frame


JOB = Job(
    name="ead",
    formula="XVA_EAD",
    help="SA-CCR exposure at default of each netting set, external trades included. "
    "by=hedging_set, by=reference and by=trade show the working.",
    columns={
        "netting_set": "The netting set.",
        "mtm": "Value of the trades, V.",
        "collateral": "All collateral held, C: variation margin, independent amount and IM. Negative when posted.",
        "rc": "Replacement cost.",
        "addon": "The aggregate add-on. In the working, the row's share of it.",
        "multiplier": "Lowers the add-on when V is below C.",
        "pfe": "multiplier x addon.",
        "ead": "1.4 x (rc + pfe). In the working, the row's share of it.",
        "treatment": "unmargined, margined, or capped: margined, but the unmargined EAD is lower and is the one shown.",
        "mpor_days": "Margin period of risk after Basel's floors, in business days.",
        "ead_margined": "EAD by the margined formulas, before the cap.",
        "ead_unmargined": "EAD by the unmargined formulas.",
        "trades": "Number of trades.",
        "average_maturity": "Mean maturity in years, weighted by notional.",
        "counterparty": "The netting set's counterparty.",
        "id": "The trade, with by=trade.",
        "asset_class": "rates, fx, credit, equity or commodity.",
        "hedging_set": "Trades offset only within one.",
        "reference": "The maturity bucket, pair, name or commodity type within which trades offset in full.",
        "notional": "Units x spot, or an external trade's notional.",
        "duration": "Supervisory duration for rates and credit, else 1.",
        "adjusted_notional": "notional x duration.",
        "delta": "Supervisory delta. Over several trades, the mean weighted by adjusted notional.",
        "maturity_factor": "Over several trades, the mean weighted by adjusted notional.",
        "effective_notional": "adjusted_notional x delta x maturity_factor, summed. For a rates hedging set, after "
        "its buckets offset.",
        "supervisory_factor": "Basel's factor, halved for basis trades and five times for volatility trades.",
        "correlation": "Basel's correlation, for credit, equity and commodities.",
        "signed_addon": "supervisory_factor x effective_notional, before any offset against other rows.",
    },
    compute=ead,
    market_notes=notes_today,
    settings=("by",),
    covers_external_trades=True,
)
