"""Terms of a row of swaps that cannot go together. Each fault is the rows, the column at fault, and why."""

from collections.abc import Iterator

import numpy as np

from pyxva.book import BANK, Book
from pyxva.book import swaps as types
from pyxva.book.conventions import CONVENTIONS, INDICES, index_of, is_inflation, local_currency
from pyxva.book.proxies import with_spreads
from pyxva.book.swaps import BASIS, CALLABLE, LEG, ON_EQUITY, ON_INFLATION, SWAP, SWAPTIONS, Swaps
from pyxva.tables.layout.grid import Mask
from pyxva.tables.rates.days import is_date, span

Faults = Iterator[tuple[Mask, str, str]]


def swap_faults(swaps: Swaps, book: Book) -> Faults:
    option, fixed = swaps.is_swaption, ~np.isnan(swaps.rate)
    yield (
        ~swaps.is_of(LEG, types.COLLAR, BASIS, *ON_EQUITY) & ~fixed,
        "rate",
        "is required, such as 3.8%: only a leg may be without one",
    )
    yield (
        swaps.is_of(LEG, *ON_EQUITY) & fixed & (swaps.spread != 0),
        "spread",
        "is for a floating leg: add it to the rate",
    )
    yield (
        ~swaps.is_of(LEG, *ON_EQUITY) & ~takes(swaps, "spread") & (swaps.spread != 0),
        "spread",
        "is not for this type: allow for it in the rate",
    )
    yield ~swaps.has_exercise & (swaps.expiry != ""), "expiry", "is for a swaption: a swap's last day is its end"
    yield ~swaps.has_exercise & (swaps.bermudan != 0), "exercise", "is for a payer swaption or a receiver swaption"
    yield option & (swaps.exchange != "none"), "exchange", "is not for a swaption"
    yield ~option & ~swaps.is_of(SWAP, LEG) & (swaps.exchange != "none"), "exchange", "is for a swap or a leg"
    yield option & (swaps.expiry == "") & (swaps.start == ""), "expiry", "is required for a swaption with no start"
    start, end = span(swaps, book.settings.valuation_date)
    dated = np.array([is_date(day) for day in swaps.end], bool)
    yield (end <= start) & ((swaps.start != "") | ~dated), "end", "must be after the start"
    yield (swaps.type == types.FRA) & (swaps.start == ""), "start", "is required for an FRA, such as 3M"
    for faults in (_conventions, _strikes, _notionals, _breaks, _credit, _calls, _basis):
        yield from faults(swaps)
    yield from _inflation(swaps, book)
    yield from _equity(swaps, book)


def takes(swaps: Swaps, column: str) -> Mask:
    """The rows for which one of `STEPPED` has a meaning."""
    if column in ("notional", "rate"):
        return ~np.isnan(getattr(swaps, column))
    others = (*SWAPTIONS, types.ZERO_COUPON, CALLABLE, BASIS, *ON_EQUITY) if column == "spread" else (types.COLLAR,)
    return swaps.has_floating_leg & swaps.is_of(SWAP, LEG, *others) & ((column == "spread") | (swaps.reset == 0))


def has_periods(swaps: Swaps) -> Mask:
    return ~swaps.is_of(types.FRA, types.ZERO_COUPON, types.INFLATION, types.CDS)


def _conventions(swaps: Swaps) -> Faults:
    unusual = ~np.isin(swaps.currency, list(CONVENTIONS))
    uncounted = swaps.has_fixed_leg & (swaps.fixed_day_count == "")
    uncounted |= swaps.has_floating_leg & (swaps.float_day_count == "")
    message = "is required, as this currency has no standard conventions"
    yield unusual & uncounted & (swaps.day_count == ""), "day_count", message
    yield unusual & (swaps.calendar == ""), "calendar", message
    for column, names in (("index", swaps.index), ("other_index", swaps.other_index)):
        for index in sorted(set(names)):
            if own := INDICES[index].currency if index in INDICES else local_currency(index):
                yield (names == index) & (swaps.currency != own), column, f"is an index of {own}, not of this currency"


def _strikes(swaps: Swaps) -> Faults:
    collar = swaps.type == types.COLLAR
    yield collar & ~np.isnan(swaps.rate), "rate", "must be blank for a collar, whose strikes are its cap and floor"
    for column in ("cap", "floor"):
        yield collar & ~swaps.fills(column), column, "is required for a collar"
        message = (
            "is for a swap, a collar or a floating leg that does not reset. A cap's or a floor's strike is its rate"
        )
        yield swaps.fills(column) & ~takes(swaps, column), column, message
    yield swaps.floor > swaps.cap, "floor", "is above the cap"


def _notionals(swaps: Swaps) -> Faults:
    amortises, resets = swaps.fills("amortisation"), swaps.fills("reset") & ~swaps.is_of(*ON_EQUITY)
    yield amortises & ~has_periods(swaps), "amortisation", "is not for a trade that pays once"
    unfixed = (swaps.amortisation == types.ANNUITY) & ~swaps.has_fixed_leg
    yield unfixed, "amortisation", "needs a fixed rate to be an annuity: give the notionals in schedules"
    yield ~amortises & swaps.fills("final_notional"), "final_notional", "needs an amortisation: linear or annuity"
    if resets.any():
        other = swaps.other_legs
        yield resets & (other < 0), "reset", "is for a leg whose id has another leg, in another currency"
        yield resets & (other >= 0) & resets[other], "reset", "is on both legs: one must keep its notional"
        yield resets & (other >= 0) & ~np.isnan(swaps.rate), "reset", "is only for a floating leg"
        yield resets & amortises, "amortisation", "is for the other leg, whose notional this one follows"
        yield resets & (swaps.exchange == "none"), "exchange", "must be final or both on a leg that resets"


