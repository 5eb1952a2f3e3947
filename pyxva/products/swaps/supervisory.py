"""Swaps in SA-CCR's terms (CRE52), as the external trades that a user would otherwise type.

A swap runs from S to E, its start and end. A swaption matures at E too, or if settled in cash on its last exercise
date, which its delta takes either way (CRE52.31). Legs in several currencies are an FX trade. Floating legs on two
indices are a basis swap.
"""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pyxva.book import Book, ExternalTrade
from pyxva.book.swaps import LEG, PAYER_SWAPTION
from pyxva.market.market import market_of
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.valuation import par_rates, present_values, trade_numbers

_known: WeakKeyDictionary[Book, list[ExternalTrade]] = WeakKeyDictionary()


def supervisory_trades(book: Book) -> list[ExternalTrade]:
    """Amounts are in the reporting currency. A trade that makes several positions has its value in the first."""
    if book not in _known:
        _known[book] = _positions(book) if len(book.swaps) else []
    return list(_known[book])


def _positions(book: Book) -> list[ExternalTrade]:
    swaps, contracts, values = book.swaps, contracts_of(book), present_values(book)
    spans = pd.DataFrame({"start": contracts.flows.floats_from, "end": contracts.flows.end})
    spans = spans.groupby(contracts.flows.row).agg({"start": "min", "end": "max"})
    exchange_rates = {currency: market_of(book).exchange_rate(currency) for currency in set(swaps.currency)}
    positions = {
        row: ExternalTrade(
            id=swaps.id[row],
            netting_set=swaps.netting_set[row],
            asset_class="rates",
            notional=float(swaps.notional[row]) * exchange_rates[swaps.currency[row]],
            mtm=float(values[row]),
            side=int(swaps.side[row] if np.isnan(swaps.rate[row]) else -swaps.side[row]),
            maturity=end,
            hedging_set=swaps.currency[row],
            start=start,
        )
        for row, start, end in zip(spans.index.tolist(), spans["start"].tolist(), spans["end"].tolist(), strict=True)
    }
    forwards = par_rates(book) if contracts.swaptions else values
    for row, swaption in contracts.swaptions.items():
        positions[row] = replace(
            positions[row],
            side=int(swaption.side),
            option="call" if swaps.type[row] == PAYER_SWAPTION else "put",
            underlying_price=float(forwards[row]),
            strike=float(swaps.rate[row]),
            expiry=float(swaption.exercises[-1]),
        )
        if swaption.cash_settled:
            positions[row] = replace(
                positions[row], maturity=float(swaption.exercises[-1]), end=positions[row].maturity
            )
    trades, legs = trade_numbers(book), dict[int, dict[int, ExternalTrade]]()
    for row in [row for row in positions if swaps.type[row] == LEG]:
        legs.setdefault(trades[row], {})[row] = positions.pop(row)
    indices = {row: group.rules.index.name for group in contracts.groups for row in group.rows.tolist()}
    found = list(positions.values())
    for own in legs.values():
        first, *others = _of_legs(book, own, indices)
        found += [replace(first, mtm=sum(leg.mtm for leg in own.values())), *(replace(p, mtm=0.0) for p in others)]
    return found


def _of_legs(book: Book, legs: dict[int, ExternalTrade], indices: dict[int, str]) -> Iterator[ExternalTrade]:
    swaps, home = book.swaps, market_of(book).reporting_currency
    received: dict[str, float] = {}
    for row, leg in legs.items():
        received[leg.hedging_set] = received.get(leg.hedging_set, 0.0) + swaps.side[row] * leg.notional
    exchanged = sum(swaps.side[row] * leg.notional for row, leg in legs.items() if swaps.exchange[row] != "none")
    if len(received) > 1 or (home not in received and exchanged):
        yield from _of_currencies(max(legs.values(), key=lambda leg: leg.maturity), received, home)
    elif fixed := [leg for row, leg in legs.items() if not np.isnan(swaps.rate[row])]:
        yield from fixed
    elif len(names := sorted({indices[row] for row in legs})) == 2:
        yield from (replace(leg, basis="/".join(names)) for row, leg in legs.items() if indices[row] == names[0])
    else:
        yield from legs.values()


def _of_currencies(longest: ExternalTrade, received: dict[str, float], home: str) -> Iterator[ExternalTrade]:
    """The notional is the foreign leg's, or the larger of two foreign legs (CRE52.35)."""
    foreign = sorted((name for name in received if name != home), key=lambda name: -abs(received[name]))
    is_cross = len(foreign) == len(received) == 2
    for currency in foreign[:1] if is_cross else foreign:
        amount, pair = float(received[currency]), currency + (foreign[1] if is_cross else home)
        yield replace(longest, asset_class="fx", hedging_set=pair, notional=abs(amount), side=1 if amount > 0 else -1)
