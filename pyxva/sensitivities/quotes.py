"""What there is to hedge against: every quote of a book, or a netting set's own in a few buckets."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.book import BANK, Book, Party
from pyxva.book.content import digest
from pyxva.book.conventions import INDICES
from pyxva.book.market import BASIS, HESTON_COLUMNS, pair_currencies
from pyxva.book.payoffs.terms import curve_of
from pyxva.book.proxies import proxy_of
from pyxva.market.credit import average_hazard, credit_of
from pyxva.market.market import market_of
from pyxva.products.portfolio import Portfolio
from pyxva.sensitivities.bumps import (
    BASIS_POINT,
    CORRELATION,
    FIRM_HORIZON,
    FORWARD,
    NORMAL_VOL,
    PARAMETER_UNITS,
    RATE,
    SPOT,
    SPREAD,
    VOL,
    XCCY_BASIS,
    Bump,
)

MOST_BUCKETS = 8  # of a curve's tenors or a surface's expiries, by netting set: neighbours then share one
MOST_PAIRS = 6  # correlations that get a row each by netting set, and for the desk though the book leaves them out
MOST_STATED_PAIRS = 66  # those of twelve factors. More move together, even for the desk
WRONG_WAY_FACTORS = 3  # the riskiest, whose correlation with the counterparty gets a row even if it is zero
SPOT_BUMP, SPREAD_BUMP = 1e-3, 0.02  # of the level
RATE_BUMP, VOL_BUMP, CORRELATION_BUMP = 2.0, 0.1, 0.25  # in their units
LEAST_SPREAD_BUMP = 1e-3  # bp

Pair = tuple[str, str]


def first_bumps(book: Book, netting_set: str, inputs: SetInputs) -> list[Bump]:
    """Each spot, and each party's whole curve."""
    spots = [_spot(book, name) for name in inputs.portfolio.model.assets if _has_spot(book, name)]
    return spots + [_spread(party, inputs.portfolio.horizon) for party in _quoted_parties(book, netting_set, inputs)]


def further_bumps(book: Book, netting_set: str, inputs: SetInputs) -> list[Bump]:
    """Vols by expiry, rates and spreads by tenor, and correlations."""
    model, horizon = inputs.portfolio.model, inputs.portfolio.horizon
    trades, reaches = book.trades_of(netting_set), (product.reach for product in inputs.portfolio.products)
    reach = max(horizon, *reaches, np.maximum(trades.delivery, trades.future_expiry).max(initial=0.0))
    found = [bump for name in model.motions for bump in vol_bumps(book, name, horizon)]
    found += [bump for name in curves_of(book, inputs.portfolio) for bump in _rates(book, name, reach)]
    found += [bump for party in _quoted_parties(book, netting_set, inputs) for bump in _spreads(party, horizon)]
    forwards = [bump for name in model.assets for bump in _forwards(book, name, reach)]
    parameters = [bump for name in model.assets for bump in _parameters(book, name)]
    return [*found, *_correlations(book, netting_set, inputs), *forwards, *parameters]


def every_quote(book: Book, sets: dict[str, SetInputs]) -> list[Bump]:
    """In the same order. A row of `market` that no trade uses has its spot alone, as it may have no vol."""
    motions = {name for inputs in sets.values() for name in inputs.portfolio.model.motions}
    motions |= {*book.drivers(book.trades.underlying), *book.rates, *book.vols}
    motions |= {name for name, row in book.market.items() if not np.isnan(row.vol)}
    parties = [party for party in book.parties.values() if credit_of(party)]
    home = market_of(book).reporting_currency
    flat = [home] if home not in book.curves and book.settings.rate is not None else []
    return [
        *(_spot(book, name) for name in sorted(book.market) if _has_spot(book, name)),
        *(_spread(party, FIRM_HORIZON) for party in parties),
        *(bump for name in sorted(motions, key=lambda n: (n not in book.market, n)) for bump in vol_bumps(book, name)),
        *(bump for name in [*flat, *book.curves] for bump in _rates(book, name)),
        *(bump for party in parties for bump in _spreads(party)),
        *_every_correlation(book, sets),
        *(bump for name in book.forwards for bump in _forwards(book, name)),
        *(bump for name in sorted(book.market) for bump in _parameters(book, name)),
    ]


def reaching(bumps: Iterable[Bump], book: Book, netting_set: str, inputs: SetInputs) -> list[Bump]:
    """Those that can move a netting set's adjustments."""
    motions = set(inputs.portfolio.model.motions)
    names = {
        RATE: set(curves_of(book, inputs.portfolio)),
        SPREAD: {party.name for party in _quoted_parties(book, netting_set, inputs)},
    }
    moving = motions | {name for _, name in _parties(book, netting_set, inputs)}
    return [
        bump
        for bump in bumps
        if bump.name in names.get(bump.unit, motions) or any(moving.issuperset(pair) for pair in bump.pairs)
    ]


