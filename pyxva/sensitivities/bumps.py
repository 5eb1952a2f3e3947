"""What a netting set's adjustments can be hedged against, each as a small change to its book."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.book import BANK, Book, VolMove
from pyxva.book.conventions import INDICES
from pyxva.book.market import pair_currencies
from pyxva.book.swaps import RatesModel
from pyxva.market.credit import HazardCredit, average_hazard
from pyxva.market.market import market_of

BASIS_POINT, POINT = 1e-4, 0.01
MOST_BUCKETS = 8  # of a curve's tenors, or of a surface's expiries: neighbours then share one
MOST_PAIRS = 6  # correlations between factors that get a row each: more move together
WRONG_WAY_FACTORS = 3  # the riskiest, whose correlation with the counterparty gets a row even if it is zero
SPREAD_BUMP = 0.02  # of the average spread
CORRELATION_BUMP = 0.25  # points. It moves towards zero, so that it stays within -1 and 1


@dataclass(frozen=True)
class Bump:
    """`change(given, size)` moves a book or, with `of_credit`, its inputs by `size` units."""

    factor: str
    unit: str
    size: float  # of the move that is taken, in units
    change: Callable[..., object]
    impact: float = 1.0  # the move that the column `impact` is for
    underlying: str = ""  # if it reaches only the products on one
    less: str = ""  # a factor whose sensitivity this one's move includes
    of_credit: bool = False
    starts_wrong_way: bool = False  # whether it is the first correlation of the counterparty with the market


def first_bumps(book: Book, netting_set: str, inputs: SetInputs) -> list[Bump]:
    """Each spot, and each party's whole curve."""
    spots = [(name, asset.spot) for name, asset in inputs.portfolio.model.assets.items()]
    found = [Bump(n, "per 1 of spot", 1e-3 * spot, partial(_spot, n), spot / 100, n) for n, spot in spots]
    return found + [_spread(inputs, place, party) for place, party in _parties(book, netting_set, inputs)]


def further_bumps(book: Book, netting_set: str, inputs: SetInputs) -> list[Bump]:
    """Vols by expiry, rates and spreads by tenor, and correlations."""
    model, horizon, found = inputs.portfolio.model, inputs.portfolio.horizon, []
    for name, asset in model.assets.items():
        quoted = market_of(book).asset(name).vol.expiries if asset.smile or name in book.vols else ()
        found += [replace(bump, underlying=name) for bump in _vols(name, quoted, horizon, "per vol point", POINT)]
    for currency in model.rates.models:
        if currency in book.vols or currency in book.rates:
            expiries = np.unique(book.vols[currency].expiry).tolist() if currency in book.vols else ()
            found += _vols(currency, expiries, horizon, "per 1 bp of normal vol", BASIS_POINT)
    found += _rates(book, inputs)
    for place, party in _parties(book, netting_set, inputs):
        if isinstance(credit := inputs.credits[place], HazardCredit) and len(credit.tenors) > 1:
            buckets = _buckets(credit.tenors, horizon)
            found += [_spread(inputs, place, f"{party} spread {_label(credit.tenors, b)}", b) for b in buckets]
    return found + list(_correlations(book, netting_set, inputs))


def _parties(book: Book, netting_set: str, inputs: SetInputs) -> list[tuple[int, str]]:
    names = (book.terms(netting_set).counterparty or "", BANK)
    return [(place, name) for place, name in enumerate(names) if inputs.credits[place]]


def _spot(name: str, book: Book, size: float) -> Book:
    return replace(book, market={**book.market, name: replace(book.market[name], spot=book.market[name].spot + size)})


def _spread(inputs: SetInputs, place: int, label: str, bucket: Sequence[int] = ()) -> Bump:
    credit, horizon = inputs.credits[place], inputs.portfolio.horizon
    assert credit

    def change(inputs: SetInputs, size: float) -> SetInputs:
        wider = credit.widened(size * BASIS_POINT, horizon)
        if bucket and isinstance(credit, HazardCredit) and isinstance(wider, HazardCredit):
            hazards = np.where(np.isin(range(len(credit.tenors)), bucket), wider.hazards, credit.hazards)
            wider = replace(wider, hazards=tuple(hazards.tolist()))
        return replace(inputs, credits=(inputs.credits[0], wider) if place else (wider, inputs.credits[1]))

    size = SPREAD_BUMP * average_hazard(credit, horizon) * credit.loss_given_default / BASIS_POINT
    return Bump(label, "per 1 bp of spread", size, change, of_credit=True)


