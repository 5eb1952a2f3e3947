"""A book's swaps as flows and swaptions, made once, with the notes that belong beside their results."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pyxva.book import BANK, Book, Floats, limits
from pyxva.book.conventions import INDICES, MAJOR_CURRENCIES
from pyxva.book.swaps import CALLABLE, TOTAL_RETURN, Texts
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.market.market import market_of
from pyxva.products.collateral import stated_collateral
from pyxva.products.swaps.flows import EQUITY, FEE, FIXED, NOTIONAL, Caplets, Flows, Linked, Protection
from pyxva.products.swaps.legs.coupons import flows_of, projection_name
from pyxva.products.swaps.legs.schedules import Group, groups
from pyxva.products.swaps.legs.steps import Steps
from pyxva.products.swaps.quoted_vols import with_cap_vols, with_swaption_vol
from pyxva.products.swaps.swaptions import Swaption

Kind = TypeVar("Kind", bound=Flows)

MOST_IDS_SHOWN = 5


@dataclass(frozen=True)
class Outstanding:
    """A notional that steps: its size in each period that has yet to end."""

    starts: tuple[float, ...]
    ends: tuple[float, ...]
    sizes: tuple[float, ...]

    def at(self, times: Floats | float) -> Floats:
        return np.array(self.sizes)[np.searchsorted(self.ends[:-1], times)]

    def mean_from(self, times: Floats | float) -> Floats:
        """Weighted by time, over what is left."""
        left = np.maximum(self.ends - np.maximum(self.starts, np.asarray(times)[..., None]), 0.0)
        left[..., -1] += 1e-12
        return left @ self.sizes / left.sum(-1)


@dataclass(frozen=True, eq=False)
class Contracts:
    """Each kind of flows is in order of row and payment."""

    flows: Flows  # a swaption's are its fee, and those of its swap as if exercised at once
    caplets: Caplets
    linked: Linked
    protection: Protection
    swaptions: Mapping[int, Swaption]  # by row, if they can still be exercised. A call is one on the opposite swap
    groups: tuple[Group, ...]
    collateral: Texts  # by row: the currency under whose collateral it is discounted. Empty where that changes nothing
    steps_notional: NDArray[np.bool_]
    notes: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[Flows, ...]:
        return self.flows, self.caplets, self.linked, self.protection

    def flows_of(self, rows: NDArray[np.intp]) -> Flows:
        return self.flows.of_rows(rows)

    @cached_property
    def periods(self) -> Flows:
        """Those of every kind, for their dates and notionals."""
        extra = [Flows.like(part) for part in self.parts[1:] if len(part)]
        return _in_order(Flows.join([self.flows, *extra])) if extra else self.flows

    def end_of(self, rows: NDArray[np.intp]) -> float:
        """Years to the last payment of a trade's rows."""
        if (swaption := self.swaptions.get(int(rows[0]))) and swaption.cash_settled:
            return float(swaption.exercises[-1])
        return float(self.periods.of_rows(rows).due.max(initial=0.0))

    def outstanding(self, row: int) -> Outstanding | None:
        """None if the row's notional is constant."""
        if not self.steps_notional[row]:
            return None
        own = slice(*self.periods.row.searchsorted([row, row + 1]))
        kinds, starts, ends, sizes = (getattr(self.periods, n)[own] for n in ("kind", "start", "end", "notional"))
        coupons = np.flatnonzero(kinds == FIXED if FIXED in kinds else ~np.isin(kinds, (NOTIONAL, FEE, EQUITY)))
        coupons = coupons[np.unique(ends[coupons], return_index=True)[1]]
        columns = (np.maximum(starts, 0.0), ends, np.abs(sizes))
        return Outstanding(*(tuple(column[coupons].tolist()) for column in columns)) if len(coupons) else None


def contracts_of(book: Book) -> Contracts:
    return book.derived("contracts", lambda: _contracts(book))