def _breaks(swaps: Swaps) -> Faults:
    if (breaks := swaps.fills("break_date")).any():
        yield breaks & swaps.is_of(*SWAPTIONS, types.FRA), "break_date", "is not for a swaption or an FRA"
        yield breaks & (swaps.type == CALLABLE), "break_date", "is not for a callable swap"
        trades = swaps.trade_numbers()
        first = np.unique(trades, return_index=True)[1][trades]
        yield swaps.break_date != swaps.break_date[first], "break_date", "must be the same on every leg of a trade"


def _calls(swaps: Swaps) -> Faults:
    called, named = swaps.type == CALLABLE, swaps.fills("called_by")
    yield called & ~named, "called_by", "is required for a callable swap: bank or counterparty"
    yield ~called & named, "called_by", "needs the type callable swap"
    yield called & (swaps.expiry == ""), "expiry", "is required for a callable swap: its first call, such as 2Y"


def _basis(swaps: Swaps) -> Faults:
    basis, second = swaps.type == BASIS, swaps.other_index
    yield basis & ~np.isnan(swaps.rate), "rate", "must be blank for a basis swap: give a spread or an other_spread"
    for column in ("other_index", "other_frequency", "other_spread"):
        yield ~basis & swaps.fills(column), column, "needs the type basis swap"
    if basis.any():
        yield basis & (second == ""), "other_index", "is required for a basis swap: the index of its second leg"
        pairs = zip(swaps.index, swaps.float_frequency.astype(int), second, swaps.currency, strict=True)
        same = np.array(
            [index_of(name, ccy, months).name == index_of(other, ccy).name for name, months, other, ccy in pairs]
        )
        yield basis & (second != "") & same, "other_index", "must differ from the index"
        foreign = np.isin(second, list(CONVENTIONS)) & (second != swaps.currency)
        yield foreign, "other_index", "is of another currency: give a cross-currency swap as two rows of type leg"
        yield np.array([*map(is_inflation, second)]), "other_index", "is an inflation index"


def shares_of(book: Book) -> list[str]:
    return [name for name, row in book.market.items() if row.asset_class in ("equity", "equity_index")]


def _equity(swaps: Swaps, book: Book) -> Faults:
    equity, named, resets = swaps.is_of(*ON_EQUITY), swaps.fills("underlying"), swaps.fills("reset")
    yield equity & ~named, "underlying", "is required for an equity swap: name a share or an index in market"
    for column in ("underlying", "initial_price"):
        yield ~equity & swaps.fills(column), column, "needs the type total return swap or price return swap"
    for name in sorted(set(swaps.underlying) - {""}):
        rows, own = swaps.underlying == name, book.market[name].currency or book.settings.currency
        yield rows & (name not in shares_of(book)), "underlying", "must be a share or an equity index"
        yield (
            rows & bool(own) & (swaps.currency != own),
            "currency",
            f"must be {own}, as {name} is: quantos are not held",
        )
    yield equity & resets & ~np.isnan(swaps.rate), "reset", "is only for an equity swap against a floating rate"
    yield equity & resets & swaps.fills("amortisation"), "amortisation", "is not for a swap that keeps its shares"


def _credit(swaps: Swaps) -> Faults:
    cds, named = swaps.type == types.CDS, swaps.fills("reference")
    yield cds & ~named, "reference", "is required for a CDS: name one of parties"
    yield ~cds & named, "reference", "names a party, and so needs the type cds"
    yield cds & (swaps.rate < 0), "rate", "is the coupon of a CDS, and cannot be negative"
    yield cds & (swaps.index != ""), "index", "is not for a CDS: give a credit index as its reference"
    for column in ("break_date", "amortisation", "payment_lag"):
        yield cds & swaps.fills(column), column, "is not for a CDS"


def reference_faults(swaps: Swaps, book: Book) -> Faults:
    for name in sorted(set(swaps.reference) - {""}):
        rows, party = swaps.reference == name, with_spreads(book.parties, name)
        yield rows & (not party.cds_spreads), "reference", "needs a cds_spread in parties, or a proxy"
        yield rows & (name == BANK), "reference", "cannot be the bank itself"
        is_taken = name in book.market or name in book.baskets or name in book.curves
        yield rows & is_taken, "reference", "is also the name of an underlying or a curve: give the party another"
        own = [each for each, terms in book.netting_sets.items() if terms.counterparty == name and not terms.hedge]
        yield rows & np.isin(swaps.netting_set, own), "reference", "cannot be the trade's own counterparty"


def _inflation(swaps: Swaps, book: Book) -> Faults:
    linked = swaps.is_of(*ON_INFLATION)
    curves = [name for name in book.curves if name not in (*INDICES, *CONVENTIONS)]
    yield linked & ~np.isin(swaps.index, curves), "index", "must name an inflation index in curves, such as UKRPI"
    indices = [*filter(is_inflation, curves), *swaps.index[linked & np.isin(swaps.index, curves)]]
    message = "is an inflation index: the type must be inflation swap or year-on-year swap"
    yield ~linked & np.isin(swaps.index, list(set(indices))), "index", message
    for column in ("index_lag", "interpolation"):
        yield ~linked & swaps.fills(column), column, "is for an inflation swap"
    for column in ("lookback", "averaging"):
        yield ~swaps.has_floating_leg & (swaps.type != LEG) & swaps.fills(column), column, "is for an overnight rate"
