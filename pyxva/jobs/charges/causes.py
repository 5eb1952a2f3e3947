"""The books on the way from one book to another. Each takes one more kind of input from the second."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pyxva.adjustments.inputs import credit_problems
from pyxva.book import BANK, Book, Dividends, ExternalTrade, Floats, InputError, Trades, VolQuotes
from pyxva.book.correlations import check_correlations
from pyxva.book.market import HESTON_COLUMNS
from pyxva.book.trades import STOCK
from pyxva.jobs.charges.levels import contract_terms, resized
from pyxva.jobs.charges.payoffs import with_later_dates
from pyxva.market.calendars import DAYS_A_YEAR
from pyxva.models.model import INSTANT

DIGITS = 9  # of a time in years: what differs beyond them is rounding


def steps_between(before: Book, after: Book) -> list[Book]:
    """The first book, and then the book after each of the PARTS. The last has all of `after`'s input."""
    # Until the vols change, option prices are read on the market of their own day, as in a what-if.
    priced = any(np.isnan(quotes.vol).any() for quotes in before.vols.values())
    steps = [replace(before, base=before.base or after.base or (before if priced else None), marks=None)]
    for step in PARTS.values():
        steps.append(step(steps[-1], after))
    return steps


def years_passed(before: Book, after: Book) -> float:
    """Between the valuation dates. Without them, what most trades that are in both books have lost of their life."""
    first, second = before.settings.valuation_date, after.settings.valuation_date
    if first and second:
        return (second - first).days / DAYS_A_YEAR
    lost = before.trades.expiry - of_same_id(before.trades, after.trades, "expiry")
    lost = lost[~np.isnan(lost) & (before.trades.kind != STOCK)]
    usual = float(np.median(lost)) if len(lost) else 0.0
    return usual if 2 * np.isclose(lost, usual, 0.0, INSTANT).sum() > len(lost) else 0.0


def _cash(book: Book, after: Book) -> Book:
    """What falls due before the later date has been paid, at its worth on the earlier one."""
    years = years_passed(book, after)
    if years <= 0:
        return book
    trades = book.trades[_is_alive(_aged_trades(book.trades, after.trades, years), book)]
    return replace(book, trades=trades, paid_before=years if book.settings.valuation_date else 0.0)


def _decay(book: Book, after: Book) -> Book:
    """Dates come nearer. Curves, and whatever is typed as a tenor, keep their shape."""
    years = years_passed(book, after)
    settings = replace(book.settings, valuation_date=after.settings.valuation_date or book.settings.valuation_date)
    if not years:
        return replace(book, settings=settings)
    trades = _aged_trades(book.trades, after.trades, years)
    ends, later = (np.array([trade.maturity for trade in each.external_trades]) for each in (book, after))
    passed = ends - _aged(ends, later, years)
    external = map(_aged_external, book.external_trades, passed.tolist())
    aged = replace(
        book,
        settings=settings,
        trades=trades[_is_alive(trades, book)],
        paid_before=0.0,
        external_trades=tuple(trade for trade in external if trade.maturity > 0),
        fixings={**book.fixings, **after.fixings},
        dividends={n: _aged_dividends(each, after.dividends.get(n), years) for n, each in book.dividends.items()},
        vols={name: _aged_vols(each, after.vols.get(name), years) for name, each in book.vols.items()},
    )
    return with_later_dates(aged, after) if book.payoffs else aged


def _unwinds(book: Book, after: Book) -> Book:
    """What the later book holds less of. Trades are known by their terms, since ids that are not given go by place."""
    old, new = (
        _terms(each.trades, "id", "vol", "quantity").assign(side=np.sign(each.trades.quantity))
        for each in (book, after)
    )
    left = _share_left(old, new, np.abs(book.trades.quantity), np.abs(after.trades.quantity))
    trades = replace(book.trades, quantity=left * book.trades.quantity)[left > 0]
    old, new = (pd.DataFrame(contract_terms(each, slice(None))) for each in (book, after))
    left = _share_left(old, new, book.swaps.notional, after.swaps.notional)
    left = pd.Series(left).groupby(book.swaps.trade_numbers()).transform("min").to_numpy()  # legs go together
    held = {(trade.netting_set, trade.id) for trade in after.external_trades}
    external = tuple(trade for trade in book.external_trades if (trade.netting_set, trade.id) in held)
    return replace(resized(book, left), trades=trades, external_trades=external)


