"""What a netting set's swaps amount to: flows netted by period, and swaptions, with no ids or rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pyxva.book import Book
from pyxva.book.content import digest
from pyxva.models.model import MarketModel
from pyxva.products.product import Product
from pyxva.products.swaps.contracts import contracts_of
from pyxva.products.swaps.flows import Flows
from pyxva.products.swaps.on_paths import CashSwapOption, SwapFlows, SwapOption
from pyxva.products.swaps.swaptions import Swaption

MOST_STOPS = 48  # exercise dates on which the paths have a state. With more, each is bridged alone


@dataclass(frozen=True, eq=False)
class SwapHoldings:
    """Both are by currency."""

    flows: Mapping[str, Flows] = field(default_factory=dict)
    swaptions: Mapping[str, tuple[Swaption, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        return cls.of_rows(book, book.swap_rows(netting_set))

    @classmethod
    def of_rows(cls, book: Book, rows: np.ndarray) -> Self:
        if not len(rows):
            return cls()
        contracts, swaps = contracts_of(book), book.swaps[rows]
        flows, swaptions = {}, {}
        for currency, own in swaps.rows_by("currency").items():
            flows[currency] = contracts.flows_of(rows[own[~swaps.is_swaption[own]]])
            swaptions[currency] = [contracts.swaptions[row] for row in rows[own].tolist() if row in contracts.swaptions]
        return cls._netted(flows, swaptions)

    @property
    def currencies(self) -> list[str]:
        return sorted({*self.flows, *self.swaptions})

    def products(self, model: MarketModel) -> Iterator[Product]:
        options = [(currency, swaption) for currency, swaptions in self.swaptions.items() for swaption in swaptions]
        exercises = np.unique(np.concatenate([[], *(swaption.exercises for _, swaption in options)]))
        yield from (SwapFlows(currency, flows, model) for currency, flows in self.flows.items())
        for currency, swaption in options:
            kind = CashSwapOption if swaption.cash_settled else SwapOption
            yield kind(currency, swaption, model, len(exercises) <= MOST_STOPS)

    def less(self, other: Self) -> Self:
        flows, swaptions = dict(self.flows), {name: list(each) for name, each in self.swaptions.items()}
        for name, theirs in other.flows.items():
            flows[name] = Flows.join([theirs.scaled(-1.0), *([flows[name]] if name in flows else [])])
        for name, options in other.swaptions.items():
            swaptions.setdefault(name, []).extend(replace(option, side=-option.side) for option in options)
        return self._netted(flows, swaptions)

    @classmethod
    def _netted(cls, flows: Mapping[str, Flows], swaptions: Mapping[str, list[Swaption]]) -> Self:
        return cls(
            {name: net for name, each in flows.items() if len(net := each.netted())},
            {name: options for name, listed in swaptions.items() if (options := _netted_options(listed))},
        )


def _netted_options(swaptions: list[Swaption]) -> tuple[Swaption, ...]:
    """Equal contracts are one, in an order that the rows' does not affect."""
    found: dict[str, Swaption] = {}
    for swaption in swaptions:
        contract = replace(swaption, side=0.0, flows=replace(swaption.flows, row=np.zeros_like(swaption.flows.row)))
        key = digest(contract)
        found[key] = replace(contract, side=found.get(key, contract).side + swaption.side)
    return tuple(found[key] for key in sorted(found) if found[key].side)
