"""A book's swaps as flows and swaptions, made once, with the notes that belong beside their results."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from pyxva.book import Book, Floats, limits
from pyxva.book.conventions import INDICES
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.products.swaps.flows import FIXED, Flows, flows_of, projection_name
from pyxva.products.swaps.schedules import Group, groups
from pyxva.products.swaps.swaptions import Swaption

MOST_IDS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Contracts:
    flows: Flows  # in order of row and payment; a swaption's are those of its swap, as if exercised at once
    swaptions: Mapping[int, Swaption]  # by row, if they can still be exercised
    groups: tuple[Group, ...]
    notes: tuple[str, ...]

    def flows_of(self, rows: NDArray[np.intp]) -> Flows:
        first, last = self.flows.row.searchsorted(rows), self.flows.row.searchsorted(rows, "right")
        counts = last - first
        return self.flows[np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())]

    def end_of(self, rows: NDArray[np.intp]) -> float:
        """Years to the last payment of a trade's rows."""
        if (swaption := self.swaptions.get(int(rows[0]))) and swaption.cash_settled:
            return float(swaption.exercises[-1])
        return float(self.flows_of(rows).end.max(initial=0.0))


_made: WeakKeyDictionary[Book, Contracts] = WeakKeyDictionary()


def contracts_of(book: Book) -> Contracts:
    if book not in _made:
        _made[book] = _contracts(book)
    return _made[book]


def listed(ids: Iterable[str]) -> str:
    names = list(dict.fromkeys(ids))
    more = f" and {len(names) - MOST_IDS_SHOWN:,} more" if len(names) > MOST_IDS_SHOWN else ""
    return ", ".join(names[:MOST_IDS_SHOWN]) + more


def _contracts(book: Book) -> Contracts:
    swaps, found = book.swaps, groups(book)
    flows = Flows.join([part for group in found for part in flows_of(book, group)])
    flows = flows[np.argsort(flows.row * 2 * limits.LONGEST_EXPIRY + flows.end, kind="stable")]
    expiry = np.full(len(swaps), np.nan)
    for group in found:
        expiry[group.rows] = group.expiry / DAYS_A_YEAR
    edges, swaptions, kept = flows.row.searchsorted(np.arange(len(swaps) + 1)), {}, np.ones(len(flows), bool)
    for row in np.flatnonzero(swaps.is_swaption).tolist():
        own = slice(edges[row], edges[row + 1])
        swaption = _swaption(swaps.side[row], flows[own], expiry[row], bool(swaps.bermudan[row]))
        swaption = replace(swaption, cash_settled=swaps.settlement[row] == "cash")
        kept[own] = flows.start[own] >= swaption.entries.min(initial=np.inf)
        if len(swaption.exercises):
            swaptions[row] = swaption
    # A swap that starts at a tenor moves on with the valuation date, and so never pays.
    today = book.paid_before and book.paid_before * np.array([day[-1:].isdigit() for day in swaps.start])[flows.row]
    is_paid = (flows.end < today) | ((flows.end == today) & (not book.settings.todays_flows))
    kept &= ~is_paid | swaps.is_swaption[flows.row]
    flows = flows if kept.all() else flows[kept]
    return Contracts(flows, swaptions, tuple(found), tuple(_notes(book, found, flows, expiry)))


def _swaption(side: float, flows: Flows, expiry: float, bermudan: bool) -> Swaption:
    starts = flows.start[flows.kind == FIXED]
    exercises = np.append(expiry, starts[starts > expiry] if bermudan else [])
    exercises = exercises[(exercises >= 0) & (exercises <= starts.max(initial=-np.inf))]
    return Swaption(side, flows.scaled(side), exercises, starts[starts.searchsorted(exercises)])


def _term_curves(book: Book, currency: str) -> str:
    indices = (INDICES[name] for name in book.curves if name in INDICES)
    return " or ".join(index.name for index in indices if index.months and index.currency == currency)


def _notes(book: Book, found: list[Group], flows: Flows, expiry: Floats) -> Iterator[str]:
    swaps = book.swaps
    live, estimated, floats = (np.zeros(len(swaps), bool) for _ in range(3))
    live[flows.row], estimated[flows.row[flows.estimated]], floats[flows.row[flows.floating != 0]] = True, True, True
    if ended := listed(swaps.id[~swaps.is_swaption & ~np.isin(swaps.id, swaps.id[live])] if not live.all() else ()):
        yield f"Swaps that have ended count for nothing: {ended}."
    if expired := listed(swaps.id[~live & swaps.is_swaption]):
        yield f"Swaptions that have expired count for nothing: {expired}. If one was exercised, enter its swap."
    if passed := listed(swaps.id[live & (expiry < 0)]):
        yield f"Bermudans whose first expiry has passed are taken as not exercised: {passed}."
    if settled := listed(swaps.id[live & swaps.is_swaption & (swaps.settlement == "cash")]):
        yield f"Cash-settled swaptions pay their swap's value when exercised, not one on a par yield: {settled}."
    missing: dict[str, list[str]] = {}
    unnamed: dict[tuple[str, str], list[str]] = {}
    for group in found:
        index = group.rules.index
        missing.setdefault(index.name, []).extend(swaps.id[group.rows[estimated[group.rows]]])
        is_named = swaps.index[group.rows[0]] not in ("", index.currency)
        if index.months and is_named and projection_name(book, group) != index.name and floats[group.rows].any():
            yield f"{index.name} has no rows in curves, so it is projected on the {index.currency} curve."
        if index.months and not is_named and (others := _term_curves(book, index.currency)):
            unnamed.setdefault((index.currency, others), []).extend(swaps.id[group.rows[floats[group.rows]]])
    for (currency, others), ids in unnamed.items():
        if ids:
            yield (
                f"Swaps with a float_frequency and no index are projected on the {currency} curve, not on {others}: "
                f"{listed(ids)}. Name their index to change that."
            )
    for name, ids in missing.items():
        if ids:
            yield (
                f"{name} fixings are missing for coupons that have begun ({listed(ids)}). They are estimated from "
                "today's curve and any fixings given: add them to the fixings table."
            )
    if len(swaps) and not book.settings.valuation_date:
        yield "With no valuation_date, swaps have no holidays or spot lag, and a month is a twelfth of a year."
