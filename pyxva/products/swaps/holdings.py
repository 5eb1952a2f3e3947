"""What a netting set's swaps amount to: flows netted by period, and swaptions, with no ids or rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pyxva.book import Book
from pyxva.book.content import digest
from pyxva.book.swaps import CDS
from pyxva.market.credit import Credit
from pyxva.market.curves import Curve
from pyxva.market.market import NO_BASIS, market_of
from pyxva.models.model import MarketModel
from pyxva.products.product import Product
from pyxva.products.swaps.caplets import CapsAndFloors
from pyxva.products.swaps.contracts import contracts_of, is_paid
from pyxva.products.swaps.credit import CreditSwaps
from pyxva.products.swaps.flows import Flows, Protection
from pyxva.products.swaps.legs.protection import reference_credit
from pyxva.products.swaps.linked import EquityLegs, InflationLegs, ResettingLegs
from pyxva.products.swaps.on_paths import SwapFlows
from pyxva.products.swaps.options_on_paths import BermudanOption, CashBermudanOption, EuropeanOptions
from pyxva.products.swaps.swaptions import Swaption

MOST_STOPS = 48  # exercise dates on which the paths have a state. With more, each is bridged alone
PRODUCTS: dict[str, Any] = {"": SwapFlows, "caplets": CapsAndFloors, "inflation": InflationLegs, "reset": ResettingLegs}
PRODUCTS["equity"] = EquityLegs


class Pool(NamedTuple):
    """What can be netted and valued together."""

    currency: str
    collateral: str
    kind: str = ""  # one of PRODUCTS, or CDS
    follows: str = ""  # an inflation index, a share, a CDS's reference, or the currency of a notional that resets
    credit: str = ""  # the digest of a reference's credit, since the same CDS on other spreads is no offset


@dataclass(frozen=True, eq=False)
class SwapHoldings:
    flows: Mapping[Pool, Flows] = field(default_factory=dict)
    swaptions: Mapping[Pool, tuple[Swaption, ...]] = field(default_factory=dict)
    bases: Mapping[tuple[str, str], Curve] = field(default_factory=dict)  # by currency and collateral
    credits: Mapping[str, Credit] = field(default_factory=dict)  # of the references, by their digests

    @classmethod
    def of(cls, book: Book, netting_set: str) -> Self:
        return cls.of_rows(book, book.swap_rows(netting_set))

    @classmethod
    def of_rows(cls, book: Book, rows: np.ndarray) -> Self:
        if not len(rows):
            return cls()
        contracts, by_curve = contracts_of(book), defaultdict[Pool, list[int]](list)
        for row, *curve in zip(rows.tolist(), book.swaps.currency[rows], contracts.collateral[rows], strict=True):
            by_curve[Pool(*curve)].append(row)
        flows, swaptions, bases = defaultdict[Pool, list[Flows]](list), {}, {}
        for pool, own in by_curve.items():
            basis = bases[pool[:2]] = market_of(book).basis(*pool[:2])
            swaptions[pool] = [contracts.swaptions[row] for row in own if row in contracts.swaptions]
            for kind, part in _pooled(book, pool, np.array(own)):
                flows[kind].append(part.scaled(basis.discount(part.end)) if pool.collateral else part)
        credits = {pool.credit: reference_credit(book, pool.follows) for pool in flows if pool.kind == CDS}
        return replace(cls._netted(flows, swaptions, bases), credits=credits)

    @property
    def currencies(self) -> list[str]:
        followed = (pool.follows for pool in self.flows if pool.kind == "reset")
        return sorted({*(pool.currency for pool in (*self.flows, *self.swaptions)), *followed})

    @property
    def indices(self) -> list[str]:
        """Of inflation, that move on the paths; the shares; and the references, whose firm values do."""
        return sorted({pool.follows for pool in self.flows if pool.kind in ("inflation", "equity", CDS)})

    @property
    def is_on_equity(self) -> bool:
        return any(pool.kind == "equity" for pool in self.flows)

    @property
    def references(self) -> list[str]:
        return sorted({pool.follows for pool in self.flows if pool.kind == CDS})

    def products(self, model: MarketModel) -> Iterator[Product]:
        exercises = [swaption.exercises for swaptions in self.swaptions.values() for swaption in swaptions]
        stops = len(np.unique(np.concatenate([[], *exercises]))) <= MOST_STOPS
        for pool, flows in self.flows.items():
            if isinstance(flows, Protection):
                yield CreditSwaps(pool.currency, flows, model, pool.follows, self.credits[pool.credit])
                continue
            yield PRODUCTS[pool.kind](
                pool.currency, flows, model, self.bases.get(pool[:2], NO_BASIS), *filter(None, [pool.follows])
            )
        for pool, swaptions in self.swaptions.items():
            shared = model, self.bases.get(pool[:2], NO_BASIS), stops
            for pays_cash, bermudan in ((False, BermudanOption), (True, CashBermudanOption)):
                alike = [each for each in swaptions if each.cash_settled == pays_cash]
                if europeans := [each for each in alike if each.is_european]:
                    yield EuropeanOptions(pool.currency, europeans, *shared)
                yield from (bermudan(pool.currency, [each], *shared) for each in alike if not each.is_european)

    def less(self, other: Self) -> Self:
        flows = {pool: [each] for pool, each in self.flows.items()}
        swaptions = {pool: list(each) for pool, each in self.swaptions.items()}
        for pool, theirs in other.flows.items():
            flows.setdefault(pool, []).append(theirs.scaled(-1.0))
        for pool, options in other.swaptions.items():
            swaptions.setdefault(pool, []).extend(replace(option, side=-option.side) for option in options)
        net = self._netted(flows, swaptions, {**other.bases, **self.bases})
        return replace(net, credits={**other.credits, **self.credits})

    @classmethod
    def _netted(
        cls, flows: Mapping[Pool, list[Flows]], swaptions: Mapping[Pool, list[Swaption]], bases: Mapping[Any, Curve]
    ) -> Self:
        return cls(
            {pool: net for pool, parts in sorted(flows.items()) if len(net := parts[0].join(parts).netted())},
            {pool: options for pool, listed in sorted(swaptions.items()) if (options := _netted_options(listed))},
            {curve: basis for curve, basis in bases.items() if curve[1]},
        )


def _pooled(book: Book, pool: Pool, rows: np.ndarray) -> Iterator[tuple[Pool, Flows]]:
    """An inflation index with no row in `market` follows its forward."""
    contracts, swaps = contracts_of(book), book.swaps
    flows = contracts.flows_of(rows)
    yield pool, flows[is_paid(book, flows)] if contracts.swaptions else flows
    if len(contracts.caplets):
        yield from zip((pool, pool._replace(kind="caplets")), contracts.caplets.of_rows(rows).parts(), strict=True)
    for name in sorted(set(swaps.reference[rows]) - {""}):
        covered = pool._replace(kind=CDS, follows=name, credit=digest(reference_credit(book, name)))
        yield covered, contracts.protection.of_rows(rows[swaps.reference[rows] == name])
    if len(contracts.linked) and len(linked := contracts.linked.of_rows(rows)):
        names = np.where(swaps.reset[rows], swaps.currency[swaps.other_legs[rows]], swaps.index[rows])
        names = np.where(swaps.fills("underlying")[rows], swaps.underlying[rows], names)
        for name in sorted(set(names[np.isin(rows, linked.row)])):
            part = linked[np.isin(linked.row, rows[names == name])]
            kind = "equity" if swaps.underlying[part.row[0]] else "reset" if swaps.reset[part.row[0]] else "inflation"
            if kind == "inflation" and name not in book.market:
                part = replace(part, observed=0 * part.observed)
            yield from zip((pool, pool._replace(kind=kind, follows=name)), part.parts(), strict=True)


def _netted_options(swaptions: list[Swaption]) -> tuple[Swaption, ...]:
    """Equal contracts are one, in an order that the rows' does not affect."""
    found: dict[str, Swaption] = {}
    for swaption in swaptions:
        contract = replace(swaption, side=0.0, flows=replace(swaption.flows, row=np.zeros_like(swaption.flows.row)))
        key = digest(contract)
        found[key] = replace(contract, side=found.get(key, contract).side + swaption.side)
    return tuple(found[key] for key in sorted(found) if found[key].side)