def listed(ids: Iterable[str]) -> str:
    names = list(dict.fromkeys(ids))
    more = f" and {len(names) - MOST_IDS_SHOWN:,} more" if len(names) > MOST_IDS_SHOWN else ""
    return ", ".join(names[:MOST_IDS_SHOWN]) + more


def is_paid(book: Book, flows: Flows) -> NDArray[np.bool_]:
    """Whether each is paid without an exercise."""
    return ~book.swaps.is_swaption[flows.row] | (flows.kind == FEE)


def _contracts(book: Book) -> Contracts:
    swaps, found = book.swaps, groups(book)
    steps, (expiry, breaks) = Steps(book, found), np.full((2, len(swaps)), np.nan)
    for group in found:
        expiry[group.rows], breaks[group.rows] = group.expiry / DAYS_A_YEAR, group.breaks / DAYS_A_YEAR
    parts = [part for group in found for part in flows_of(book, group, steps)]

    def joined(kind: type[Kind]) -> Kind:
        own = _in_order(kind.join([part for part in parts if isinstance(part, kind) and type(part) is kind]))
        own = replace(own, due=np.fmin(own.end, breaks[own.row]))
        # A swap that starts at a tenor moves on with the valuation date, and so never pays.
        today = book.paid_before and book.paid_before * np.array([day[-1:].isdigit() for day in swaps.start])[own.row]
        is_gone = (own.due < today) | ((own.due == today) & (not book.settings.todays_flows))
        is_gone &= is_paid(book, own)
        return own[~is_gone] if is_gone.any() else own

    flows, collateral = joined(Flows), _collateral(book)
    edges, swaptions, kept = flows.row.searchsorted(np.arange(len(swaps) + 1)), {}, np.ones(len(flows), bool)
    for row in np.flatnonzero(swaps.has_exercise).tolist():
        own = np.arange(edges[row], edges[row + 1])
        own = own[flows.kind[own] != FEE]
        basis = market_of(book).basis(swaps.currency[row], collateral[row]).discount(flows.end[own])
        if swaps.is_swaption[row]:
            swaption = _swaption(swaps.side[row], flows[own].scaled(basis), expiry[row], bool(swaps.bermudan[row]))
            swaption = replace(swaption, cash_settled=swaps.settlement[row] == "cash")
            kept[own] = flows.start[own] >= swaption.entries.min(initial=np.inf)
        else:
            holder = 1.0 if swaps.called_by[row] == BANK else -1.0
            swaption = _swaption(holder, flows[own].scaled(-basis), expiry[row], bool(swaps.bermudan[row]))
        if len(swaption.exercises):
            swaptions[row] = swaption if swaps.bermudan[row] else with_swaption_vol(book, swaps.currency[row], swaption)
    flows, varies = flows if kept.all() else flows[kept], steps.vary("notional") | swaps.fills("reset")
    parts_by_kind = flows, with_cap_vols(book, joined(Caplets)), joined(Linked), joined(Protection)
    contracts = Contracts(*parts_by_kind, swaptions, tuple(found), collateral, varies)
    return replace(contracts, notes=(*_notes(book, contracts, expiry), *_assumptions(book, contracts)))


def _in_order(flows: Kind) -> Kind:
    return flows[np.argsort(flows.row * 2 * limits.LONGEST_EXPIRY + flows.end, kind="stable")]


def _collateral(book: Book) -> Texts:
    """The netting set's; or else the reporting currency, for a trade that pays in several."""
    swaps, market = book.swaps, market_of(book)
    if not book.forwards:
        return np.full(len(swaps), "", object)
    stated = {name: stated_collateral(book, name) for name in set(swaps.netting_set)}
    found = np.array([stated[name] for name in swaps.netting_set], object)
    found[(found == "") & (swaps.other_legs >= 0)] = market.reporting_currency
    pairs = list(zip(swaps.currency, found, strict=True))
    matters = {pair: any(market.basis(*pair).zero_rates) for pair in set(pairs)}
    return np.where([matters[pair] for pair in pairs], found, "")


