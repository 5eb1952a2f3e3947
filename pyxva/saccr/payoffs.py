"""Payoffs in SA-CCR's terms, which has no rule for them.

A payoff is a forward in each underlying that it reads (CRE52.27 lets a complex trade count in several classes), to its
last date. That forward gains as much as the payoff does when the underlying moves by its supervisory factor:

    notional x delta = (V(spot x (1 + F)) - V(spot)) / F,        F = the factor, up or down, whichever gives more

In each currency whose rates it reads it is a swap, likewise. Later, each counts for the chance that it is still alive.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyxva.book import Book, Floats, Trades
from pyxva.models.model import INSTANT, MarketModel
from pyxva.products.catalog import payoffs_of
from pyxva.products.swaps.supervisory import Position
from pyxva.saccr.formulas import supervisory_duration
from pyxva.saccr.parameters import SUPERVISORY
from pyxva.saccr.references import own_reference

if TYPE_CHECKING:
    from pyxva.products.payoffs.contract import Contract

RULE = (
    "SA-CCR has no rule for a payoff. Each counts as forwards and swaps that gain as much as it does when each of its "
    "underlyings or rates moves by the supervisory factor, on the steeper side."
)


@dataclass(frozen=True)
class Equivalent(Position):
    dates: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()  # of reaching each

    def notional_at(self, times: Floats) -> Floats:
        return self.notional * np.append(self.chances, 0.0)[np.searchsorted(self.dates, times - INSTANT)]


class FurtherEquivalent(Equivalent):
    is_part = True


def payoff_positions(book: Book, trades: Trades) -> list[Position]:
    """Of those trades that are on payoffs. Each has its value in its first position, which is its largest."""
    found: list[Position] = []
    for _, product in payoffs_of(trades, lambda name: MarketModel.of(book, [name])):
        own, values = product.trades, product.prices().mean(1)
        for row, contract in enumerate(product.contract_of_each):
            units = own.units[row] * product.model.exchange_rate(product.currency)
            for place, each in enumerate(_of_one_unit(book, contract)):
                terms: dict[str, Any] = vars(each) | {"id": own.id[row], "netting_set": own.netting_set[row]}
                terms |= {"notional": float(abs(units) * each.notional), "side": each.side * (1 if units > 0 else -1)}
                terms["mtm"] = 0.0 if place else float(values[row])
                found.append((FurtherEquivalent if place else Equivalent)(**terms))
    return found


def _of_one_unit(book: Book, contract: "Contract") -> list[Equivalent]:
    if not contract.script.events:
        return []
    dates, chances = tuple(contract.script.times.tolist()), tuple(contract.price.alive.tolist())
    blank = Equivalent("", "", "", 0.0, 0.0, 1, dates[-1], dates=dates, chances=chances)
    sided = (
        replace(each, notional=abs(size), side=1 if size >= 0 else -1) for each, size in _slopes(book, contract, blank)
    )
    return sorted(sided, key=lambda each: -each.notional)


def _slopes(book: Book, contract: "Contract", blank: Equivalent) -> Iterator[tuple[Equivalent, float]]:
    from pyxva.products.payoffs import notionals  # loads torch

    for name in contract.script.levels.spots:
        own = own_reference(book, name)
        named = replace(blank, hedging_set=name) if own.asset_class == "fx" else replace(blank, reference=name)
        slope = _steeper(partial(notionals.slope_in_spots, contract, [name]), own.factor)
        yield replace(named, asset_class=own.asset_class, subclass=own.subclass), slope
    for currency in notionals.rates_read(contract):
        factor, end = SUPERVISORY["rates"][""].factor, notionals.years_of_rates(contract)
        duration = float(supervisory_duration(start=np.zeros(()), end=np.array(end)))
        swap = replace(blank, asset_class="rates", hedging_set=currency or "reporting", end=end)
        yield swap, _steeper(partial(notionals.slope_in_rates, contract, currency), factor) / duration


def _steeper(slope: Callable[[float, float], float], factor: float) -> float:
    return max(slope(0.0, factor), slope(-factor, 0.0), key=abs)