def _vols(name: str, expiries: Sequence[float], horizon: float, unit: str, scale: float) -> list[Bump]:
    """Each move takes in the later expiries too, since one expiry alone could rise above the next."""

    def change(moved: Sequence[float | None], book: Book, size: float) -> Book:
        if name not in book.market and name not in book.vols:
            row = book.rates.get(name, RatesModel(name))
            return replace(book, rates={**book.rates, name: replace(row, vol=abs((row.vol or 0.0) + size * scale))})
        moves = [VolMove(size * scale, expiry=expiry) for expiry in reversed(moved)]
        return replace(book, vol_moves={**book.vol_moves, name: (*book.vol_moves.get(name, ()), *moves)})

    buckets = _buckets(expiries, horizon) if len(expiries) > 1 else [range(1)]
    labels = [f"{name} vol {_label(expiries, bucket)}" if len(expiries) > 1 else f"{name} vol" for bucket in buckets]
    moved: list[Sequence[float | None]] = [[None], *(expiries[bucket[0] :] for bucket in buckets[1:])]
    rows = zip(labels, moved, [*labels[1:], ""], strict=True)
    return [Bump(label, unit, 0.1, partial(change, each), less=later) for label, each, later in rows]


def _rates(book: Book, inputs: SetInputs) -> Iterator[Bump]:
    def flat(book: Book, size: float) -> Book:
        return replace(book, settings=replace(book.settings, rate=book.rate + size * BASIS_POINT))

    def quoted(name: str, bucket: Sequence[int], book: Book, size: float) -> Book:
        quotes = book.curves[name]
        shifts = size * BASIS_POINT * np.isin(range(len(quotes.tenors)), bucket)
        is_factor = quotes.quoted_as == "discount_factor"
        values = np.exp(-shifts * quotes.tenors) * quotes.values if is_factor else np.add(shifts, quotes.values)
        return replace(book, curves={**book.curves, name: replace(quotes, values=tuple(values.tolist()))})

    model, home = inputs.portfolio.model, market_of(book).reporting_currency
    pairs = [pair_currencies(name) or () for name in model.assets if book.market[name].asset_class == "fx"]
    currencies = {home, *model.exchanges, *model.rates.models, *(currency for pair in pairs for currency in pair)}
    if home not in book.curves:
        yield Bump(f"{home} rate".strip(), "per 1 bp of rate", 2.0, flat)
    for name, quotes in book.curves.items():
        if name in currencies or (name in INDICES and INDICES[name].currency in inputs.portfolio.swaps.currencies):
            for bucket in _buckets(quotes.tenors, inputs.portfolio.horizon):
                label = f"{name} rate {_label(quotes.tenors, bucket)}"
                yield Bump(label, "per 1 bp of rate", 2.0, partial(quoted, name, bucket))


def _correlations(book: Book, netting_set: str, inputs: SetInputs) -> Iterator[Bump]:
    def change(pairs: Sequence[tuple[str, str]], book: Book, size: float) -> Book:
        moved = {key: float(np.clip(now + size * POINT, -1.0, 1.0)) for key, now in _levels(book, pairs).items()}
        return replace(book, correlations={**book.correlations, **moved})

    def bump(label: str, *pairs: tuple[str, str]) -> Bump:
        size = -CORRELATION_BUMP if sum(_levels(book, pairs).values()) > 0 else CORRELATION_BUMP
        return Bump(f"{label} correlation", "per 0.01 of correlation", size, partial(change, pairs))

    motions = inputs.portfolio.model.motions
    names = list(dict.fromkeys(motions[place] for place in np.argsort(-inputs.portfolio.risks, kind="stable")))
    pairs = list(combinations(sorted(names), 2))
    yield from [bump("market", *pairs)] if len(pairs) > MOST_PAIRS else (bump("/".join(p), p) for p in pairs)
    for place, party in _parties(book, netting_set, inputs):
        stated = [name for name in names if inputs.wrong_way[place, motions.index(name)]]
        chosen = dict.fromkeys([*stated[:MOST_PAIRS], *(() if place else names[:WRONG_WAY_FACTORS])])
        yield from (replace(bump(f"{name}/{party}", (name, party)), starts_wrong_way=not stated) for name in chosen)


def _levels(book: Book, pairs: Sequence[tuple[str, str]]) -> dict[tuple[str, str], float]:
    keys = [(min(pair), max(pair)) for pair in pairs]
    return {key: book.correlations.get(key, 0.0) for key in keys}


def _buckets(tenors: Sequence[float], horizon: float) -> list[Sequence[int]]:
    """Runs of places among the tenors, as far as the first that reaches the horizon."""
    count = min(int(np.searchsorted(tenors, horizon - 1e-9)) + 1, len(tenors))
    return [run.tolist() for run in np.array_split(np.arange(count), min(count, MOST_BUCKETS))]


def _label(tenors: Sequence[float], bucket: Sequence[int]) -> str:
    def tenor(years: float) -> str:
        if years < 0.24:
            return f"{365 * years:.0f}D"
        whole = abs(years - round(years)) < 0.02
        return f"{years:.0f}Y" if whole else f"{12 * years:.1f}M".replace(".0M", "M")

    return "-".join(dict.fromkeys(tenor(tenors[place]) for place in (bucket[0], bucket[-1])))
