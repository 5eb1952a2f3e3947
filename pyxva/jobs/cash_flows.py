"""The payments of every trade, to reconcile with another system."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import Book, Floats, Swaps, Trades
from pyxva.book.swaps import FRA, Texts
from pyxva.book.trades import FUTURE, PAYOFF, STOCK
from pyxva.desk.valuation import book_greeks
from pyxva.jobs.declaration import Job, table
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.models.model import MarketModel
from pyxva.products.catalog import payoffs_of
from pyxva.products.collateral import by_collateral
from pyxva.products.swaps.contracts import contracts_of, is_paid, listed
from pyxva.products.swaps.flows import Flows
from pyxva.products.swaps.valuation import discounted, swaption_values
from pyxva.runtime.context import Context

COLUMNS = {
    "id": "The trade.",
    "netting_set": "The netting set.",
    "currency": "The currency of the payment.",
    "leg": "fixed, floating, notional, fee, inflation, equity, caplet or floorlet; cds, for protection less coupon; or "
    "payoff, for the one row of an option, a call, a forward or a future, and for each date of a payoff.",
    "start": "The first day of the period.",
    "end": "The last day of the period. Both are in years if there is no valuation_date.",
    "time": "Years to the payment.",
    "notional": "Positive where the bank receives the leg. For a payoff, the units bought.",
    "accrual": "The period in years, by its day count.",
    "rate": "The fixed rate, or the floating rate with its spread.",
    "status": "known, projected (some or all of it is yet to fix), estimated (a past fixing is missing), or expected: "
    "a payoff's value, carried to its last expiry.",
    "amount": "The payment in its own currency, at today's forward rates: positive is received.",
    "discount_factor": "From the payment to today, in its own currency.",
    "pv": "Today's value, in the reporting currency.",
    "payment": "The day on which it is paid: the end, unless there is a payment_lag. An FRA's start or a break "
    "settles what comes later, at its value then.",
}


def cash_flows(book: Book, context: Context) -> pd.DataFrame:
    """The values add up to the book's, but for stock."""
    parts = [_of_swaps(book), _of_swaptions(book)] if len(book.swaps) else []
    parts += [_of_trades(book, context), *_of_payoffs(book)]
    notes = list(contracts_of(book).notes) if len(book.swaps) else []
    if stock := listed(book.trades.id[book.trades.kind == STOCK]):
        notes.append(f"Stock has no payment to list, and is left out: {stock}.")
    filled = [part for part in parts if len(part)]
    return table(pd.concat(filled, ignore_index=True) if filled else [], COLUMNS, notes)


def _of_swaps(book: Book) -> pd.DataFrame:
    contracts = contracts_of(book)
    parts = [_payments(book, part[is_paid(book, part)]) for part in contracts.parts]
    found = pd.concat([part for part in parts if len(part)] or parts[:1])
    return found.sort_values(["row", "time"], kind="stable").drop(columns="row")


def _payments(book: Book, flows: Flows) -> pd.DataFrame:
    """What a break or an FRA settles early is listed at its value on that day."""
    swaps, worth, accrued = book.swaps, discounted(book, flows), flows.notional * flows.accrual
    discount = discounted(book, Flows.like(flows, end=flows.due)).discount_factor
    notionals = np.where(
        swaps.type[flows.row] == FRA, np.sign(flows.notional) * swaps.notional[flows.row], flows.notional
    )
    columns = {name: getattr(swaps, name)[flows.row] for name in ("id", "netting_set", "currency")} | {
        "leg": flows.names,
        "row": flows.row,
        "start": _days(book, flows.start),
        "end": _days(book, flows.end - flows.lag),
        "time": flows.due,
        "notional": notionals,
        "accrual": flows.accrual,
        "rate": worth.amount / np.where(accrued == 0, np.nan, accrued),
        "status": np.select([flows.estimated, ~flows.is_known], ["estimated", "projected"], "known"),
        "amount": worth.amount * (worth.discount_factor / discount),
        "discount_factor": discount,
        "pv": worth.pv,
        "payment": _days(book, flows.due),
    }
    return pd.DataFrame(columns)


def _of_swaptions(book: Book) -> pd.DataFrame:
    options = contracts_of(book).swaptions
    rows = np.array(list(options), np.intp)
    own, expiries = book.swaps[rows], np.array([option.exercises[-1] for option in options.values()])
    sides = np.array([option.side for option in options.values()])
    return _payoffs(book, own, own.currency, expiries, sides * own.notional, swaption_values(book)[rows])


def _of_trades(book: Book, context: Context) -> pd.DataFrame:
    dealt, market = ~np.isin(book.trades.kind, (STOCK, PAYOFF)), market_of(book)
    own, values = book.trades[dealt], book_greeks(book, context).pv[dealt]
    currencies = {name: market.currency_of(name) or market.reporting_currency for name in set(own.underlying)}
    paid_in = np.array([currencies[name] for name in own.underlying], object)
    times, bases = np.maximum(own.expiry, own.delivery), np.ones(len(own))
    for collateral, rows in by_collateral(book, own):
        for name, places in own[rows].rows_by("underlying").items() if collateral else ():
            bases[rows[places]] = market.basis_for(name, collateral).discount(times[rows[places]])
    return _payoffs(book, own, paid_in, times, own.units, values, bases, margined=own.kind == FUTURE)


def _of_payoffs(book: Book) -> Iterator[pd.DataFrame]:
    """A row for each date on which one can pay."""
    for _, product in payoffs_of(book.trades, lambda name: MarketModel.of(book, [name])):
        currency, pays = product.currency or market_of(book).reporting_currency, product.pays
        for row, contract in enumerate(product.contract_of_each):
            if contract.script.events:
                own = product.trades[np.full(pays.sum(), row)]
                values = own.units * contract.price.flows[pays] * product.model.exchange_rate(product.currency)
                yield _payoffs(book, own, np.full(len(own), currency, object), product.dates, own.units, values)


def _payoffs(
    book: Book,
    own: Trades | Swaps,
    currencies: Texts,
    times: Floats,
    units: Floats,
    pv: Floats,
    bases: Any = 1.0,
    margined: Any = False,
) -> pd.DataFrame:
    """A future is `margined`, and so is not discounted."""
    market, (discounts, exchange_rates) = market_of(book), np.ones((2, len(pv)))
    for currency in set(currencies):
        rows = currencies == currency
        discounts[rows] = market.curve(currency).discount(times[rows])
        exchange_rates[rows] = market.exchange_rate(currency)
    discounts = np.where(margined, 1.0, discounts * bases)
    names = {"id": own.id, "netting_set": own.netting_set, "currency": currencies, "leg": "payoff"}
    dates = {"end": _days(book, times), "time": times, "payment": _days(book, times)}
    amounts = {"notional": units, "amount": pv / discounts / exchange_rates, "discount_factor": discounts, "pv": pv}
    return pd.DataFrame(names | dates | amounts | {"status": np.where(times == 0, "known", "expected")})


def _days(book: Book, times: Floats) -> np.ndarray:
    if not book.settings.valuation_date:
        return times
    offsets = np.rint(times * DAYS_A_YEAR).astype("timedelta64[D]")
    return (np.datetime64(book.settings.valuation_date, "D") + offsets).astype(str)


JOB = Job(
    name="cash_flows",
    formula="XVA_CASH_FLOWS",
    help="Every payment that is still to come, with its dates, rate, discount factor and value. An option, a forward "
    "or a future has one row, for what it is expected to pay.",
    columns=COLUMNS,
    compute=cash_flows,
)