def _swaption(side: float, flows: Flows, expiry: float, bermudan: bool) -> Swaption:
    starts = flows.start[flows.kind == FIXED]
    exercises = np.append(expiry, starts[starts > expiry] if bermudan else [])
    exercises = exercises[(exercises >= 0) & (exercises <= starts.max(initial=-np.inf))]
    return Swaption(side, flows.scaled(side), exercises, starts[starts.searchsorted(exercises)])


def _term_curves(book: Book, currency: str) -> str:
    indices = (INDICES[name] for name in book.curves if name in INDICES)
    return " or ".join(index.name for index in indices if index.months and index.currency == currency)


def _notes(book: Book, contracts: Contracts, expiry: Floats) -> Iterator[str]:
    swaps, flows = book.swaps, contracts.periods
    live, estimated, floats, open_options = (np.zeros(len(swaps), bool) for _ in range(4))
    live[flows.row], floats[flows.row[flows.floating != 0]] = True, True
    estimated[flows.row[flows.estimated & (flows.kind != NOTIONAL)]] = True
    open_options[list(contracts.swaptions)] = True
    if ended := listed(swaps.id[~swaps.is_swaption & ~np.isin(swaps.id, swaps.id[live])] if not live.all() else ()):
        yield f"Swaps that have ended count for nothing: {ended}."
    if expired := listed(swaps.id[~open_options & swaps.is_swaption]):
        yield f"Swaptions that have expired count for nothing: {expired}. If one was exercised, enter its swap."
    if uncalled := listed(swaps.id[~open_options & live & (swaps.type == CALLABLE)]):
        yield f"Callable swaps that have no call left are taken as not called: {uncalled}."
    if passed := listed(swaps.id[open_options & (expiry < 0)]):
        yield f"Bermudans whose first expiry has passed are taken as not exercised: {passed}."
    if settled := listed(swaps.id[open_options & swaps.is_swaption & (swaps.settlement == "cash")]):
        yield f"Cash-settled swaptions pay their swap's value when exercised, not one on a par yield: {settled}."
    missing: dict[str, list[str]] = {}
    unnamed: dict[tuple[str, str], list[str]] = {}
    for group in contracts.groups:
        index = group.rules.index
        missing.setdefault(index.name, []).extend(swaps.id[group.rows[estimated[group.rows]]])
        is_named = (swaps.other_index if group.is_other else swaps.index)[group.rows[0]] not in ("", index.currency)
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


def _assumptions(book: Book, contracts: Contracts) -> Iterator[str]:
    swaps = book.swaps
    if undated := listed(swaps.id[swaps.fills("fee") & ~swaps.fills("fee_date")]):
        yield f"A fee with no fee_date is paid on the spot day, or was at the start if that is earlier: {undated}."
    linked = contracts.linked
    if begun := listed(swaps.id[linked.row[(linked.start < 0) & (swaps.type[linked.row] == TOTAL_RETURN)]]):
        yield f"Total return swaps have no dividends from before today. Give any that are owed as a fee: {begun}."
    flows = contracts.flows
    if len(unfixed := flows.row[flows.estimated & (flows.kind == NOTIONAL)]):
        yield (
            "Legs that reset have no FX fixing for the period that has begun, so it takes the notional as typed: "
            f"{listed(swaps.id[unfixed])}."
        )
    for group in contracts.groups:
        rules, row = group.rules, group.rows[0]
        if rules.currency not in MAJOR_CURRENCIES and not (swaps.day_count[row] or swaps.fixed_day_count[row]):
            yield (
                f"Blank conventions of {rules.currency} swaps are those of a yearly overnight swap, "
                f"{rules.index.day_count}, from two business days. State any that differ."
            )
