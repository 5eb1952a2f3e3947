"""Swaps in SA-CCR's terms (CRE52), as the external trades that a user would otherwise type.

A swap runs from S to E, its start and end. A swaption matures at E too, or if settled in cash on its last exercise
date, which its delta takes either way (CRE52.31). Legs in several currencies are an FX trade. Floating legs on two
indices are a basis swap. A mandatory break, or an FRA's start, is the maturity. A notional that steps counts at its
mean over the time left (CRE52.37), each caplet is an option (CRE52.43), and inflation has a hedging set of its own.
A callable swap is its swap and a swaption. An equity swap is its shares at today's price (CRE52.36).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pyxva.book import Book, ExternalTrade, Floats
from pyxva.book.parties import INDEX
from pyxva.book.swaps import BASIS, CALLABLE, CDS, LEG, ON_INFLATION, STRIPS
from pyxva.market.market import market_of
from pyxva.products.swaps.contracts import Outstanding, contracts_of
from pyxva.products.swaps.flows import FEE, FIXED
from pyxva.products.swaps.valuation import caplet_forwards, present_values, swap_rates

if TYPE_CHECKING:
    from pyxva.simulation.states import States

# The supervisory grade of a reference: of investment grade or not rated, and then of high yield.
NAME_GRADES, INDEX_GRADES = ("bbb", "bb"), ("index_ig", "index_sg")


@dataclass(frozen=True)
class Position(ExternalTrade):
    outstanding: Outstanding | None = None  # in the trade's own currency

    def notional_at(self, times: Floats) -> Floats | float:
        if not self.outstanding or not self.notional:
            return self.notional
        size = self.outstanding.at if self.asset_class == "fx" else self.outstanding.mean_from
        return self.notional * size(times) / size(0.0)

    def growth(self, states: "States") -> Floats | float:
        """Of the notional on each path, in its own currency."""
        return 1.0


class Shares(Position):
    """An equity swap that keeps its number of shares."""

    def growth(self, states: "States") -> Floats | float:
        asset = states.model.assets.get(self.reference)
        return states.spot(self.reference).cpu().numpy() / asset.spot if asset else 1.0


_known: WeakKeyDictionary[Book, list[Position]] = WeakKeyDictionary()


class Part(Position):
    is_part = True


def supervisory_trades(book: Book) -> list[Position]:
    """Amounts are in the reporting currency. A trade that makes several positions has its value in the first."""
    if book not in _known:
        _known[book] = _positions(book) if len(book.swaps) else []
    return list(_known[book])


def _positions(book: Book) -> list[Position]:
    swaps, contracts, values = book.swaps, contracts_of(book), present_values(book)
    flows, is_inflation = contracts.periods, swaps.is_of(*ON_INFLATION)
    spans = pd.DataFrame(
        {"start": np.where(flows.kind == FEE, np.inf, flows.floats_from), "end": flows.end, "due": flows.due}
    )
    spans = spans.groupby(flows.row).agg({"start": "min", "end": "max", "due": "max"})
    steps = {
        row: own for row in np.flatnonzero(contracts.steps_notional).tolist() if (own := contracts.outstanding(row))
    }
    notionals = swaps.notional.copy()
    notionals[list(steps)] = [own.mean_from(0.0) for own in steps.values()]
    # A cap's own position holds its value, and its caplets hold its risk.
    sides = np.where(np.isnan(swaps.rate), swaps.side, -swaps.side) * ~swaps.is_of(*STRIPS)
    exchange_rates = {currency: market_of(book).exchange_rate(currency) for currency in set(swaps.currency)}
    positions = {
        row: Position(
            id=swaps.id[row],
            netting_set=swaps.netting_set[row],
            asset_class="rates",
            notional=float(notionals[row] * (start <= end)) * exchange_rates[swaps.currency[row]],
            mtm=float(values[row]),
            side=int(sides[row]),
            maturity=due,
            hedging_set=swaps.currency[row] + " inflation" * bool(is_inflation[row]),
            start=min(start, end),
            end=end if due < end else None,
            outstanding=steps.get(row),
        )
        for row, start, end, due in spans.itertuples()
    }
    forwards, calls = swap_rates(book) if contracts.swaptions else values, []
    for row, swaption in contracts.swaptions.items():
        fixed = swaption.flows[swaption.flows.kind == FIXED]
        option = replace(
            positions[row],
            side=int(swaption.side),
            option="call" if fixed.notional.sum() < 0 else "put",
            underlying_price=float(forwards[row]),
            strike=float(swaps.rate[row]),
            expiry=float(swaption.exercises[-1]),
        )
        if swaps.type[row] == CALLABLE:
            calls.append(_call(book, row, option))
        elif swaption.cash_settled:
            positions[row] = replace(option, maturity=float(swaption.exercises[-1]), end=option.maturity)
        else:
            positions[row] = option
    for row in [row for row in positions if swaps.underlying[row]]:
        positions[row] = _on_equity(book, row, positions[row])
    for row in [row for row in positions if swaps.type[row] == CDS]:
        party = book.parties[swaps.reference[row]]
        grade = (INDEX_GRADES if party.has_role(INDEX) else NAME_GRADES)[party.credit_quality == "hy"]
        credit = replace(positions[row], asset_class="credit", reference=party.name, subclass=grade)
        positions[row] = replace(credit, side=int(swaps.side[row]))
    caplets = list(_caplets(book, positions, exchange_rates))
    trades, legs = swaps.trade_numbers(), dict[int, dict[int, Position]]()
    for row in [row for row in positions if swaps.type[row] == LEG]:
        legs.setdefault(trades[row], {})[row] = positions.pop(row)
    indices, second = (
        {
            row: each.rules.index.name
            for each in contracts.groups
            if each.is_other == other
            for row in each.rows.tolist()
        }
        for other in (False, True)
    )
    for row in [row for row in positions if swaps.type[row] == BASIS]:
        names = sorted({indices[row], second[row]})
        side = positions[row].side * (1 if indices[row] == names[0] else -1)
        positions[row] = replace(positions[row], side=side, basis="/".join(names))
    found = list(positions.values())
    for each in legs.values():
        first, *others = _of_legs(book, each, indices)
        found += [replace(first, mtm=sum(leg.mtm for leg in each.values())), *(replace(p, mtm=0.0) for p in others)]
    return [*found, *caplets, *calls]


def _call(book: Book, row: int, option: Position) -> Position:
    """On the part of the swap that can be called, at that part's forward rate. Its value is in the swap's position."""
    call, curve = contracts_of(book).swaptions[row], market_of(book).curve(book.swaps.currency[row])
    flows = call.swap(0)
    discounts = curve.discount(flows.end)
    annuity = (flows.notional * flows.accrual * (flows.kind == FIXED)) @ discounts
    forward = book.swaps.rate[row] + call.shift - flows.amounts(curve) @ discounts / annuity
    start = float(call.entries[0])
    share = option.outstanding.mean_from(start) / option.outstanding.mean_from(0.0) if option.outstanding else 1.0
    part = Part(**vars(option))
    return replace(part, mtm=0.0, start=start, underlying_price=float(forward), notional=part.notional * float(share))


def _on_equity(book: Book, row: int, position: Position) -> Position:
    periods, listed = contracts_of(book).linked.of_rows(np.array([row])), book.market[book.swaps.underlying[row]]
    shares = next(iter(np.abs(periods.shares[periods.shares != 0])), 0.0)
    return replace(
        replace(Shares(**vars(position)), outstanding=None) if book.swaps.reset[row] else position,
        asset_class="equity",
        reference=listed.name,
        subclass="index" if listed.asset_class == "equity_index" or listed.subclass.lower() == "index" else "single",
        notional=float(shares * listed.spot * market_of(book).exchange_rate(position.hedging_set)),
        side=int(book.swaps.side[row]),
    )


def _caplets(book: Book, positions: dict[int, Position], exchange_rates: dict[str, float]) -> Iterator[Position]:
    """Those that have yet to fix. An overnight one that has begun is exercised at its end."""
    own = contracts_of(book).caplets.parts()[1]
    for at, forward in enumerate(caplet_forwards(book, own).tolist()):
        trade, start, end = positions[int(own.row[at])], float(own.start[at]), float(own.end[at])
        yield Part(
            id=trade.id,
            netting_set=trade.netting_set,
            asset_class="rates",
            hedging_set=trade.hedging_set,
            notional=abs(float(own.notional[at])) * exchange_rates[trade.hedging_set],
            mtm=0.0,
            side=int(np.sign(own.notional[at])),
            maturity=float(own.due[at]),
            start=max(start, 0.0),
            end=end,
            option="call" if own.option[at] > 0 else "put",
            underlying_price=forward,
            strike=float(own.rate[at]),
            expiry=start if start >= 0 else end,
        )


def _of_legs(book: Book, legs: dict[int, Position], indices: dict[int, str]) -> Iterator[Position]:
    swaps, home = book.swaps, market_of(book).reporting_currency
    received: dict[str, float] = {}
    steps = {leg.hedging_set: leg.outstanding for leg in legs.values()}
    for row, leg in legs.items():
        now = (
            leg.outstanding.at(0.0) * market_of(book).exchange_rate(leg.hedging_set)
            if leg.outstanding
            else leg.notional
        )
        received[leg.hedging_set] = received.get(leg.hedging_set, 0.0) + swaps.side[row] * now
    exchanged = sum(swaps.side[row] * leg.notional for row, leg in legs.items() if swaps.exchange[row] != "none")
    if len(received) > 1 or (home not in received and exchanged):
        yield from _of_currencies(max(legs.values(), key=lambda leg: leg.maturity), received, steps, home)
    elif fixed := [leg for row, leg in legs.items() if not np.isnan(swaps.rate[row])]:
        yield from fixed
    elif len(names := sorted({indices[row] for row in legs})) == 2:
        yield from (replace(leg, basis="/".join(names)) for row, leg in legs.items() if indices[row] == names[0])
    else:
        yield from legs.values()


def _of_currencies(
    longest: Position, received: dict[str, float], steps: dict[str, Outstanding | None], home: str
) -> Iterator[Position]:
    """The notional is the foreign leg's, or the larger of two foreign legs (CRE52.35)."""
    foreign = sorted((name for name in received if name != home), key=lambda name: -abs(received[name]))
    is_cross = len(foreign) == len(received) == 2
    for currency in foreign[:1] if is_cross else foreign:
        amount, pair = float(received[currency]), currency + (foreign[1] if is_cross else home)
        held = replace(longest, notional=abs(amount), side=1 if amount > 0 else -1, outstanding=steps[currency])
        yield replace(held, asset_class="fx", hedging_set=pair)