def quotes_key(book: Book, netting_set: str) -> str:
    """For the cache: two books can have the same inputs from different quotes."""
    parties = (book.terms(netting_set).counterparty or "", BANK)
    proxies = [(book.parties[party], proxy) for party in parties if (proxy := proxy_of(book.parties, party))]
    return digest(book.derived("curve quotes", lambda: digest(book.curves)), proxies)


def curves_of(book: Book, portfolio: Portfolio) -> list[str]:
    """Those that some positions feel. The reporting currency stands for the flat rate, if it has no curve."""
    model, home = portfolio.model, market_of(book).reporting_currency
    fx = [name for name in model.assets if name in book.market and book.market[name].asset_class == "fx"]
    currencies = {home, *model.exchanges, *model.rates.models, *(c for name in fx for c in pair_currencies(name) or ())}
    read = (curve_of(node)[1] for sheet in model.payoffs.values() for node in sheet.payoff.rates)
    swapped = {*portfolio.swaps.currencies, *read}
    indices = {name for name in book.curves if name in INDICES and INDICES[name].currency in swapped}
    indices |= (
        book.derived("indices", lambda: {*book.swaps.index, *book.swaps.other_index} - INDICES.keys())
        if swapped
        else set()
    )
    return [home] * (home not in book.curves) + [name for name in book.curves if name in currencies | indices]


def tenor_label(years: float) -> str:
    """As a trader would name it.

    >>> [tenor_label(years) for years in (7 / 365, 0.5, 1.5, 10.01)]
    ['7D', '6M', '18M', '10Y']
    """
    if years < 0.24:
        return f"{365 * years:.0f}D"
    whole = abs(years - round(years)) < 0.02
    return f"{years:.0f}Y" if whole else f"{12 * years:.1f}M".replace(".0M", "M")


def _parties(book: Book, netting_set: str, inputs: SetInputs) -> list[tuple[int, str]]:
    names = (book.terms(netting_set).counterparty or "", BANK)
    return [(place, name) for place, name in enumerate(names) if inputs.credits[place]]


def _quoted_parties(book: Book, netting_set: str, inputs: SetInputs) -> list[Party]:
    """Whose quotes give the set its credit, and its CDS their values."""
    names = [*(name for _, name in _parties(book, netting_set, inputs)), *inputs.portfolio.swaps.references]
    quoted = [proxy_of(book.parties, name) or book.parties[name] for name in names]
    return list(dict.fromkeys(quoted))


def _has_spot(book: Book, name: str) -> bool:
    """An inflation index has only its curve. A cross rate keeps its row, though its legs hold all its risk."""
    return name in book.market and book.market[name].asset_class != "inflation"


def _spot(book: Book, name: str) -> Bump:
    return Bump(name, SPOT, name, SPOT_BUMP * book.market[name].spot)


def _spread(party: Party, horizon: float, label: str = "", tenors: tuple[float, ...] = ()) -> Bump:
    credit = credit_of(party)
    assert credit
    size = SPREAD_BUMP * average_hazard(credit, horizon) * credit.loss_given_default / BASIS_POINT
    return Bump(label or party.name, SPREAD, party.name, size or LEAST_SPREAD_BUMP, tenors)


def _spreads(party: Party, horizon: float | None = None) -> list[Bump]:
    buckets = _buckets(party.tenors, horizon) if len(party.tenors) > 1 else {}
    return [_spread(party, horizon or FIRM_HORIZON, f"{party.name} spread {at}", own) for at, own in buckets.items()]


def vol_bumps(book: Book, name: str, horizon: float | None = None) -> list[Bump]:
    """Each move takes in the later expiries too, since one expiry alone could rise above the next."""
    expiries: Sequence[float]
    if name in book.market and (model := market_of(book).asset(name).stochastic_vol) and not model.is_local:
        if not model.quotes:
            return []  # its quotes are its parameters
        expiries, unit = model.quotes.expiries.tolist(), VOL
    elif name in book.market:
        asset, unit = market_of(book).asset(name), VOL
        expiries = asset.vol.expiries if asset.smile or name in book.vols else ()
    elif name in book.vols or name in book.rates:
        expiries, unit = np.unique(book.vols[name].expiry).tolist() if name in book.vols else (), NORMAL_VOL
    else:
        return []
    if len(expiries) < 2:
        return [Bump(f"{name} vol", unit, name, VOL_BUMP)]
    buckets = _buckets(expiries, horizon)
    labels = [f"{name} vol {at}" for at in buckets]
    moved = [tuple(each for each in expiries if each >= own[0]) for own in buckets.values()]
    rows = zip(labels, [(), *moved[1:]], [*labels[1:], ""], strict=True)
    return [Bump(label, unit, name, VOL_BUMP, tenors, less=later) for label, tenors, later in rows]


