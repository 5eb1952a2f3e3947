"""How each trade pays: its exercise, its barrier, its average, and whether it is a future or is written on one."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyxva.book import CALL, FORWARD, PUT, Book, Floats, Underlying
from pyxva.book.advice import Advice
from pyxva.book.trades import DIGITAL_CALL, DIGITAL_PUT, FUTURE, PAYOFF, STOCK
from pyxva.tables.layout.grid import Mask
from pyxva.tables.layout.table import Objects, Table
from pyxva.tables.records.contracts import Contracts
from pyxva.tables.records.features import settle_trade_columns, stated_styles
from pyxva.tables.spelling.text import counted


def read_payoffs(
    table: Table, contracts: Contracts, live: Mask, book: Book, underlying: Objects, on_stock: Mask
) -> dict[str, Any]:
    """Columns of `Trades`, by name."""
    kind = np.nan_to_num(contracts.kind).astype(np.int8)
    options = ~np.isin(kind, (FORWARD, STOCK)) & live
    is_template = (kind == PAYOFF) & (contracts.template > 0)
    said, listed = stated_styles(table), contracts.from_symbol | contracts.in_contracts | (kind == STOCK)
    digital = np.isin(kind, (DIGITAL_CALL, DIGITAL_PUT))
    settle_trade_columns(table, live, listed, ~np.isnan(contracts.barrier_type), digital)
    american = (contracts.american | said.american) & options
    unstyled = options & (contracts.from_symbol | contracts.in_contracts) & ~american & ~said.european
    american |= _assumed_american(table, unstyled & ~table.given("exercise"), on_stock)
    unknown_future = said.on_future & options & ~table.given("future_expiry")
    table.refuse(
        unknown_future, "future_expiry", "is required for an option on a future: it is when that future expires"
    )
    american = _priced_americans(table, american)
    kind[_priced_futures(table, contracts.future & live) & (kind == FORWARD)] = FUTURE
    if (free := (kind == FUTURE) & (contracts.strike == 0)).any():
        note = f"An entry price of 0 makes {counted(free.sum(), 'future')} worth the whole futures price."
        table.reading.notes.append(f"{note} Give the entry price as the strike.")
    starts = table.floats("average_start")
    table.refuse(
        contracts.averaged & ~table.filled("average_start") & live, "average_start", "is required for an average"
    )
    columns: dict[str, Any] = {
        "kind": kind,
        "strike": contracts.strike,
        "expiry": contracts.expiry,
        "american": american,
        "barrier": np.where(is_template, 0.0, np.nan_to_num(table.floats("barrier"))),
        "barrier_type": np.nan_to_num(contracts.barrier_type).astype(np.int8),
        "future_expiry": np.nan_to_num(table.floats("future_expiry")),
        "averaged": contracts.averaged | ~np.isnan(starts),
        "average_start": np.nan_to_num(starts),
    }
    columns["delivery"] = _deliveries(table, columns, live)
    columns["cash_settled"] = contracts.cash_settled & (
        is_fx_forward(kind, underlying, book.market) | (columns["delivery"] > 0)
    )
    unrefused = live & ~table.bad
    for rows, column, message in payoff_faults(columns, underlying, book):
        table.refuse(rows & unrefused, column, message)
    return columns


def _deliveries(table: Table, columns: Mapping[str, Any], live: Mask) -> Floats:
    """0 where it is the expiry. Exports give one for listed contracts too, whose value does not depend on it."""
    delivery = table.floats("delivery")
    is_apart = live & (np.abs(delivery - columns["expiry"]) > 0)
    if (idle := is_apart & ~waits_for_delivery(columns) & (columns["kind"] != PAYOFF)).any():
        table.reading.notes.append(
            f"The delivery of stock, futures, options on them and Americans is not used ({table.where(idle)})."
        )
    table.refuse(is_apart & ~idle & (delivery < columns["expiry"]), "delivery", "is before the expiry")
    return np.where(is_apart & ~idle, delivery, 0.0)


def waits_for_delivery(columns: Mapping[str, Any]) -> Mask:
    return ~np.isin(columns["kind"], (STOCK, FUTURE, PAYOFF)) & ~columns["american"] & (columns["future_expiry"] == 0)


def is_fx_forward(kind: np.ndarray, underlying: Objects, market: Mapping[str, Underlying]) -> Mask:
    """The only trades whose settlement changes a result, unless they have a later delivery."""
    return (kind == FORWARD) & _is_on(underlying, (name for name in market if market[name].asset_class == "fx"))


def payoff_faults(columns: Mapping[str, Any], underlying: Objects, book: Book) -> Iterator[tuple[Mask, str, str]]:
    """Terms that cannot go together: the rows, the column at fault, and why."""
    kind, american, future_expiry = columns["kind"], columns["american"], columns["future_expiry"]
    level, direction = columns["barrier"] != 0, columns["barrier_type"] != 0
    plain, digital = np.isin(kind, (CALL, PUT)), np.isin(kind, (DIGITAL_CALL, DIGITAL_PUT))
    barrier, on_future = level & direction, future_expiry != 0
    yield level & ~direction, "barrier", "needs a barrier_type, such as up-and-out: pyxva cannot price it without one"
    yield direction & ~level, "barrier", "is required with a barrier_type"
    yield barrier & ~plain, "barrier", "is only for a call or a put: pyxva cannot price it on this type"
    yield american & (barrier | ~plain), "exercise", "is American, which is only for a call or a put with no barrier"
    yield on_future & ~plain & ~digital, "future_expiry", "is only for an option on a future: leave it blank"
    yield on_future & (future_expiry < columns["expiry"]), "future_expiry", "is before the option's own expiry"
    later = columns["delivery"] != 0
    yield later & ~waits_for_delivery(columns), "delivery", "is only for a forward, or a European option on the spot"
    yield later & (columns["delivery"] < columns["expiry"]), "delivery", "is before the expiry"
    exotic = american | barrier | on_future | ~(plain | (kind == FORWARD))
    averaged, on_basket = columns["averaged"], _is_on(underlying, book.baskets)
    yield (
        on_basket & (exotic | averaged),
        "underlying",
        "is a basket, which takes only European calls, puts and forwards",
    )
    yield averaged & exotic, "average_start", "is only for a plain European call or put, or a forward"
    yield averaged & (columns["average_start"] > columns["expiry"]), "average_start", "is after the expiry"
    reverting = _is_on(underlying, (name for name, asset in book.market.items() if asset.spot_reversion))
    yield reverting & (american | barrier), "underlying", "has a mean_reversion, and so takes no American or barrier"
    indices = _is_on(underlying, (name for name, asset in book.market.items() if asset.asset_class == "inflation"))
    yield indices, "underlying", "is an inflation index: give the trade in swaps, as an inflation swap"


def _is_on(underlying: Objects, names: Iterable[str]) -> Mask:
    return pd.Index(underlying, dtype=object).isin(list(names))


def _assumed_american(table: Table, unstyled: Mask, on_stock: Mask) -> Mask:
    """No symbol says how its option is exercised, so the style that is taken is always told."""
    american = unstyled & on_stock & (table.reading.settings.exercise == "american")
    change = " Listed options on single stocks are mostly American: for those, add the setting exercise = american."
    for style, rows in (("American", american), ("European", unstyled & ~american)):
        if rows.any():
            hint = change if (rows & on_stock & ~american).any() and table.reading.settings.american == "price" else ""
            note = f"Assumed {style}: {counted(rows.sum(), 'option')} whose symbol gives no exercise style.{hint}"
            table.reading.notes.append(Advice(note))
    return american


def _priced_americans(table: Table, american: Mask) -> Mask:
    choice, column = table.reading.settings.american, "exercise" if "exercise" in table else "type"
    if choice == "refuse":
        advice = "To price it, set american = price, or american = european"
        table.refuse(american, column, f"is an American option, which the settings refuse. {advice}")
    elif choice == "european" and american.any():
        table.reading.notes.append(f"Priced as European: {counted(american.sum(), 'American option')}.")
    return american & (choice == "price")


def _priced_futures(table: Table, futures: Mask) -> Mask:
    choice = table.reading.settings.futures
    if choice == "refuse":
        advice = "To price it, set futures = price, or futures = forward"
        table.refuse(futures, "type", f"is a future, which the settings refuse. {advice}")
    elif choice == "forward" and futures.any():
        table.reading.notes.append(f"Priced as forwards: {counted(futures.sum(), 'future')}.")
    return futures & (choice == "price")