def _new_trades(book: Book, after: Book) -> Book:
    """New trades bring whatever they alone need. A trade's own vol changes with the vols."""
    earlier = of_same_id(after.trades, book.trades, "vol")
    vols = np.where(np.isnan(earlier) | np.isnan(after.trades.vol), after.trades.vol, earlier)
    known = {*book.market, *book.parties, *book.rates, *book.vols}
    home = (after.settings.currency or next(iter(after.curves), "")).upper()
    tables: dict[str, Any] = {
        name: {key: row for key, row in getattr(after, name).items() if key not in known} | dict(getattr(book, name))
        for name in ("market", "parties", "rates", "vols", "vol_moves", "dividends", "forwards")
    }
    flat = book.settings.rate
    curves = {name: curve for name, curve in after.curves.items() if flat is None or name != home}
    usable = {name: terms for name, terms in book.netting_sets.items() if not credit_problems(book, name)}
    new_pairs = {pair: value for pair, value in after.correlations.items() if not known.issuperset(pair)}
    return replace(
        book,
        **tables,
        trades=replace(after.trades, vol=vols),
        swaps=after.swaps,
        schedules=after.schedules,
        external_trades=after.external_trades,
        baskets=after.baskets,
        payoffs=after.payoffs,
        fixings=after.fixings,
        curves=curves | dict(book.curves),
        netting_sets={**after.netting_sets, **usable},
        correlations=_possible({**book.correlations, **new_pairs}, after),
        settings=replace(
            book.settings,
            rate=after.settings.rate if flat is None and not book.curves else flat,
            currency=book.settings.currency or after.settings.currency,
        ),
    )


def _spots(book: Book, after: Book) -> Book:
    return replace(book, market=_with_fields(book, after, "spot", "real_drift"))


def _vols(book: Book, after: Book) -> Book:
    """With the rates' vols, and the correlations within the market."""
    of_parties = {pair: value for pair, value in book.correlations.items() if book.parties.keys() & set(pair)}
    of_market = {pair: value for pair, value in after.correlations.items() if not book.parties.keys() & set(pair)}
    return replace(
        book,
        market=_with_fields(book, after, "real_vol", "model", *HESTON_COLUMNS),
        trades=after.trades,
        vols=after.vols,
        vol_moves=after.vol_moves,
        rates=after.rates,
        correlations=_possible(of_parties | of_market, after),
        settings=replace(book.settings, smile=after.settings.smile),
        base=after.base,
    )


def _curves(book: Book, after: Book) -> Book:
    """With dividends and forwards."""
    settings, market = replace(book.settings, rate=after.settings.rate), _with_fields(book, after, "dividend_yield")
    return replace(
        book, settings=settings, market=market, curves=after.curves, dividends=after.dividends, forwards=after.forwards
    )


def _funding(book: Book, after: Book) -> Book:
    names = ("funding_borrow_spread", "funding_lend_spread", "im_spread")
    return replace(book, settings=replace(book.settings, **{name: getattr(after.settings, name) for name in names}))


def _own_credit(book: Book, after: Book) -> Book:
    return replace(book, parties={**book.parties, **{name: own for name, own in after.parties.items() if name == BANK}})


def _client_credit(book: Book, after: Book) -> Book:
    return replace(book, parties={**book.parties, **after.parties}, correlations=after.correlations)


Step = Callable[[Book, Book], Book]
CAUSES: dict[str, dict[str, Step]] = {
    "time": {"cash": _cash, "decay": _decay},
    "trades": {"unwinds": _unwinds, "new_trades": _new_trades},
    "spots": {"spots": _spots},
    "vols": {"vols": _vols},
    "rates": {"curves": _curves, "funding": _funding},
    "credit": {"own_credit": _own_credit, "client_credit": _client_credit},
    "terms": {"terms": lambda book, after: after},
}
PARTS = {part: step for parts in CAUSES.values() for part, step in parts.items()}
PREDICTED = {part: f"predicted_{part}" for cause in ("spots", "vols", "rates", "credit") for part in CAUSES[cause]}


