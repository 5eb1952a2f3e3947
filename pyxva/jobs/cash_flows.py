"""The payments of swaps, to reconcile with another system."""

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, InputError, Problem
from pyxva.jobs.declaration import Job, table
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.products.swaps.contracts import contracts_of, listed
from pyxva.products.swaps.flows import FIXED, NOTIONAL
from pyxva.products.swaps.valuation import discounted
from pyxva.runtime.context import Context

COLUMNS = {
    "id": "The trade.",
    "netting_set": "The netting set.",
    "currency": "The currency of the payment.",
    "leg": "fixed, floating or notional.",
    "start": "The first day of the period.",
    "end": "The last day of the period. Both are in years if there is no valuation_date.",
    "time": "Years to the payment.",
    "notional": "Positive where the bank receives the leg.",
    "accrual": "The period in years, by its day count.",
    "rate": "The fixed rate, or the floating rate with its spread.",
    "status": "known, projected (some or all of it is yet to fix) or estimated (a past fixing is missing).",
    "amount": "The payment in its own currency, at today's forward rates: positive is received.",
    "discount_factor": "From the payment to today, in its own currency.",
    "pv": "Today's value, in the reporting currency.",
    "payment": "The day on which it is paid: the end, unless there is a payment_lag.",
}


def cash_flows(book: Book, context: Context) -> pd.DataFrame:
    if not len(book.swaps):
        raise InputError(Problem("swaps", "is needed: cash_flows lists the payments of swaps"))
    swaps, contracts = book.swaps, contracts_of(book)
    flows = contracts.flows[~swaps.is_swaption[contracts.flows.row]]
    worth, accrued = discounted(book, flows), flows.notional * flows.accrual
    columns = {name: getattr(swaps, name)[flows.row] for name in ("id", "netting_set", "currency")} | {
        "leg": np.select([flows.kind == FIXED, flows.kind == NOTIONAL], ["fixed", "notional"], "floating"),
        "start": _days(book, flows.start),
        "end": _days(book, flows.end - flows.lag),
        "time": flows.end,
        "notional": flows.notional,
        "accrual": flows.accrual,
        "rate": worth.amount / np.where(accrued == 0, np.nan, accrued),
        "status": np.select(
            [flows.estimated, (flows.floating != 0) & (flows.end > 0)], ["estimated", "projected"], "known"
        ),
        "amount": worth.amount,
        "discount_factor": worth.discount_factor,
        "pv": worth.pv,
        "payment": _days(book, flows.end),
    }
    notes = list(contracts.notes)
    if contracts.swaptions:
        notes.append(f"Swaptions pay nothing until exercised, and are left out: {listed(swaps.id[swaps.is_swaption])}.")
    if len(book.trades):
        notes.append(f"{len(book.trades):,} rows of trades are left out: only swaps have their payments listed.")
    return table(columns, COLUMNS, notes)


def _days(book: Book, times: Floats) -> np.ndarray:
    if not book.settings.valuation_date:
        return times
    offsets = np.rint(times * DAYS_A_YEAR).astype("timedelta64[D]")
    return (np.datetime64(book.settings.valuation_date, "D") + offsets).astype(str)


JOB = Job(
    name="cash_flows",
    formula="XVA_CASH_FLOWS",
    help="Every payment of the swaps that is still to come, with its dates, rate, discount factor and value.",
    columns=COLUMNS,
    compute=cash_flows,
)