def _parameters(book: Book, name: str) -> list[Bump]:
    """Those of Heston's that are given. Today's vol moves with any quotes, so only with none has it a row."""
    if name not in book.market or not (row := book.market[name]).is_heston:
        return []
    given = [column for column, value in zip(HESTON_COLUMNS, row.heston_parameters, strict=True) if value is not None]
    moved = [column for column in given if column != "vol" or not row.reads_vols]
    return [Bump(f"{name} {column}", PARAMETER_UNITS[column], name, VOL_BUMP, column=column) for column in moved]


def _rates(book: Book, name: str, horizon: float | None = None) -> list[Bump]:
    if name not in book.curves:
        return [Bump(f"{name} rate".strip(), RATE, name, RATE_BUMP)]
    buckets = _buckets(book.curves[name].tenors, horizon)
    return [Bump(f"{name} rate {at}", RATE, name, RATE_BUMP, tenors) for at, tenors in buckets.items()]


def _forwards(book: Book, name: str, horizon: float | None = None) -> Iterator[Bump]:
    if quotes := book.forwards.get(name):
        for label, unit in (("forward", FORWARD), (BASIS, XCCY_BASIS)):
            own = [
                t
                for t, kind in zip(quotes.expiries, quotes.quoted_as, strict=True)
                if (kind == BASIS) == (label == BASIS)
            ]
            for at, tenors in _buckets(own, horizon).items() if own else ():
                yield Bump(f"{name} {label} {at}", unit, name, RATE_BUMP, tenors)


def _correlation(book: Book, *pairs: Pair, label: str = "") -> Bump:
    """It moves towards zero, so that it stays within -1 and 1."""
    keys = tuple(map(_in_order, pairs))
    size = -CORRELATION_BUMP if sum(book.triangles.correlations.get(key, 0.0) for key in keys) > 0 else CORRELATION_BUMP
    return Bump(f"{label or '/'.join(pairs[0])} correlation", CORRELATION, size=size, pairs=keys)


def _correlations(book: Book, netting_set: str, inputs: SetInputs) -> Iterator[Bump]:
    motions = inputs.portfolio.model.quoted_motions
    names = [motions[place] for place in np.argsort(-inputs.portfolio.risks[: len(motions)], kind="stable")]
    yield from _together_if_over(MOST_PAIRS, book, list(combinations(sorted(names), 2)))
    for place, party in _parties(book, netting_set, inputs):
        stated = [name for name in names if inputs.wrong_way[place, motions.index(name)]]
        chosen = dict.fromkeys([*stated[:MOST_PAIRS], *(() if place else names[:WRONG_WAY_FACTORS])])
        yield from (_correlation(book, (name, party)) for name in chosen if name != party)


def _every_correlation(book: Book, sets: dict[str, SetInputs]) -> list[Bump]:
    """Those that are stated, and the rest if they are few. A party's name comes last."""
    unstated: set[Pair] = set()
    for name, inputs in sets.items():
        names = {party for at, party in _parties(book, name, inputs) if at == 0}
        names.update(inputs.portfolio.model.quoted_motions)
        unstated |= set(combinations(sorted(names), 2)) - book.correlations.keys()
    pairs = sorted({*book.correlations, *(unstated if len(unstated) <= MOST_PAIRS else ())})
    of_market = [pair for pair in pairs if book.parties.keys().isdisjoint(pair)]
    others = [pair for pair in pairs if not book.parties.keys().isdisjoint(pair)]
    others = [(b, a) if a == BANK or b not in book.parties else (a, b) for a, b in others]
    return _together_if_over(MOST_STATED_PAIRS, book, of_market) + [_correlation(book, pair) for pair in others]


def _together_if_over(most: int, book: Book, pairs: list[Pair]) -> list[Bump]:
    return [_correlation(book, *pairs, label="market")] if len(pairs) > most else [_correlation(book, p) for p in pairs]


def _in_order(pair: Pair) -> Pair:
    return min(pair), max(pair)


def _buckets(tenors: Sequence[float], horizon: float | None) -> dict[str, tuple[float, ...]]:
    """By label. With a horizon, a few runs as far as the first tenor that reaches it; with none, each tenor alone."""
    labels = [tenor_label(tenor) for tenor in tenors]
    labels = [own if labels.count(own) == 1 else f"{365 * t:g}D" for own, t in zip(labels, tenors, strict=True)]
    count = len(tenors) if horizon is None else min(int(np.searchsorted(tenors, horizon - 1e-9)) + 1, len(tenors))
    runs = np.array_split(np.arange(count), count if horizon is None else min(count, MOST_BUCKETS))
    return {"-".join(dict.fromkeys([labels[r[0]], labels[r[-1]]])): tuple(tenors[r[0] : r[-1] + 1]) for r in runs}