def _aged_trades(trades: Trades, later: Trades, years: float) -> Trades:
    expiry, delivery = trades.expiry.copy(), trades.future_expiry.copy()
    expiry[trades.kind != STOCK] = _aged(expiry[trades.kind != STOCK], later.expiry, years)
    delivery[delivery > 0] = _aged(delivery[delivery > 0], later.future_expiry, years)
    starts = trades.average_start.copy()
    starts[trades.averaged] = _aged(starts[trades.averaged], later.average_start[later.averaged], years)
    paid = trades.delivery.copy()
    paid[paid > 0] = _aged(paid[paid > 0], later.delivery, years)
    return replace(trades, expiry=expiry, future_expiry=delivery, average_start=starts, delivery=paid)


def _is_alive(trades: Trades, book: Book) -> np.ndarray:
    return (trades.expiry > 0) | ((trades.expiry == 0) & ((trades.kind == STOCK) | book.settings.todays_flows))


def _terms(rows: Trades, *but: str) -> pd.DataFrame:
    return pd.DataFrame({column.name: getattr(rows, column.name) for column in fields(rows) if column.name not in but})


def _share_left(old: pd.DataFrame, new: pd.DataFrame, old_sizes: Floats, new_sizes: Floats) -> Floats:
    """For each old row, how much of all that was held on its terms still is: at most 1."""
    both = pd.concat([old, new])
    kinds = both.groupby(list(both.columns), dropna=False).ngroup().to_numpy(int)
    own, count = kinds[: len(old)], len(both)
    had, has = np.bincount(own, old_sizes, count)[own], np.bincount(kinds[len(old) :], new_sizes, count)[own]
    return np.where(np.isclose(has, had) | (has > had), 1.0, has / np.maximum(had, 1e-300))


def _aged(times: Floats, later: Floats, years: float) -> Floats:
    """`times` less `years`, to the last digit as `later` has them; or as they are, if `later` has more of them so."""
    known = pd.Series(later, np.round(later, DIGITS)).groupby(level=0).first()
    aged, still = (known.reindex(np.round(each, DIGITS)).to_numpy() for each in (times - years, times))
    if np.isnan(still).sum() < np.isnan(aged).sum():
        return times
    return np.where(np.isnan(aged), np.round(times - years, 12), aged)


def _aged_external(trade: ExternalTrade, years: float) -> ExternalTrade:
    dates = {name: getattr(trade, name) for name in ("maturity", "start", "end", "expiry")}
    aged: dict[str, Any] = {name: max(date - years, 0.0) for name, date in dates.items() if date}
    return replace(trade, **aged)


def _aged_dividends(own: Dividends, later: Dividends | None, years: float) -> Dividends:
    dates = _aged(np.array(own.ex_dates), np.array(later.ex_dates if later else ()), years)
    return Dividends(tuple(dates[dates > 0].tolist()), tuple(np.array(own.amounts)[dates > 0].tolist()))


def _aged_vols(own: VolQuotes, later: VolQuotes | None, years: float) -> VolQuotes:
    """Prices are left at their tenors, since a day's decay would otherwise be read as a rise in vol."""
    expiry = _aged(own.expiry, (later or own).expiry, years)
    if np.isnan(own.vol).any() or not (expiry > 0).any():
        return own
    return VolQuotes(
        *(column[expiry > 0] for column in (vars(own) | {"expiry": expiry}).values() if column is not None)
    )


def of_same_id(trades: Trades, others: Trades, column: str) -> Floats:
    """For each of `trades`, the column's entry among `others`, or NaN."""
    found = pd.Series(getattr(others, column), pd.MultiIndex.from_arrays([others.id, others.underlying]))
    wanted = pd.MultiIndex.from_arrays([trades.id, trades.underlying])
    return found[~found.index.duplicated()].reindex(wanted).to_numpy(float)


def _with_fields(book: Book, after: Book, *names: str) -> Mapping[str, Any]:
    return {
        key: replace(row, **{name: getattr(after.market.get(key, row), name) for name in names})
        for key, row in book.market.items()
    }


def _possible(mixed: Mapping[tuple[str, str], float], after: Book) -> Mapping[tuple[str, str], float]:
    """Old and new correlations may be impossible together, and then all change at once."""
    try:
        check_correlations(mixed, "correlations")
    except InputError:
        return after.correlations
    return mixed
